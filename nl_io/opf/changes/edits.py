"""A case while it is being changed, and what a change may refer to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.case import FIRST_PARAMETER, PIECEWISE, POLYNOMIAL, Case, Table
from nl_io.text import counted

_COUNT = FIRST_PARAMETER - 1


@dataclass(frozen=True)
class Change(ABC):
    """One scenario of a series."""

    label: str

    @abstractmethod
    def applied_to(self, case: Case) -> Case:
        """The tables that it leaves as they were stay the same objects."""

    @abstractmethod
    def digest(self) -> str:
        """A SHA-256 of what it changes, without the label."""


class Draft:
    """Each table is copied when it is first asked for."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._values: dict[str, Vector] = {}

    def table(self, name: str) -> Vector:
        if name not in self._values:
            self._values[name] = getattr(self.case, name).values.copy()
        return self._values[name]

    def column(self, table: str, name: str) -> Vector:
        """A view, to be changed in place."""
        return self.table(table)[:, getattr(self.case, table).columns.index(name)]

    def finished(self) -> Case:
        case = self.case
        for name, values in self._values.items():
            old: Table = getattr(case, name)
            if not np.array_equal(values, old.values, equal_nan=True):
                rows = old.rows if len(old) else np.arange(len(values))
                case = replace(case, **{name: replace(old, values=values, rows=rows)})  # type: ignore[arg-type]
        return case

    def set_price(self, row: int, price: float) -> None:
        """In a case without costs, the other generators then cost nothing."""
        costs, curve = self.table("gencost"), [2, price, 0]
        if not len(costs):
            costs = np.tile([POLYNOMIAL, 0.0, 0.0, 2, 0.0, 0.0], (len(self.case.gen), 1))
        if (missing := _COUNT + len(curve) - costs.shape[1]) > 0:
            costs = np.pad(costs, [(0, 0), (0, missing)])
        costs[row, 0], costs[row, _COUNT:] = POLYNOMIAL, 0.0
        costs[row, _COUNT : _COUNT + len(curve)] = curve
        self._values["gencost"] = costs

    def move_cost(self, row: int, scale: float = 1.0, shift: float = 0.0) -> None:
        """From f(p) to scale · f(p) + shift."""
        is_piecewise, parameters = self._curve(row)
        heights = parameters[1::2] if is_piecewise else parameters
        heights *= scale
        heights[0 if is_piecewise else -1 :] += shift

    def move_output(self, row: int, scale: float = 1.0, shift: float = 0.0) -> None:
        """From f(p) to f((p − shift) / scale)."""
        is_piecewise, parameters = self._curve(row)
        if is_piecewise:
            parameters[::2] = scale * parameters[::2] + shift
            return
        moved = np.zeros(len(parameters))
        for coefficient in parameters:  # Horner's rule, on polynomials
            moved = (np.append(moved[1:], 0.0) - shift * moved) / scale
            moved[-1] += coefficient
        parameters[:] = moved

    def _curve(self, row: int) -> tuple[bool, Vector]:
        """A damaged row is refused when the model is built."""
        cost = self.table("gencost")[row]
        is_piecewise = bool(cost[0] == PIECEWISE)
        count = int(np.clip(np.nan_to_num(cost[_COUNT]), 0, len(cost)))
        return is_piecewise, cost[FIRST_PARAMETER:][: count * (1 + is_piecewise)]


def in_area(case: Case, area: float) -> Mask:
    return np.asarray(case.bus["area"] == area)


def at_buses(case: Case, table: Table, buses: Mask, *ends: str) -> Integers:
    """The rows that have an end at one of these buses."""
    numbers = case.bus["bus_i"][buses]
    return np.flatnonzero(np.logical_or.reduce([np.isin(table[end], numbers) for end in ends]))


def missing_row(case: Case, table: str, number: float) -> str:
    """Why a number, from 1, is no row of the table. Empty if it is one."""
    count = len(getattr(case, table))
    if 1 <= number <= count and number % 1 == 0:
        return ""
    return f"mpc.{table} of {case.name} has {counted(count, 'row')}, counted from 1, and no row {number:.15g}"


def missing_area(case: Case, area: float) -> str:
    if in_area(case, area).any():
        return ""
    hint = "; to use its zones as areas, end the case with mpc.bus(:, 7) = mpc.bus(:, 11);"
    return f"area {area:.15g} is not in {case.name}" + hint * bool(np.any(case.bus["zone"] == area))


def crossed_limits(number: int, lower: float, upper: float) -> str:
    return f"generator {number} is on, and its Pmax of {upper:.15g} is below its Pmin of {lower:.15g}"
