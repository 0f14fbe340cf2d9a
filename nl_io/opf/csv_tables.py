"""A solution as CSV tables in physical units. A cell is empty where the form has no value."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.forms import Ends, Power
from nl_io.opf.network import Branches, DcLines
from nl_io.opf.solved import Solved
from nl_io.text import printable

Columns = dict[str, Vector | Integers]
"""A table, as the values under each heading. NaN stands for an empty cell."""

DECIMALS = 6
_FORMULA_MARKS = ("=", "+", "-", "@")


def _buses(solved: Solved) -> Columns:
    buses = solved.network.buses
    (vm, va), (p_price, q_price), vm_prices = solved.voltages(), solved.prices(), solved.shadow_prices("vm")
    return {
        "bus": buses.number,
        "vm_pu": vm,
        "vm_kv": np.where(buses.base_kv > 0, vm * buses.base_kv, np.nan),
        "va_deg": va,
        "price_per_mwh": p_price,
        "price_per_mvarh": q_price,
        "vmin_price_per_puh": vm_prices.lower,
        "vmax_price_per_puh": vm_prices.upper,
    }


def _generators(solved: Solved) -> Columns:
    network = solved.network
    p, q = solved.power(lambda power: power.generated)
    return {
        "generator": network.generators.number,
        "bus": network.buses.number[network.generators.bus],
        "p_mw": p,
        "q_mvar": q,
    }


def _branches(solved: Solved) -> Columns:
    branches, base = solved.network.branches, solved.network.base_mva
    return {
        "branch": branches.number,
        **_flows(solved, branches, lambda power: power.branches),
        "rating_mva": np.where(np.isfinite(branches.rating), branches.rating * base, np.nan),
        "rating_price_per_mvah": solved.rating_prices(),
    }


def _dclines(solved: Solved) -> Columns:
    lines, prices = solved.network.dclines, solved.shadow_prices("dc_p")
    return {
        "dcline": lines.number,
        **_flows(solved, lines, lambda power: power.dclines),
        "pmin_price_per_mwh": prices.lower,
        "pmax_price_per_mwh": prices.upper,
    }


def _flows(solved: Solved, links: Branches | DcLines, ends: Callable[[Power], Ends]) -> Columns:
    p_from, q_from = solved.power(lambda power: ends(power).at_from)
    p_to, q_to = solved.power(lambda power: ends(power).at_to)
    return {
        "from_bus": solved.network.buses.number[links.from_bus],
        "to_bus": solved.network.buses.number[links.to_bus],
        "p_from_mw": p_from,
        "q_from_mvar": q_from,
        "p_to_mw": p_to,
        "q_to_mvar": q_to,
    }


TABLES: dict[str, Callable[[Solved], Columns]] = {
    "buses": _buses,
    "generators": _generators,
    "branches": _branches,
    "dclines": _dclines,
}


def csv_text(columns: Columns) -> str:
    return "".join(",".join(row) + "\n" for row in (columns, *_rows(columns)))


def csv_by_period(tables: Iterable[tuple[str, Columns]]) -> Iterator[str]:
    """Tables with the same headings, one below the other, behind a column of their labels."""
    for place, (label, columns) in enumerate(tables):
        if not place:
            yield ",".join(["period", *columns]) + "\n"
        cell = _text_cell(label)
        yield "".join(",".join([cell, *row]) + "\n" for row in _rows(columns))


def _rows(columns: Columns) -> Iterator[tuple[str, ...]]:
    return zip(*map(_cells, columns.values()), strict=True)


def _text_cell(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    text = "'" * text.lstrip().startswith(_FORMULA_MARKS) + printable(text)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _cells(values: Vector | Integers) -> list[str]:
    if values.dtype.kind != "f":
        return [str(value) for value in values.tolist()]
    return [f"{value:z.{DECIMALS}f}".replace("nan", "") for value in values.tolist()]
