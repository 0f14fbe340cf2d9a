"""Two-terminal and VSC DC lines, as rows of MATPOWER's table of DC lines."""

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.psse import layouts
from nl_io.opf.psse.buses import Part, bus_of, is_on, part
from nl_io.opf.psse.sections import Raw
from nl_io.opf.table import Table

PLAY = 0.15
"""The share by which the power of a two-terminal line may leave its set point."""
_MOST_OVERLAP = np.radians(60)
_BLOCKED, _POWER, _CURRENT = 0, 1, 2
_OUT, _HOLDS_KV, _HOLDS_MW = 0, 1, 2
_HOLDS_AC_VOLTAGE = 1


def two_terminal(raw: Raw) -> Part:
    """As MATPOWER converts them: without loss, and with the saved voltages as set points."""
    line, *converters = raw.tables[layouts.TWO_TERMINAL]
    mode = line["MDC"]
    line.refuse(~np.isin(mode, (_BLOCKED, _POWER, _CURRENT)), "MDC is {}, and must be 0, 1 or 2", mode)
    power = np.abs(line["SETVL"] * np.select([mode == _POWER, mode == _CURRENT], [1.0, line["VSCHD"] / 1000]))
    start, end = (bus_of(raw, converter, "IP") for converter in converters)
    state = mode != _BLOCKED, power, power, 0.0, 0.0, start["VM"], end["VM"]
    q_limits = (power * ratio for converter in converters for ratio in _reactive_ratios(converter))
    return part(line, start["I"], end["I"], *state, (1 - PLAY) * power, (1 + PLAY) * power, *q_limits, 0.0, 0.0)


def _reactive_ratios(converter: Table) -> Vector:
    """Q/P at the least firing angle without overlap, and at the greatest with the most overlap."""
    least, most = np.radians(converter["ANMN"]), np.radians(converter["ANMX"])
    return np.sort(np.abs(np.tan([least, np.arccos((np.cos(most) + np.cos(_MOST_OVERLAP)) / 2)])), axis=0)


def voltage_source(raw: Raw) -> Part:
    """One converter holds the DC voltage, and the other the power that it feeds to its bus.

    The line is held at that power, with the losses that it then has, and is drawn in the direction of its flow.
    """
    line, *converters = raw.tables[layouts.VSC]

    def both(column: str) -> Vector:
        return np.array([converter[column] for converter in converters])

    kind = both("TYPE")
    on = is_on(line, "MDC") & np.all(kind != _OUT, axis=0)
    is_pair = np.any(kind == _HOLDS_KV, axis=0) & np.any(kind == _HOLDS_MW, axis=0)
    line.refuse(on & ~is_pair, "one converter must have TYPE 1, and the other TYPE 2")
    kv, fed = (np.sum(both("DCSET") * (kind == held), axis=0) for held in (_HOLDS_KV, _HOLDS_MW))
    line.refuse(on & (kv <= 0), "the DC voltage, DCSET, is {}, and must be positive", kv)
    amperes = 1000 * np.abs(fed) / np.where(on, kv, np.inf)
    in_converters = np.maximum(both("ALOSS") + both("BLOSS") * amperes, both("MINLOSS")).sum(axis=0) / 1e3
    loss = in_converters + line["RDC"] * amperes**2 / 1e6
    taken = np.where(fed > 0, fed + loss, -fed)

    buses = [bus_of(raw, converter, "IBUS") for converter in converters]
    vm = np.where(both("MODE") == _HOLDS_AC_VOLTAGE, both("ACSET"), [bus["VM"] for bus in buses])
    ends = np.array([[bus["I"] for bus in buses], vm, both("MINQ"), both("MAXQ")])
    first_sends = (kind[0] == _HOLDS_MW) != (fed > 0)
    number, vm, q_min, q_max = np.where(first_sends, ends, ends[:, ::-1])
    q_limits = q_min[0], q_max[0], q_min[1], q_max[1]
    return part(line, *number, on, taken, taken - loss, 0.0, 0.0, *vm, taken, taken, *q_limits, loss, 0.0)
