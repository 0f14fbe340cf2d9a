"""The file of --loads: a heading, then for each scenario a label and either a factor or the loads of some buses."""

import re
from array import array
from collections.abc import Callable, Mapping
from typing import NamedTuple

from al_cli.batch.studies.sheet import Row, Sheet, is_number
from al_cli.errors import CommandError
from nl_io.contents import file_bytes

_QUANTITIES = {"p": "Pd", "pd": "Pd", "mw": "Pd", "q": "Qd", "qd": "Qd", "mvar": "Qd"}
_FILLERS = {"bus", "load", "at"}
_TOTALS = {"total", "totals", "sum", "grand total"}
_UNITS = re.compile(r"(?<![a-z])(?:[kmg](?:wh?|var?h?)|[pq]d?)(?![a-z])")
_HOW = "head the columns after the first 'factor', or like '30 MW' and '30 MVAr'"


class LoadColumn(NamedTuple):
    bus: int
    quantity: str
    """Pd or Qd."""


class Loads(NamedTuple):
    """One row of the file."""

    label: str
    columns: tuple[LoadColumn, ...]
    """Empty if the one value is a factor on all loads."""
    values: "array[float]"


def read_loads(path: str, buses: Mapping[str, set[int]], note: Callable[[str], None]) -> list[Loads]:
    """`buses` has those of each case that the loads are for."""
    try:
        sheet = Sheet(file_bytes(path, path), path, note)
    except ValueError as error:
        raise CommandError(str(error)) from None
    heading, rows = _heading_and_rows(sheet)
    columns = _columns(sheet, heading, buses)
    if len(rows) > 1 and rows[-1].cells[0].lower().rstrip(":") in _TOTALS:
        note(f"warning: {path}: line {rows.pop().line}: taken for a row of totals, and left out")
    for row in rows:
        if len(row.cells) > len(heading.cells):
            hint = "; decimal commas need semicolons between the cells" * (sheet.delimiter == ",")
            raise sheet.error(row, len(heading.cells), f"this column has no heading{hint}")
        if not row.cells[0] or "\n" in row.cells[0]:
            cause = "the label spans lines; is a quotation mark never closed?" if row.cells[0] else "the label is empty"
            raise sheet.error(row, 0, cause)
    sheet.warn_of_encoding(row.cells[0] for row in rows)
    mark = sheet.decimal_mark(rows)

    def value(row: Row, column: int) -> float:
        number = sheet.number(row, column, mark)
        if "%" not in row.cells[column] and (columns or not re.search("%|percent", heading.cells[1].lower())):
            return number
        if columns:
            raise sheet.error(row, column, "a percentage can be a factor, but not the load of a bus")
        return number / 100

    return [
        Loads(row.cells[0], columns, array("d", (value(row, k) for k in range(1, len(heading.cells))))) for row in rows
    ]


def _heading_and_rows(sheet: Sheet) -> tuple[Row, list[Row]]:
    """Titles may come first. The heading is the row before the first numbers, or else those numbers are buses."""
    rows = [row for row in sheet.rows if not (row.cells[0].startswith("#") and not any(map(is_number, row.cells[1:])))]
    first = next((k for k, row in enumerate(rows) if any(map(is_number, row.cells[1:]))), None)
    if first is None:
        raise CommandError(f"{sheet.name}: no row has a label and then numbers; {_HOW}")
    # A first scenario without numbers must not pass for the heading, or for a title.
    above = [k for k in range(first) if len(rows[k].cells) > 1]
    headings = [k for k in above if all(map(_column, rows[k].cells[1:])) or rows[k].cells[1].lower() == "factor"]
    if headings:
        return rows[headings[0]], rows[headings[0] + 1 :]
    if above and (len(rows[above[-1]].cells) == len(rows[first].cells) == 2 or not _names_buses(rows[first])):
        return rows[above[-1]], rows[above[-1] + 1 :]
    if not _names_buses(rows[first]) or first + 1 == len(rows):
        raise sheet.error(rows[first], 1, f"the numbers have no heading above them; {_HOW}")
    return rows[first], rows[first + 1 :]


def _names_buses(row: Row) -> bool:
    """Whether a row with numbers is a heading. A label with a digit, or a lone number, may be a scenario's."""
    is_lone = len(row.cells) == 2 and row.cells[1] in ("0", "1", "2")  # likelier a factor than a bus
    return all(map(_column, row.cells[1:])) and not (is_lone or re.search(r"\d", row.cells[0]))


def _columns(sheet: Sheet, heading: Row, buses: Mapping[str, set[int]]) -> tuple[LoadColumn, ...]:
    if (
        len(heading.cells) == 2
        and not re.search(r"\d", text := heading.cells[1].lower())
        and not _UNITS.search(text.replace("p.u", ""))
    ):
        return ()
    if _column(heading.cells[0]):
        raise sheet.error(heading, 0, f"{heading.cells[0]!r} is a load, and the first column must hold the labels")
    if heading.cells[1].lower() == "factor":
        raise sheet.error(heading, 2, "no column may follow the factor")
    columns: dict[LoadColumn, int] = {}
    for k, cell in enumerate(heading.cells[1:], start=1):
        if (column := _column(cell)) is None:
            raise sheet.error(heading, k, f"{cell[:40]!r} is no load of a bus; {_HOW}")
        if columns.setdefault(column, k) != k:
            raise sheet.error(heading, k, f"{cell!r} repeats {heading.cells[columns[column]]!r}")
        for case, numbers in buses.items():
            if column.bus not in numbers:
                raise sheet.error(heading, k, f"bus {column.bus} is not in {case}")
    return tuple(columns)


def _column(heading: str) -> LoadColumn | None:
    """A bus's number, with words that say MW or MVAr, such as P30, Qd_30 or `bus 30 (MVAr)`. With none it is MW."""
    words = re.findall(r"[0-9]{1,18}|[a-z]+|[^\s_()\[\]:/#-]", heading.lower())
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    quantities = {_QUANTITIES.get(word) for word in words if word not in numbers and word not in _FILLERS}
    if len(numbers) != 1 or len(quantities) > 1 or (quantity := next(iter(quantities), "Pd")) is None:
        return None
    return LoadColumn(int(numbers[0]), quantity)
