"""The entry point. Start-up is most of a small solve, so each module is imported only once it is needed."""

import gc
import os
import sys

from al_cli.errors import CommandError, ExitStatus, describe
from al_cli.interrupt import Interrupts


def main() -> int:
    """Run the command. Whatever goes wrong becomes one line on standard error."""
    interrupts = Interrupts()
    try:
        return _command(interrupts)
    except (Exception, KeyboardInterrupt) as error:
        from al_cli.log import print_error

        print_error(describe(error))
        return ExitStatus.BAD_INPUT if isinstance(error, CommandError) else ExitStatus.NOT_SOLVED
    finally:
        gc.freeze()  # spares the interpreter a search for garbage as it exits


def _command(interrupts: Interrupts) -> ExitStatus:
    from al_cli.request import parse_arguments

    if (request := parse_arguments(sys.argv[1:])) is None:
        return ExitStatus.OK

    # The methods are serial. Idle BLAS threads would spin, at a third of a small solve's processor time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # imports make many objects and no garbage
    from al_cli.run import run

    gc.freeze()
    gc.enable()
    return run(request, interrupts)
