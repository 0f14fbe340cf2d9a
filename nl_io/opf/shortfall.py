"""What plain sums say of a network that cannot be feasible."""

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.forms import DC_LAWS
from nl_io.opf.network import Network, network_of, only
from nl_io.text import listed
from nl_io.writer import Expression, Model

_MOST_SYSTEMS = 3
_ROUNDING = 1e-9
_EACH_BUS = slice(None)


def shortfalls(network: Network) -> list[str]:
    """A line for each part of the network whose load is more than its generators can make, largest first."""
    buses, base = network.buses, network.base_mva
    load, capacity = _by_system(network, buses.load.real) * base, _generation(network)[1] * base
    unsupplied = np.isin(np.arange(len(load)), buses.system[cut_off(network)])
    short = np.flatnonzero(unsupplied | (load - capacity > _ROUNDING * np.abs(load)))
    lines = []
    for system in short[np.argsort((capacity - load)[short], kind="stable")][:_MOST_SYSTEMS]:
        if unsupplied[system]:
            loaded = buses.number[(buses.system == system) & (buses.load != 0)]
            verb = "has" if len(loaded) == 1 else "have"
            lines.append(f"{buses_text(loaded)} {verb} a load, and no path to a generator: {amount(load[system])} MW")
        else:
            lines.append(
                f"a shortfall of {amount(load[system] - capacity[system])} MW{_where(network, system)}: the load is "
                f"{amount(load[system])} MW, and the generators can make {amount(capacity[system])} MW"
            )
    return lines + [f"islands that are short too: {len(short) - len(lines)}"] * (len(short) > len(lines))


def surpluses(network: Network) -> list[str]:
    """The same for the parts whose generators must make more than the load. Losses may take up a small surplus."""
    buses, base = network.buses, network.base_mva
    load, least = _by_system(network, buses.load.real) * base, _generation(network)[0] * base
    over = np.flatnonzero((least - load > _ROUNDING * np.abs(load)) & (least > 0))
    return [
        f"a surplus of {amount(least[system] - load[system])} MW{_where(network, system)}: the load is "
        f"{amount(load[system])} MW, and the generators must make {amount(least[system])} MW"
        for system in over[np.argsort((load - least)[over], kind="stable")][:_MOST_SYSTEMS].tolist()
    ]


def failing_sums(network: Network, form: str) -> Model | None:
    """A small model with the balance of real power in each part as a whole, if one of those cannot hold.

    Every point of the form's own model satisfies it. So branches count only if they cannot make power.
    """
    buses, generators, lines, is_dc = network.buses, network.generators, network.dclines, form in DC_LAWS
    if not is_dc and (form == "approx" or np.any(network.branches.impedance.real < 0)):
        return None
    drawn = _products(buses.shunt.real, np.ones((2, len(buses.number))) if is_dc else np.square(buses.vm_limits))
    lost = _products(1 - lines.efficiency, np.array(lines.p_limits)) + lines.fixed_loss
    least, most = (
        _by_system(network, buses.load.real + drawn[side]) + _by_system(network, lost[side], lines.from_bus)
        for side in (0, 1)
    )
    most, made = most if is_dc else np.full(len(most), np.inf), _generation(network)
    systems, of_generator = np.unique(buses.system[generators.bus], return_inverse=True)
    if not np.any(((made[1] < least) | (made[0] > most))[systems]):
        return None
    model, first_bus = Model("none"), buses.number[np.unique(buses.system, return_index=True)[1]]
    pg = model.variables("pg", generators.number, np.zeros(len(generators.number)), *generators.p_limits)
    nothing = Expression(np.zeros(len(systems)))
    model.add(model.rows("p_total", first_bus[systems], nothing, least[systems], most[systems])[of_generator], pg)
    return model


def _products(factor: Vector, limits: Vector) -> Vector:
    """The least and the greatest of a factor times a value within its limits, which may be infinite."""
    return np.sort(factor * np.where(factor == 0, 0.0, limits), axis=0)


def _by_system(network: Network, values: Vector, at: Integers | slice = _EACH_BUS) -> Vector:
    system = network.buses.system
    return np.asarray(np.bincount(system[at], values, int(system.max()) + 1), np.float64)


def _generation(network: Network) -> list[Vector]:
    """The least and the most that each part can make."""
    return [_by_system(network, limit, network.generators.bus) for limit in network.generators.p_limits]


def _where(network: Network, system: int) -> str:
    buses = network.buses
    return f" in the island of {buses_text(buses.number[buses.system == system])}" if buses.system.any() else ""


def cut_off(network: Network) -> Mask:
    """The buses that have no path to a generator."""
    return ~np.isin(network.buses.system, network.buses.system[network.generators.bus])


def supplied_part(network: Network) -> Network:
    """The network without those buses, and without costs."""
    return network_of(only(network.case, network.buses.row[~cut_off(network)]), with_costs=False)


def buses_text(numbers: Integers) -> str:
    return f"{'bus' if len(numbers) == 1 else 'buses'} {listed([str(number) for number in numbers.tolist()])}"


def amount(value: float) -> str:
    """To two decimals, or to three digits if it is below 1."""
    return f"{value:.2f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value:z.3g}"
