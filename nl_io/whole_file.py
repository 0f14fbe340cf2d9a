"""Write a file whole or not at all."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from typing import BinaryIO

_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextlib.contextmanager
def whole_file(path: str) -> Iterator[BinaryIO]:
    """Yield a file that takes the name `path` once it is complete. On an error, an earlier file stays as it was.

    A pipe or a device cannot be replaced, so it is written to directly.
    """
    if is_stream(path):
        with open(path, "ab") as file:
            yield file
        return
    target = real_path(path)
    with _temporary_beside(target) as temporary:
        with open(temporary, "xb") as file:
            yield file
        os.replace(temporary, target)


def check_writable(path: str) -> None:
    """Raise the OSError that `whole_file` would meet at its first byte. Only a trial tells: permissions can mislead."""
    if os.path.isdir(path) or path.endswith((os.sep, "/")):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not is_stream(path):
        target = real_path(path)
        with contextlib.suppress(FileNotFoundError):
            os.stat(target)  # fails on a name that is too long
            if sys.platform == "win32":  # which will not replace a file that is read-only, or that a spreadsheet holds
                os.close(os.open(target, os.O_WRONLY))
        with _temporary_beside(target) as temporary, open(temporary, "xb") as file:
            file.write(b"\n")


def real_path(path: str) -> str:
    """Without links. If the working folder has been deleted, a relative path has no other name, and stays as it is."""
    try:
        return os.path.realpath(path)
    except FileNotFoundError:
        return path


def is_stream(path: str) -> bool:
    """Whether the path names a pipe, a device or a file that the shell has opened for us."""
    return path.startswith(_OPEN_STREAMS) or (os.path.exists(path) and not os.path.isfile(path))


@contextlib.contextmanager
def _temporary_beside(path: str) -> Iterator[str]:
    temporary = os.path.join(os.path.dirname(path), f".alsolve-{os.urandom(6).hex()}.tmp")
    try:
        yield temporary
    finally:
        with contextlib.suppress(OSError):
            os.remove(temporary)
