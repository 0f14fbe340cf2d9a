"""How the command ends."""

from enum import IntEnum


class ExitStatus(IntEnum):
    OK = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2


class CommandError(Exception):
    """Bad usage, bad input or an unwritable answer. The message is one line, ready for the user."""
