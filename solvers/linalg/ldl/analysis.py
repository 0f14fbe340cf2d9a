"""What the factorisation knows before it sees values: the rows of each front, and its entries of the matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.linalg.ldl import _tree
from solvers.linalg.ldl.ordering import Ordering, inverse
from solvers.linalg.sparse import entry_rows, row_starts
from solvers.problem import Indices, Pattern


@dataclass(frozen=True)
class Analysis:
    """Unknowns are numbered in pivot order, and fronts in postorder."""

    ordering: Ordering
    """With the exact sizes of the borders."""
    first: Indices
    """Front k has the pivots first[k] to first[k + 1] - 1."""
    children: Indices
    """How many children each front has."""
    depth: Indices
    """And how many ancestors."""
    borders: Pattern
    """The rows of each front beyond its pivots, latest first."""
    entry_starts: Indices
    """Where each front's entries of the matrix start, in the next three arrays."""
    rows: Indices
    columns: Indices
    source: Indices
    """Where each entry is among the caller's values."""


def analyse(pattern: Pattern, ordering: Ordering, check_clock: Callable[[], None]) -> Analysis:
    """Lay out a symmetric pattern, given by one triangle in compressed rows, for the fronts of an ordering."""
    order, parent = ordering.order, ordering.parent
    first = row_starts(ordering.pivots)
    children = np.bincount(parent[parent >= 0], minlength=len(parent)).astype(np.int32)
    starts, rows, source = _tree.by_columns(*pattern, inverse(order), check_clock)
    borders = _tree.borders(first, children, starts, rows, int(ordering.border.sum()), check_clock)
    columns = entry_rows((starts, rows))
    exact = Ordering(order, parent, ordering.pivots, borders[0][1:] - borders[0][:-1], ordering.paired)
    return Analysis(exact, first, children, _tree.depths(parent), borders, starts[first], rows, columns, source)
