"""Lines and switching devices, as rows of MATPOWER's table of branches."""

import numpy as np

from nl_io.arrays import Mask, Vector
from nl_io.opf.psse import layouts
from nl_io.opf.psse.buses import Part, bus_of, is_on, part
from nl_io.opf.psse.sections import Raw
from nl_io.opf.table import Table

BRANCH_COLUMNS = 13
"""After these, each row has G and B of the shunt at its from end, and then of that at its to end, per unit."""
_STUCK_CLOSED = 2


def branch_rows(
    records: Table,
    ends: tuple[Vector, Vector],
    impedance: tuple[Vector | float, Vector],
    on: Mask,
    charging: Vector | float = 0.0,
    tap: tuple[Vector | float, Vector | float] = (0.0, 0.0),
    from_shunt: tuple[Vector | float, Vector | float] = (0.0, 0.0),
    to_shunt: tuple[Vector | float, Vector | float] = (0.0, 0.0),
) -> Part:
    """The records hold the ratings. A tap is a ratio and an angle."""
    rates = records["RATEA"], records["RATEB"], records["RATEC"]
    return part(records, *ends, *impedance, charging, *rates, *tap, on, -360.0, 360.0, *from_shunt, *to_shunt)


def lines(raw: Raw) -> Part:
    line = raw[layouts.BRANCH]
    impedance, at_i, at_j = (line["R"], line["X"]), (line["GI"], line["BI"]), (line["GJ"], line["BJ"])
    return branch_rows(line, _ends(raw, line), impedance, is_on(line, "ST"), line["B"], from_shunt=at_i, to_shunt=at_j)


def switches(raw: Raw) -> Part:
    switch = raw[layouts.SWITCH]
    switch = switch.with_column("STAT", np.where(switch["STAT"] == _STUCK_CLOSED, 1.0, switch["STAT"]))
    return branch_rows(switch, _ends(raw, switch), (0.0, switch["X"]), is_on(switch, "STAT"))


def _ends(raw: Raw, records: Table) -> tuple[Vector, Vector]:
    return bus_of(raw, records, "I")["I"], bus_of(raw, records, "J")["I"]
