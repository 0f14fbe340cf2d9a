"""A series: for each scenario a label, and the loads, limits, statuses and costs that differ from the case's."""

import hashlib
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar, overload

import numpy as np

from nl_io.arrays import Mask, Vector
from nl_io.opf.case import Case
from nl_io.opf.changes.body import Body
from nl_io.opf.changes.change_table import ChangeTable, is_change_table
from nl_io.opf.changes.edits import Change, Draft, crossed_limits, in_area, missing_area, missing_row
from nl_io.opf.changes.headings import Target, generator_names, plain, targets_of
from nl_io.opf.changes.layout import Layout, layout_of
from nl_io.opf.changes.sheet import Note, Sheet, text_of
from nl_io.text import listed

__all__ = ["Change", "MadeOnDemand", "Series", "read_series"]

_ADVICE = (
    "head the columns after the first like 'factor', '30 MW', '30 MVAr', 'area 2 MW', 'area 2 factor', "
    "'branch 7 status', or 'gen 3' and then Pmax, Pmin, status, price or cost factor"
)
_ORDER = ("case", "area", "bus", "gen", "branch")
"""The more specific come later, and so win."""
_LARGEST = 1e30

Item = TypeVar("Item")


class MadeOnDemand(Sequence[Item], Generic[Item]):
    def __init__(self, count: int, item: Callable[[int], Item]) -> None:
        self._places, self._item = range(count), item

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        return (
            list(map(self._item, self._places[index])) if isinstance(index, slice) else self._item(self._places[index])
        )


Series = MadeOnDemand[Change]


@dataclass(frozen=True)
class _SheetRow(Change):
    targets: tuple[Target, ...]
    """In the order in which they apply, whatever that of the columns."""
    values: "array[float]"

    def applied_to(self, case: Case) -> Case:
        draft = Draft(case)
        places = dict(zip(case.bus["bus_i"].tolist(), range(len(case.bus)), strict=True))
        for (element, number, quantity), value in zip(self.targets, self.values, strict=True):
            if element in ("case", "area"):
                buses = in_area(case, number) if element == "area" else np.ones(len(case.bus), bool)
                factor = value / (case.bus["Pd"][buses].sum() or 1.0) if quantity == "MW" else value
                for load in "Pd", "Qd":
                    draft.column("bus", load)[buses] = factor * case.bus[load][buses]
            elif quantity == "price":
                draft.set_price(number - 1, value)
            elif quantity == "cost factor":
                draft.move_cost(number - 1, scale=value)
            else:
                draft.column(element, quantity)[places[number] if element == "bus" else number - 1] = value
        return draft.finished()

    def digest(self) -> str:
        return hashlib.sha256(repr((list(map(tuple, self.targets)), self.values.tolist())).encode()).hexdigest()


def read_series(path: str, case: Case, note: Note) -> Series:
    """From CSV or a MATPOWER change table. Raise CaseError unless every scenario fits the case."""
    text, is_guessed = text_of(path)
    if is_change_table(text, path):
        table = ChangeTable(text, path, case)
        table.check_scenarios()
        return Series(len(table), table.change)
    sheet, names = Sheet(text, is_guessed, path, note), generator_names(case)
    del text
    layout = layout_of(sheet, lambda heading: bool(targets_of(heading, names)), _ADVICE)
    columns = _columns(sheet, layout, case, names)
    body = Body(sheet, layout, {k for target, k in columns.items() if target.quantity.endswith("factor")})
    _Checks(sheet, body, columns, case).run()
    _warn_of_costs(sheet, layout.line, columns, case)

    # A price replaces the curve that a factor has scaled.
    targets = tuple(sorted(columns, key=lambda target: (_ORDER.index(target.element), target)))
    places = np.searchsorted(layout.numbers, [columns[target] for target in targets])
    labels, values = body.labels, body.values
    return Series(len(labels), lambda k: _SheetRow(labels[k], targets, array("d", values[k, places].tobytes())))


def _columns(sheet: Sheet, layout: Layout, case: Case, names: dict[str, list[int]]) -> dict[Target, int]:
    if targets_of(heading := layout.headings[layout.labels[0]], names):
        cause = f"{heading[:40]!r} changes the case, and the first column must hold the labels"
        raise sheet.error(layout.line, layout.labels[0], cause)
    columns: dict[Target, int] = {}
    seen: dict[Target, int] = {}
    buses = set(case.bus["bus_i"].tolist())
    for k in layout.numbers:
        heading = layout.headings[k]
        targets = targets_of(heading, names)
        if cause := _unclear(heading, targets, names) or _absent(targets[0], case, buses):
            raise sheet.error(layout.line, k, cause)
        target = targets[0]
        if (other := seen.setdefault(target._replace(quantity="") if target.element == "area" else target, k)) != k:
            raise sheet.error(layout.line, k, f"{heading!r} repeats {layout.headings[other]!r}")
        columns[target] = k
    return columns


def _unclear(heading: str, targets: list[Target], names: dict[str, list[int]]) -> str:
    if len(targets) > 1:
        rows = listed([str(target.number) for target in targets])
        return f"generators {rows} share the name in {heading[:40]!r}; write 'gen {targets[0].number}' for the first"
    if targets:
        return ""
    if plain(heading) in names:
        return f"{heading[:40]!r} does not say what changes; add Pmax, Pmin, status, price or cost factor"
    return f"{heading[:40]!r} is no heading of a series; {_ADVICE}" if heading else "this column has no heading"


def _absent(target: Target, case: Case, buses: set[float]) -> str:
    element, number, quantity = target
    if element == "area":
        return missing_area(case, number)
    if element == "bus" and number not in buses:
        hint = f"; for the area, write 'area {number} MW'" * (not missing_area(case, number))
        return f"bus {number} is not in {case.name}{hint}"
    if element not in ("gen", "branch"):
        return ""
    if quantity == "cost factor" and not len(case.gencost):
        return f"{case.name} has no costs to multiply; give 'gen {number} price'"
    is_cost = quantity in ("price", "cost factor") and len(case.gencost)
    return missing_row(case, element, number) or (missing_row(case, "gencost", number) if is_cost else "")


@dataclass
class _Checks:
    """Of the numbers, for all scenarios at once."""

    sheet: Sheet
    body: Body
    columns: dict[Target, int]
    case: Case

    def run(self) -> None:
        given = dict(zip(self.columns, self.body.values.T, strict=True))
        for target, values in given.items():
            self._refuse(np.abs(values) >= _LARGEST, target, "the number is out of range")
            if target.quantity == "status":
                self._refuse((values != 0) & (values != 1), target, "a status must be 0 or 1")
            elif target.quantity == "cost factor":
                self._refuse(values < 0, target, "a cost factor must not be negative")
            elif target.quantity == "MW" and not self.case.bus["Pd"][in_area(self.case, target.number)].sum():
                self._refuse(values != 0, target, f"area {target.number} has no load in {self.case.name} to scale")
        for number in sorted({target.number for target in given if target.element == "gen"}):
            self._check_limits(number, given)

    def _check_limits(self, number: int, given: dict[Target, Vector]) -> None:
        targets = [Target("gen", number, quantity) for quantity in ("Pmax", "Pmin", "status")]
        unit, count = self.case.gen.where(np.array([number - 1])), len(self.body.labels)
        upper, lower, status = (
            given[target] if target in given else np.broadcast_to(unit.values[0, unit.columns.index(target[2])], count)
            for target in targets
        )
        wrong = (upper < lower) & (status > 0)
        for target in filter(given.__contains__, targets):
            self._refuse(wrong, target, crossed_limits(number, lower[wrong.argmax()], upper[wrong.argmax()]))

    def _refuse(self, wrong: Mask, target: Target, cause: str) -> None:
        if wrong.any():
            raise self.sheet.error(self.body.lines[int(wrong.argmax())], self.columns[target], cause)


def _warn_of_costs(sheet: Sheet, line: int, columns: dict[Target, int], case: Case) -> None:
    priced = {target.number for target in columns if target.quantity == "price"}
    for number in sorted(priced):
        if (column := columns.get(Target("gen", number, "cost factor"))) is not None:
            sheet.warn(line, column, f"generator {number} has a price too, so this factor has no effect")
    if priced and not len(case.gencost):
        may_run = (k + 1 for k, on in enumerate(case.gen["status"]) if on > 0 or ("gen", k + 1, "status") in columns)
        if free := [f"gen {number}" for number in may_run if number not in priced]:
            sheet.warn(line, None, f"{case.name} has no costs, so the power of {listed(free)}, with no price, is free")
