"""Which outages of branches split a network. DC lines do not hold an island together."""

from collections.abc import Sequence

import numpy as np

from nl_io.arrays import Integers, Mask
from nl_io.opf.network import Network


def bridges(network: Network) -> Mask:
    """For each branch in service, whether its loss alone splits its island.

    In a depth-first search, that is so of a branch of the tree if no other leads from below it to a bus above it.
    """
    branches, count = network.branches, len(network.buses.number)
    links: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for branch, (one, other) in enumerate(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)):
        links[one].append((other, branch))
        links[other].append((one, branch))
    is_bridge = np.zeros(len(branches.number), bool)
    depth, highest = [-1] * count, [0] * count
    for root in range(count):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(links[root]))]
        while path:
            bus, entry, onward = path[-1]
            for neighbour, branch in onward:
                if depth[neighbour] < 0:
                    depth[neighbour] = highest[neighbour] = len(path)
                    path.append((neighbour, branch, iter(links[neighbour])))
                    break
                if branch != entry:
                    highest[bus] = min(highest[bus], depth[neighbour])
            else:
                path.pop()
                if path:
                    above = path[-1][0]
                    highest[above] = min(highest[above], highest[bus])
                    is_bridge[entry] = highest[bus] == depth[bus]
    return is_bridge


def separated(network: Network, branch_numbers: Sequence[int] | Integers) -> Integers:
    """The numbers of the buses that, without these branches, are no longer with the greater part of their island.

    Of parts of one size, that with the reference bus counts as the greater. Branches that are already out are ignored.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    buses, branches, count = network.buses, network.branches, len(network.buses.number)
    kept = ~np.isin(branches.number, branch_numbers)
    ends = branches.from_bus[kept].astype(np.int32), branches.to_bus[kept].astype(np.int32)
    parts, part = connected_components(coo_array((np.ones(len(ends[0])), ends), (count, count)), directed=False)
    island = np.zeros(parts, np.int64)
    island[part] = buses.island
    by_size = np.lexsort((-np.bincount(part, buses.is_reference), -np.bincount(part)))
    is_greater = np.zeros(parts, bool)
    is_greater[by_size[np.unique(island[by_size], return_index=True)[1]]] = True
    return np.asarray(buses.number[~is_greater[part]])
