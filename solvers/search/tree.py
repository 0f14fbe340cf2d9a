"""The open nodes of branch and bound, the lowest bound first."""

import heapq
import math
from typing import NamedTuple

from solvers.problem import Vector
from solvers.search.branching import Box, Cut

MOST_OPEN = 2_000_000
"""Each takes about 400 bytes. The search stops rather than hold more."""
MOST_BYTES = 2**27
"""For the points that nodes start from. Further nodes have none, and start from the root's."""


class Node(NamedTuple):
    """Objectives are those of a minimisation. A node holds only the last of its cuts, and shares the others."""

    bound: float
    cuts: "Cuts | None" = None
    start: tuple[Vector, Vector] | None = None
    value: float = math.nan
    """That of the variable branched on, at the parent."""
    failures: int = 0
    """How many nodes in a row, down to this one, could not be solved."""


class Cuts(NamedTuple):
    last: Cut
    earlier: "Cuts | None"


def box_of(node: Node, root: Box) -> Box:
    cuts, link = [], node.cuts
    while link is not None:
        cuts.append(link.last)
        link = link.earlier
    return root.cut(*cuts)


class Tree:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._made = self._bytes = 0

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    @property
    def is_full(self) -> bool:
        return len(self._heap) >= MOST_OPEN

    def add(self, node: Node) -> None:
        """Of equal bounds the latest comes first, which is the deepest."""
        node = node if self._bytes + _size(node) <= MOST_BYTES else node._replace(start=None)
        self._made, self._bytes = self._made + 1, self._bytes + _size(node)
        heapq.heappush(self._heap, (node.bound, -self._made, node))

    def take(self) -> Node:
        node = heapq.heappop(self._heap)[2]
        self._bytes -= _size(node)
        return node


def _size(node: Node) -> int:
    return (
        0
        if node.start is None
        else sum(vector.__sizeof__() + vector.nbytes * (vector.base is not None) for vector in node.start)
    )
