"""AMPL's option strings: `name=value`, `name = value` or `name value`, separated by white space."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from al_cli.errors import CommandError
from al_cli.options.wording import value_text
from solvers.option_types import FileName, OptionError
from solvers.options import OPTIONS, Options, option_named

_NAME = re.compile(r"\s*([^\s=]*)\s*=?\s*")
_VALUE = re.compile(r""" "(?:[^"]|"")*"(?!\S) | '(?:[^']|'')*'(?!\S) | (?!["'])\S* """, re.VERBOSE)
_QUOTES = ('"', "'")

IPOPT_FILE_NAMES = ("output_file", "hsllib", "pardisolib")
"""The options of Ipopt that name a file and may stand in its options file."""
PYOMO_PREFIX = "of_"
"""Scripts for Pyomo's Ipopt interface put this before the options that must go through a file."""


class Assignment(NamedTuple):
    name: str
    value: str | None
    """None stands for `name=?`, which asks for the current value."""
    source: str
    """Where it was written, for error messages."""


def from_variable(text: str, variable: str) -> list[Assignment]:
    """The assignments in the value of an environment variable."""
    return _split(text, variable, whole_file_names=False)


def from_argument(text: str) -> list[Assignment]:
    """The assignments in one argument. A file name takes the rest of it, because Pyomo does not quote spaces here."""
    return _split(text, "command line", whole_file_names=True)


def _split(text: str, source: str, *, whole_file_names: bool) -> list[Assignment]:
    assignments = []
    text = text.strip()
    while text:
        assignment, text = first_assignment(text, source, whole_file_names=whole_file_names)
        assignments.append(assignment)
    return assignments


def first_assignment(text: str, source: str, *, whole_file_names: bool) -> tuple[Assignment, str]:
    """The assignment that the text starts with, and the text that is left."""
    written, text = _name_and_rest(text)
    if not (name := written.lower()):
        raise CommandError(f"{source}: '=' follows no option name; write name=value without spaces")
    if whole_file_names and takes_file_name(name) and not text.startswith(_QUOTES):
        word = text
    elif match := _VALUE.match(text):
        word = match[0]
    else:
        raise CommandError(f"{source}: unbalanced quotes in the value of {name}")
    return Assignment(name, None if word == "?" else _unquote(word), source), text[len(word) :].lstrip()


def first_value(text: str) -> str:
    """The text from its first value on, as written."""
    return _name_and_rest(text)[1]


def _name_and_rest(text: str) -> tuple[str, str]:
    head = _NAME.match(text)
    return (head[1], text[head.end() :]) if head else ("", text)


def takes_file_name(name: str) -> bool:
    name = name.removeprefix(PYOMO_PREFIX)
    return isinstance(OPTIONS.get(name), FileName) or name in IPOPT_FILE_NAMES


def _unquote(word: str) -> str:
    """Inside quotes, a doubled quote stands for itself."""
    return word[1:-1].replace(2 * word[0], word[0]) if word.startswith(_QUOTES) else word


def apply_assignments(assignments: Iterable[Assignment], answer: Callable[[str], None]) -> Options:
    """The options after each assignment in turn. `answer` is given the reply to each `name=?`."""
    options = Options()
    for name, value, source in assignments:
        try:
            option = option_named(name)
            if value is None:
                answer(f"{name}={value_text(getattr(options, name))}")
            elif value:
                options = options.replace(**{name: value})
            else:
                raise OptionError(f"no value for {name}: write {name}=VALUE, with {option.accepts}")
        except OptionError as error:
            raise CommandError(f"{source}: {error}") from None
    return options
