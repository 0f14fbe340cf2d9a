"""The rows that a problem knows to be linear, and what follows from their coefficients alone."""

import numpy as np

from solvers.lazy import lazy
from solvers.linalg.sparse import SparseMatrix, entry_rows
from solvers.model._propagation import Propagation
from solvers.model.probes import irregular
from solvers.model.reformulations import Bounds, Reformulation
from solvers.problem import BLUR, Indices, Mask, Pattern, Vector


class LinearPart:
    """Row rows[i] of the problem is matrix[i] x + constants[i]. No coefficient is zero."""

    def __init__(self, n: int, rows: Indices, pattern: Pattern, values: Vector, constants: Vector) -> None:
        self.rows, self.matrix, self.constants = rows, SparseMatrix(pattern, values, n), constants

    @lazy
    def entries(self) -> SparseMatrix:
        """Its product counts a row's variables."""
        return SparseMatrix(self.matrix.pattern, np.ones(len(self.matrix.values)), self.matrix.width)

    def propagated(self, bounds: Bounds, is_integer: Mask | None = None, explain: bool = False) -> Propagation:
        lower, upper = (side[self.rows] - self.constants for side in bounds[2:])
        return Propagation(self.matrix, lower, upper, *bounds[:2], is_integer, explain)

    @lazy
    def repeats(self) -> tuple[Indices, Indices, Vector]:
        """The rows that are multiples of earlier ones, those earlier ones, and the ratios. They count within this part.

        Multiples have the same irregular sum, once divided by their first entry. Those with equal sums are compared.
        """
        matrix, (starts, columns) = self.matrix, self.matrix.pattern
        lengths = np.diff(starts)
        rows = np.flatnonzero(lengths > 1).astype(np.int32)
        firsts = matrix.values[starts[rows]]
        sums = (matrix.times(irregular(matrix.width))[rows] / firsts).astype(np.float32)
        keys = sums.view(np.int32) + (columns[starts[rows]].astype(np.int64) << 32)
        order = np.argsort(keys, kind="stable")
        earlier = order[np.searchsorted(keys[order], keys)]
        is_like = (earlier != np.arange(len(rows))) & (lengths[rows] == lengths[rows[earlier]])
        copies, originals, ratios = rows[is_like], rows[earlier[is_like]], (firsts / firsts[earlier])[is_like]
        ends = np.append(0, np.cumsum(lengths[copies]))
        pair = entry_rows((ends, columns))
        own, other = (np.arange(len(pair)) - ends[pair] + starts[side][pair] for side in (copies, originals))
        off = abs(matrix.values[own] - ratios[pair] * matrix.values[other]) > BLUR * abs(matrix.values[own])
        is_same = np.bincount(pair, off | (columns[own] != columns[other]), len(copies)) == 0
        return copies[is_same], originals[is_same], ratios[is_same]


def linear_part(model: Reformulation) -> LinearPart | None:
    """For `Workspace.once`. None if the problem knows of no linear row."""
    part = model.ask("linear_part")
    return LinearPart(len(model.x_lower), *part) if part is not None and len(part[0]) else None
