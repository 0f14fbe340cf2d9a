"""A CSV file as a spreadsheet saves it, in any locale: its cells, and the numbers in them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from al_cli.errors import CommandError
from nl_io.text import TextError, decode, encoding_of

_SAMPLED_LINES = 20
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
_SPACED_THOUSANDS = re.compile(r"(?<=[0-9])[ \xa0\u202f\u2009'’](?=[0-9]{3}(?![0-9]))")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
"""For each decimal mark, the numbers that can be read with it. The other mark then groups thousands."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without empty ones at the end."""


class Sheet:
    """The rows that are not empty, less empty columns on their left. Each error names the line and the column."""

    def __init__(self, data: bytes, name: str, note: Callable[[str], None]) -> None:
        self.name = name
        text, self._is_guessed = _text(data, name)
        self._note = note
        declared = re.match(r'"?sep=(.)"?[ ]*\n', text, re.IGNORECASE)
        text = "\n" + text[declared.end() :] if declared else text
        self.delimiter = declared[1] if declared and declared[1] != '"' else _delimiter(text)
        self.rows: list[Row] = []
        reader, line = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                trimmed = [cell.strip().strip("\u200b\ufeff") for cell in cells]
                while trimmed and not trimmed[-1]:
                    trimmed.pop()
                if trimmed:
                    self.rows.append(Row(line, trimmed))
                line = reader.line_num + 1
        except csv.Error:
            raise CommandError(f"{name}: line {line}: a cell is too long; is a quotation mark never closed?") from None
        self._margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in self.rows), default=0)
        self.rows = [Row(row.line, row.cells[self._margin :]) for row in self.rows]

    def error(self, row: Row, column: int, cause: str) -> CommandError:
        return CommandError(f"{self.name}: line {row.line}, column {self._margin + column + 1}: {cause}")

    def warn_of_encoding(self, texts: Iterable[str]) -> None:
        """The code page matters only if text that is kept goes beyond ASCII."""
        if self._is_guessed and (text := next((text for text in texts if not text.isascii()), None)):
            self._note(
                f"warning: {self.name}: not Unicode, so read as Windows-1252; if {text!r} is wrong, save as UTF-8"
            )

    def decimal_mark(self, rows: list[Row]) -> str | None:
        """The mark that the numbers after the first column show. None if all could be read with either."""
        for row in rows:
            for cell in row.cells[1:]:
                if len(marks := _marks(cell)) == 1:
                    return marks[0]
        return None

    def number(self, row: Row, column: int, mark: str | None) -> float:
        """Where commas part the cells, a point is a decimal point unless other numbers show otherwise."""
        cell = row.cells[column] if column < len(row.cells) else ""
        text = _plain(cell)
        marks = [mark] if mark and _NUMBER[mark].fullmatch(text) else _marks(cell)
        if not marks:
            raise self.error(row, column, f"{cell[:40]!r} is not a number" if cell else "the cell is empty")
        if mark is None and ("," in text or ("." in text and self.delimiter != ",")):
            digits = re.sub("[.,]", "", text)
            cause = f"{cell!r} is ambiguous; write {digits} if it has no decimals, or else {text}0"
            raise self.error(row, column, cause)
        if (mark := mark or ".") not in marks:
            raise self.error(
                row, column, f"{cell[:40]!r} does not fit the decimal {_MARK_NAMES[mark]} of other numbers"
            )
        if not math.isfinite(value := float(text.replace(_OTHER_MARK[mark], "").replace(mark, "."))):
            raise self.error(row, column, f"{cell[:40]!r} is out of range")
        return value


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


def _marks(cell: str) -> list[str]:
    text = _plain(cell)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def _plain(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.removesuffix("%").rstrip().replace("−", "-"))


def _text(data: bytes, name: str) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    try:
        return decode(data.removesuffix(b"\x1a") if encoding_of(data) == "UTF-8" else data, name), False
    except TextError as error:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise CommandError(f"{name}: this is a workbook; save the sheet as CSV") from None
        if encoding_of(data) != "UTF-8" or b"\0" in data:
            raise CommandError(str(error)) from None
    return decode(data.decode("cp1252", "replace").encode(), name), True


def _delimiter(text: str) -> str:
    """The first of these that most lines have outside quotes. Commas come last, as they may be decimal ones."""
    lines = [
        re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 50 * _SAMPLED_LINES)[:-1] or [text] if line.strip()
    ]
    lines = lines[:_SAMPLED_LINES]
    return next((mark for mark in "\t;|" if 2 * sum(mark in line for line in lines) > len(lines)), ",")
