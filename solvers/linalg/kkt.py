"""The Newton system of an augmented Lagrangian, which every direct method solves:

    [ H + D + delta I    J' ] [ u ]   [ a ]
    [        J          -M  ] [ v ] = [ b ]

D and M are diagonal. The matrix has the right inertia, one negative eigenvalue for each row of J, exactly when
H + D + delta I + J' M^-1 J is positive definite.
"""

from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from solvers.linalg._sparse import add_products, append_rows, scatter
from solvers.linalg.ldl.factorization import Factorization
from solvers.linalg.meter import Meter
from solvers.linalg.norms import largest
from solvers.linalg.shifts import ShiftSearch
from solvers.linalg.sparse import SparseMatrix
from solvers.problem import Pattern, Vector
from solvers.stop import Reason, Stop

ACCURATE = 1e-10
"""Iterative refinement aims at this relative residual."""
USABLE = 1e-6
"""A solution is given up if refinement leaves more than this."""
MOST_REFINEMENTS = 8
FIRST_THRESHOLD = 1e-8
LAST_THRESHOLD = 1e-2
"""The pivot threshold starts low, for sparsity, and rises whenever refinement fails."""
FROZEN = 1e60
"""An entry of D that holds its variable still, to within rounding: this is how a face of the bounds is imposed."""
DUAL_FLOORS = (1e-11, 1e-8)
"""What M is raised to, in turn, when rounding hides it."""
LOOSE_SLACK = 1e10
"""A slack whose curvature is below one over this is as good as free."""


class KktMatrix:
    """The matrix above for fixed patterns of H and J, with its factorisation."""

    def __init__(self, hessian: Pattern, jacobian: Pattern, meter: Meter) -> None:
        self.meter, started = meter, perf_counter()
        self.n, self.m = len(hessian[0]) - 1, len(jacobian[0]) - 1
        order, split = self.n + self.m, len(hessian[1])
        self.places = np.empty(split + len(jacobian[1]), np.int32)
        starts, merged = np.zeros(order + 1, np.int32), np.empty(len(self.places) + order, np.int32)
        on_diagonal = append_rows(*hessian, 0, starts, merged, self.places[:split])
        append_rows(*jacobian, self.n, starts, merged, self.places[split:])
        self.matrix = SparseMatrix((starts, merged[: starts[-1]]), np.zeros(starts[-1]), order)
        self.diagonal, self.hessian_diagonal = starts[1:] - 1, np.zeros(self.n)
        self._diagonal_rows = np.flatnonzero(on_diagonal >= 0)
        self._diagonal_entries = on_diagonal[self._diagonal_rows].astype(np.intp)
        meter.check_clock()
        self.factors = Factorization(self.matrix.pattern, meter.check_clock, meter.threads) if order else None
        meter.timers.linear_algebra += perf_counter() - started
        self.threshold = FIRST_THRESHOLD
        self.accuracy = ACCURATE
        """Refinement ends at this relative residual."""

    def load(self, hessian: Vector | None, jacobian: Vector) -> None:
        """Set the values of H, where None stands for zero, and of J."""
        values, split = self.matrix.values, len(self.places) - len(jacobian)
        hessian = np.zeros(split) if hessian is None else hessian
        assert len(hessian) == split
        scatter(self.places[:split], hessian, values)
        scatter(self.places[split:], jacobian, values)
        self.hessian_diagonal[self._diagonal_rows] = hessian[self._diagonal_entries]

    def factorize(self, first: Vector, second: Vector) -> bool:
        """Factorise with the diagonals D = first and M = second, and say whether the inertia is right.

        Too few negative eigenvalues can only mean that rounding swamped M on dependent rows. M is raised then.
        """
        scatter(self.diagonal, np.concatenate([self.hessian_diagonal + first, -second]), self.matrix.values)
        if (negatives := self._refactorize()) is None:
            self.threshold = max(FIRST_THRESHOLD, self.threshold / 100)
        for floor in DUAL_FLOORS:
            if (negatives is None or negatives < self.m) and (second < floor).any():
                self.matrix.values[self.diagonal[self.n :]] = -np.maximum(second, floor)
                negatives = self._refactorize()
        return negatives == self.m

    def _refactorize(self) -> int | None:
        self.meter.check_clock()
        self.meter.counts.factorizations += 1
        started = perf_counter()
        if self.factors is None:
            return 0
        negatives = self.factors.factorize(self.matrix.values, self.threshold, self.m)
        self.meter.timers.linear_algebra += perf_counter() - started
        return negatives

    def solve(self, b: Vector, refine: bool = True) -> Vector | None:
        """Solve, by default with iterative refinement. None if the matrix is too near to singular for that."""
        if largest(b) == 0:
            return b.copy()
        while True:
            started = perf_counter()
            assert self.factors is not None
            x, error = self._refined(self.factors, b) if refine else (self.factors.solve(b), 0.0)
            self.meter.timers.linear_algebra += perf_counter() - started
            if error <= USABLE:
                return x
            if self.threshold >= LAST_THRESHOLD:
                return None
            lower, self.threshold = self.threshold, min(LAST_THRESHOLD, 100 * self.threshold)
            if (negatives := self._refactorize()) != self.m:
                self.threshold = lower if negatives is None else self.threshold
                return None

    def _refined(self, factors: Factorization, b: Vector) -> tuple[Vector, float]:
        size = largest(b)
        x, residual, error = None, b, np.inf
        for _ in range(MOST_REFINEMENTS):
            better = factors.solve(residual) if x is None else x + factors.solve(residual)
            residual = self.matrix.symmetric_times(better)
            np.subtract(b, residual, out=residual)
            previous, new_error = error, largest(residual) / (size + min(largest(better), 1e6 * size))
            if new_error < error:
                x, error = better, new_error
            if error <= self.accuracy or not new_error < 0.5 * previous:
                break
        return b if x is None else x, error


class KktSystem:
    """The system of a standard form. Slacks are eliminated into M, so only x and the rows are factorised."""

    matrix_type = KktMatrix

    def __init__(self, hessian: Pattern, jacobian: Pattern, slack_rows: NDArray[np.intp], meter: Meter) -> None:
        self.matrix, self.slack_rows = self.matrix_type(hessian, jacobian, meter), slack_rows
        self.delta = 0.0
        """The shift in the current factorisation."""
        self._shifts = ShiftSearch(first=1e-4, growth=(8, 100), near=1e5, decay=3)  # Waechter and Biegler's constants
        self._slack_inverse, self._mu = np.zeros(0), 0.0
        self._jacobian = SparseMatrix(jacobian, np.zeros(len(jacobian[1])), self.matrix.n)

    def load(self, hessian: Vector | None, jacobian: Vector) -> None:
        """Set the values of H and J, on the problem's patterns."""
        self.matrix.load(hessian, jacobian)
        self._jacobian.values = jacobian

    def factorize(self, diagonal: Vector, mu: float) -> bool:
        """Factorise with D = diagonal and M = mu I, and say whether the inertia is right."""
        n = self.matrix.n
        self._slack_inverse, self._mu = 1 / np.maximum(diagonal[n:], 1e-30), mu
        second = np.full(self.matrix.m, mu)
        second[self.slack_rows] += self._slack_inverse
        return self.matrix.factorize(diagonal[:n], second)

    def solve(self, a: Vector, b: Vector, refine: bool = True) -> tuple[Vector, Vector] | None:
        """u and v from the current factorisation; None if it is too near to singular."""
        n, slack_rows = self.matrix.n, self.slack_rows
        right = np.concatenate([a[:n], b])
        add_products(slack_rows, self._slack_inverse, a[n:], right[n:])
        if (solution := self.matrix.solve(right, refine)) is None:
            return None
        u, v = solution[:n], solution[n:]
        slack_step = self._slack_inverse * (a[n:] + v.take(slack_rows))
        if largest(self._slack_inverse) > LOOSE_SLACK:  # that sum cancels, so such slacks follow their rows instead
            rows = self._jacobian.times(u) - self._mu * v - b
            slack_step = np.where(self._slack_inverse > LOOSE_SLACK, rows[slack_rows], slack_step)
        return np.concatenate([u, slack_step]), v

    def solve_convexified(self, diagonal: Vector, mu: float, a: Vector, b: Vector) -> tuple[Vector, Vector]:
        """Factorise and solve, with the first delta of a rising sequence that makes the inertia right."""
        found = self._shifts.find(
            lambda delta: self.solve(a, b) if self.factorize(diagonal + delta, mu) else None, not self._shifts.rose
        )
        if found is None:
            raise Stop(Reason.STALLED, "no shift makes the Newton system solvable")
        self.delta, solution = found
        return solution
