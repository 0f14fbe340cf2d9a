"""How a command ends: its exit status, and the one line that tells the user what went wrong."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum


class ExitStatus(IntEnum):
    OK = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2


class CommandError(Exception):
    """Bad usage, bad input or an unwritable answer. The message is one line, ready for the user."""


def describe(error: BaseException) -> str:
    """Any exception as one line for the user."""
    if isinstance(error, CommandError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted while waiting on a pipe"
    if isinstance(error, MemoryError):
        return f"out of memory: {error}" if str(error) else "out of memory"
    return f"internal error: {error!r}"


def cannot_write(name: str, what: str, error: OSError) -> CommandError:
    return CommandError(f"{name}: cannot write {what}: {error.strerror}")


def reader_has_gone(error: OSError) -> bool:
    """Whether a write failed as its pipe is closed. Windows reports that as an invalid argument, of no named file."""
    is_invalid = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and is_invalid)


@contextmanager
def while_read() -> Iterator[None]:
    """End this block quietly if the reader closes its pipe: it has had all that it wants."""
    try:
        yield
    except OSError as error:
        if not reader_has_gone(error):
            raise


@contextmanager
def writing(name: str, what: str) -> Iterator[None]:
    """Turn an OSError in this block into a CommandError that names the file and what it was to hold."""
    try:
        yield
    except OSError as error:
        raise cannot_write(name, what, error) from None
