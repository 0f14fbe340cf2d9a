"""What a study keeps of each scenario. A table is a list under each heading, and None stands for an empty cell."""

from typing import Any

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.csv_tables import DECIMALS, TABLES
from nl_io.opf.network import Network
from nl_io.opf.shortfall import cut_off
from nl_io.opf.solved import Solved

_BINDING_SHARE, _LEAST_PRICE = 1e-4, 1e-4
"""A limit binds if, per unit, its price exceeds this share of the median price at the buses, and the second figure."""


def islands(base: Network, changed: Network) -> dict[str, Any]:
    """A bus is separated if it is no longer with the greater part of its island, even if it has left the model."""
    before, after = base.buses, changed.buses
    island_now = np.full(len(base.case.bus), -1)
    island_now[after.row] = after.island
    parts, which, sizes = np.unique(
        np.column_stack([before.island, island_now[before.row]]), axis=0, return_inverse=True, return_counts=True
    )
    by_size = np.argsort(-sizes, kind="stable")
    greater = by_size[np.unique(parts[by_size, 0], return_index=True)[1]]
    return {
        "islands": len(parts),
        "separated_buses": before.number[~np.isin(which.ravel(), greater)].tolist(),
        "cut_off_mw": float(after.load.real[cut_off(changed)].sum() * changed.base_mva),
    }


def study_tables(solved: Solved) -> dict[str, dict[str, list[Any]]]:
    buses = TABLES["buses"](solved)
    return {
        "dispatch": {heading: _cells(values) for heading, values in TABLES["generators"](solved).items()},
        "prices": {heading: _cells(buses[heading]) for heading in ("bus", "price_per_mwh", "price_per_mvarh", "vm_pu")},
        "limits": _binding_limits(solved),
    }


def _binding_limits(solved: Solved) -> dict[str, list[Any]]:
    network, base, shadow = solved.network, solved.network.base_mva, solved.shadow_prices
    generators, branches, lines = network.generators, network.branches, network.dclines
    stated = network.case.dcline.where(lines.number - 1)
    kinds = [
        ("branch", branches.number, "rateA", base, [branches.rating], [solved.rating_prices()]),
        ("branch", branches.number, "angmin angmax", 180 / np.pi, branches.angle_limits, shadow("angle")),
        ("bus", network.buses.number, "Vmin Vmax", 1.0, network.buses.vm_limits, shadow("vm")),
        ("generator", generators.number, "Pmin Pmax", base, generators.p_limits, shadow("pg")),
        ("generator", generators.number, "Qmin Qmax", base, generators.q_limits, shadow("qg")),
        ("dcline", lines.number, "Pmin Pmax", base, np.array(stated.interval("Pmin", "Pmax")) / base, shadow("dc_p")),
        ("dcline", lines.number, "QminF QmaxF", base, lines.q_from_limits, shadow("dc_qf")),
        ("dcline", lines.number, "QminT QmaxT", base, lines.q_to_limits, shadow("dc_qt")),
    ]
    least = max(_BINDING_SHARE * float(np.median(np.abs(solved.prices()[0]))) * base, _LEAST_PRICE)
    table: dict[str, list[Any]] = {heading: [] for heading in ("element", "number", "limit", "value", "shadow_price")}
    for element, numbers, names, unit, all_limits, all_prices in kinds:
        for name, limits, prices in zip(names.split(), all_limits, all_prices, strict=True):
            binds = np.isfinite(limits) & (prices * unit > least)
            count = int(binds.sum())
            cells = (
                [element] * count,
                _cells(numbers[binds]),
                [name] * count,
                _cells(limits[binds] * unit),
                _cells(prices[binds]),
            )
            for column, new in zip(table.values(), cells, strict=True):
                column.extend(new)
    return table


def _cells(values: Vector | Integers) -> list[Any]:
    return [None if value != value else value for value in (np.round(values, DECIMALS) + 0).tolist()]
