"""What the factorisation knows from the pattern alone: the order of the pivots, and the tree of fronts."""

from dataclasses import dataclass

import numpy as np

from solvers.linalg.ldl import _tree
from solvers.linalg.ldl._ordering import MinimumDegree
from solvers.linalg.sparse import entry_rows, row_starts
from solvers.problem import Indices, Pattern

FEW_ZEROS = 4
ZERO_SHARE = 0.05


@dataclass(frozen=True)
class Analysis:
    """Unknowns are numbered in pivot order, and fronts in postorder."""

    order: Indices
    """The original number of each unknown."""
    first: Indices
    """Front k has the pivots first[k] to first[k + 1] - 1."""
    children: Indices
    """How many children each front has."""
    borders: Pattern
    """The rows of each front beyond its pivots, latest first."""
    entry_starts: Indices
    """Where each front's entries of the matrix start, in the next three arrays."""
    rows: Indices
    columns: Indices
    source: Indices
    """Where each entry is among the caller's values."""


def analyse(pattern: Pattern) -> Analysis:
    """Analyse a symmetric pattern, given by one triangle in compressed rows."""
    front, parent, border = MinimumDegree(*pattern).tree()
    pivots = np.bincount(front, minlength=len(parent)).astype(np.int32)
    host = _tree.amalgamate(parent, pivots, border, FEW_ZEROS, ZERO_SHARE)

    kept = host == np.arange(len(host))
    host = (np.cumsum(kept, dtype=np.int32) - 1)[host]
    parent = np.where(parent >= 0, host[parent], -1)[kept]
    number = _tree.postorder(parent)
    merged = number[host[front]]
    order = np.argsort(merged.astype(np.int64) * len(host) + front).astype(np.int32)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))

    first = row_starts(np.bincount(merged, minlength=len(parent)).astype(np.int32))
    children = np.bincount(number[parent[parent >= 0]], minlength=len(parent)).astype(np.int32)
    starts, rows, source = _tree.by_columns(*pattern, position)
    borders = _tree.borders(first, children, starts, rows, int(border[kept].sum()))
    return Analysis(order, first, children, borders, starts[first], rows, entry_rows((starts, rows)), source)
