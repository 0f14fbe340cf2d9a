"""The scenarios under a sheet's heading: a label and a row of numbers for each, held compactly."""

import re
from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.changes.layout import Layout
from nl_io.opf.changes.sheet import Lot, Row, Sheet, rows_of, trimmed

_TOTALS = {"total", "totals", "sum", "grand total"}
_DATE = ["year", "month", "day"]


class Labels:
    """Each costs its bytes and four more, where a list of strings would take sixty more."""

    def __init__(self) -> None:
        self._text, self._starts = bytearray(), array("I", [0])

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, k: int) -> str:
        """From 0."""
        return self._text[self._starts[k] : self._starts[k + 1] - 1].decode()

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def extend(self, labels: Sequence[str]) -> None:
        """None of them may span lines."""
        text = "\n".join([*labels, ""]).encode()
        ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
        self._starts.frombytes((len(self._text) + 1 + ends).astype(np.uintc).tobytes())
        self._text += text


class Body:
    """Most lots of rows are read a column at a time. One with anything unusual is read again, cell by cell."""

    def __init__(self, sheet: Sheet, layout: Layout, factors: Collection[int]) -> None:
        """`factors` are the columns that may hold percentages."""
        self._sheet, self._layout, self._factors = sheet, layout, factors
        self._mark = sheet.decimal_mark(layout.first_line, layout.numbers)
        self._in_percent = {k for k in factors if re.search("%|percent", layout.headings[k].lower())}
        self._is_dated = [layout.headings[k].lower() for k in layout.labels[:3]] == _DATE
        self._numbers, self._totals = array("d"), list[Row]()
        self.labels, self.lines = Labels(), array("I")
        for lot in sheet.lots(layout.first_line):
            if self._totals or not self._take_simple(lot):
                self._take_any(lot)
        for row in self._totals:
            sheet.warn(row.line, None, "taken for a row of totals, and left out")
        sheet.warn_of_encoding(self.labels)
        self.values: Vector = np.frombuffer(self._numbers).reshape(-1, len(layout.numbers))
        """A row for each scenario, and a column for each of the layout's numbers."""

    def _take_simple(self, lot: Lot) -> bool:
        layout, width = self._layout, len(self._layout.headings)
        columns: list[Sequence[str]] = list(zip_longest(*lot.cells, fillvalue=""))
        columns += [[""] * len(lot.cells)] * (width - len(columns))
        if any(map(any, columns[: self._sheet.margin] + columns[width:])):
            return False
        if any(self._doubt(remark, "0") for k in layout.remarks for remark in set(columns[k])):
            return False
        labels = self._labels([list(map(trimmed, columns[k])) for k in layout.labels])
        if not all(labels) or "\n" in "".join(labels) or _is_total(labels[-1]):
            return False
        values = np.empty((len(labels), len(layout.numbers)))
        for place, k in enumerate(layout.numbers):
            has_signs = k in self._factors and all(cell.endswith("%") for cell in columns[k])
            cells = [cell[:-1] for cell in columns[k]] if has_signs else columns[k]
            if (numbers := self._sheet.simple_numbers(cells, self._mark)) is None:
                return False
            values[:, place] = numbers / 100 if has_signs or k in self._in_percent else numbers
        self.labels.extend(labels)
        self.lines.extend(lot.lines)
        self._numbers.frombytes(values.tobytes())
        return True

    def _take_any(self, lot: Lot) -> None:
        """A row of totals is held back, since it is one only if it is the last."""
        rows, self._totals = [*self._totals, *rows_of(lot)], []
        labels = self._labels([[row.cell(k) for row in rows] for k in self._layout.labels])
        if len(self.lines) + len(rows) > 1 and rows and _is_total(labels[-1] or rows[-1].cell(self._sheet.margin)):
            self._totals, labels = [rows.pop()], labels[:-1]
        for row, label in zip(rows, labels, strict=True):
            self._check_text(row, label)
            self._numbers.extend([self._number(row, k) for k in self._layout.numbers])
            self.lines.append(row.line)
        self.labels.extend(labels)

    def _labels(self, columns: list[list[str]]) -> list[str]:
        if self._is_dated:
            days = zip(*columns[:3], strict=True)
            columns = [[f"{y}-{m:0>2}-{d:0>2}" if m and d else y for y, m, d in days], *columns[3:]]
        return columns[0] if len(columns) == 1 else [" ".join(parts).strip() for parts in zip(*columns, strict=True)]

    def _check_text(self, row: Row, label: str) -> None:
        sheet, layout = self._sheet, self._layout
        for k in [*range(sheet.margin), *range(len(layout.headings), len(row.cells))]:
            if row.cell(k) and not (k >= sheet.margin and re.match(r"#|[^\W\d_]{2}.*\Z", row.cell(k))):
                hint = "; decimal commas need semicolons between the cells" * (sheet.delimiter == ",")
                raise sheet.error(row.line, k, f"this column has no heading{hint}")
        check_label(sheet, row.line, layout.labels[0], label)
        for k in layout.remarks:
            if cause := self._doubt(row.cell(k), row.cell(k - 1)):
                raise sheet.error(row.line, k, cause)

    def _doubt(self, remark: str, before: str) -> str:
        """Why a remark may hold what was meant for numbers."""
        if "\n" in remark and re.search(rf"\n.*{re.escape(self._sheet.delimiter)} *[-+]?[0-9]", remark):
            return "the remark runs on over other rows; is a quotation mark never closed?"
        if self._sheet.delimiter == "," and remark.isdigit() and before.lstrip("-").isdigit():
            return f"the remark {remark[:40]!r} may be decimals; decimal commas need semicolons between the cells"
        return ""

    def _number(self, row: Row, column: int) -> float:
        number = self._sheet.number(row, column, self._mark)
        if "%" not in row.cells[column] and column not in self._in_percent:
            return number
        if column not in self._factors:
            heading = self._layout.headings[column]
            raise self._sheet.error(row.line, column, f"a percentage can be a factor, but not {heading[:40]!r}")
        return number / 100


def check_label(sheet: Sheet, line: int, column: int, label: str) -> None:
    if not label or "\n" in label:
        cause = "the label spans lines; is a quotation mark never closed?" if label else "the label is empty"
        raise sheet.error(line, column, cause)


def _is_total(label: str) -> bool:
    return label.lower().rstrip(":") in _TOTALS
