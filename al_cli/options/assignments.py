"""AMPL's option strings: `name=value`, `name = value` or `name value`, separated by white space."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from al_cli.errors import CommandError
from al_cli.options.wording import value_text
from nl_io.text import decode, encoding_of
from solvers.option_types import FileName, OptionError
from solvers.options import OPTIONS, Options, option_named

_NAME = re.compile(r"\s*([^\s=]*)\s*=?\s*")
_VALUE = re.compile(r""" "(?:[^"]|"")*"(?!\S) | '(?:[^']|'')*'(?!\S) | (?!["'])\S* """, re.VERBOSE)
_QUOTES = ('"', "'")
_QUOTED_OR_COMMENT = re.compile(r""" ( (?<![^\s=]) (?:"[^"]*"|'[^']*') ) | (?<!\S) \#.* """, re.VERBOSE)
_IPOPT_FILE_NAMES = ("hsllib", "pardisolib")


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


def from_file(data: bytes, name: str) -> list[Assignment]:
    """The assignments in an options file such as ipopt.opt, in which # starts a comment. May raise TextError."""
    text = data.decode(encoding_of(data), "replace").lstrip("\ufeff")
    assignments = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        content = _QUOTED_OR_COMMENT.sub(r"\1", line)
        if "\ufffd" in content or "\0" in content:  # a legacy code page does no harm in a comment
            decode(data, name)
        assignments += _split(content, f"{name}: line {number}", whole_file_names=True)
    return assignments


def _split(text: str, source: str, *, whole_file_names: bool) -> list[Assignment]:
    assignments = []
    text = text.strip()
    while text and (head := _NAME.match(text)):
        name, text = head[1].lower(), text[head.end() :]
        if not name:
            raise CommandError(f"{source}: '=' follows no option name; write name=value without spaces")
        if whole_file_names and _takes_file_name(name) and not text.startswith(_QUOTES):
            word = text
        elif match := _VALUE.match(text):
            word = match[0]
        else:
            raise CommandError(f"{source}: unbalanced quotes in the value of {name}")
        assignments.append(Assignment(name, None if word == "?" else _unquote(word), source))
        text = text[len(word) :]
    return assignments


def _takes_file_name(name: str) -> bool:
    return isinstance(OPTIONS.get(name), FileName) or name in _IPOPT_FILE_NAMES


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
