"""A solution as CSV tables in physical units. Every cell is a number, or empty where the form has none."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.forms import Formulation, Power
from nl_io.opf.network import Network

Columns = dict[str, Vector | Integers]
"""A table, as the values under each heading. NaN stands for an empty cell."""

_DECIMALS = 6


class Solved(NamedTuple):
    """Primals and duals in the model's own order."""

    network: Network
    formulation: Formulation
    x: Vector
    y: Vector

    def both(self, quantity: Callable[[Power], Vector]) -> tuple[Vector, Vector]:
        """A quantity for real power, and for reactive power."""
        real, reactive = quantity(self.formulation.real), self.formulation.reactive
        return real, quantity(reactive) if reactive else np.full(len(real), np.nan)


def _buses(solved: Solved) -> Columns:
    buses, base = solved.network.buses, solved.network.base_mva
    vm, va = solved.formulation.voltages(solved.x)
    p_price, q_price = solved.both(lambda power: solved.y[power.balance_rows] / base)
    return {
        "bus": buses.number,
        "vm_pu": vm,
        "vm_kv": np.where(buses.base_kv > 0, vm * buses.base_kv, np.nan),
        "va_deg": np.degrees(va),
        "price_per_mwh": p_price,
        "price_per_mvarh": q_price,
    }


def _generators(solved: Solved) -> Columns:
    network = solved.network
    p, q = solved.both(lambda power: power.generated.value(solved.x) * network.base_mva)
    return {
        "generator": network.generators.number,
        "bus": network.buses.number[network.generators.bus],
        "p_mw": p,
        "q_mvar": q,
    }


def _branches(solved: Solved) -> Columns:
    branches, buses, base = solved.network.branches, solved.network.buses, solved.network.base_mva
    p_from, q_from = solved.both(lambda power: power.at_from.value(solved.x) * base)
    p_to, q_to = solved.both(lambda power: power.at_to.value(solved.x) * base)
    return {
        "branch": branches.number,
        "from_bus": buses.number[branches.from_bus],
        "to_bus": buses.number[branches.to_bus],
        "p_from_mw": p_from,
        "q_from_mvar": q_from,
        "p_to_mw": p_to,
        "q_to_mvar": q_to,
        "rating_mva": np.where(np.isfinite(branches.rating), branches.rating * base, np.nan),
    }


TABLES: dict[str, Callable[[Solved], Columns]] = {"buses": _buses, "generators": _generators, "branches": _branches}


def csv_text(columns: Columns) -> str:
    rows = zip(*map(_cells, columns.values()), strict=True)
    return "".join(",".join(row) + "\n" for row in (columns, *rows))


def _cells(values: Vector | Integers) -> list[str]:
    if values.dtype.kind != "f":
        return [str(value) for value in values.tolist()]
    return [f"{value:z.{_DECIMALS}f}".replace("nan", "") for value in values.tolist()]
