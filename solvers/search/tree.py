"""The open nodes of branch and bound, the lowest bound first."""

import heapq
import math
from typing import NamedTuple

from solvers.search.branching import Cut
from solvers.search.relaxations import Relaxed, Solution
from solvers.stop import Reason, Stop

MOST_OPEN = 2_000_000
"""Each takes about 400 bytes. The search stops rather than hold more."""
MOST_BYTES = 2**27
"""For the points that nodes start from. Further nodes have none, and start from the root's."""


class Node(NamedTuple):
    bound: float
    cut: Cut | None = None
    start: Solution | None = None
    value: float = math.nan
    """That of the variable branched on, at the parent, until the pseudocosts have learnt from this node."""
    failures: int = 0
    """How many nodes in a row, down to this one, could not be solved."""
    relaxed: Relaxed | None = None
    """If it has been solved. The tree does not keep that."""

    def child(self, cut: Cut, value: float = math.nan) -> "Node":
        return Node(self.bound, cut._replace(earlier=self.cut), self.start, value, self.failures)

    @property
    def bytes_of_start(self) -> int:
        return sum(vector.__sizeof__() + vector.nbytes * (vector.base is not None) for vector in self.start or ())


class Tree:
    def __init__(self) -> None:
        self.heap: list[tuple[float, int, Node]] = []
        self._made = self._bytes = 0

    @property
    def bound(self) -> float:
        return self.heap[0][0] if self.heap else math.inf

    def add(self, node: Node) -> None:
        """Of equal bounds the latest comes first, which is the deepest."""
        if len(self.heap) >= MOST_OPEN:
            raise Stop(Reason.ITERATION_LIMIT, "the open nodes would take too much memory")
        node = node._replace(relaxed=None, start=node.start if self._bytes < MOST_BYTES else None)
        self._made, self._bytes = self._made + 1, self._bytes + node.bytes_of_start
        heapq.heappush(self.heap, (node.bound, -self._made, node))

    def take(self) -> Node:
        node = heapq.heappop(self.heap)[2]
        self._bytes -= node.bytes_of_start
        return node
