"""What the command line asks for, once its flags have been read: a model, and assignments to options."""

from collections.abc import Sequence
from typing import NamedTuple


class Request(NamedTuple):
    stub: str
    assignments: Sequence[str]
    ampl: bool
    echo: bool = True


def make_request(words: Sequence[str], *, ampl: bool = False, write_sol: bool = False, echo: bool = True) -> Request:
    """From the words that are left once the flags are gone: the stub, then assignments and perhaps -AMPL."""
    assignments = [word for word in words[1:] if word != "-AMPL"]
    return Request(words[0], ["wantsol=1"] * write_sol + assignments, ampl or "-AMPL" in words[1:], echo)
