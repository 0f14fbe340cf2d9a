"""The entry point. Start-up is most of a small solve, so each module is imported only once it is needed."""

import gc
import os
import sys
from collections.abc import Sequence

from al_cli import STDIO
from al_cli.errors import CommandError, ExitStatus, describe
from al_cli.interrupt import Interrupts
from al_cli.solve.request import Request, make_request

_IPOPT_LISTING = "--print-options"
"""Ipopt knows this only as its sole argument, and not among its flags."""


def main(interrupts: Interrupts | None = None) -> int:
    """Run the command. Whatever goes wrong becomes one line on standard error."""
    interrupts = interrupts or Interrupts()
    try:
        return _command(interrupts)
    except (Exception, KeyboardInterrupt) as error:
        from al_cli.output.log import print_error

        print_error(describe(error))
        return ExitStatus.BAD_INPUT if isinstance(error, CommandError) else ExitStatus.NOT_SOLVED
    finally:
        gc.freeze()  # spares the interpreter a search for garbage as it exits


def _command(interrupts: Interrupts) -> ExitStatus:
    if (request := parse_arguments(sys.argv[1:])) is None:
        return ExitStatus.OK

    # The solver has its own threads. Idle BLAS threads would spin, at a third of a small solve's processor time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # imports make many objects and no garbage
    from al_cli.solve.job import run

    gc.freeze()
    gc.enable()
    return run(request, interrupts)


def parse_arguments(words: Sequence[str]) -> Request | None:
    """None if a flag such as -v has done all there is to do. Most runs have no flag, and save importing click."""
    flags = [word for word in words if word.startswith("-") and word != STDIO]
    if words and set(flags) <= {"-AMPL"} and words[0] not in flags:
        return make_request(words)
    if words and words[0].partition("=")[0] == _IPOPT_LISTING:
        _list_as_ipopt(words)
        return None

    from al_cli.solve.flags import parse_flags

    return parse_flags(words)


def _list_as_ipopt(words: Sequence[str]) -> None:
    from al_cli.options.ipopt_listing import ipopt_listing
    from al_cli.output.log import Outlet

    if list(words) != [_IPOPT_LISTING]:
        raise CommandError(f"{_IPOPT_LISTING} takes no format and no other argument: it lists the options as text")
    outlet = Outlet(sys.stdout, "standard output")
    outlet.write(ipopt_listing())
    outlet.check("the options")
