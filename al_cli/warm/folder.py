"""The private folder of one alsolve-warm.

socket               where clients call
client               a copy of the compiled client, if there is one and it runs here
bin/alsolve, ipopt   first on the command's PATH: links to that client, or else to the installed script
cold/alsolve, ipopt  links to the installed script, which the compiled client falls back on
left                 made once a process waits to remove the folder
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from al_cli import IPOPT_COMMANDS
from al_cli.errors import CommandError, writing
from al_cli.processes import helper_command
from al_cli.warm.protocol import VARIABLE

COMPILED_CLIENT = Path(__file__).with_name("compiled_client")
_LONGEST_PARENT = 70
"""A socket's whole path may have 107 bytes."""
_SWEEP_SECONDS = 0.5


@contextmanager
def private_folder(*, as_ipopt: bool, compiled: bool) -> Iterator[Path]:
    """Only its owner can enter it, and it is removed once the command and all that it started have ended."""
    script = _installed_script()
    with writing("the temporary folder", "the links to alsolve"):
        folder = Path(tempfile.mkdtemp(prefix="alsolve-warm-", dir=_parent()))
    try:
        with writing(str(folder), "the links to alsolve"):
            client = _working_client(folder) if compiled else None
            for name in [*IPOPT_COMMANDS] * as_ipopt + ["alsolve"] * _is_the_one_meant(script):
                _link(folder / "bin" / (name + script.suffix), client or script)
            for name in (*IPOPT_COMMANDS, "alsolve") if client else ():
                _link(folder / "cold" / name, script)
        yield folder
    finally:
        remove_when_unused(folder)


def remove_when_unused(folder: Path) -> None:
    """A job in the background may yet call a link whose path it has remembered. Then `main` is left to wait for it."""
    if _user_of(folder) is None:
        shutil.rmtree(folder, ignore_errors=True)
        return
    with suppress(OSError):
        (folder / "left").touch(exist_ok=False)
        command, nothing = helper_command(__name__, str(folder)), subprocess.DEVNULL
        subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing, cwd="/", start_new_session=True)


def main() -> int:
    folder = Path(sys.argv[1])
    while (process := _user_of(folder)) is not None:
        while _uses(process, folder):
            time.sleep(_SWEEP_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)
    return 0


def _user_of(folder: Path) -> str | None:
    """A process that has it from the command. One may fork and exit during the search, so new ones are sought too."""
    seen: set[str] = set()
    with suppress(OSError):
        while new := set(filter(str.isdigit, os.listdir("/proc"))) - seen:
            for process in new:
                if _uses(process, folder):
                    return process
            seen |= new
    return None


def _uses(process: str, folder: Path) -> bool:
    entry = rb"\0(?:PATH|%b)=[^\0]*%b/" % (VARIABLE.encode(), re.escape(os.fsencode(folder)))
    try:
        return bool(re.search(entry, b"\0" + Path("/proc", process, "environ").read_bytes()))
    except OSError:
        return False


def _parent() -> str:
    parent = os.path.realpath(tempfile.gettempdir())
    unfit = len(os.fsencode(parent)) > _LONGEST_PARENT or os.pathsep in parent
    return "/tmp" if unfit and os.name == "posix" else parent


def _installed_script() -> Path:
    places = [os.path.dirname(os.path.realpath(sys.argv[0])), sysconfig.get_path("scripts")]
    if not (script := shutil.which("alsolve", path=os.pathsep.join(places))):
        raise CommandError(f"{places[0]}: the command alsolve is missing from this folder; install it again")
    return Path(script)


def _is_the_one_meant(script: Path) -> bool:
    """If the PATH leads to another install's alsolve, the command must still get that one."""
    found = shutil.which("alsolve")
    return found is None or script.samefile(found)


def _working_client(folder: Path) -> Path | None:
    """None if it was not built, or if programs may not run from the temporary folder."""
    client = folder / "client"
    try:
        shutil.copyfile(COMPILED_CLIENT, client)
        client.chmod(0o700)
        subprocess.run(["trial"], executable=client, stderr=subprocess.DEVNULL, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return client


def _link(path: Path, target: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    if sys.platform != "win32":  # which keeps links for the privileged
        with suppress(OSError):
            path.symlink_to(target)
            return
    shutil.copy(target, path)
