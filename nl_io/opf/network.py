"""The part of a case that is in service, per unit and in radians. Buses are referred to by their positions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.case import Case, Table
from nl_io.opf.costs import Costs, read_costs

Complex = NDArray[np.complex128]

_REFERENCE, _ISOLATED = 3, 4
_SMALLEST = 1e-30


@dataclass(frozen=True)
class Buses:
    number: Integers
    load: Complex
    shunt: Complex
    vm_limits: tuple[Vector, Vector]
    base_kv: Vector
    is_reference: Mask
    reference_angle: Vector
    """The angle at which a reference bus is held; for any other bus, that of a reference in its island."""


@dataclass(frozen=True)
class Generators:
    number: Integers
    """The row in mpc.gen, from 1."""
    bus: Integers
    p_limits: tuple[Vector, Vector]
    q_limits: tuple[Vector, Vector]
    capability: Vector
    """Six rows: Pc1, Pc2, Qc1min, Qc1max, Qc2min, Qc2max."""
    p_costs: Costs
    q_costs: Costs | None


@dataclass(frozen=True)
class Branches:
    """A π section behind an ideal transformer at the `from` end."""

    number: Integers
    """The row in mpc.branch, from 1."""
    from_bus: Integers
    to_bus: Integers
    admittance: Complex
    charging: Vector
    tap: Vector
    shift: Vector
    rating: Vector
    angle_limits: tuple[Vector, Vector]


@dataclass(frozen=True)
class Network:
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    warnings: list[str]


def network_of(case: Case) -> Network:
    """Leave out isolated buses, elements that are switched off, and islands with neither generation nor load."""
    _check_buses(case.bus)
    bus = case.bus.where(case.bus["type"] != _ISOLATED)
    gen = _attached(case.gen.where(case.gen["status"] > 0), case.bus, bus, "bus")
    branch = _attached(case.branch.where(case.branch["status"] > 0), case.bus, bus, "fbus", "tbus")
    if not len(gen):
        raise case.gen.source.error("no generator is in service")

    island = _islands(len(bus), _positions(bus, branch["fbus"]), _positions(bus, branch["tbus"]))
    supplied = np.isin(island, island[_positions(bus, gen["bus"])])
    loaded = (bus["Pd"] != 0) | (bus["Qd"] != 0)
    warnings = [
        f"{bus.source.file}: bus {number:.0f} has a load, and no path to a generator"
        for number in bus["bus_i"][loaded & ~supplied][:1]
    ]
    alive = supplied | np.isin(island, island[loaded])
    bus = bus.where(alive)
    branch = _attached(branch, case.bus, bus, "fbus")
    buses = _buses(bus, island[alive], case.base_mva)
    return Network(case.base_mva, buses, _generators(gen, bus, case), _branches(branch, bus, case.base_mva), warnings)


def _check_buses(bus: Table) -> None:
    number = bus["bus_i"]
    whole = (number == np.round(number)) & (number >= 0) & (number < 2.0**53)
    bus.refuse(~whole, "{} is not a valid bus number", number)
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(number, return_index=True)[1]] = False
    bus.refuse(repeated, "bus {} is listed twice", number)
    bus.refuse(~np.isin(bus["type"], [1, 2, _REFERENCE, _ISOLATED]), "type {} is not 1, 2, 3 or 4", bus["type"])


def _attached(elements: Table, all_buses: Table, live_buses: Table, *ends: str) -> Table:
    """The elements that have every end at a live bus."""
    for end in ends:
        elements.refuse(~np.isin(elements[end], all_buses["bus_i"]), "bus {} is not in mpc.bus", elements[end])
    return elements.where(np.logical_and.reduce([np.isin(elements[end], live_buses["bus_i"]) for end in ends]))


def _positions(bus: Table, numbers: Vector) -> Integers:
    order = np.argsort(bus["bus_i"])
    return order[np.searchsorted(bus["bus_i"][order], numbers)]


def _islands(count: int, first: Integers, second: Integers) -> Integers:
    """The lowest bus that each bus is connected to, by hooking trees together and shortening their paths."""
    root = np.arange(count)
    while np.any((a := root[first]) != (b := root[second])):
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while np.any(root != root[root]):
            root = root[root]
    return root


def _buses(bus: Table, island: Integers, base: float) -> Buses:
    """In an island without a reference bus, the first bus becomes one."""
    is_reference = bus["type"] == _REFERENCE
    _, first, island = np.unique(island, return_index=True, return_inverse=True)
    is_reference[first[~np.isin(island[first], island[is_reference])]] = True
    angle, island_angle = np.radians(bus["Va"]), np.zeros(len(first))
    island_angle[island[is_reference]] = angle[is_reference]
    lower, upper = bus.interval("Vmin", "Vmax")
    bus.refuse(upper <= 0, "Vmax is {}, and must be positive", upper)
    return Buses(
        number=bus["bus_i"].astype(np.int64),
        load=_complex(bus["Pd"] / base, bus["Qd"] / base),
        shunt=_complex(bus["Gs"] / base, bus["Bs"] / base),
        vm_limits=(np.maximum(lower, 0.0), upper),
        base_kv=bus["baseKV"],
        is_reference=is_reference,
        reference_angle=np.where(is_reference, angle, island_angle[island]),
    )


def _generators(gen: Table, bus: Table, case: Case) -> Generators:
    base = case.base_mva
    (p_min, p_max), (q_min, q_max) = gen.interval("Pmin", "Pmax"), gen.interval("Qmin", "Qmax")
    p_costs, q_costs = read_costs(case.gencost, gen.rows, len(case.gen), base)
    return Generators(
        number=gen.rows + 1,
        bus=_positions(bus, gen["bus"]),
        p_limits=(p_min / base, p_max / base),
        q_limits=(q_min / base, q_max / base),
        capability=np.array([gen[name] for name in ("Pc1", "Pc2", "Qc1min", "Qc1max", "Qc2min", "Qc2max")]) / base,
        p_costs=p_costs,
        q_costs=q_costs,
    )


def _branches(branch: Table, bus: Table, base: float) -> Branches:
    impedance, ratio, rating = _complex(branch["r"], branch["x"]), branch["ratio"], branch.limit("rateA")
    branch.refuse(np.abs(impedance) < _SMALLEST, "r and x are both 0; merge the two buses, or give x a small value")
    branch.refuse(branch["fbus"] == branch["tbus"], "both ends are at bus {}", branch["fbus"])
    branch.refuse((ratio != 0) & (ratio < _SMALLEST), "ratio is {}, and must be positive, or 0 for a line", ratio)
    branch.refuse(rating < 0, "rateA is {}, and must be positive, or 0 for no limit", rating)
    low, high = branch.interval("angmin", "angmax")
    unlimited = (low == 0) & (high == 0)
    return Branches(
        number=branch.rows + 1,
        from_bus=_positions(bus, branch["fbus"]),
        to_bus=_positions(bus, branch["tbus"]),
        admittance=1 / impedance,
        charging=branch["b"],
        tap=np.where(ratio == 0, 1.0, ratio),
        shift=np.radians(branch["angle"]),
        rating=np.where(rating == 0, np.inf, rating / base),
        angle_limits=(
            np.where(unlimited | (low <= -360), -np.inf, np.radians(low)),
            np.where(unlimited | (high >= 360), np.inf, np.radians(high)),
        ),
    )


def _complex(real: Vector, imaginary: Vector) -> Complex:
    return np.asarray(real + 1j * imaginary, np.complex128)
