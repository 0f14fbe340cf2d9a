"""A list of outages: CSV with the columns label, element and number, or a MATPOWER change table."""

from collections.abc import Iterator
from typing import NamedTuple

from nl_io.opf.case import Case
from nl_io.opf.changes.body import check_label
from nl_io.opf.changes.change_table import ADD, COLUMN, VALUE, ChangeTable, is_change_table
from nl_io.opf.changes.edits import Draft, missing_row
from nl_io.opf.changes.headings import generator_names, plain
from nl_io.opf.changes.sheet import Note, Row, Sheet, is_number, text_of
from nl_io.opf.matlab import CaseError
from nl_io.text import listed

_HEADINGS = ("label", "element", "number")
_ELEMENTS = {"branch": "branch", "line": "branch", "transformer": "branch", "generator": "gen", "gen": "gen"}

_Entry = tuple[str, str, int]
"""A label, a table, and a row in it from 1."""


class Outage(NamedTuple):
    """Elements that go out together, by their rows from 1."""

    label: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()

    def applied_to(self, case: Case) -> Case:
        draft = Draft(case)
        for table, numbers in ("branch", self.branches), ("gen", self.generators):
            for number in numbers:
                draft.column(table, "status")[number - 1] = 0
        return draft.finished()


def read_outages(path: str, case: Case, note: Note) -> list[Outage]:
    """One for each label. An element that the case has out of service stays listed, since a series may switch it on."""
    text, is_guessed = text_of(path)
    if is_change_table(text, path):
        entries = _from_table(ChangeTable(text, path, case), case)
    else:
        entries = _from_sheet(Sheet(text, is_guessed, path, note), case)
    groups: dict[str, dict[str, set[int]]] = {}
    for label, table, number in entries:
        groups.setdefault(label, {"branch": set(), "gen": set()})[table].add(number)
    if not groups:
        raise CaseError(f"{path}: no outage is listed")
    is_on = {"branch": case.branch["status"] != 0, "gen": case.gen["status"] > 0}
    idle = [label for label, group in groups.items() if not any(is_on[t][k - 1] for t in group for k in group[t])]
    if idle:
        labels = listed([repr(label[:40]) for label in idle])
        note(f"warning: {path}: all that is listed under {labels} is out of service in {case.name} already")
    return [
        Outage(label, tuple(sorted(group["branch"])), tuple(sorted(group["gen"]))) for label, group in groups.items()
    ]


def _from_table(table: ChangeTable, case: Case) -> Iterator[_Entry]:
    for k in range(len(table)):
        for row in table.rows(k):
            edit = table.edit(row)
            if (is_other := edit.column_name != "status") or edit.value or edit.how == ADD:
                cause = "an outage sets the status of a branch or a generator to 0; other changes belong in a series"
                raise table.error(row, COLUMN if is_other else VALUE, cause)
            for place in edit.rows(case).tolist():
                yield table.label(k), edit.table, place + 1


def _from_sheet(sheet: Sheet, case: Case) -> Iterator[_Entry]:
    """The three columns may stand in any order, among others."""
    heading = next((row for row in sheet.head if set(_HEADINGS) <= set(map(plain, row.cells))), None)
    if heading is None:
        raise CaseError(f"{sheet.name}: no row has the headings label, element and number")
    label, element, number = map(list(map(plain, heading.cells)).index, _HEADINGS)
    rows = [row for row in sheet.rows(heading.line) if row.cells != heading.cells]
    names, mark = generator_names(case), sheet.decimal_mark(heading.line, [number])

    def row_number(row: Row, table: str) -> int:
        if table == "gen" and not is_number(cell := row.cell(number)) and (named := names.get(plain(cell))):
            if len(named) > 1:
                raise sheet.error(row.line, number, f"generators {listed(list(map(str, named)))} share this name")
            return named[0]
        if cause := missing_row(case, table, value := sheet.number(row, number, mark)):
            raise sheet.error(row.line, number, cause)
        return int(value)

    for row in rows:
        check_label(sheet, row.line, label, row.cell(label))
        if (table := _ELEMENTS.get(plain(row.cell(element)))) is None:
            raise sheet.error(row.line, element, f"{row.cell(element)[:40]!r} is not 'branch' or 'generator'")
        for k, cell in enumerate(row.cells):
            if "\n" in cell and sheet.delimiter in cell.partition("\n")[2]:
                raise sheet.error(row.line, k, "the cell runs on over other rows; is a quotation mark never closed?")
            if k >= len(heading.cells) and is_number(cell):
                raise sheet.error(row.line, k, "this column has no heading; give each element a row of its own")
        yield " ".join(row.cell(label).split()), table, row_number(row, table)
    sheet.warn_of_encoding(row.cell(label) for row in rows)
