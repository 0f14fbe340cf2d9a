"""What the command line asks for."""

from collections.abc import Sequence
from typing import NamedTuple

STANDARD_STREAM = "-"


class Request(NamedTuple):
    stub: str
    assignments: Sequence[str]
    ampl: bool
    echo: bool = True


def make_request(words: Sequence[str], *, ampl: bool = False, write_sol: bool = False, echo: bool = True) -> Request:
    """From the words that are left once the flags are gone: the stub, then assignments and perhaps -AMPL."""
    assignments = [word for word in words[1:] if word != "-AMPL"]
    return Request(words[0], ["wantsol=1"] * write_sol + assignments, ampl or "-AMPL" in words[1:], echo)


def parse_arguments(words: Sequence[str]) -> Request | None:
    """None if a flag such as -v has done all there is to do. Most runs have no flag, and save importing click."""
    flags = [word for word in words if word.startswith("-") and word != STANDARD_STREAM]
    if words and set(flags) <= {"-AMPL"} and words[0] not in flags:
        return make_request(words)

    from al_cli.flags import parse_flags

    return parse_flags(words)
