"""alsolve-opf: a power flow case as a .nl file, or its solution. NumPy is imported late, for a quick --help."""

import contextlib
import math
import os
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from al_cli import STDIO, VERSION
from al_cli.console import HELP_FLAGS, Amount, note, run_command
from al_cli.errors import CommandError, ExitStatus, cannot_write, while_read, writing
from al_cli.opf import DEFAULT_FORM, DEFAULT_OBJECTIVE, FORM_NAMES, OBJECTIVE_NAMES, TABLE_NAMES

if TYPE_CHECKING:
    from al_cli.opf.jobs import Job


class Flags(NamedTuple):
    case: str
    form: str
    objective: str
    secure: str | None
    rating: str | None
    periods: str | None
    hours: float | None
    final_energy: str | None
    out: str
    binary: bool
    table: str | None
    solved: str | None
    plot: str | None
    sol: str | None

    @property
    def solves(self) -> bool:
        return (self.table, self.solved, self.plot) != (None, None, None)


@click.command(context_settings=HELP_FLAGS)
@click.argument("case", metavar="CASE")
@click.option("--form", type=click.Choice(FORM_NAMES), default=DEFAULT_FORM, help="The model; polar by default.")
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVE_NAMES),
    default=DEFAULT_OBJECTIVE,
    help="What to minimise; cost by default.",
)
@click.option("--secure", metavar="branches|FILE", help="Survive the outage of each branch, or those in the file.")
@click.option(
    "--rating",
    type=click.Choice(["A", "B", "C"], case_sensitive=False),
    metavar="[A|B|C]",
    help="With --secure: the rating that holds after an outage; C by default.",
)
@click.option("--periods", metavar="FILE", help="A period for each row of this series, coupled by ramps and storage.")
@click.option("--hours", type=Amount(), metavar="H", help="The length of a period; mpc.time_elapsed or 1 by default.")
@click.option(
    "--final-energy",
    type=click.Choice(["initial", "free"]),
    help="Whether each store must end with its initial energy, as by default.",
)
@click.option("-o", "--out", default=STDIO, metavar="FILE", help="Write here. A .nl file gets a .row and a .col.")
@click.option("--binary", is_flag=True, help="Write the .nl in binary, which is faster to write and to read.")
@click.option(
    "--csv",
    "table",
    type=click.Choice([*TABLE_NAMES, "storage"]),
    help="Solve, and write this table instead of the .nl.",
)
@click.option("--solved", metavar="FILE.m", help="Solve, and write the case with its solution instead of the .nl.")
@click.option("--plot", metavar="FILE", help="With --periods: solve, and draw the dispatch and the stored energy.")
@click.option("--sol", metavar="FILE", help="With --csv, --solved or --plot: take the solution from this .sol file.")
@click.version_option(VERSION, "-v", "--version", message="%(prog)s %(version)s")
def command(**given: Any) -> ExitStatus:
    """Write the optimal power flow problem of a case as a .nl file, or its solution as CSV or as a case.

    CASE is a MATPOWER .m file, a PSS/E .raw file, or - for standard input. A PSS/E file has no costs, so it needs
    --objective losses, or prices in --periods. The output goes to standard output unless --out names a file.

    \b
    Examples:
      alsolve-opf case118.m | alsolve - json=- | jq .objective
      alsolve-opf case118.m --form dc-matpower --csv buses
      alsolve-opf case118.m --solved solved118.m
      alsolve-opf case118.m --secure branches --csv generators
      alsolve-opf case118.m --periods day.csv --csv storage --plot day.png

    Exit status: 0 written, 1 no solution to write, 2 bad usage or input.
    """
    flags = Flags(**given)
    _check_model_flags(flags)
    _check_output_flags(flags)
    names = [] if flags.solves else _name_files(flags.out)
    outputs = [path for path in (flags.out, flags.solved, flags.plot, *names) if path is not None and path != STDIO]
    outages = None if flags.secure == "branches" else flags.secure
    _check_outputs(outputs, [path for path in (flags.case, flags.sol, flags.periods, outages) if path])
    if flags.plot is not None:
        from al_cli.output.history_plot import check_plot

        check_plot(flags.plot)
    try:
        job = _job(flags)
        nl = None if flags.solves else job.model().nl
    except ValueError as error:
        raise CommandError(str(error)) from None
    if nl is None:
        return _write_solution(job, flags)

    contents: dict[str, Iterable[bytes]] = {flags.out: nl.chunks(flags.binary)}
    if names:
        for path, lines in zip(names, (nl.row_names(), nl.column_names()), strict=True):
            contents[path] = [("\n".join(lines) + "\n").encode()]
    _write(contents)
    return ExitStatus.OK


def _check_model_flags(flags: Flags) -> None:
    if flags.secure is not None and flags.periods is not None:
        raise click.UsageError("--secure and --periods are different models, and cannot be combined")
    if flags.secure == "generators":
        raise click.UsageError("--secure is for outages of branches: give `branches`, or a file that lists them")
    if flags.rating and flags.secure is None:
        raise click.UsageError("--rating needs --secure")
    if flags.hours == math.inf:
        raise click.UsageError("--hours must be finite")
    for flag, is_given in (
        ("--hours", flags.hours),
        ("--final-energy", flags.final_energy),
        ("--plot", flags.plot is not None),
        ("--csv storage", flags.table == "storage"),
    ):
        if is_given and flags.periods is None:
            raise click.UsageError(f"{flag} needs --periods")


def _check_output_flags(flags: Flags) -> None:
    from nl_io.whole_file import real_path

    out, solved = flags.out, flags.solved
    if flags.sol is not None and not flags.solves:
        raise click.UsageError("--sol needs --csv, --solved or --plot, to say what to write")
    if flags.binary and flags.solves:
        raise click.UsageError("--binary is for the .nl, and --csv, --solved and --plot write none")
    if flags.binary and out == STDIO and sys.stdout and sys.stdout.isatty():
        raise click.UsageError("--binary needs a pipe or --out, not a terminal")
    if solved is not None and flags.periods is not None:
        raise click.UsageError("--solved writes one state of the network, so --periods needs --csv or --plot instead")
    if solved is not None and solved.lower().endswith((".raw", ".raw.gz")):
        raise click.UsageError("--solved writes MATPOWER's format, so its file should end in .m")
    for flag, path in ("--solved", solved), ("--plot", flags.plot):
        if path is not None and not flags.table and out != STDIO:
            raise click.UsageError(f"{flag} names its own file, and --out needs --csv beside it")
        if path is not None and flags.table and real_path(path) == real_path(out):
            raise click.UsageError(f"--csv and {flag} need different files")


def _name_files(out: str) -> list[str]:
    """The .row and the .col go where a solver looks for them, which for a pipe is nowhere."""
    from nl_io.whole_file import is_stream

    if out == STDIO or is_stream(out):
        return []
    stub = out[: -len(".nl")] if out.lower().endswith(".nl") else out
    return [stub + ".row", stub + ".col"]


def _check_outputs(outputs: list[str], inputs: list[str]) -> None:
    from nl_io.whole_file import check_writable, is_stream, real_path

    for path in outputs:
        if not is_stream(path) and real_path(path) in map(real_path, inputs):
            raise CommandError(f"{path}: the output would overwrite an input")
        with writing(path, "the file"):
            check_writable(path or os.curdir)


def _job(flags: Flags) -> "Job":
    from al_cli.opf.jobs import Periods, Secure, Single, case_at

    model = case_at(flags.case), flags.form, flags.objective
    if flags.secure is not None:
        return Secure(*model, flags.secure, flags.rating or "C")
    if flags.periods is not None:
        return Periods(*model, flags.periods, flags.hours, keeps_energy=flags.final_energy != "free")
    return Single(*model)


def _write_solution(job: "Job", flags: Flags) -> ExitStatus:
    from al_cli.opf.jobs import Outputs
    from al_cli.opf.solution import NoSolution
    from nl_io.opf import CaseError

    try:
        contents = job.answer(flags.sol, Outputs(flags.table, flags.out, flags.solved, flags.plot))
    except NoSolution as failure:
        note(str(failure))
        for line in job.explanation() if failure.may_be_infeasible else ():
            note(line)
        return ExitStatus.NOT_SOLVED
    except CaseError as error:
        raise CommandError(str(error)) from None
    _write(contents)
    return ExitStatus.OK


def _write(contents: Mapping[str, Iterable[bytes]]) -> None:
    """No file is replaced until all are complete."""
    from nl_io.whole_file import whole_file

    path = ""
    try:
        with while_read(), contextlib.ExitStack() as files:
            for path, chunks in contents.items():
                file = files.enter_context(os.fdopen(1, "wb", closefd=False) if path == STDIO else whole_file(path))
                file.writelines(chunks)
                file.flush()
    except OSError as error:
        raise cannot_write("standard output" if path == STDIO else path, "the result", error) from None


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads only slow NumPy's start
    return run_command(command, "alsolve-opf")
