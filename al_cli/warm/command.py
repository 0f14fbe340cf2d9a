"""The entry point of alsolve-warm."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import click

from al_cli import VERSION
from al_cli.console import HELP_FLAGS, note, run_command
from al_cli.warm import protocol
from al_cli.warm.folder import private_folder

_CANNOT_RUN, _NOT_FOUND = 126, 127
_SHELL = "/bin/sh"

Process = TypeVar("Process")


@click.command(context_settings=HELP_FLAGS | {"allow_interspersed_args": False}, options_metavar="[--as-ipopt]")
@click.argument("words", nargs=-1, required=True, metavar="COMMAND...")
@click.option("--as-ipopt", is_flag=True, help="Also answer to the names ipopt and ipopt_sens, first on the PATH.")
@click.version_option(VERSION, "-v", "--version", message="%(prog)s %(version)s")
def command(*, words: tuple[str, ...], as_ipopt: bool) -> int:
    """Run COMMAND with a warm alsolve behind it, so that each call of alsolve inside it starts at once.

    \b
    Examples:
      alsolve-warm python flowsheet.py
      alsolve-warm --as-ipopt ampl run.run

    Exit status: that of COMMAND; 126 or 127 if it cannot be run; 2 bad usage.
    """
    warm = hasattr(os, "fork") and sys.platform == "linux" and os.path.exists("/proc/self/environ")
    if sys.platform != "linux":
        note("warning: solves can be warm only on Linux; running the command with ordinary ones")
    with private_folder(as_ipopt=as_ipopt, compiled=warm) as folder:
        path = os.pathsep.join([str(folder / "bin"), os.environ.get("PATH", os.defpath)])
        program = words[0] if os.path.dirname(words[0]) else shutil.which(words[0], path=path)
        if program is None:
            note(f"{words[0]}: command not found")
            return _NOT_FOUND
        try:
            status = _run_warm(program, words, path, folder) if warm else _run_cold(program, words, path)
        except OSError as error:
            note(f"{words[0]}: cannot run the command: {error.strerror or error}")
            return _NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN
    return protocol.die_of(-status) if status < 0 else status


def _run_warm(program: str, words: Sequence[str], path: str, folder: Path) -> int:
    """The command starts at once. A call that comes before the server is ready waits for it."""
    from al_cli.warm.dispatcher import Dispatcher

    passed_on = {signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2}
    awaited = passed_on | {signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # If it is ignored, no exit status is kept.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    with Dispatcher(folder) as dispatcher:
        ours = {b"PATH": os.fsencode(path), protocol.VARIABLE.encode(): os.fsencode(dispatcher.address)}
        environment = protocol.given_environment() | ours
        ignored_by_python = signal.SIGPIPE, signal.SIGXFSZ
        spawn = partial(os.posix_spawn, setsigmask=mask, setsigdef=ignored_by_python)
        child = _started(lambda file, given: spawn(file, given, environment), program, words)
        dispatcher.start(child, environment)
        while not (ended := os.waitpid(child, os.WNOHANG))[0]:
            received = signal.sigwaitinfo(awaited)
            typed = received.si_code > 0 and received.si_signo != signal.SIGHUP  # Then the command has it already.
            if received.si_signo in passed_on and not typed:
                os.kill(child, received.si_signo)
    return os.waitstatus_to_exitcode(ended[1])


def _run_cold(program: str, words: Sequence[str], path: str) -> int:
    start = partial(subprocess.Popen, env=os.environ | {"PATH": path}, close_fds=False)
    with _started(lambda file, given: start(given, executable=file), program, words) as child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The terminal sends it to the command too.
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        return child.wait()


def _started(start: Callable[[str, list[str]], Process], program: str, words: Sequence[str]) -> Process:
    """As under env, a script without a #! line is the shell's to run."""
    try:
        return start(program, list(words))
    except OSError as error:
        if error.errno != errno.ENOEXEC or os.name != "posix":
            raise
    return start(_SHELL, [_SHELL, "--", program, *words[1:]])


def main() -> int:
    return run_command(command, "alsolve-warm")
