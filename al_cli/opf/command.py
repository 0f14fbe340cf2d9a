"""alsolve-opf: a MATPOWER case as a .nl file, or its solution. NumPy is imported late, for a quick --help."""

import contextlib
import os
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import click

from al_cli import STDIO, VERSION
from al_cli.console import HELP_FLAGS, note, run_command
from al_cli.errors import CommandError, ExitStatus, cannot_write, writing
from al_cli.opf import DEFAULT_FORM, DEFAULT_OBJECTIVE, FORM_NAMES, OBJECTIVE_NAMES, TABLE_NAMES

if TYPE_CHECKING:
    from nl_io.opf import PowerFlow


@click.command(context_settings=HELP_FLAGS)
@click.argument("case", metavar="CASE.m")
@click.option("--form", type=click.Choice(FORM_NAMES), default=DEFAULT_FORM, help="The model; polar by default.")
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVE_NAMES),
    default=DEFAULT_OBJECTIVE,
    help="What to minimise; cost by default.",
)
@click.option("-o", "--out", default=STDIO, metavar="FILE", help="Write here. A .nl file gets a .row and a .col.")
@click.option("--binary", is_flag=True, help="Write the .nl in binary, which is faster to write and to read.")
@click.option("--csv", "table", type=click.Choice(TABLE_NAMES), help="Solve, and write this table instead of the .nl.")
@click.option("--solved", metavar="FILE.m", help="Solve, and write the case with its solution instead of the .nl.")
@click.option("--sol", metavar="FILE", help="With --csv or --solved: take the solution from this .sol file.")
@click.version_option(VERSION, "-v", "--version", message="%(prog)s %(version)s")
def command(
    *,
    case: str,
    form: str,
    objective: str,
    out: str,
    binary: bool,
    table: str | None,
    solved: str | None,
    sol: str | None,
) -> ExitStatus:
    """Write the optimal power flow problem of a MATPOWER case as a .nl file, or its solution as CSV or as a case.

    CASE.m may be - for standard input. The output goes to standard output unless --out names a file.

    \b
    Examples:
      alsolve-opf case118.m | alsolve - json=- | jq .objective
      alsolve-opf case118.m --form dc-matpower --csv buses
      alsolve-opf case118.m --solved solved118.m

    Exit status: 0 written, 1 no solution for --csv or --solved, 2 bad usage or input.
    """
    solves = table is not None or solved is not None
    if sol is not None and not solves:
        raise click.UsageError("--sol needs --csv or --solved, to say what to write")
    if binary and solves:
        raise click.UsageError("--binary is for the .nl, and --csv and --solved write none")
    if binary and out == STDIO and sys.stdout and sys.stdout.isatty():
        raise click.UsageError("--binary needs a pipe or --out, not a terminal")
    if solved is not None and not table and out != STDIO:
        raise click.UsageError("--solved names its own file, and --out needs --csv beside it")
    if solved is not None and table and os.path.realpath(solved) == os.path.realpath(out):
        raise click.UsageError("--csv and --solved need different files")
    names = [] if solves else _name_files(out)
    _check_outputs([path for path in (out, solved, *names) if path is not None and path != STDIO], [case, sol or case])
    flow = _read(case, form, objective)
    if solves:
        return _write_solution(flow, sol, table, out, solved)

    contents: dict[str, Iterable[bytes]] = {out: flow.nl.chunks(binary)}
    if names:
        for path, lines in zip(names, (flow.nl.row_names(), flow.nl.column_names()), strict=True):
            contents[path] = [("\n".join(lines) + "\n").encode()]
    _write(contents)
    return ExitStatus.OK


def _name_files(out: str) -> list[str]:
    """The .row and the .col go where a solver looks for them, which for a pipe is nowhere."""
    from nl_io.whole_file import is_stream

    if out == STDIO or is_stream(out):
        return []
    stub = out[: -len(".nl")] if out.lower().endswith(".nl") else out
    return [stub + ".row", stub + ".col"]


def _check_outputs(outputs: list[str], inputs: list[str]) -> None:
    from nl_io.whole_file import check_writable, is_stream

    for path in outputs:
        if not is_stream(path) and os.path.realpath(path) in map(os.path.realpath, inputs):
            raise CommandError(f"{path}: the output would overwrite an input")
        with writing(path, "the file"):
            check_writable(path or os.curdir)


def _read(case: str, form: str, objective: str) -> "PowerFlow":
    from nl_io.contents import file_bytes
    from nl_io.opf import PowerFlow

    name = "standard input" if case == STDIO else case
    try:
        data = sys.stdin.buffer.read() if case == STDIO else file_bytes(case, name)
        flow = PowerFlow.read(data, name, form, objective)
    except ValueError as error:
        raise CommandError(str(error)) from None
    for warning in flow.warnings():
        note(f"warning: {warning}")
    return flow


def _write_solution(
    flow: "PowerFlow", sol: str | None, table: str | None, out: str, case_out: str | None
) -> ExitStatus:
    from al_cli.opf.infeasibility import explanation
    from al_cli.opf.solution import NoSolution, saved_solution, solution
    from nl_io.opf.csv_tables import TABLES, csv_text
    from nl_io.opf.solved_case import solved_case
    from solvers.options import Options

    try:
        solved = solution(flow) if sol is None else saved_solution(flow, sol)
    except NoSolution as failure:
        note(str(failure))
        for line in explanation(flow, Options()) if failure.may_be_infeasible else ():
            note(line)
        return ExitStatus.NOT_SOLVED
    contents = {}
    if case_out is not None:
        stem = "solved" if case_out == STDIO else os.path.splitext(os.path.basename(case_out))[0]
        contents[case_out] = [solved_case(solved, stem)]
    if table:
        contents[out] = [csv_text(TABLES[table](solved)).encode()]
    _write(contents)
    return ExitStatus.OK


def _write(contents: Mapping[str, Iterable[bytes]]) -> None:
    """No file is replaced until all are complete. A reader that closes its pipe has had all that it wants."""
    from nl_io.whole_file import whole_file

    path = ""
    try:
        with contextlib.ExitStack() as files:
            for path, chunks in contents.items():
                file = files.enter_context(os.fdopen(1, "wb", closefd=False) if path == STDIO else whole_file(path))
                file.writelines(chunks)
                file.flush()
    except BrokenPipeError:
        pass
    except OSError as error:
        raise cannot_write("standard output" if path == STDIO else path, "the result", error) from None


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads only slow NumPy's start
    return run_command(command, "alsolve-opf")
