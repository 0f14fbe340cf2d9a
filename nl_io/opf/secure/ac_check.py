"""Whether an AC dispatch survives each outage, by a power flow.

A power flow within all limits is a feasible point of that outage's state. One that is not may only have made a poor
choice where the state has freedom, so its outage is left to the model.
"""

from collections.abc import Callable

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.screening.equations import Admittances, Balance, point_of, voltages_at
from nl_io.opf.screening.setpoints import Held
from nl_io.opf.secure.model import Watched
from nl_io.opf.secure.security import Security
from nl_io.opf.solved import Solved

Root = Callable[[Balance], Vector | None]
RootsNear = Callable[[Balance, Vector], Root]
"""From the intact system and its root, a way to seek that of another system."""

_TOLERANCE = 1e-7
"""Per unit. An outage that passes a limit by more joins the model."""
_FIRST_OUTAGES = 3


class AcCheck:
    def __init__(self, security: Security, roots_near: RootsNear) -> None:
        self._security, self._roots_near, self._admittances = security, roots_near, Admittances(security.network)

    def violated(self, solved: Solved, watched: Watched) -> Watched:
        """The worst few that are not watched, but no more than double the model: these often cover the others."""
        security, (vm, degrees) = self._security, solved.voltages()
        held, lower, upper = self._roles(solved)
        intact, excesses = Balance(self._admittances, held, np.zeros(0, np.int64)), {}
        root = self._roots_near(intact, point_of(np.radians(degrees), vm))
        for outage in security.outages.keys() - set(watched.outages):
            balance = Balance(self._admittances, held, security.positions(outage))
            x = root(balance)
            excesses[outage] = np.inf if x is None else self._excess(balance, x, lower, upper)
        worst = sorted((-excess, outage) for outage, excess in excesses.items() if not excess <= _TOLERANCE)
        return Watched(tuple(outage for _, outage in worst[: max(_FIRST_OUTAGES, len(watched.outages))]))

    def _roles(self, solved: Solved) -> tuple[Held, Vector, Vector]:
        """What each bus holds, and the limits on the real and the reactive power that it adds to that.

        A unit whose reactive limits depend on its real power keeps both as they are.
        """
        security, network, base = self._security, solved.network, solved.network.base_mva
        units, lines, count = network.generators, network.dclines, len(network.buses.number)
        p, q = (power / base for power in solved.power(lambda power: power.generated))
        at_from, at_to = (solved.formulation.real.dclines[end].value(solved.solution.x) for end in (0, 1))
        (p_min, p_max), bus = units.p_limits, np.concatenate([units.bus, lines.from_bus, lines.to_bus])
        is_tied = (units.capability[0] != units.capability[1]) | ((p_min < 0) & (p_max == 0))

        def limits(side: int) -> Vector:
            real = np.where(security.free & ~is_tied, units.p_limits[side] - p, 0.0)
            reactive = np.where(is_tied, q, units.q_limits[side]), lines.q_from_limits[side], lines.q_to_limits[side]
            return np.array([_by_bus(units.bus, real, count), _by_bus(bus, np.concatenate(reactive), count)])

        power = _by_bus(bus, np.concatenate([p, -at_from, -at_to]), count) - network.buses.load
        held = Held(np.ones(len(p), bool), power, security.slack, np.bincount(bus, minlength=count) > 0)
        return held, limits(0), limits(1)

    def _excess(self, balance: Balance, x: Vector, lower: Vector, upper: Vector) -> float:
        voltages, vm, (vm_min, vm_max) = voltages_at(x), x[1::2], self._security.network.buses.vm_limits
        added = balance.injections(voltages) - balance.held.power
        power = np.array([added.real, added.imag])
        flows = np.abs(self._admittances.flows(voltages)).max(axis=0)
        flows[balance.out] = 0.0
        beyond = lower - power, power - upper, vm_min - vm, vm - vm_max, flows - self._security.rating
        return max(float(part.max(initial=0.0)) for part in beyond)


def _by_bus(bus: Integers, values: Vector, count: int) -> Vector:
    return np.bincount(bus, values, count).astype(np.float64)
