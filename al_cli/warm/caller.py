"""Give this process all that a cold alsolve would have inherited from its caller."""

import fcntl
import io
import os
import resource
import sys

from al_cli.warm.protocol import Call

_LIMITS = sorted({value for name, value in vars(resource).items() if name.startswith("RLIMIT_")})


def take_files(call: Call, descriptors: list[int], keep: list[int]) -> list[int]:
    """Enter the caller's folder, and open its files under its numbers. Returns the new numbers of those in `keep`."""
    folder, *files = descriptors
    os.fchdir(folder)
    os.close(folder)
    clear = max([2, *call.file_numbers]) + 1
    files, keep = ([_moved(descriptor, clear) for descriptor in part] for part in (files, keep))
    os.closerange(0, 3)
    for descriptor, number in zip(files, call.file_numbers, strict=True):
        os.dup2(descriptor, number)
        os.close(descriptor)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        stream = _stream(number, getattr(sys, name)) if number in call.file_numbers else None
        _REPLACED.append(getattr(sys, name))
        setattr(sys, name, stream)
        setattr(sys, f"__{name}__", stream)
    return keep


_REPLACED: list[object] = []
"""The server's streams are kept, so that they do not flush into the caller's files."""


def _moved(descriptor: int, least: int) -> int:
    moved = fcntl.fcntl(descriptor, fcntl.F_DUPFD_CLOEXEC, least)
    os.close(descriptor)
    return moved


def _stream(number: int, like: io.TextIOWrapper) -> io.TextIOWrapper:
    """As Python makes a standard stream. The server's has the encoding that the caller's environment asks for."""
    unbuffered = like.write_through
    file = open(number, "wb" if number else "rb", 0 if unbuffered and number else -1, closefd=False)  # noqa: SIM115
    by_line = not unbuffered and (number == 2 or file.isatty())
    return io.TextIOWrapper(file, like.encoding, like.errors, "\n", by_line, unbuffered)


def take_settings(call: Call, process: int) -> None:
    """Raises OSError or ValueError if we may not, as when the caller has a higher priority."""
    sys.argv = list(map(os.fsdecode, call.arguments))
    os.umask(call.umask)
    ours = dict(os.environb)
    for name in ours.keys() - call.environment.keys():
        del os.environb[name]
    os.environb.update(call.environment.items() - ours.items())
    for kind in _LIMITS:
        if (limit := resource.prlimit(process, kind)) != resource.getrlimit(kind):
            resource.setrlimit(kind, limit)
    os.setpriority(os.PRIO_PROCESS, 0, os.getpriority(os.PRIO_PROCESS, process))
    os.sched_setaffinity(0, os.sched_getaffinity(process))
