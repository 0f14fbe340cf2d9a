"""The part of a case that is in service, per unit and in radians. Buses are referred to by their positions."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.case import Case, Table
from nl_io.opf.costs import Costs, dcline_costs, generator_costs

Complex = NDArray[np.complex128]

BUS_TYPES = LOAD_BUS, GENERATOR_BUS, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_SMALLEST = 1e-30


@dataclass(frozen=True)
class Buses:
    number: Integers
    row: Integers
    """The row in mpc.bus, from 0."""
    island: Integers
    """Buses that branches join have the same island. Islands count from 0."""
    system: Integers
    """The same, with DC lines joining them too."""
    load: Complex
    shunt: Complex
    """With the `end_shunts` of the branches in service."""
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
    p_costs: Costs | None
    q_costs: Costs | None


@dataclass(frozen=True)
class Branches:
    """A π section behind an ideal transformer at the `from` end."""

    number: Integers
    """The row in mpc.branch, from 1."""
    from_bus: Integers
    to_bus: Integers
    impedance: Complex
    charging: Vector
    tap: Vector
    shift: Vector
    rating: Vector
    angle_limits: tuple[Vector, Vector]
    end_shunts: Complex
    """Two rows: the parts of the shunts of its from bus and of its to bus that go out of service with each branch."""

    @property
    def admittance(self) -> Complex:
        return np.asarray(1 / self.impedance, np.complex128)


@dataclass(frozen=True)
class DcLines:
    """Each takes p at its from bus, and gives efficiency · p − fixed_loss at its to bus."""

    number: Integers
    """The row in mpc.dcline, from 1."""
    from_bus: Integers
    to_bus: Integers
    efficiency: Vector
    fixed_loss: Vector
    p_limits: tuple[Vector, Vector]
    p_limit_slopes: tuple[Vector, Vector]
    """How far the limits on p move with Pmin and Pmax. A negative one of those limits the to end."""
    q_from_limits: tuple[Vector, Vector]
    q_to_limits: tuple[Vector, Vector]
    costs: Costs | None


@dataclass(frozen=True)
class Network:
    case: Case
    buses: Buses
    generators: Generators
    branches: Branches
    dclines: DcLines
    warnings: list[str]

    @property
    def base_mva(self) -> float:
        return self.case.base_mva


def network_of(case: Case, with_costs: bool = True, needs_generator: bool = True) -> Network:
    """Leave out isolated buses, elements that are switched off, and systems with neither generation nor load."""
    _check_buses(case.bus)
    bus = in_service(case.bus)
    gen = _attached(case.gen.where(case.gen["status"] > 0), case.bus, bus, "bus")
    branch = _attached(case.branch.where(case.branch["status"] != 0), case.bus, bus, "fbus", "tbus")
    dcline = _attached(case.dcline.where(case.dcline["status"] > 0), case.bus, bus, "fbus", "tbus")

    system = _connected(bus, branch, dcline)
    needed = np.concatenate([system[_positions(bus, gen["bus"])], system[(bus["Pd"] != 0) | (bus["Qd"] != 0)]])
    bus = bus.where(np.isin(system, needed))
    if not len(gen) and (needs_generator or not len(bus)):
        raise case.gen.source.error("no generator is in service")
    branch, dcline = (_attached(table, case.bus, bus, "fbus") for table in (branch, dcline))
    buses = _buses(bus, _connected(bus, branch), _connected(bus, branch, dcline), case.base_mva)
    generators, dclines = _generators(gen, bus, case, with_costs), _dclines(dcline, bus, case, with_costs)
    all_costs = filter(None, (generators.p_costs, generators.q_costs, dclines.costs))
    warnings = [*case.warnings, *_bus_warnings(bus, buses), *(line for costs in all_costs for line in costs.warnings)]
    warnings += [*_generator_warnings(gen), *_dcline_warnings(dcline, dclines, case.base_mva)]
    branches = _branches(branch, bus, case)
    buses = replace(buses, shunt=buses.shunt + shunts_of(branches, np.arange(len(branch)), len(bus)))
    return Network(case, buses, generators, branches, dclines, warnings)


def ratings(network: Network, letter: str) -> Vector:
    """Rating A, B or C of each branch in service, per unit. Where it is 0 the one before it counts, or else none."""
    branch, rating = network.case.branch.where(network.branches.number - 1), network.branches.rating
    for later in "BC"[: "ABC".index(letter.upper())]:
        rating = _rating(branch, later, network.base_mva, otherwise=rating)
    return rating


def shunts_of(branches: Branches, which: Integers | Mask, bus_count: int) -> Complex:
    """What each bus's shunt loses when the branches at these positions go out of service."""
    shunts = np.zeros(bus_count, np.complex128)
    np.add.at(shunts, branches.from_bus[which], branches.end_shunts[0, which])
    np.add.at(shunts, branches.to_bus[which], branches.end_shunts[1, which])
    return shunts


def in_service(bus: Table) -> Table:
    return bus.where(bus["type"] != _ISOLATED)


def only(case: Case, rows: Integers) -> Case:
    """The case with every bus isolated but those in these rows."""
    return replace(
        case, bus=case.bus.with_column("type", np.where(np.isin(case.bus.rows, rows), case.bus["type"], _ISOLATED))
    )


def loads_of(bus: Table, base: float) -> Complex:
    return _complex(bus["Pd"] / base, bus["Qd"] / base)


def _check_buses(bus: Table) -> None:
    number = bus["bus_i"]
    whole = (number == np.round(number)) & (number >= 0) & (number < 2.0**53)
    bus.refuse(~whole, "{} is not a valid bus number", number)
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(number, return_index=True)[1]] = False
    bus.refuse(repeated, "bus {} is listed twice", number)


def _bus_warnings(bus: Table, buses: Buses) -> list[str]:
    references = np.flatnonzero(buses.is_reference)
    _, first, island = np.unique(buses.island[references], return_index=True, return_inverse=True)
    leader = references[first][island]
    odd_type = "type {} is not 1, 2, 3 or 4, and is taken for an ordinary bus"
    held = "buses {} and {} are references in one island; both angles are held, which restricts the flows"
    return [
        *bus.warnings(~np.isin(bus["type"], BUS_TYPES), odd_type, bus["type"]),
        *bus.where(references).warnings(leader != references, held, bus["bus_i"][leader], bus["bus_i"][references]),
    ]


def _generator_warnings(gen: Table) -> list[str]:
    """The two slips in the links between real and reactive power that MATPOWER refuses."""
    is_flat = np.logical_and.reduce([gen[name] == 0 for name in ("Qc1min", "Qc1max", "Qc2min", "Qc2max")])
    is_load = (gen.limit("Pmin") < 0) & (gen.limit("Pmax") == 0)
    pinned = "Pc1 and Pc2 differ, and all four Q limits of this capability curve are 0, so Qg is held at 0"
    free = "this dispatchable load has neither Qmin nor Qmax at 0, so its power factor is free"
    return [
        *gen.warnings((gen["Pc1"] != gen["Pc2"]) & is_flat, f"{pinned}; MATPOWER refuses it"),
        *gen.warnings(is_load & (gen.limit("Qmin") != 0) & (gen.limit("Qmax") != 0), f"{free}; MATPOWER refuses it"),
    ]


def _dcline_warnings(dcline: Table, lines: DcLines, base: float) -> list[str]:
    is_lossy = lines.efficiency < 1
    made = (np.where(is_lossy, -lines.p_limits[0], 0.0) * (1 - lines.efficiency) - lines.fixed_loss) * base
    cause = (
        "with a flow from bus {} to bus {}, MATPOWER's formula for the losses makes power, up to {} MW; "
        "give each direction a line of its own, with Pmin = 0"
    )
    return dcline.warnings(is_lossy & (made > 0), cause, dcline["tbus"], dcline["fbus"], np.round(made, 1))


def _attached(elements: Table, all_buses: Table, live_buses: Table, *ends: str) -> Table:
    """The elements that have every end at a live bus."""
    for end in ends:
        elements.refuse(~np.isin(elements[end], all_buses["bus_i"]), "bus {} is not in mpc.bus", elements[end])
    return elements.where(np.logical_and.reduce([np.isin(elements[end], live_buses["bus_i"]) for end in ends]))


def _positions(bus: Table, numbers: Vector) -> Integers:
    order = np.argsort(bus["bus_i"])
    return order[np.searchsorted(bus["bus_i"][order], numbers)]


def _connected(bus: Table, *links: Table) -> Integers:
    """Number the groups of buses that the links join, by hooking trees together and shortening their paths."""
    first, second = (_positions(bus, np.concatenate([table[end] for table in links])) for end in ("fbus", "tbus"))
    root = np.arange(len(bus))
    while np.any((a := root[first]) != (b := root[second])):
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while np.any(root != root[root]):
            root = root[root]
    return np.unique(root, return_inverse=True)[1]


def _buses(bus: Table, island: Integers, system: Integers, base: float) -> Buses:
    """In an island without a reference bus, the first bus becomes one."""
    is_reference = bus["type"] == _REFERENCE
    first = np.unique(island, return_index=True)[1]
    is_reference[first[~np.isin(island[first], island[is_reference])]] = True
    angle, island_angle = np.radians(bus["Va"]), np.zeros(len(first))
    island_angle[island[is_reference]] = angle[is_reference]
    lower, upper = bus.interval("Vmin", "Vmax")
    bus.refuse(upper <= 0, "Vmax is {}, and must be positive", upper)
    return Buses(
        number=bus["bus_i"].astype(np.int64),
        row=bus.rows,
        island=island,
        system=system,
        load=loads_of(bus, base),
        shunt=_complex(bus["Gs"] / base, bus["Bs"] / base),
        vm_limits=(np.maximum(lower, 0.0), upper),
        base_kv=bus["baseKV"],
        is_reference=is_reference,
        reference_angle=np.where(is_reference, angle, island_angle[island]),
    )


def _generators(gen: Table, bus: Table, case: Case, with_costs: bool) -> Generators:
    base = case.base_mva
    (p_min, p_max), (q_min, q_max) = gen.interval("Pmin", "Pmax"), gen.interval("Qmin", "Qmax")
    p_costs, q_costs = generator_costs(case, gen.rows) if with_costs else (None, None)
    return Generators(
        number=gen.rows + 1,
        bus=_positions(bus, gen["bus"]),
        p_limits=(p_min / base, p_max / base),
        q_limits=(q_min / base, q_max / base),
        capability=np.array([gen[name] for name in ("Pc1", "Pc2", "Qc1min", "Qc1max", "Qc2min", "Qc2max")]) / base,
        p_costs=p_costs,
        q_costs=q_costs,
    )


def _rating(branch: Table, letter: str, base: float, otherwise: Vector | float) -> Vector:
    rating = branch.limit(f"rate{letter}")
    branch.refuse(rating < 0, f"rate{letter} is {{}}, and must be positive, or 0 for no limit", rating)
    return np.where(rating == 0, otherwise, rating / base)


def _branches(branch: Table, bus: Table, case: Case) -> Branches:
    impedance, ratio = _complex(branch["r"], branch["x"]), branch["ratio"]
    branch.refuse(np.abs(impedance) < _SMALLEST, "r and x are both 0; merge the two buses, or give x a small value")
    branch.refuse((ratio != 0) & (ratio < _SMALLEST), "ratio is {}, and must be positive, or 0 for a line", ratio)
    low, high = branch.interval("angmin", "angmax")
    unlimited = (low == 0) & (high == 0)
    return Branches(
        number=branch.rows + 1,
        from_bus=_positions(bus, branch["fbus"]),
        to_bus=_positions(bus, branch["tbus"]),
        impedance=impedance,
        charging=branch["b"],
        tap=np.where(ratio == 0, 1.0, ratio),
        shift=np.radians(branch["angle"]),
        rating=_rating(branch, "A", case.base_mva, otherwise=np.inf),
        angle_limits=(
            np.where(unlimited | (low <= -360), -np.inf, np.radians(low)),
            np.where(unlimited | (high >= 360), np.inf, np.radians(high)),
        ),
        end_shunts=np.zeros((2, len(branch)), complex) if case.end_shunts is None else case.end_shunts[branch.rows].T,
    )


def _dclines(dcline: Table, bus: Table, case: Case, with_costs: bool) -> DcLines:
    base, efficiency, fixed_loss = case.base_mva, 1 - dcline["loss1"], dcline["loss0"]
    dcline.refuse(efficiency <= 0, "loss1 is {}, and must be a share below 1", dcline["loss1"])
    stated = np.array(dcline.interval("Pmin", "Pmax"))
    lower, upper = np.where(stated < 0, (stated + fixed_loss) / efficiency, stated) / base
    dcline.refuse(lower > upper, "with its losses, no flow lies between Pmin = {} and Pmax = {}", *stated)
    lower_slope, upper_slope = np.where(stated < 0, 1 / efficiency, 1.0)
    (from_min, from_max), (to_min, to_max) = dcline.interval("QminF", "QmaxF"), dcline.interval("QminT", "QmaxT")
    return DcLines(
        number=dcline.rows + 1,
        from_bus=_positions(bus, dcline["fbus"]),
        to_bus=_positions(bus, dcline["tbus"]),
        efficiency=efficiency,
        fixed_loss=fixed_loss / base,
        p_limits=(lower, upper),
        p_limit_slopes=(lower_slope, upper_slope),
        q_from_limits=(from_min / base, from_max / base),
        q_to_limits=(to_min / base, to_max / base),
        costs=dcline_costs(case, dcline.rows) if with_costs else None,
    )


def _complex(real: Vector, imaginary: Vector) -> Complex:
    return np.asarray(real + 1j * imaginary, np.complex128)
