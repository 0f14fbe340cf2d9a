"""MATPOWER's change tables, [label prob table row col chgtype newval] (MATPOWER User's Manual, apply_changes)."""

import hashlib
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.case import Case
from nl_io.opf.changes.edits import Change, Draft, at_buses, crossed_limits, in_area, missing_area, missing_row
from nl_io.opf.matlab import CaseError, result_of

_WIDTH = 7
LABEL, TABLE, ROW, COLUMN, HOW, VALUE = 0, 2, 3, 4, 5, 6
REPLACE, SCALE, ADD = 1, 2, 3
_TABLES = {1: "bus", 2: "gen", 3: "branch", 7: "load", 9: "gencost"}
_BY_AREA = {4: "bus", 5: "gen", 6: "branch", 8: "load", 10: "gencost"}
_COLUMNS = {
    "bus": {3: "Pd", 4: "Qd", 5: "Gs", 6: "Bs", 12: "Vmax", 13: "Vmin"},
    "gen": {4: "Qmax", 5: "Qmin", 19: "ramp_30"}
    | dict(enumerate(["status", "Pmax", "Pmin", "Pc1", "Pc2", "Qc1min", "Qc1max", "Qc2min", "Qc2max"], start=8))
    | dict.fromkeys([17, 18, 20, 21], ""),
    "branch": dict(
        enumerate(["r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle", "status", "angmin", "angmax"], start=3)
    ),
}
"""Those that MATPOWER lets a table change. No model uses the ones without a name."""
_COST_HEIGHT, _COST_OUTPUT = -1, -2
_FIXED_ONLY, _DISPATCHABLE_ONLY, _WITH_REACTIVE = (2, 5), (3, 6), (1, 2, 3)
_KINDS_OF_LOAD = range(1, 7)


class Edit(NamedTuple):
    """One row of a change table, less its label and probability."""

    code: float
    row: float
    """From 1, or 0 for all. If the code is for an area, its number."""
    column: float
    how: float
    value: float

    @property
    def table(self) -> str:
        return (_BY_AREA if self.code in _BY_AREA else _TABLES)[int(self.code)]

    @property
    def column_name(self) -> str:
        return _COLUMNS.get(self.table, {}).get(int(self.column), "")

    def rows(self, case: Case) -> Integers:
        """Those that it changes, from 0. For loads, they are rows of mpc.bus."""
        if self.code not in _BY_AREA:
            count = len(getattr(case, "bus" if self.table == "load" else self.table))
            return np.array([int(self.row) - 1]) if self.row else np.arange(count)
        buses = in_area(case, self.row)
        if self.table == "branch":
            return at_buses(case, case.branch, buses, "fbus", "tbus")
        return np.flatnonzero(buses) if self.table in ("bus", "load") else at_buses(case, case.gen, buses, "bus")


@dataclass(frozen=True)
class _Edits(Change):
    edits: tuple[Edit, ...]
    """They apply in turn, each to the result of the last."""

    def applied_to(self, case: Case) -> Case:
        draft = Draft(case)
        for edit in self.edits:
            _apply(edit, draft)
        return draft.finished()

    def digest(self) -> str:
        return hashlib.sha256(repr(list(map(tuple, self.edits))).encode()).hexdigest()


def is_change_table(text: str, path: str) -> bool:
    """A pipe has no name to tell by."""
    return path.lower().endswith(".m") or bool(re.search(r"\bchgtab\s*+=", text[:100_000]))


class ChangeTable:
    """Its scenarios are in the order of their labels. Each row has been checked against the case."""

    def __init__(self, text: str, path: str, case: Case) -> None:
        field = result_of(text, path, "chgtab")
        if field is None:
            raise CaseError(f"{path}: not a MATPOWER change table: it defines no chgtab")
        self._field, self._case = field, case
        self._values: Vector = field.matrix().astype(np.float64)
        if not len(self._values) or self._values.shape[1] != _WIDTH:
            raise field.error("expected rows of label, prob, table, row, col, chgtype and newval")
        is_read = np.isin(np.arange(_WIDTH), [LABEL, TABLE, ROW, COLUMN, HOW])
        for row, column in np.argwhere(np.isnan(self._values) | (np.isinf(self._values) & is_read)):
            if column == VALUE or is_read[column]:
                raise self.error(row, column, f"{self._values[row, column]} is out of range")
        for row in np.sort(np.unique(self._values[:, TABLE:VALUE], axis=0, return_index=True)[1]):
            if fault := _fault(self.edit(row), case):
                raise self.error(row, *fault)
        self._order = np.argsort(self._values[:, LABEL], kind="stable")
        self._labels, starts = np.unique(self._values[self._order, LABEL], return_index=True)
        self._starts = np.append(starts, len(self._order))

    def __len__(self) -> int:
        return len(self._labels)

    def label(self, k: int) -> str:
        return f"{self._labels[k]:.15g}"

    def rows(self, k: int) -> list[int]:
        """Those of one scenario."""
        return list(self._order[self._starts[k] : self._starts[k + 1]].tolist())

    def edit(self, row: int) -> Edit:
        return Edit(*self._values[row, TABLE:].tolist())

    def change(self, k: int) -> Change:
        return _Edits(self.label(k), tuple(map(self.edit, self.rows(k))))

    def error(self, row: int, column: int, cause: str) -> CaseError:
        return self._field.error(f"column {column + 1}: {cause}", int(row))

    def check_scenarios(self) -> None:
        """Try them out. Of those that differ only in the size of positive loads, one stands for all."""
        tried = set()
        for k in range(len(self)):
            edits = [self.edit(row) for row in self.rows(k)]
            kind = tuple(edit[:-1] if edit.table == "load" and 0 < edit.value < np.inf else edit for edit in edits)
            if kind not in tried:
                tried.add(kind)
                self._try(dict(zip(self.rows(k), edits, strict=True)))

    def _try(self, edits: dict[int, Edit]) -> None:
        draft = Draft(self._case)
        for row, edit in edits.items():
            try:
                _apply(edit, draft)
            except CaseError as error:
                raise self.error(row, VALUE, str(error)) from None
        for row, edit in reversed(edits.items()):
            if edit.table == "gen" and edit.column_name in ("Pmax", "Pmin", "status"):
                lower, upper, status = (draft.column("gen", name) for name in ("Pmin", "Pmax", "status"))
                units = edit.rows(self._case)
                for unit in units[(upper[units] < lower[units]) & (status[units] > 0)]:
                    raise self.error(row, VALUE, crossed_limits(unit + 1, lower[unit], upper[unit]))


def _fault(edit: Edit, case: Case) -> tuple[int, str] | None:
    """The column that is wrong, and why."""
    if edit.code not in _TABLES and edit.code not in _BY_AREA:
        return TABLE, f"{edit.code:.15g} is no table; the codes run from 1 to 10"
    table, column = edit.table, edit.column
    if not len(case.gencost) and (table == "gencost" or (table == "load" and column < 0)):
        return TABLE, f"{case.name} has no costs to change"
    if edit.code in _BY_AREA:
        if cause := missing_area(case, edit.row):
            return ROW, cause
        if table == "gencost" and (cause := missing_row(case, table, len(case.gen))):
            return ROW, cause
    elif edit.row and (cause := missing_row(case, "bus" if table == "load" else table, edit.row)):
        return ROW, cause
    if table == "gencost":
        is_known = column in (_COST_HEIGHT, _COST_OUTPUT, *range(1, case.gencost.values.shape[1] + 1))
    else:
        is_known = abs(column) in _KINDS_OF_LOAD if table == "load" else column in _COLUMNS[table]
    if not is_known:
        return COLUMN, f"{column:.15g} is not a column that can be changed in the table of {table} data"
    if edit.how not in (REPLACE, SCALE, ADD):
        return HOW, f"{edit.how:.15g} is not CT_REP, CT_REL or CT_ADD"
    if table == "gencost" and column < 0 and edit.how == REPLACE:
        return HOW, "a whole cost curve takes CT_REL or CT_ADD"
    return None


@np.errstate(all="ignore")  # What is not finite is refused when the model is built.
def _apply(edit: Edit, draft: Draft) -> None:
    rows, value = edit.rows(draft.case), edit.value
    if edit.table == "load":
        _scale_loads(edit, draft, np.isin(np.arange(len(draft.case.bus)), rows))
    elif edit.table == "gencost" and edit.column < 0:
        move = draft.move_cost if edit.column == _COST_HEIGHT else draft.move_output
        if edit.column == _COST_OUTPUT and edit.how == SCALE and not value > 0:
            raise CaseError("the factor on the output of a cost curve must be positive")
        for row in rows:
            move(row, *((value, 0.0) if edit.how == SCALE else (1.0, value)))
    elif edit.table == "gencost" or edit.column_name:
        is_cost = edit.table == "gencost"
        column = (
            draft.table("gencost")[:, int(edit.column) - 1] if is_cost else draft.column(edit.table, edit.column_name)
        )
        old = column[rows]
        column[rows] = value if edit.how == REPLACE else old * value if edit.how == SCALE else old + value


def _scale_loads(edit: Edit, draft: Draft, buses: Mask) -> None:
    """A total counts the fixed loads and the dispatchable ones, even if only one kind is scaled to reach it."""
    case, kind, factor = draft.case, abs(edit.column), edit.value
    demand, lowest, highest = draft.column("bus", "Pd"), draft.column("gen", "Pmin"), draft.column("gen", "Pmax")
    units = np.flatnonzero((lowest < 0) & (highest == 0) & (draft.column("gen", "status") > 0))
    if len(units):
        units = np.intersect1d(units, at_buses(case, case.gen, buses, "bus"))
    if edit.how != SCALE:
        fixed, dispatchable = demand[buses].sum(), -lowest[units].sum()
        scaled = fixed * (kind not in _DISPATCHABLE_ONLY) + dispatchable * (kind not in _FIXED_ONLY)
        kept = fixed * (kind in _DISPATCHABLE_ONLY) + dispatchable * (kind in _FIXED_ONLY)
        dispatched = fixed - draft.column("gen", "Pg")[units].sum()  # MATPOWER adds to this, and not to the sum of Pmin
        wanted = edit.value + dispatched * (edit.how == ADD) - kept
        if wanted and not scaled:
            raise CaseError(f"{case.name} has no such load there to scale")
        factor = wanted / scaled if scaled else 1.0
    has_reactive = kind in _WITH_REACTIVE
    if kind not in _DISPATCHABLE_ONLY:
        for name in ["Pd"] + ["Qd"] * has_reactive:
            draft.column("bus", name)[buses] *= factor
    if kind not in _FIXED_ONLY:
        for name in ["Pg", "Pmin"] + ["Qg", "Qmin", "Qmax"] * has_reactive:
            draft.column("gen", name)[units] *= factor
        if edit.column < 0 and factor > 0:
            for row in [*units, *(units + len(case.gen) if has_reactive else [])]:
                if row < len(case.gencost):
                    draft.move_cost(row, scale=factor)
                    draft.move_output(row, scale=factor)
