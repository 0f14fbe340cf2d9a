"""The Newton system of an augmented Lagrangian, which every direct method solves:

    [ H + D + delta I    J' ] [ u ]   [ a ]
    [        J          -M  ] [ v ] = [ b ]

D and M are diagonal. The matrix has the right inertia, one negative eigenvalue for each row of J, exactly when
H + D + delta I + J' M^-1 J is positive definite.
"""

from time import perf_counter

import numpy as np

from solvers.control.run import Run, Stop
from solvers.linalg._sparse import add_products, scatter
from solvers.linalg.ldl._multifrontal import Multifrontal
from solvers.linalg.ldl.analysis import analyse
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, entry_rows, row_starts
from solvers.model.form import StandardForm
from solvers.problem import Pattern, Vector
from solvers.result import Status

ACCURATE = 1e-10
USABLE = 1e-6
"""A solution is given up if refinement leaves more than this."""
MOST_REFINEMENTS = 8
FIRST_THRESHOLD = 1e-8
LAST_THRESHOLD = 1e-2
"""The pivot threshold starts low, for sparsity, and rises whenever refinement fails."""
FROZEN = 1e60
"""An entry of D that holds its variable still, to within rounding: this is how a face of the bounds is imposed."""
DUAL_FLOORS = (1e-11, 1e-8)
LOOSE_SLACK = 1e10

# The search for delta, after Waechter and Biegler (2006), Algorithm IC.
FIRST_DELTA = 1e-4
LEAST_DELTA = 1e-20
MOST_DELTA = 1e40


class KktMatrix:
    """The matrix above for fixed patterns of H and J, with its factorisation."""

    def __init__(self, hessian: Pattern, jacobian: Pattern, run: Run) -> None:
        self.run, started = run, perf_counter()
        self.n, self.m = len(hessian[0]) - 1, len(jacobian[0]) - 1
        rows = np.concatenate([entry_rows(hessian), self.n + entry_rows(jacobian)])
        columns = np.concatenate([hessian[1], jacobian[1]])
        order = self.n + self.m
        # Each row holds its entries off the diagonal, in their order, and then the diagonal.
        off_diagonal = rows != columns
        starts = row_starts(np.bincount(rows[off_diagonal], minlength=order).astype(np.int32) + 1)
        self.diagonal = starts[1:] - 1
        self.places = np.where(off_diagonal, np.cumsum(off_diagonal) - 1 + rows, self.diagonal[rows]).astype(np.int32)
        merged = np.empty(starts[-1], dtype=np.int32)
        merged[self.places], merged[self.diagonal] = columns, np.arange(order)
        self.matrix = SparseMatrix((starts, merged), np.zeros(len(merged)), order)
        self.hessian_diagonal = np.zeros(self.n)
        self._diagonal_entries, self._diagonal_rows = np.flatnonzero(~off_diagonal), rows[~off_diagonal].astype(np.intp)
        self.factors = Multifrontal(analyse(self.matrix.pattern)) if order else None
        run.timers.linear_algebra += perf_counter() - started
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
        negatives = self._refactorize()
        if negatives is None:
            self.threshold = max(FIRST_THRESHOLD, self.threshold / 100)
        for floor in DUAL_FLOORS:
            if (negatives is None or negatives < self.m) and (second < floor).any():
                self.matrix.values[self.diagonal[self.n :]] = -np.maximum(second, floor)
                negatives = self._refactorize()
        return negatives == self.m

    def _refactorize(self) -> int | None:
        self.run.check_clock()
        self.run.counts.factorizations += 1
        started = perf_counter()
        if self.factors is None:
            return 0
        negatives = self.factors.factorize(self.matrix.values, self.threshold, self.m, self.run.check_clock)
        self.run.timers.linear_algebra += perf_counter() - started
        return negatives

    def solve(self, b: Vector, refine: bool = True) -> Vector | None:
        """Solve, by default with iterative refinement. None if the matrix is too near to singular for that."""
        if largest(b) == 0:
            return b.copy()
        while True:
            started = perf_counter()
            assert self.factors is not None
            x, error = self._refined(self.factors, b) if refine else (self.factors.solve(b), 0.0)
            self.run.timers.linear_algebra += perf_counter() - started
            if error <= USABLE:
                return x
            if self.threshold >= LAST_THRESHOLD:
                return None
            lower, self.threshold = self.threshold, min(LAST_THRESHOLD, 100 * self.threshold)
            if (negatives := self._refactorize()) != self.m:
                self.threshold = lower if negatives is None else self.threshold
                return None

    def _refined(self, factors: Multifrontal, b: Vector) -> tuple[Vector, float]:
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

    def __init__(self, form: StandardForm, run: Run) -> None:
        self.form = form
        self.matrix = KktMatrix(form.problem.hessian_pattern, form.problem.jacobian_pattern, run)
        self.delta = 0.0
        """The shift in the current factorisation."""
        self._last_shift = 0.0
        self._shift_rose = False
        """If the last search had to raise delta, the next does not waste a factorisation on zero."""
        self._slack_inverse, self._mu = np.zeros(0), 0.0
        self._jacobian = np.zeros(0)

    def load(self, hessian: Vector | None, jacobian: Vector) -> None:
        """Set the values of H and J, on the problem's patterns."""
        self.matrix.load(hessian, jacobian)
        self._jacobian = jacobian

    def factorize(self, diagonal: Vector, mu: float) -> bool:
        """Factorise with D = diagonal and M = mu I, and say whether the inertia is right."""
        n = self.form.variables
        self._slack_inverse, self._mu = 1 / np.maximum(diagonal[n:], 1e-30), mu
        second = np.full(self.form.rows, mu)
        second[self.form.slack_rows] += self._slack_inverse
        return self.matrix.factorize(diagonal[:n], second)

    def solve(self, a: Vector, b: Vector, refine: bool = True) -> tuple[Vector, Vector] | None:
        """u and v from the current factorisation; None if it is too near to singular."""
        n, slack_rows = self.form.variables, self.form.slack_rows
        right = np.concatenate([a[:n], b])
        add_products(slack_rows, self._slack_inverse, a[n:], right[n:])
        if (solution := self.matrix.solve(right, refine)) is None:
            return None
        u, v = solution[:n], solution[n:]
        slack_step = self._slack_inverse * (a[n:] + v.take(slack_rows))
        if largest(self._slack_inverse) > LOOSE_SLACK:  # that sum cancels, so such slacks follow their rows instead
            rows = SparseMatrix(self.form.problem.jacobian_pattern, self._jacobian, n).times(u) - self._mu * v - b
            slack_step = np.where(self._slack_inverse > LOOSE_SLACK, rows[slack_rows], slack_step)
        return np.concatenate([u, slack_step]), v

    def solve_convexified(self, diagonal: Vector, mu: float, a: Vector, b: Vector) -> tuple[Vector, Vector]:
        """Factorise and solve, with the first delta of a rising sequence that makes the inertia right."""
        self.delta, tries = self._last_shift / 3 if self._shift_rose else 0.0, 0
        while self.delta <= MOST_DELTA:
            tries += self.delta > 0
            if self.factorize(diagonal + self.delta, mu) and (solution := self.solve(a, b)) is not None:
                self._last_shift, self._shift_rose = self.delta or self._last_shift, tries > 1
                return solution
            self.delta = self._next_delta()
        raise Stop(Status.STALLED, "no shift makes the Newton system solvable")

    def _next_delta(self) -> float:
        if self.delta == 0:
            return max(LEAST_DELTA, self._last_shift / 3) if self._last_shift else FIRST_DELTA
        return self.delta * (8 if self.delta < 1e5 * self._last_shift else 100)
