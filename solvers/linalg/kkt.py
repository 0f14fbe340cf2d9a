"""The Newton system of an augmented Lagrangian, which every direct method solves:

    [ H + D + delta I    J' ] [ u ]   [ a ]
    [        J          -M  ] [ v ] = [ b ]

D and M are diagonal. The matrix has the right inertia, one negative eigenvalue for each row of J, exactly when
H + D + delta I + J' M^-1 J is positive definite.
"""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from solvers.linalg._sparse import Slacks, append_rows
from solvers.linalg.krylov import conjugate_residuals
from solvers.linalg.ldl.factorization import Factorization
from solvers.linalg.meter import Meter
from solvers.linalg.norms import combined, largest
from solvers.linalg.shifts import ShiftSearch
from solvers.linalg.sparse import SparseMatrix, gathered, scatter
from solvers.problem import Indices, Operator, Pattern, Vector
from solvers.stop import Reason, Stop

ACCURATE = 1e-10
"""Iterative refinement aims at this relative residual."""
USABLE = 1e-6
"""A solution is given up if refinement leaves more than this."""
DEAR = 12
"""Factors are kept as a preconditioner if new ones would cost this many Krylov steps. Those of 3-D grids do. Those of
2-D grids cost 5 to 7, and the tries that fail there cost all that the others gain."""
INEXACT = 1e-4, 1e-2
"""The relative residual that such steps aim at: for a Newton step, and for a small change to one."""
FIRST_THRESHOLD = 1e-8
LAST_THRESHOLD = 1e-2
"""The pivot threshold starts low, for sparsity, and rises whenever refinement fails."""
FROZEN = 1e60
"""An entry of D that holds its variable still, to within rounding: this is how a face of the bounds is imposed."""
DUAL_FLOORS = (1e-11, 1e-8)
"""What M is raised to, in turn, when rounding hides it."""
LOOSE_SLACK = 1e10
"""A slack whose curvature is below one over this is as good as free."""


def no_entries(rows: int) -> Pattern:
    return np.zeros(rows + 1, np.int32), np.zeros(0, np.int32)


class KktMatrix:
    """The matrix above for fixed patterns of H and J, with its factorisation."""

    def __init__(self, hessian: Pattern, jacobian: Pattern, meter: Meter) -> None:
        started = perf_counter()
        self.n, self.m = len(hessian[0]) - 1, len(jacobian[0]) - 1
        order, entries = self.n + self.m, len(hessian[1]) + len(jacobian[1])
        starts, merged = np.zeros(order + 1, np.int32), np.empty(entries + order, np.int32)
        self._hessian_places = append_rows(hessian, 0, starts, merged)
        self._jacobian_places = append_rows(jacobian, self.n, starts, merged)
        self.matrix = SparseMatrix((starts, merged[: starts[-1]]), np.zeros(starts[-1]), order)
        self._upper_diagonal, self._lower_diagonal = starts[1 : self.n + 1] - 1, starts[self.n + 1 :] - 1
        self._zeros = self._hessian_diagonal = np.zeros(self.n)
        self.factors = Factorization(self.matrix.pattern)
        meter.timers.linear_algebra += perf_counter() - started
        self.restart(meter)

    def restart(self, meter: Meter) -> None:
        """Serve another run, exactly as a new matrix would."""
        self.meter, self.threshold = meter, FIRST_THRESHOLD
        self.accuracy = ACCURATE
        """Refinement ends at this relative residual."""
        self.is_stale = self._is_right = False
        """Whether the factors are those of an earlier matrix, and whether their inertia is right."""
        self._misses = self._wait = 0
        self.factors.restart(meter.check_clock, meter.threads)

    def load(self, hessian: Vector | None, jacobian: Vector) -> None:
        """Set the values of H, where None stands for zero, and of J."""
        values = scatter(self._upper_diagonal, self._zeros, self.matrix.values)
        scatter(self._hessian_places, np.zeros(len(self._hessian_places)) if hessian is None else hessian, values)
        scatter(self._jacobian_places, jacobian, values)
        self._hessian_diagonal = gathered(values, self._upper_diagonal, None)

    def factorize(self, first: Vector, second: Vector, may_defer: bool = False) -> bool:
        """Factorise with the diagonals D = first and M = second, and say whether the inertia is right.

        With `may_defer`, dear factors of the right inertia are kept for as long as they serve as a preconditioner.
        """
        scatter(self._upper_diagonal, self._hessian_diagonal + first, self.matrix.values)
        scatter(self._lower_diagonal, -second, self.matrix.values)
        self._second, self._wait = second, self._wait - 1
        self.is_stale = may_defer and self._is_right and self._wait < 0 and self.factors.solves_worth >= DEAR
        return self.is_stale or self._factorize()

    def _factorize(self) -> bool:
        """Too few negative eigenvalues can only mean that rounding swamped M on dependent rows. M is raised then."""
        second = self._second
        if (negatives := self._refactorize()) is None:
            self.threshold = max(FIRST_THRESHOLD, self.threshold / 100)
        for floor in DUAL_FLOORS:
            if (negatives is None or negatives < self.m) and (second < floor).any():
                scatter(self._lower_diagonal, -np.maximum(second, floor), self.matrix.values)
                negatives = self._refactorize()
        return negatives == self.m

    def _refactorize(self) -> int | None:
        self.meter.check_clock()
        self.meter.counts.factorizations += 1
        started = perf_counter()
        negatives = self.factors.factorize(self.matrix.values, self.threshold, self.m) if self.matrix.rows else 0
        self.meter.timers.linear_algebra += perf_counter() - started
        self.is_stale, self._is_right = False, negatives == self.m
        return negatives

    def solve(self, b: Vector, refine: bool = True) -> Vector | None:
        """Solve, by default with iterative refinement. None if the matrix is too near to singular for that."""
        if (size := largest(b)) == 0:
            return b.copy()
        if self.is_stale:
            if (x := self._by_old_factors(b, INEXACT[not refine])) is not None:
                return x
            if not self._factorize():
                return None
        while True:
            started = perf_counter()
            solve, times = self.factors.solve, self.matrix.symmetric_times
            x, error = refined(solve, times, b, size, self.accuracy) if refine else (solve(b), 0.0)
            self.meter.timers.linear_algebra += perf_counter() - started
            if error <= USABLE:
                return x
            if self.threshold >= LAST_THRESHOLD:
                return None
            lower, self.threshold = self.threshold, min(LAST_THRESHOLD, 100 * self.threshold)
            if (negatives := self._refactorize()) != self.m:
                self.threshold = lower if negatives is None else self.threshold
                return None

    def _by_old_factors(self, b: Vector, accuracy: float) -> Vector | None:
        """None if new factors would be quicker. Each such miss in a row lengthens the wait for the next try."""
        started, matrix, factors = perf_counter(), self.matrix, self.factors

        def precondition(residual: Vector) -> Vector:
            self.meter.check_clock()
            return factors.solve(residual)

        most = int(factors.solves_worth / 2)  # new factors would also serve the later steps better
        x = conjugate_residuals(matrix.symmetric_times, precondition, b, matrix.equilibration(), accuracy, most)
        self.meter.timers.linear_algebra += perf_counter() - started
        self._misses = self._misses + 1 if x is None else 0
        self._wait = self._misses - 1
        return x


def refined(
    solve: Callable[[Vector], Vector | None], times: Operator, b: Vector, size: float, accuracy: float
) -> tuple[Vector, float]:
    """Iterative refinement for a right side of this size, while it halves the relative residual: x, and that."""
    x, residual, error = None, b, math.inf
    while (change := solve(residual)) is not None:
        better = change if x is None else x + change
        residual = combined(1.0, b, -1.0, times(better))
        previous, new_error = error, largest(residual) / (size + min(largest(better), 1e6 * size))
        if new_error < error:
            x, error = better, new_error
        if error <= accuracy or not new_error < 0.5 * previous:
            break
    return b if x is None else x, error


class KktSystem:
    """The system of a standard form. Slacks are eliminated into M, so only x and the rows are factorised."""

    def __init__(self, matrix: KktMatrix, slack_rows: Indices) -> None:
        self.matrix, self.slack_rows = matrix, slack_rows
        self.delta = 0.0
        """The shift in the current factorisation."""
        self._shifts = ShiftSearch(first=1e-4, growth=(8, 100), near=1e5, decay=3)  # Waechter and Biegler's constants
        self._slacks, self._mu = Slacks(matrix.n, matrix.m, slack_rows), 0.0

    def load(self, hessian: Vector | None, jacobian: SparseMatrix) -> None:
        """Set the values of H, on the problem's pattern, and J with its slacks."""
        self.matrix.load(hessian, jacobian.values)
        self._jacobian = jacobian

    def factorize(self, diagonal: Vector, mu: float, may_defer: bool = False) -> bool:
        """Factorise with D = diagonal and M = mu I, and say whether the inertia is right."""
        self._mu = mu
        return self.matrix.factorize(diagonal[: self.matrix.n], self._slacks.eliminate(diagonal, mu), may_defer)

    def solve(self, a: Vector, b: Vector, refine: bool = True) -> tuple[Vector, Vector] | None:
        """u and v from the current factorisation; None if it is too near to singular."""
        n, slacks = self.matrix.n, self._slacks
        if (solution := self.matrix.solve(slacks.right_side(a, b), refine)) is None:
            return None
        u, v = slacks.step(a, solution), solution[n:]
        if largest(slacks.inverse) > LOOSE_SLACK:  # their sums cancel, so such slacks follow their rows instead
            rows = self._jacobian.times(gathered(u[:n], None, None, len(u) - n)) - self._mu * v - b
            u[n:] = np.where(slacks.inverse > LOOSE_SLACK, rows[self.slack_rows], u[n:])
        return u, v

    def solve_convexified(
        self, diagonal: Vector, mu: float, a: Vector, b: Vector, may_defer: bool = False
    ) -> tuple[Vector, Vector]:
        """Factorise and solve, with the first delta of a rising sequence that makes the inertia right."""

        def attempt(delta: float) -> tuple[Vector, Vector] | None:
            is_same = may_defer and not (delta or self.delta)
            return self.solve(a, b) if self.factorize(diagonal + delta if delta else diagonal, mu, is_same) else None

        found = self._shifts.find(attempt, self._shifts.is_zero_likely)
        if found is None:
            raise Stop(Reason.STALLED, "no shift makes the Newton system solvable")
        self.delta, solution = found
        return solution
