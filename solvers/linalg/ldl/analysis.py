"""What the factorisation knows before it sees values: the rows of each front, and its entries of the matrix."""

import numpy as np

from solvers.linalg.ldl import _tree
from solvers.linalg.ldl.ordering import Ordering, inverse
from solvers.linalg.meter import Clock
from solvers.linalg.sparse import entry_rows, row_starts
from solvers.problem import Pattern


class Analysis:
    """A symmetric pattern, laid out for an ordering. Unknowns are numbered in pivot order, and fronts in postorder."""

    def __init__(self, pattern: Pattern, ordering: Ordering, check_clock: Clock) -> None:
        self.pattern, order, parent = pattern, ordering.order, ordering.parent
        self.first = row_starts(ordering.pivots)
        """Front k has the pivots first[k] to first[k + 1] - 1."""
        ends = np.bincount(parent + 1, minlength=len(parent) + 1).cumsum(dtype=np.int32)
        self.children, self.depth = (ends, parent.argsort(kind="stable").astype(np.int32)), _tree.depths(parent)
        """The children of each front, in compressed rows, and how many ancestors it has."""
        starts, self.rows, self.source = _tree.by_columns(*pattern, inverse(order), check_clock)
        self.entry_starts, self.columns = starts[self.first], entry_rows((starts, self.rows))
        """Where each front's entries of the matrix start in `rows`, `columns` and `source`, their places as given."""
        self.borders = _tree.borders(self, int(ordering.border.sum()), check_clock)
        """The rows of each front beyond its pivots, latest first."""
        border = self.borders[0][1:] - self.borders[0][:-1]
        self.ordering = Ordering(order, parent, ordering.pivots, border, ordering.paired)
        """With the exact sizes of the borders."""
