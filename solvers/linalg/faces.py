"""The Newton system on a face: some variables are held, and some rows are left out.

    [ H + shift I   J' ] [  p ]   [ a ]
    [      J       -M  ] [ -q ] = [ b ]

Birgin and Martínez (2020) factorise either this matrix, their (90), or H + shift I + J' M^-1 J, their (89).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.linalg.kkt import FROZEN, KktMatrix, no_entries
from solvers.linalg.meter import Meter
from solvers.linalg.norms import largest
from solvers.linalg.shifts import MOST_SHIFT, ShiftSearch
from solvers.linalg.sparse import SparseMatrix, entry_rows, row_starts
from solvers.problem import Mask, Pattern, Vector

MOST_PRODUCTS = 20
"""The condensed matrix (89) is considered only if forming it takes at most this many products for each entry of J."""
LEAST_CONDENSED_MU = 1e-9
"""Under a heavier penalty, rounding would lose H in the sum (89)."""


@dataclass(frozen=True)
class Face:
    """The values of one system."""

    hessian: Vector | None
    jacobian: SparseMatrix
    free: Mask
    """The variables that may move."""
    active: Mask
    """The rows of J that count. The others read as zero."""
    mu: Vector
    """The diagonal of M."""


class FaceSystem:
    """Solves the systems of fixed patterns. With `condense`, it uses the second matrix if that has fewer entries."""

    def __init__(self, hessian: Pattern, jacobian: Pattern, meter: Meter, condense: bool = False) -> None:
        self.patterns, self.meter, self.condense = (hessian, jacobian), meter, condense
        self._shifts = ShiftSearch(first=1e-6, growth=(4, 16), near=10, decay=4, fades=True)
        self._row_of = entry_rows(jacobian)
        self._face: Face
        self._active_jacobian: SparseMatrix | None = None
        """Set while the factors are those of (89)."""

    @cached_property
    def _augmented(self) -> KktMatrix:
        return KktMatrix(*self.patterns, self.meter)

    @cached_property
    def _condensed(self) -> "_Condensed | None":
        hessian, jacobian = self.patterns
        lengths, entries = np.diff(jacobian[0]).astype(np.int64), len(jacobian[1])
        if not entries or lengths @ (lengths + 1) > 2 * MOST_PRODUCTS * entries:
            return None
        condensed = _Condensed(hessian, jacobian, self.meter)
        return condensed if len(condensed.pattern[1]) < len(hessian[1]) + entries else None

    def factorize(self, face: Face, shift: float = 0.0) -> bool:
        """Factorise, and say whether H + shift I + J' M^-1 J is positive definite on the face."""
        if not shift and self._is_plainly_singular(face):
            return False
        values, diagonal = face.jacobian.values * face.active[self._row_of], np.where(face.free, shift, FROZEN)
        self._face, self._active_jacobian = face, None
        if self.condense and face.mu.min(initial=1.0) >= LEAST_CONDENSED_MU and self._condensed is not None:
            self._active_jacobian = SparseMatrix(face.jacobian.pattern, values, len(diagonal))
            self._condensed.load(face.hessian, values, values / face.mu[self._row_of])
            return self._condensed.matrix.factorize(diagonal, np.zeros(0))
        self._augmented.load(face.hessian, values)
        return self._augmented.factorize(diagonal, np.where(face.active, face.mu, 1.0))

    def _is_plainly_singular(self, face: Face) -> bool:
        """More free variables without curvature than rows. Factorising would gather them all in one dense front."""
        flat = face.free
        if face.hessian is not None:
            sizes = SparseMatrix(self.patterns[0], np.abs(face.hessian), len(flat)).symmetric_times(flat.astype(float))
            flat = flat & (sizes == 0)
        return bool(np.count_nonzero(flat) > np.count_nonzero(face.active))

    def solve(self, a: Vector, b: Vector) -> tuple[Vector, Vector] | None:
        """p and q from the last factorisation; None if it is too near to singular."""
        face, jacobian = self._face, self._active_jacobian
        if jacobian is not None and self._condensed is not None:
            p = self._condensed.matrix.solve((a + jacobian.transposed_times(b / face.mu)) * face.free)
            return None if p is None else (p * face.free, (b - jacobian.times(p)) / face.mu)
        if (solution := self._augmented.solve(np.concatenate([a * face.free, b * face.active]))) is None:
            return None
        return solution[: len(a)] * face.free, np.where(face.active, -solution[len(a) :], b / face.mu)

    def solve_convexified(
        self, face: Face, a: Vector, b: Vector, least: float = 0.0, reach: float = np.inf
    ) -> tuple[Vector, Vector] | None:
        """Solve with the first shift from `least` up that makes the matrix definite and p no longer than `reach`."""

        def attempt(shift: float) -> tuple[Vector, Vector] | None:
            step = self.solve(a, b) if self.factorize(face, least + shift) else None
            return step if step is not None and largest(step[0]) <= reach else None

        return found[1] if (found := self._shifts.find(attempt)) else None

    def least_shift(self, face: Face) -> float:
        """The first shift that makes the matrix definite."""
        return found[0] if (found := self._shifts.find(lambda shift: self.factorize(face, shift))) else MOST_SHIFT


class _Condensed:
    """The lower triangle of H + J'WJ, as sums of products of pairs of entries from one row of J."""

    def __init__(self, hessian: Pattern, jacobian: Pattern, meter: Meter) -> None:
        self.meter, n = meter, len(hessian[0]) - 1
        starts, columns = jacobian
        first = starts[entry_rows(jacobian)]
        partners = np.arange(len(columns)) - first + 1
        self.left = np.repeat(np.arange(len(columns)), partners)
        self.right = self.left - (np.repeat(np.cumsum(partners), partners) - 1 - np.arange(len(self.left)))
        rows = np.append(entry_rows(hessian), columns[self.left]).astype(np.int64)
        keys, self.places = np.unique(rows * n + np.append(hessian[1], columns[self.right]), return_inverse=True)
        self.pattern = row_starts(np.bincount(keys // n, minlength=n).astype(np.int32)), (keys % n).astype(np.int32)
        self.no_hessian = np.zeros(len(hessian[1]))

    @cached_property
    def matrix(self) -> KktMatrix:
        return KktMatrix(self.pattern, no_entries(0), self.meter)

    def load(self, hessian: Vector | None, jacobian: Vector, weighted: Vector) -> None:
        terms = np.append(self.no_hessian if hessian is None else hessian, jacobian[self.left] * weighted[self.right])
        self.matrix.load(np.bincount(self.places, terms).astype(float, copy=False), np.zeros(0))
