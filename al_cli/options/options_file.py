"""An options file such as ipopt.opt: names and values in turn, wherever the lines break. # starts a comment.

That is how Ipopt reads it. Beyond that, a file name may hold spaces without quotes, because Pyomo writes none.
"""

import os.path
import re
from typing import NamedTuple

from al_cli.errors import CommandError
from al_cli.options.assignments import (
    IPOPT_FILE_NAMES,
    Assignment,
    apply_assignments,
    first_assignment,
    first_value,
    from_variable,
    takes_file_name,
)
from al_cli.options.ipopt_options import is_known, our_name, translate
from nl_io.text import decode, encoding_of

FILE_OPTION = "option_file_name"

_QUOTED_OR_COMMENT = re.compile(r""" ( (?<![^\s=]) (?:"[^"]*"|'[^']*') ) | (?<!\S) \#.* """, re.VERBOSE)
_NAME_OR_VALUE = re.compile(r"[^\s=]+")
_FILE_ENDING = re.compile(r"\.[A-Za-z]\w*\Z")


class OptionsFile(NamedTuple):
    assignments: list[Assignment]
    warnings: list[str]


class _Line(NamedTuple):
    text: str
    source: str


def parse_options_file(data: bytes, name: str) -> OptionsFile:
    """May raise TextError, or CommandError. The names and values are not yet checked."""
    found = OptionsFile([], [])
    unread = _lines(data, name)[::-1]
    while unread:
        assignment = _take_assignment(unread, found.warnings)
        if assignment.name == FILE_OPTION:
            found.warnings.append(f"{assignment.source}: {FILE_OPTION} has no effect inside an options file")
        else:
            found.assignments.append(assignment)
    found.warnings.extend(_repeats(found.assignments))
    return found


def _lines(data: bytes, name: str) -> list[_Line]:
    """Those that hold more than a comment."""
    text = data.decode(encoding_of(data), "replace").lstrip("\ufeff")
    lines = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        content = _QUOTED_OR_COMMENT.sub(r"\1", line).strip()
        if "\ufffd" in content or "\0" in content:  # a legacy code page does no harm in a comment
            decode(data, name)
        if content:
            lines.append(_Line(content, f"{name}: line {number}"))
    return lines


def _take_assignment(unread: list[_Line], warnings: list[str]) -> Assignment:
    """Take the next assignment off a stack of lines, and put back what is left of its last line."""
    text, source = unread.pop()
    rest_source = source
    if _NAME_OR_VALUE.fullmatch(text.rstrip("= \t")) and unread and _starts_with_value(unread[-1].text):
        below, rest_source = unread.pop()
        text = f"{text} {below}"
    assignment, rest = first_assignment(text, source, whole_file_names=False)
    if rest and takes_file_name(assignment.name) and not first_value(text).startswith(('"', "'")):
        name, rest, is_doubtful = _file_name(first_value(text), unread[-1].text if unread else "")
        assignment = assignment._replace(value=name)
        if is_doubtful:
            warnings.append(f"{source}: {assignment.name} is taken to be '{name}'; quote the file name to be sure")
    if rest:
        unread.append(_Line(rest, rest_source))
    return assignment


def _starts_with_value(line: str) -> bool:
    """If an option's name comes where a value is due, the value was left out."""
    return not (word := _NAME_OR_VALUE.match(line)) or not is_known(word[0].lower())


def _file_name(text: str, below: str) -> tuple[str, str, bool]:
    """Split the rest of a line into a file name and the options that follow it, and say if there was a choice."""
    words = list(_NAME_OR_VALUE.finditer(text))[1:]
    cuts = [word.start() for word in words if text[word.start() - 1].isspace() and is_known(word[0].lower())]
    for cut in cuts:
        if _sets_options(name := text[:cut].rstrip(), text[cut:], below):
            return name, text[cut:], True
    return text, "", bool(cuts)


def _sets_options(name: str, rest: str, below: str) -> bool:
    """Whether the rest is a list of good assignments, and not the end of a name such as `my start file.txt`."""
    try:
        *assignments, last = from_variable(rest, "")
        if last.value == "" and _starts_with_value(below):
            last, _ = first_assignment(f"{last.name} {below}", "", whole_file_names=False)
        apply_assignments(translate([*assignments, last]).assignments, answer=lambda _: None)
    except CommandError:
        return False
    ends_the_name = _FILE_ENDING.search(rest) and not os.path.splitext(name)[1] and last.name not in IPOPT_FILE_NAMES
    return last.value != "" and not ends_the_name


def _repeats(assignments: list[Assignment]) -> list[str]:
    """A warning for each option that is set again to another value. Ipopt would keep the first."""
    first: dict[str, str] = {}
    return [
        f"{source}: {name} is set again, to {value}; alsolve keeps the last setting, and Ipopt the first"
        for name, value, source in assignments
        if value and first.setdefault(our_name(name), value) != value
    ]
