"""The Newton equations at an answer, with some of its limits held and the others ignored.

A *limit* is a variable or a row with its bounds. Vectors of limits list the variables first, so the values are
v = (x, c) and the multipliers are w = (z, y). For a minimisation, a change solves

    H dx - J'dy - dz = -pull,     dv = moves where held,     dw = 0 elsewhere.
"""

from typing import NamedTuple

import numpy as np

from solvers.control.local import NEARBY, Linearisation
from solvers.linalg.kkt import ACCURATE, DUAL_FLOORS, KktMatrix
from solvers.linalg.meter import Meter
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, entry_rows, joined, row_starts
from solvers.model.probes import irregular
from solvers.problem import CANCELLED, Mask, Pattern, Vector

LEAST_MU, THRESHOLD = 1e-14, 1e-3
"""The block -mu I is refined away, so it is as small as rounding allows. That needs safer pivots than a step does."""
MARGIN, FLAT = 1e-10, 1e-8
"""The first is taken off the Hessian, and refined away too. If that spoils the inertia, and adding the second mends it,
the objective is flat along some directions."""
MOST_REFINEMENTS = 30


class Change(NamedTuple):
    values: Vector
    multipliers: Vector
    is_consistent: bool
    """If not, the held limits cannot all move so. The multipliers are then huge, along a dependence among those."""


class Face:
    """It works in units in which the objective, each variable and each row has the size 1."""

    def __init__(self, at: Linearisation, y: Vector, meter: Meter, earlier: "Face | None" = None) -> None:
        """y are the duals of the minimisation. An earlier face of the same model gives up its matrix."""
        self.at, self.n, (starts, columns) = at, len(at.x), at.jacobian.pattern
        sizes = at.units.variables
        slopes = SparseMatrix((starts, columns), at.jacobian.values * sizes[columns], self.n)
        rows = np.where((steepest := slopes.row_maxima()) > 0, steepest, 1.0)
        self.sizes = joined(sizes, rows)
        self.jacobian = SparseMatrix((starts, columns), slopes.values / rows[entry_rows((starts, columns))], self.n)
        gain = largest(at.gradient * sizes)
        pattern, curvature = _hessian(at, np.where(abs(y) * rows > CANCELLED * gain, y, 0.0))
        curvature = curvature * sizes[entry_rows(pattern)] * sizes[pattern[1]]
        self.gain = max(gain, NEARBY * largest(curvature)) or 1.0
        """The objective's size. Its gradient may vanish at the answer, but its curvature may be far too large."""
        self.hessian = SparseMatrix(pattern, curvature / self.gain, self.n)
        self._kkt: KktMatrix = KktMatrix(pattern, (starts, columns), meter) if earlier is None else earlier._kkt
        self._held, self._is_convex, self.is_flat = np.zeros(0, bool), False, False

    def hold(self, held: Mask) -> bool:
        """Factorise, unless that has been done. Say whether the Hessian is positive semidefinite along the face."""
        if np.array_equal(held, self._held):
            return self._is_convex
        n, kkt, hessian, jacobian = self.n, self._kkt, self.hessian, self.jacobian
        self._held, self._is_unknown = held.copy(), np.append(~held[:n], held[n:])
        free, kept = self._is_unknown[:n], self._is_unknown[n:]
        in_hessian = free[entry_rows(hessian.pattern)] & free[hessian.pattern[1]]
        in_jacobian = kept[entry_rows(jacobian.pattern)] & free[jacobian.pattern[1]]
        kkt.load(hessian.values * in_hessian, jacobian.values * in_jacobian)
        self._exact = SparseMatrix(kkt.matrix.pattern, kkt.matrix.values.copy(), len(held))
        self._exact.values[kkt.matrix.pattern[0][n + 1 :] - 1] = 0.0
        self._magnitudes, self.dependent = self._exact.magnitudes(), np.zeros(len(held), bool)
        """The held limits whose gradients depend on those of others."""
        for mu in LEAST_MU, DUAL_FLOORS[-1]:
            for shift in -MARGIN, FLAT:
                kkt.threshold, self.is_flat = THRESHOLD, shift > 0
                self._is_convex = kkt.factorize(np.where(free, shift, 1.0), np.where(kept, mu, 1.0))
                if self._is_convex:
                    break
            if not self._is_convex or (probe := self.solve(self.sizes * irregular(len(held)))).is_consistent:
                break
            self.dependent = self.significant(probe.multipliers) != 0
        return self._is_convex

    def undetermined(self) -> Mask:
        """The limits that a flat direction moves. Inverse iteration finds one that is a mixture of them all."""
        direction, n = irregular(self.n), self.n
        for _ in range(3 * self.is_flat):
            side = joined(direction / largest(direction), np.zeros(len(self.sizes) - n)) * self._is_unknown
            direction = self._kkt.factors.solve(side)[:n]
        moves = abs(joined(direction, self.jacobian.times(direction)))
        return (moves > NEARBY * largest(direction)) & self.is_flat

    def significant(self, multipliers: Vector) -> Vector:
        """Without those that are negligible beside the largest."""
        sizes = abs(multipliers) * self.sizes
        return np.where(sizes > NEARBY * largest(sizes), multipliers, 0.0)

    def solve(self, moves: Vector, pull: Vector | None = None) -> Change:
        n, hessian, jacobian, is_unknown = self.n, self.hessian, self.jacobian, self._is_unknown
        moves = np.where(self._held, moves / self.sizes, 0.0)
        pull = np.zeros(n) if pull is None else pull * self.sizes[:n] / self.gain
        side = joined(-pull, moves[n:])
        if moves[:n].any():
            side -= joined(hessian.symmetric_times(moves[:n]), jacobian.times(moves[:n]))
        solution, is_consistent = self._refined(side * is_unknown)
        dx, dy = solution[:n] + moves[:n], -solution[n:]
        dz = np.where(is_unknown[:n], 0.0, hessian.symmetric_times(dx) - jacobian.transposed_times(dy) + pull)
        values, multipliers = joined(dx, jacobian.times(dx)) * self.sizes, joined(dz, dy) * self.gain / self.sizes
        return Change(values, multipliers, is_consistent)

    def _refined(self, side: Vector) -> tuple[Vector, bool]:
        """Refine against the matrix without its shifts. Each block's residual must be small beside its own terms."""
        solution, residual, error, blocks = np.zeros(len(side)), side, np.inf, (slice(self.n), slice(self.n, None))
        if not side.any():
            return solution, True
        sizes, of_rows = list[float](), np.inf
        for _ in range(MOST_REFINEMENTS):
            better = solution + self._kkt.factors.solve(residual)
            residual = side - self._exact.symmetric_times(better)
            if not sizes:
                terms = abs(side) + self._magnitudes.symmetric_times(abs(better))
                sizes = [largest(terms[block]) + ACCURATE * largest(side) for block in blocks]
            errors = [largest(residual[block]) / size for block, size in zip(blocks, sizes, strict=True)]
            if not max(errors) < 0.9 * error:
                break
            solution, error, of_rows = better, max(errors), errors[1]
            if error <= ACCURATE:
                break
        return solution, (of_rows if self.is_flat else error) <= CANCELLED


def _hessian(at: Linearisation, y: Vector) -> tuple[Pattern, Vector]:
    """Of the Lagrangian. A model that gives none gets a dense one, by differences of its gradients."""
    model, x, n = at.model, at.x, len(at.x)
    if model.offers("hessian"):
        return model.hessian_pattern, model.hessian(x, at.sense, -y)
    dense = np.zeros((n, n))
    for j, size in enumerate(NEARBY * at.units.variables):
        up, down = min(size, model.x_upper[j] - x[j]), max(-size, model.x_lower[j] - x[j])
        if up > down:
            ahead, behind = (at.slope_change(at.sense, y, length * (np.arange(n) == j)) for length in (up, down))
            dense[j] = (ahead - behind) / (up - down)
    is_known = model.x_lower < model.x_upper  # a fixed variable's row is its column, which the others have measured
    dense = (dense + dense.T) / np.maximum(is_known[:, None].astype(float) + is_known, 1.0)
    rows, columns = np.tril_indices(n)
    return (row_starts(np.arange(1, n + 1, dtype=np.int32)), columns.astype(np.int32)), dense[rows, columns]
