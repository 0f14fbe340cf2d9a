"""Buses with their loads and shunts, and generators."""

from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.psse import layouts
from nl_io.opf.psse.sections import Raw
from nl_io.opf.table import Table

USUAL_VM_LIMITS = 1.1, 0.9


class Part(NamedTuple):
    """Rows of one of MATPOWER's tables, and the records that they come from."""

    values: Vector
    records: Table


def part(records: Table, *columns: Vector | Mask | float) -> Part:
    return Part(np.column_stack([np.broadcast_to(column, len(records)) for column in columns]).astype(float), records)


def is_on(records: Table, status: str) -> Mask:
    records.refuse(~np.isin(records[status], (0, 1)), f"{status} is {{}}, and must be 0 or 1", records[status])
    return np.asarray(records[status] == 1)


def bus_of(raw: Raw, records: Table, column: str) -> Table:
    """The bus of each record. A minus sign only marks the end of a branch that is metered."""
    return raw[layouts.BUS].where(_rows(raw, records, column))


def buses(raw: Raw) -> Part:
    bus, fixed, switched = raw[layouts.BUS], raw[layouts.FIXED_SHUNT], raw[layouts.SWITCHED_SHUNT]
    if not len(bus):
        raise raw.lines.error(raw.heading_line, "the case has no buses")
    bus.refuse(bus["I"] < 1, "{} is not a valid bus number", bus["I"])
    gs, bs = (
        (bus[name] if name in bus.columns else 0.0) + _sums(raw, fixed, fixed[name] * is_on(fixed, "STATUS"))
        for name in ("GL", "BL")
    )
    bs += _sums(raw, switched, switched["BINIT"] * (is_on(switched, "STAT") if "STAT" in switched.columns else 1))
    limits = (bus["NVHI"], bus["NVLO"]) if "NVHI" in bus.columns else USUAL_VM_LIMITS
    place = bus["AREA"], bus["VM"], bus["VA"], bus["BASKV"], bus["ZONE"]
    return part(bus, bus["I"], bus["IDE"], *_loads(raw), gs, bs, *place, *limits)


def generators(raw: Raw) -> Part:
    gen = raw[layouts.GENERATOR]
    base = np.where(gen["MBASE"] == 0, raw.base_mva, gen["MBASE"])
    reactive = gen["QG"], gen["QT"], gen["QB"], gen["VS"]
    return part(gen, bus_of(raw, gen, "I")["I"], gen["PG"], *reactive, base, is_on(gen, "STAT"), gen["PT"], gen["PB"])


def _loads(raw: Raw) -> tuple[Vector, Vector]:
    """At the saved voltages. YQ is a susceptance, so an inductive load has a negative one."""
    load = raw[layouts.LOAD]
    vm, on = bus_of(raw, load, "I")["VM"], is_on(load, "STATUS")
    p, q = load["PL"] + load["IP"] * vm + load["YP"] * vm**2, load["QL"] + load["IQ"] * vm - load["YQ"] * vm**2
    if "DGENF" in load.columns:
        generates = is_on(load, "DGENF")
        p, q = p - load["DGENP"] * generates, q - load["DGENQ"] * generates
    return _sums(raw, load, p * on), _sums(raw, load, q * on)


def _sums(raw: Raw, records: Table, values: Vector) -> Vector:
    return np.bincount(_rows(raw, records, "I"), values, len(raw[layouts.BUS])).astype(float)


def _rows(raw: Raw, records: Table, column: str) -> Integers:
    known, wanted = raw[layouts.BUS]["I"], np.abs(records[column])
    records.refuse(~np.isin(wanted, known), "bus {} is not in the bus data", wanted)
    order = np.argsort(known)
    return order[np.searchsorted(known[order], wanted)]
