"""Orders of elimination, each with the work that it predicts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.lazy import lazy
from solvers.linalg.ldl import _tree
from solvers.linalg.ldl._branch import FOR_BLAS, GOOD_PIVOT, LARGE
from solvers.linalg.ldl._ordering import MinimumDegree, match, neighbours
from solvers.linalg.meter import Clock
from solvers.linalg.sparse import SparseMatrix, entry_rows, gathered
from solvers.problem import Indices, Pattern, Vector

ZERO_COST = 300
"""The work that a stored zero adds to the solves. A front that joins its parent stores some."""
MANY_PIVOTS = 200
"""A front of so many pivots gains little by joining its parent, and could then not run beside its sibling."""
ONE_FRONT = 12
"""So few unknowns are factorised as a dense matrix. Ordering them takes as long as doing that a hundred times."""


@dataclass(frozen=True)
class Ordering:
    """A tree of fronts, in postorder."""

    order: Indices
    """The unknowns, in the order of their elimination."""
    parent: Indices
    pivots: Indices
    border: Indices
    """How many pivots each front has, and at most how many other rows."""
    paired: bool

    @lazy
    def works(self) -> Vector:
        """What each front costs if no pivot is delayed."""
        return _tree.work(self.pivots, self.border)

    @lazy
    def work(self) -> float:
        return float(self.works.sum())

    @property
    def entries(self) -> float:
        """Of L and D, if no pivot is delayed."""
        return float(self.pivots @ (self.border + (self.pivots + 1) / 2))

    @lazy
    def large_work(self) -> float:
        """The part of the work in fronts that another ordering might shrink."""
        return float(self.works[self.pivots + self.border >= LARGE].sum())

    @lazy
    def blas_work(self) -> float:
        """The part that BLAS can speed up."""
        return float(self.works[self.pivots + self.border >= FOR_BLAS].sum())


def most_neighbours(unknowns: int) -> int:
    """An unknown with more neighbours than this is dense, and is eliminated last. The rule is that of AMD."""
    return max(64, int(10 * unknowns**0.5))


def pair_up(pattern: Pattern, values: Vector, check_clock: Clock) -> Indices:
    """Match unknowns that have weak diagonal entries with partners, by the largest entries first. Number the nodes.

    In a Newton matrix this gives each row a variable. Ordering each pair as one node keeps it in one front, where it
    is a 2x2 pivot that need not be delayed (Duff and Pralet, 2005). A pair is useful if one of its diagonal entries
    would be a poor pivot beside the entry that joins them, and the two together are safely invertible.
    """
    (starts, columns), rows, n = pattern, entry_rows(pattern), len(pattern[0]) - 1
    scale = SparseMatrix(pattern, values, n).equilibration()
    scale[np.diff(starts) + np.bincount(columns) - 2 > most_neighbours(n)] = 0  # dense unknowns stay single
    sizes = gathered(scale, columns, gathered(scale, rows, abs(values)))
    first, second = (gathered(sizes[starts[1:] - 1], ends, None) for ends in (rows, columns))
    useful = np.flatnonzero((np.minimum(first, second) < GOOD_PIVOT * sizes) & (first * second < 0.25 * sizes**2))
    check_clock()
    # Sizes that differ by less than a few percent count as equal. That keeps a regular grid's pairs regular, and
    # lets NumPy sort by radix.
    grades = (-16 * np.log2(np.maximum(sizes[useful], 1e-30, dtype=np.float32))).astype(np.int16)
    turns = useful[np.argsort(grades, kind="stable")]
    leader = np.minimum(match(rows[turns], columns[turns], n), np.arange(n))
    return (np.cumsum(leader == np.arange(n), dtype=np.int32) - 1)[leader]


def order_unknowns(pattern: Pattern, check_clock: Clock, node: Indices | None, dissected: bool) -> Ordering:
    """Order a symmetric pattern, keeping the unknowns of a node together.

    The order is that of minimum degree, or if asked and METIS can be run, that of nested dissection.
    """
    n = len(pattern[0]) - 1
    if n <= ONE_FRONT and node is None and not dissected:
        parent, pivots, border = np.array([[-1], [n], [0]], np.int32)
        return Ordering(np.arange(n, dtype=np.int32), parent, pivots, border, False)
    node = np.arange(n, dtype=np.int32) if node is None else node
    weights = np.bincount(node).astype(np.int32)
    graph, dense = neighbours(*pattern, node, len(weights), check_clock), most_neighbours(n)
    sequence = None
    if dissected:
        from solvers.linalg.ldl.dissection import dissect

        sequence = dissect(graph, weights, dense, check_clock)
    front, parent, border = MinimumDegree(*graph, weights).tree(dense, check_clock, sequence)
    set_aside = np.flatnonzero(np.diff(graph[0]) > dense)
    del graph
    pivots = np.bincount(front[node], minlength=len(parent)).astype(np.int32)
    certain = np.maximum(border - int(weights[set_aside].sum()), 0)  # few fronts need meet all that was set aside
    host = _tree.amalgamate(parent, pivots, certain, ZERO_COST, MANY_PIVOTS)

    kept = host == np.arange(len(host))
    host = (np.cumsum(kept, dtype=np.int32) - 1)[host]
    parent = np.where(parent >= 0, host[parent], -1)[kept]
    number = _tree.postorder(parent)
    order = np.argsort(number[host[front]].astype(np.int64) * len(host) + front)
    if len(set_aside) >= MANY_PIVOTS:  # in their own order, the entries of a dense block are read in strides
        order[-len(set_aside) :] = set_aside
    if paired := len(weights) < n:
        order = np.argsort(inverse(order)[node], kind="stable")
    old = inverse(number)
    parent = np.where(parent >= 0, number[parent], -1)
    return Ordering(order.astype(np.int32), parent[old], pivots[kept][old], border[kept][old], paired)


def inverse(permutation: NDArray[np.integer]) -> Indices:
    """The place of each number in a permutation."""
    places = np.empty(len(permutation), dtype=np.int32)
    places[permutation] = np.arange(len(permutation), dtype=np.int32)
    return places
