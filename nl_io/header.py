"""The ten text lines that open every .nl file."""

import codecs
import re
import sys
from dataclasses import dataclass

from nl_io.errors import NlError

_LINE = re.compile(rb"([^\r\n]*)(\r\n|\r|\n)")
_REQUIRED_FIELDS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # on lines 2 to 10


@dataclass(frozen=True)
class Header:
    """What the header says, as far as reading the body and writing the .sol need it."""

    format: str  # g for text; b, z or h for binary
    options: tuple[int, ...]
    vbtol: float | None
    flags: int
    variables: int
    constraints: int
    objectives: int
    defined_variables: int
    functions: int
    integer_variables: int
    integer_ranges: tuple[tuple[int, int], ...]  # they end each group of variables: the first, and the end
    jacobian_nonzeros: int
    gradient_nonzeros: int
    swapped: bool  # binary numbers are not in this machine's byte order
    length: int  # in bytes

    @property
    def binary(self) -> bool:
        return self.format != "g"


def parse_header(data: bytes, name: str) -> Header:
    """Read the header, and check its counts against the file's size so that they are safe to allocate."""
    start = len(codecs.BOM_UTF8) if data.startswith(codecs.BOM_UTF8) else 0
    letter = _format_letter(data, start, name)
    lines, length = _split_lines(data, start + 1, name)
    options, vbtol = _options(lines[0], name)
    sizes, _, _, nonlinear, extras, discrete, nonzeros, _, defined = (
        _counts(fields, required, name, line)
        for line, (fields, required) in enumerate(zip(lines[1:], _REQUIRED_FIELDS, strict=True), start=2)
    )
    if sizes[5]:
        raise NlError.at(name, False, 2, f"logical constraints are not supported, and the model has {sizes[5]}")
    if letter != "g" and extras[2] > 2:
        raise NlError.at(name, False, 6, f"the binary number format {extras[2]} is not IEEE arithmetic")
    for line, count, least_bytes, what in (
        (2, sizes[0], 1, "variables"),
        (2, sizes[1], 8, "constraints"),
        (2, sizes[2], 8, "objectives"),
        (6, extras[1], 8, "functions"),
        (8, nonzeros[0] + nonzeros[1], 4, "nonzeros"),
        (10, sum(defined[:5]), 8, "defined variables"),
    ):
        if count * least_bytes > len(data) - length + 1:  # the last line's end may be missing
            raise NlError.at(name, False, line, f"{count} {what} cannot fit in the file; it may be truncated")
    if sum(discrete[:5]) > sizes[0]:
        raise NlError.at(name, False, 7, f"there are {sum(discrete[:5])} integer variables among {sizes[0]} variables")
    ends = nonlinear[2], nonlinear[0], nonlinear[1], sizes[0]
    groups = zip(ends, (*discrete[2:5], discrete[0] + discrete[1]), strict=True)
    ranges = tuple((end - count, end) for end, count in groups if count)
    if any(first < 0 or end > sizes[0] for first, end in ranges):
        raise NlError.at(name, False, 7, "the counts of integer variables do not fit those of nonlinear ones on line 5")
    return Header(
        format=letter,
        options=options,
        vbtol=vbtol,
        flags=extras[3],
        variables=sizes[0],
        constraints=sizes[1],
        objectives=sizes[2],
        defined_variables=sum(defined[:5]),
        functions=extras[1],
        integer_variables=sum(discrete[:5]),
        integer_ranges=ranges,
        jacobian_nonzeros=nonzeros[0],
        gradient_nonzeros=nonzeros[1],
        swapped=extras[2] == (2 if sys.byteorder == "little" else 1),
        length=length,
    )


def _format_letter(data: bytes, start: int, name: str) -> str:
    """The first letter, or an error that says what the file is instead."""
    letter = data[start : start + 1].decode("latin-1").lower()
    if not letter:
        raise NlError.at(name, False, 1, "the file is empty")
    if letter not in "gbzh":
        raise NlError.at(name, False, 1, f"the file starts with {letter!a}, and a .nl file starts with g, b, z or h")
    return letter


def _split_lines(data: bytes, position: int, name: str) -> tuple[list[list[bytes]], int]:
    """The fields of each line, and where the body starts."""
    lines = []
    for line in range(1, 11):
        match = _LINE.match(data, position)
        if match is None:
            raise NlError.at(name, False, line, "the file ends inside its header; it may be truncated")
        lines.append(match[1].partition(b"#")[0].split(maxsplit=12))
        position = match.end()
    return lines, position


def _options(fields: list[bytes], name: str) -> tuple[tuple[int, ...], float | None]:
    try:
        count = int(fields[0]) if fields else 0
        options = tuple(int(field) for field in fields[1 : count + 1])
        if not 0 <= count <= 9 or len(options) != count:
            raise ValueError
        return options, float(fields[count + 1]) if options[1:2] == (3,) else None
    except (ValueError, IndexError):
        raise NlError.at(name, False, 1, "expected a count of at most 9 options, and then the options") from None


def _counts(fields: list[bytes], required: int, name: str, line: int) -> list[int]:
    """A line's numbers, with zeros for the optional ones that it leaves out."""
    if len(fields) < required or not all(field.isdigit() and len(field) < 19 for field in fields):
        found = b" ".join(fields)[:40].decode("utf-8", "replace")
        raise NlError.at(name, False, line, f"expected {required} or more counts in the header, found {found!a}")
    return [int(field) for field in fields] + [0] * 6
