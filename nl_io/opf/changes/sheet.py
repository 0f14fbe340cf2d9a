"""A CSV file as a spreadsheet saves it, in any locale: its cells, and the numbers in them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Vector
from nl_io.contents import file_bytes
from nl_io.opf.matlab import CaseError
from nl_io.text import TextError, decode, encoding_of

Note = Callable[[str], None]

_SAMPLED_LINES = 20
_HEAD_ROWS = 200
_CELLS_IN_A_LOT = 50_000
_MOST_ROWS_IN_A_LOT = 500
"""With more lists alive at once, the garbage collector takes longer than the reading."""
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
_MAY_SHOW_A_MARK = re.compile(r"^(?![-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$)[^.,\n]*+[.,].*", re.MULTILINE)
_SIMPLE = {mark: re.compile(rf"[-+0-9eE {mark}]*+") for mark in ("", ".", ",")}


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without empty ones at the end."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Lot(NamedTuple):
    """Neighbouring rows, with their cells as written."""

    lines: Sequence[int]
    cells: list[list[str]]


def text_of(path: str) -> tuple[str, bool]:
    """The text of a file, and whether its encoding is a guess."""
    try:
        data = file_bytes(path, path)
    except ValueError as error:
        raise CaseError(str(error)) from None
    try:
        return decode(data.removesuffix(b"\x1a") if encoding_of(data) == "UTF-8" else data, path), False
    except TextError as error:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise CaseError(f"{path}: this is a workbook; save the sheet as CSV") from None
        if encoding_of(data) != "UTF-8" or b"\0" in data:
            raise CaseError(str(error)) from None
    return decode(data.decode("cp1252", "replace").encode(), path), True


class Sheet:
    """Rows are made only as they are asked for. Each error names the line and the column."""

    def __init__(self, text: str, is_guessed: bool, name: str, note: Note) -> None:
        self.name, self._is_guessed, self._note = name, is_guessed, note
        declared = re.match(r'"?sep=(.)"?[ ]*\n', text, re.IGNORECASE)
        self._data = ("\n" + text[declared.end() :] if declared else text).encode()
        self.delimiter = declared[1] if declared and declared[1] != '"' else _delimiter(self._lines())
        self.head = list(islice(self.rows(), _HEAD_ROWS))
        """The first rows, which show how the sheet is laid out."""
        self.margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in self.head), default=0)
        """The number of empty columns on the left."""

    def lots(self, first_line: int = 1) -> Iterator[Lot]:
        reader = csv.reader(
            islice(self._lines(), first_line - 1, None), delimiter=self.delimiter, skipinitialspace=True
        )
        line, size = first_line, 1
        while True:
            lines, rows = [], []
            try:
                for cells in islice(reader, size):
                    lines.append(line)
                    rows.append(cells)
                    line = first_line + reader.line_num
            except csv.Error:
                cause = "a cell is too long; is a quotation mark never closed?"
                raise CaseError(f"{self.name}: line {line}: {cause}") from None
            if not rows:
                return
            yield Lot(lines, rows)
            size = min(_MOST_ROWS_IN_A_LOT, 1 + _CELLS_IN_A_LOT // (1 + max(map(len, rows))), 8 * size)

    def rows(self, first_line: int = 1) -> Iterator[Row]:
        return chain.from_iterable(map(rows_of, self.lots(first_line)))

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self.name}: line {line}" + ("" if column is None else f", column {column + 1}")

    def error(self, line: int, column: int, cause: str) -> CaseError:
        return CaseError(f"{self.place(line, column)}: {cause}")

    def warn(self, line: int, column: int | None, cause: str) -> None:
        self._note(f"warning: {self.place(line, column)}: {cause}")

    def warn_of_encoding(self, texts: Iterable[str]) -> None:
        """The code page matters only if text that is kept goes beyond ASCII."""
        if self._is_guessed and (text := next((text for text in texts if not text.isascii()), None)):
            self._note(
                f"warning: {self.name}: not Unicode, so read as Windows-1252; if {text!r} is wrong, save as UTF-8"
            )

    def decimal_mark(self, first_line: int, columns: Sequence[int]) -> str | None:
        """The mark that the numbers in these columns show. None if all could be read with either."""
        for lot in self.lots(first_line):
            text = "\n".join([cells[k] for cells in lot.cells for k in columns if k < len(cells)])
            for cell in _MAY_SHOW_A_MARK.finditer(text):
                if len(marks := _marks(trimmed(cell[0]))) == 1:
                    return marks[0]
        return None

    def number(self, row: Row, column: int, mark: str | None) -> float:
        """Where commas part the cells, a point is a decimal point unless other numbers show otherwise."""
        cell = row.cell(column)
        text = _plain(cell)
        marks = [mark] if mark and _NUMBER[mark].fullmatch(text) else _marks(cell)
        if not marks:
            raise self.error(row.line, column, f"{cell[:40]!r} is not a number" if cell else "the cell is empty")
        if mark is None and ("," in text or ("." in text and self.delimiter != ",")):
            digits = re.sub("[.,]", "", text)
            cause = f"{cell!r} is ambiguous; write {digits} if it has no decimals, or else {text}0"
            raise self.error(row.line, column, cause)
        if (mark := mark or ".") not in marks:
            cause = f"{cell[:40]!r} does not fit the decimal {_MARK_NAMES[mark]} of other numbers"
            raise self.error(row.line, column, cause)
        if not math.isfinite(value := float(text.replace(_OTHER_MARK[mark], "").replace(mark, "."))):
            raise self.error(row.line, column, f"{cell[:40]!r} is out of range")
        return value

    def simple_numbers(self, cells: Sequence[str], mark: str | None) -> Vector | None:
        """What `number` gives for each cell, but quickly. None if any has more than digits and the decimal mark."""
        if not _SIMPLE[mark or "." * (self.delimiter == ",")].fullmatch("".join(cells)):
            return None
        try:
            texts = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            values = np.fromiter(map(float, texts), np.float64, len(cells))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self._data), "utf-8", newline="\n")


def rows_of(lot: Lot) -> Iterator[Row]:
    """Those that are neither empty nor comments."""
    for line, written in zip(*lot, strict=True):
        cells = list(map(trimmed, written))
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (next(filter(None, cells)).startswith("#") and not _has_data(cells)):
            yield Row(line, cells)


def _has_data(cells: list[str]) -> bool:
    """A heading or a label may begin with # too."""
    return any(map(is_number, cells)) or (len(cells) > 1 and next(filter(None, cells)) == "#" and all(cells))


def trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


def _marks(cell: str) -> list[str]:
    text = _plain(cell)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def _plain(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.removesuffix("%").rstrip().replace("−", "-"))


def _delimiter(lines: Iterator[str]) -> str:
    """The first of these that most lines have outside quotes. Commas come last, as they may be decimal ones."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in islice(filter(str.strip, lines), _SAMPLED_LINES)]
    return next((mark for mark in "\t;|" if 2 * sum(mark in line for line in sample) > len(sample)), ",")
