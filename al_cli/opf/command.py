"""alsolve-opf: a MATPOWER case as a .nl file, or its solution as CSV. NumPy is imported late, for a quick --help."""

import contextlib
import os
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import click

from al_cli import STDIO, VERSION
from al_cli.console import HELP_FLAGS, note, run_command
from al_cli.errors import CommandError, ExitStatus, cannot_write, writing
from al_cli.opf import DEFAULT_FORM, FORM_NAMES, TABLE_NAMES

if TYPE_CHECKING:
    from nl_io.opf import PowerFlow


@click.command(context_settings=HELP_FLAGS)
@click.argument("case", metavar="CASE.m")
@click.option("--form", type=click.Choice(FORM_NAMES), default=DEFAULT_FORM, help="The model; polar by default.")
@click.option("-o", "--out", default=STDIO, metavar="FILE", help="Write here. A .nl file gets a .row and a .col.")
@click.option("--binary", is_flag=True, help="Write the .nl in binary, which is faster to write and to read.")
@click.option("--csv", "table", type=click.Choice(TABLE_NAMES), help="Solve, and write this table instead of the .nl.")
@click.option("--sol", metavar="FILE", help="With --csv: take the solution from this .sol file instead of solving.")
@click.version_option(VERSION, "-v", "--version", message="%(prog)s %(version)s")
def command(case: str, form: str, out: str, binary: bool, table: str | None, sol: str | None) -> ExitStatus:
    """Write the optimal power flow problem of a MATPOWER case as a .nl file, or its solution as CSV.

    CASE.m may be - for standard input. The output goes to standard output unless --out names a file.

    \b
    Examples:
      alsolve-opf case118.m | alsolve - json=- | jq .objective
      alsolve-opf case118.m --form dc --csv buses

    Exit status: 0 written, 1 no solution for --csv, 2 bad usage or input.
    """
    if sol is not None and not table:
        raise click.UsageError("--sol needs --csv, to say which table to write")
    if binary and table:
        raise click.UsageError("--binary is for the .nl, and --csv writes none")
    if binary and out == STDIO and sys.stdout and sys.stdout.isatty():
        raise click.UsageError("--binary needs a pipe or --out, not a terminal")
    names = [] if table else _name_files(out)
    _check_outputs([] if out == STDIO else [out, *names], [case, sol or case])
    flow = _read(case, form)
    if table:
        return _write_table(flow, table, sol, out, case)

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


def _read(case: str, form: str) -> "PowerFlow":
    from nl_io.contents import file_bytes
    from nl_io.opf import PowerFlow

    name = "standard input" if case == STDIO else case
    try:
        flow = PowerFlow(sys.stdin.buffer.read() if case == STDIO else file_bytes(case, name), name, form)
    except ValueError as error:
        raise CommandError(str(error)) from None
    for warning in flow.network.warnings:
        note(f"warning: {warning}")
    return flow


def _write_table(flow: "PowerFlow", table: str, sol: str | None, out: str, case: str) -> ExitStatus:
    from al_cli.opf.solution import NoSolution, saved_solution, solution

    try:
        primals, duals = solution(flow, case) if sol is None else saved_solution(flow, sol)
    except NoSolution as failure:
        note(str(failure))
        return ExitStatus.NOT_SOLVED
    _write({out: [flow.csv(table, primals, duals).encode()]})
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
