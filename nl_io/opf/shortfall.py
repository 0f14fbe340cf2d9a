"""What plain sums say of a network that cannot be feasible."""

import numpy as np

from nl_io.arrays import Integers, Mask
from nl_io.opf.network import Network, network_of, only
from nl_io.text import listed

_MOST_SYSTEMS = 3
_ROUNDING = 1e-9


def shortfalls(network: Network) -> list[str]:
    """A line for each part of the network whose load is more than its generators can make, largest first."""
    buses, generators, base = network.buses, network.generators, network.base_mva
    count = int(buses.system.max()) + 1
    load = np.bincount(buses.system, buses.load.real, count) * base
    capacity = np.bincount(buses.system[generators.bus], generators.p_limits[1], count) * base
    unsupplied = np.isin(np.arange(count), buses.system[cut_off(network)])
    short = np.flatnonzero(unsupplied | (load - capacity > _ROUNDING * np.abs(load)))
    lines = []
    for system in short[np.argsort((capacity - load)[short], kind="stable")][:_MOST_SYSTEMS]:
        here = buses.system == system
        if unsupplied[system]:
            loaded = buses.number[here & (buses.load != 0)]
            verb = "has" if len(loaded) == 1 else "have"
            lines.append(f"{buses_text(loaded)} {verb} a load, and no path to a generator: {amount(load[system])} MW")
        else:
            where = f" in the island of {buses_text(buses.number[here])}" if count > 1 else ""
            lines.append(
                f"a shortfall of {amount(load[system] - capacity[system])} MW{where}: the load is "
                f"{amount(load[system])} MW, and the generators can make {amount(capacity[system])} MW"
            )
    return lines + [f"islands that are short too: {len(short) - len(lines)}"] * (len(short) > len(lines))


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
