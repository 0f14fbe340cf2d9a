"""Transformers as branches. One with three windings becomes a star bus, and a branch to it from each of its buses.

The codes CW, CZ and CM give the units of the ratios, of the impedances and of the magnetising admittance.
"""

from typing import NamedTuple

import numpy as np

from nl_io.arrays import Mask, Vector
from nl_io.opf.psse import layouts
from nl_io.opf.psse.branches import branch_rows
from nl_io.opf.psse.buses import USUAL_VM_LIMITS, Part, bus_of, part
from nl_io.opf.psse.sections import Raw
from nl_io.opf.table import Table

_CODES = {"CW": (1, 2, 3), "CZ": (1, 2, 3), "CM": (1, 2)}
_STATUS_WITHOUT_WINDING = 4, 2, 3
_LOAD_BUS, _ISOLATED = 1, 4
_LEAST_REACTANCE = 1e-5
"""For an arm of a star whose impedance cancels, as that of the middle one of three concentric windings may."""


class Transformers(NamedTuple):
    of_two: Part
    arms: list[Part]
    """The first, second and third windings of those with three."""
    stars: Part
    warnings: list[str]


class _Winding(NamedTuple):
    records: Table
    bus: Table
    ratio: Vector
    nominal: Vector
    """Both are per unit of the bus's base voltage."""


def transformers(raw: Raw) -> Transformers:
    head, impedances, first, second, third = raw.tables[layouts.TRANSFORMER]
    warnings = []
    for code, known in _CODES.items():
        head.refuse(~np.isin(head[code], (0, *known)), f"{code} is {{}}, and must be from 1 to {known[-1]}", head[code])
        warnings += head.warnings(head[code] == 0, f"{code} is 0, and is taken for 1")
    head.refuse(~np.isin(head["STAT"], range(5)), "STAT is {}, and must be from 0 to 4", head["STAT"])
    has_two = head["K"] == 0
    odd = "STAT is {}, which is for three windings; this unit has two, and is taken to be out of service"
    warnings += head.warnings(has_two & (head["STAT"] > 1), odd, head["STAT"])
    of_two = _of_two(raw, *(table.where(has_two) for table in (head, impedances, first, second)))
    head, impedances, first, second = (table.where(~has_two) for table in (head, impedances, first, second))
    stars = _stars(raw, head, impedances)
    arms = _arms(raw, head, impedances, [first, second, third], stars.values[:, 0], warnings)
    return Transformers(of_two, arms, stars, warnings)


def _of_two(raw: Raw, head: Table, impedances: Table, first: Table, second: Table) -> Part:
    """The impedance lies between two ideal transformers. Moved past the second, it grows by its ratio squared."""
    one, two = _winding(raw, head, first, "I"), _winding(raw, head, second, "J")
    r, x = _impedance(raw, head, impedances, "1-2", one) * two.ratio**2
    ends, tap = (one.bus["I"], two.bus["I"]), (one.ratio / two.ratio, first["ANG"])
    shunt = _magnetising(raw, head, impedances, one)
    return branch_rows(first, ends, (r, x), head["STAT"] == 1, tap=tap, from_shunt=shunt)


def _stars(raw: Raw, head: Table, impedances: Table) -> Part:
    """Their numbers follow the power of ten above the highest bus number, as in MATPOWER."""
    numbers = np.arange(1, len(head) + 1, dtype=np.float64) + 10.0 ** len(f"{raw[layouts.BUS]['I'].max():.0f}")
    bus, kind = bus_of(raw, head, "I"), np.where(head["STAT"] == 0, _ISOLATED, _LOAD_BUS)
    place = bus["AREA"], impedances["VMSTAR"], impedances["ANSTAR"], 1.0, bus["ZONE"]
    return part(head, numbers, kind, 0.0, 0.0, 0.0, 0.0, *place, *USUAL_VM_LIMITS)


def _arms(
    raw: Raw, head: Table, impedances: Table, records: list[Table], stars: Vector, warnings: list[str]
) -> list[Part]:
    windings = [_winding(raw, head, table, end) for table, end in zip(records, "IJK", strict=True)]
    between = [
        _impedance(raw, head, impedances, pair, winding)
        for pair, winding in zip(("1-2", "2-3", "3-1"), windings, strict=True)
    ]
    arms = []
    for k, winding in enumerate(windings):
        r, x = (between[k] + between[k - 1] - between[k - 2]) / 2
        on = ~np.isin(head["STAT"], (0, _STATUS_WITHOUT_WINDING[k]))
        cancels = np.hypot(r, x) <= 1e-12 * np.hypot(*between[k])
        cause = f"winding {k + 1} has no impedance to the star point, and is given x = {_LEAST_REACTANCE:g}"
        warnings += impedances.warnings(cancels & on, cause)
        shunt = _magnetising(raw, head, impedances, winding) if k == 0 else (0.0, 0.0)
        impedance, tap = (r, np.where(cancels, _LEAST_REACTANCE, x)), (winding.ratio, winding.records["ANG"])
        arms.append(branch_rows(winding.records, (winding.bus["I"], stars), impedance, on, tap=tap, from_shunt=shunt))
    return arms


def _winding(raw: Raw, head: Table, records: Table, end: str) -> _Winding:
    """A NOMV of 0 is the bus's base voltage, and a WINDV of 0 a ratio of 1."""
    bus, given, nominal_kv = bus_of(raw, head, end), records["WINDV"], records["NOMV"]
    for name in "WINDV", "NOMV":
        records.refuse(records[name] < 0, f"{name} is {{}}, and must be positive", records[name])
    has_base, in_kv = bus["BASKV"] > 0, (head["CW"] == 2) & (given != 0)
    uses_nominal = (nominal_kv != 0) & ((head["CW"] == 3) | (head["CZ"] > 1) | (head["CM"] == 2))
    records.refuse((in_kv | uses_nominal) & ~has_base, "a voltage is in kV, but bus {} has no base kV", bus["I"])
    base_kv = np.where(has_base, bus["BASKV"], 1.0)
    nominal = np.where(uses_nominal, nominal_kv / base_kv, 1.0)
    ratio = np.where(given == 0, 1.0, given) * np.select([in_kv, head["CW"] == 3], [1 / base_kv, nominal], 1.0)
    return _Winding(records, bus, ratio, nominal)


def _impedance(raw: Raw, head: Table, impedances: Table, pair: str, winding: _Winding) -> Vector:
    """Two rows, R and X, on the system's base. With CZ = 3 the file has the load loss in W, and the magnitude."""
    r, x, rating = impedances[f"R{pair}"], impedances[f"X{pair}"], _rating(raw, impedances, pair)
    is_loss = head["CZ"] == 3
    r = np.where(is_loss, r / 1e6 / rating, r)
    cause = f"with CZ = 3, X{pair} is the whole impedance, but it is less than the resistance that the loss gives"
    x = np.where(is_loss, _other_side(impedances, x, r, is_loss, cause), x)
    return np.asarray(np.array([r, x]) * np.where(head["CZ"] > 1, raw.base_mva / rating * winding.nominal**2, 1.0))


def _magnetising(raw: Raw, head: Table, impedances: Table, winding: _Winding) -> tuple[Vector, Vector]:
    """G and B on the system's base. With CM = 2 the file has the no-load loss in W, and the exciting current."""
    is_loss, rating = head["CM"] == 2, _rating(raw, impedances, "1-2")
    g = head["MAG1"] / 1e6 / rating
    cause = "with CM = 2, MAG2 is the whole exciting current, but it is less than the loss MAG1 draws"
    b = -_other_side(head, head["MAG2"], g, is_loss & (head["MAG2"] != 0), cause)
    scale = rating / raw.base_mva / winding.nominal**2
    return np.where(is_loss, g * scale, head["MAG1"]), np.where(is_loss, b * scale, head["MAG2"])


def _rating(raw: Raw, impedances: Table, pair: str) -> Vector:
    rating = impedances[f"SBASE{pair}"]
    impedances.refuse(rating < 0, f"SBASE{pair} is {{}}, and must be positive", rating)
    return np.where(rating == 0, raw.base_mva, rating)


def _other_side(records: Table, hypotenuse: Vector, side: Vector, matters: Mask, cause: str) -> Vector:
    records.refuse(matters & (np.abs(hypotenuse) < np.abs(side)), cause)
    return np.asarray(np.sqrt(np.maximum(hypotenuse**2 - side**2, 0.0)))
