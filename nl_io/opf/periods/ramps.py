"""How far a unit's output may move from one period to the next: twice its RAMP_30 for each hour, as in MOST."""

from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.forms import Formulation
from nl_io.opf.network import Network
from nl_io.writer import Expression


class Ramps(NamedTuple):
    """The units that have a limit, and are on in both of two periods."""

    number: Integers
    change: Expression
    most: Vector


def ramps_between(before: tuple[Network, Formulation], now: tuple[Network, Formulation], hours: float) -> Ramps:
    (earlier, earlier_state), (network, state) = before, now
    number, old, new = np.intersect1d(earlier.generators.number, network.generators.number, return_indices=True)
    table = network.case.gen.where(number - 1)
    rate = table.limit("ramp_30")
    table.refuse(rate < 0, "RAMP_30 is {}, and must be positive, or 0 for no limit", rate)
    limited = (rate > 0) & np.isfinite(rate)
    change = state.real.generated[new[limited]] - earlier_state.real.generated[old[limited]]
    return Ramps(number[limited], change, 2 * hours * rate[limited] / network.base_mva)
