"""A fixed dispatch, and what it makes each bus hold."""

from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.network import GENERATOR_BUS, Complex, Network, ratings
from nl_io.opf.solved import Solved

_SLACK_BUS = 3


class Dispatch(NamedTuple):
    """Per unit, for each source: the generators in service, then the DC lines' from ends, and then their to ends."""

    power: Complex
    """What it gives to its bus."""
    vm: Vector
    voltages: Complex | None = None
    """Those of the buses, if a solution is known."""


class Held(NamedTuple):
    """What each bus holds, with some generators out. One whose angle is free holds P, and likewise with vm and Q."""

    is_on: Mask
    """For each generator."""
    power: Complex
    """Generation less load."""
    angle: Mask
    magnitude: Mask


class Setpoints:
    """As in MATPOWER, an end of a DC line holds its voltage, and of several sources at a bus the last one sets it."""

    def __init__(self, network: Network, dispatch: Dispatch) -> None:
        self.network, self.dispatch = network, dispatch
        self.bus = _source_buses(network)
        self._is_slack, self._may_regulate = _kinds(network)
        self._load = network.buses.load + _stored_power(network)

    def held(self, is_on: Mask) -> Held:
        count, live = len(self._load), self.live(is_on)
        bus, power = self.bus[live], self.dispatch.power[live]
        given = np.bincount(bus, power.real, count) + 1j * np.bincount(bus, power.imag, count)
        has_unit = np.bincount(self.network.generators.bus[is_on], minlength=count) > 0
        has_source = np.bincount(bus, minlength=count) > 0
        return Held(is_on, given - self._load, self._is_slack & has_unit, self._may_regulate & has_source)

    def magnitudes(self, held: Held, elsewhere: Vector) -> Vector:
        """The set points of the buses that hold one."""
        live, vm = self.live(held.is_on), elsewhere.copy()
        vm[self.bus[live]] = self.dispatch.vm[live]
        return np.where(held.magnitude, vm, elsewhere)

    def without_slack(self, held: Held) -> Integers:
        """The numbers of the buses in whose island nothing takes the mismatch."""
        buses = self.network.buses
        return np.asarray(buses.number[np.bincount(buses.island, held.angle)[buses.island] == 0])

    def live(self, is_on: Mask) -> Mask:
        """For each source."""
        return np.concatenate([is_on, np.ones(len(self.bus) - len(is_on), bool)])


def case_dispatch(network: Network) -> Dispatch:
    """The one that the case states."""
    case, lines, base = network.case, network.dclines, network.base_mva
    gen, dcline = case.gen.where(network.generators.number - 1), case.dcline.where(lines.number - 1)
    cause = "{} is {{}}, and a voltage that is held must be positive"
    gen.refuse((gen["Vg"] <= 0) & _kinds(network)[1][network.generators.bus], cause.format("Vg"), gen["Vg"])
    for column in "Vf", "Vt":
        dcline.refuse(dcline[column] <= 0, cause.format(column), dcline[column])
    p = np.concatenate([gen["Pg"], -dcline["Pf"], lines.efficiency * dcline["Pf"] - lines.fixed_loss * base])
    q = np.concatenate([gen["Qg"], dcline["Qf"], dcline["Qt"]])
    return Dispatch(np.asarray((p + 1j * q) / base), np.concatenate([gen["Vg"], dcline["Vf"], dcline["Vt"]]))


def optimal_dispatch(solved: Solved) -> Dispatch:
    """A DC form gives only real power, so the case's own voltages and reactive power go with it."""
    network = solved.network
    made = solved.power(lambda power: power.generated)
    taken = solved.power(lambda power: power.dclines.at_from), solved.power(lambda power: power.dclines.at_to)
    p, q = (np.concatenate([made[k], -taken[0][k], -taken[1][k]]) / network.base_mva for k in (0, 1))
    if not solved.formulation.reactive:
        stated = case_dispatch(network)
        return stated._replace(power=np.asarray(p + 1j * stated.power.imag))
    vm, degrees = solved.voltages()
    voltages = np.asarray(vm * np.exp(1j * np.radians(degrees)), np.complex128)
    return Dispatch(np.asarray(p + 1j * q), vm[_source_buses(network)], voltages)


def check(network: Network, rating: str, uses_case_dispatch: bool) -> None:
    """Raise CaseError for a fault in the columns that only a screening reads."""
    ratings(network, rating)
    _stored_power(network)
    if uses_case_dispatch:
        case_dispatch(network)


def _source_buses(network: Network) -> Integers:
    return np.concatenate([network.generators.bus, network.dclines.from_bus, network.dclines.to_bus])


def _kinds(network: Network) -> tuple[Mask, Mask]:
    """Which buses hold their angles, and which their magnitudes, given a source."""
    kind = network.case.bus["type"][network.buses.row]
    may_regulate = (kind == GENERATOR_BUS) | (kind == _SLACK_BUS)
    may_regulate[network.dclines.from_bus] = may_regulate[network.dclines.to_bus] = True
    return kind == _SLACK_BUS, may_regulate


def _stored_power(network: Network) -> Complex:
    """What the stores at each bus draw, as the case states it."""
    stores, numbers = network.case.storage, network.buses.number
    stores = stores.where(stores["status"] > 0)
    stores.refuse(~np.isin(stores["bus"], network.case.bus["bus_i"]), "bus {} is not in mpc.bus", stores["bus"])
    drawn = np.zeros(len(numbers), np.complex128)
    for bus, power in zip(stores["bus"], stores["ps"] + 1j * stores["qs"], strict=True):
        drawn[numbers == bus] += power / network.base_mva
    return drawn
