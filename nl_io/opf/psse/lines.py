"""The lines of a .raw file, and their fields: commas or blanks separate them, and a slash begins a comment."""

import re

from nl_io.opf.matlab.source import Source

MOST_CHARACTERS, MOST_LINES = 128_000_000, 1_000_000
"""A case of 100,000 buses takes about half of each."""
LONGEST_LINE = 2_000

# Writers leave an apostrophe within a name as it is, or double it.
_STRING = re.compile(r"""'(?>''|[^']|'(?=[^\s,/]))*+'|"[^"]*+\"""")
_FIELD = re.compile(rf"""([^\s,/'"][^\s,/]*+|{_STRING.pattern}|[/'"].*|(?=,))\s*+,?""")
_HEADING = re.compile(r"(?>\s*+@!.*\n)*+\s*+[01][ \t,]++[0-9]++\.?[0-9]*+[ \t]*+(?:[,/\n]|[0-9])")
_END_OF_SECTION = re.compile(r"""\s*+0(?![\w.])[\s,]*+(?![-+.0-9'"])""")
_END_OF_DATA = re.compile(r"\s*+[Qq][\s,]*+(?:/|$)")


def is_raw(text: str, name: str) -> bool:
    """By the name's ending, or else by a first line that no MATLAB code begins with."""
    return name.lower().removesuffix(".gz").endswith(".raw") or bool(_HEADING.match(text))


class Lines(Source):
    """A place is the number of a line."""

    def __init__(self, text: str, file: str) -> None:
        super().__init__("", file)
        if len(text) > MOST_CHARACTERS:
            line = text.count("\n", 0, MOST_CHARACTERS) + 1
            raise self.error(line, f"the file is longer than the limit of {MOST_CHARACTERS:,} characters")
        if text.count("\n") > MOST_LINES:
            raise self.error(MOST_LINES + 1, f"the file is longer than the limit of {MOST_LINES:,} lines")
        self._lines = text.rstrip("\x1a \t\n").split("\n")  # DOS ended a file with that character
        self.number = 0
        """That of the line that was taken last."""

    def place(self, position: int) -> str:
        return f"{self.file}: line {position}"

    def take(self, skip_blank: bool = True) -> str | None:
        """The next line that is no comment, or None at the end of the file."""
        while self.number < len(self._lines):
            line = self._lines[self.number]
            self.number += 1
            if len(line) > LONGEST_LINE:
                raise self.error(self.number, f"the line is longer than the limit of {LONGEST_LINE:,} characters")
            start = line.lstrip()
            if not start.startswith("@!") and not (skip_blank and start[:1] in ("", "/")):
                return line
        return None

    def peek(self) -> str:
        number, line = self.number, self.take()
        self.number = number
        return line or ""

    def fields(self, line: str) -> list[str]:
        """Those of the line that was taken last. One that is left out is empty, and strings keep their quotes."""
        fields = _FIELD.findall(line)
        if fields and fields[-1].startswith("/"):
            fields.pop()
        elif fields and fields[-1].startswith(("'", '"')) and not _STRING.fullmatch(fields[-1]):
            raise self.error(self.number, "a quotation mark is never closed")
        return fields


def ends_section(line: str) -> bool:
    return bool(_END_OF_SECTION.match(line))


def ends_data(line: str) -> bool:
    return bool(_END_OF_DATA.match(line))


def number_of(field: str) -> float | None:
    """Fortran's D may stand for E."""
    if "_" in field or not field.isascii() or field[-1:].isalpha():
        return None
    try:
        return float(field)
    except ValueError:
        return number_of(field.lower().replace("d", "e")) if "d" in field.lower() else None


def name_of(field: str) -> str:
    return (field[1:-1].replace("''", "'") if field.startswith(("'", '"')) else field).strip()
