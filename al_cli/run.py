"""One run of the command: read, solve, report."""

from enum import IntFlag

import nl_io
from al_cli.answer import final_message, write_answer
from al_cli.errors import CommandError, ExitStatus
from al_cli.files import Files
from al_cli.interrupt import deferred_interrupts
from al_cli.log import Log
from solvers.driver import solve
from solvers.options import Options, unused_option_warnings
from solvers.result import Result


class Want(IntFlag):
    """The bits of the option wantsol."""

    SOL_FILE = 1
    PRIMALS = 2
    DUALS = 4
    NO_MESSAGE = 8


def run(files: Files, options: Options, log: Log, *, ampl: bool) -> ExitStatus:
    """Solve one model. Under -AMPL the caller takes the message and the outcome from the .sol file."""
    want = Want.SOL_FILE | Want.NO_MESSAGE if ampl else Want(options.wantsol)
    problem = _read(files.nl, options.objno)
    with deferred_interrupts() as interrupted:
        log.opening(files.nl, problem, options)
        log.warn([*problem.warnings, *unused_option_warnings(options)])
        result = solve(problem, options, log.iteration if log.shows_iterations else None, interrupted)
        log.summary(result)
        log.warn(result.warnings)
        if Want.SOL_FILE in want:
            write_answer(files.sol, problem, result, log.warnings)
    _show(result, want, log)
    return ExitStatus.OK if ampl or result.success else ExitStatus.NOT_SOLVED


def _read(path: str, objno: int) -> nl_io.NlProblem:
    try:
        return nl_io.read(path, objno=objno)
    except nl_io.NlError as error:
        raise CommandError(str(error)) from None


def _show(result: Result, want: Want, log: Log) -> None:
    if Want.PRIMALS in want:
        log.values("variable", "value", "_svar", result.x)
    if Want.DUALS in want:
        log.values("constraint", "dual value", "_scon", result.y)
    if Want.NO_MESSAGE not in want:
        log.write(final_message(result))
