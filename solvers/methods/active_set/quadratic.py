"""The subproblem of pdsqp: a quadratic objective and linear rows, regularised by mu_R as in (5.5).

Without bounds and inequalities it is one linear system. With them it is a quadratic program, which is just another
problem for the semismooth Newton method and the box solver.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from solvers.linalg.faces import Face, FaceSystem
from solvers.linalg.meter import Meter
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, entry_rows, row_starts
from solvers.methods.active_set.box import minimise
from solvers.methods.active_set.merit import Merit
from solvers.methods.active_set.semismooth import semismooth_newton
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import Scaled
from solvers.problem import Pattern, Vector

MOST_GUESSES = 5
"""Active sets tried by one semismooth Newton run."""
PENALTIES = (1e6, 1e4, 1e2, 1.0)
"""Multiples of mu_R. The box solver finds an active set far sooner under a light penalty."""
FACE_SHARES = (1e-4, 1e-2, 0.1)
"""The face of a convex model's solution may need only such a share of that model's shift."""
MOST_EIGENVALUES = 600
"""Up to this order, a dense eigenvalue decomposition costs less than it saves."""
CONDITION = 1e3
"""The largest condition number that a modified Hessian may have: the paper's condmax."""

Solution = tuple[Vector, Vector]
"""The new x and the new y."""


class QuadraticModel(Reformulation):
    """A problem's Taylor model at a point, with a given Hessian in place of the Lagrangian's."""

    def __init__(self, base: Point, hessian: SparseMatrix) -> None:
        super().__init__(base.form.problem)
        self.base, self.matrix = base, hessian
        self.form = Form(Scaled(self), standard=False)

    @property
    def hessian_pattern(self) -> Pattern:
        return self.matrix.pattern

    def objective(self, x: Vector) -> float:
        return float((x - self.base.x) @ (self.base.gradient + self.gradient(x))) / 2

    def constraints(self, x: Vector) -> Vector:
        return self.base.c + self.base.jacobian.times(x - self.base.x)

    def gradient(self, x: Vector) -> Vector:
        return self.base.gradient + self.matrix.symmetric_times(x - self.base.x)

    def jacobian(self, x: Vector) -> Vector:
        return self.base.jacobian.values

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return objective_weight * self.matrix.values


class QuadraticSolver:
    def __init__(self, problem: Reformulation, meter: Meter, mu: float) -> None:
        self.mu, self.n, self.equations = mu, len(problem.x_lower), problem.c_lower == problem.c_upper
        starts, columns = problem.hessian_pattern
        bare = np.setdiff1d(np.arange(self.n), columns[columns == entry_rows((starts, columns))])
        self.gaps = starts[bare + 1]
        """Where the Hessian's pattern lacks a diagonal entry."""
        lengths = np.diff(starts) + np.bincount(bare, minlength=self.n).astype(np.int32)
        self.pattern = row_starts(lengths), np.insert(columns, self.gaps, bare)
        self.system, self._dense = FaceSystem(self.pattern, problem.jacobian_pattern, meter), None
        if np.isinf([problem.x_lower, problem.x_upper]).all() and self.equations.all() and self.n <= MOST_EIGENVALUES:
            full = row_starts(np.arange(1, self.n + 1, dtype=np.int32)), np.tril_indices(self.n)[1].astype(np.int32)
            self._dense = FaceSystem(full, problem.jacobian_pattern, meter)

    def solutions(self, point: Point, y: Vector, damping: float) -> Iterator[tuple[Solution, str]]:
        """Solutions with the exact Hessian first, and last one with a convex model, each with a note for the log.

        With `damping`, only the convex model is solved, and its curvature is at least that.
        """
        given = point.hessian(y)
        values = np.zeros(len(self.pattern[1])) if given is None else np.insert(given, self.gaps, 0.0)
        exact = QuadraticModel(point, SparseMatrix(self.pattern, values, self.n))
        if not damping and (found := self._by_guessing(exact, self.system, (point.x, y), y)):
            yield found, ""
        if self._dense is not None:
            raised = SparseMatrix(self._dense.patterns[0], _raised(exact.matrix, max(1.0, damping)), self.n)
            yield self._minimiser(QuadraticModel(point, raised), self._dense, y), "modified"
            return
        face = Face(values, point.jacobian, np.ones(self.n, bool), self.equations, np.full(len(y), self.mu))
        if not (shift := max(2 * self.system.least_shift(face), damping)):
            yield self._minimiser(exact, self.system, y), ""
            return
        shifted = values.copy()
        shifted[self.pattern[0][1:] - 1] += shift
        convex = self._minimiser(QuadraticModel(point, SparseMatrix(self.pattern, shifted, self.n)), self.system, y)
        lighter = tuple(share * shift for share in FACE_SHARES)
        if not damping and (found := self._by_guessing(exact, self.system, convex, y, lighter)):
            yield found, "modified"
        yield convex, "modified"

    def _by_guessing(
        self, model: QuadraticModel, system: FaceSystem, start: Solution, y_e: Vector, shifts: tuple[float, ...] = ()
    ) -> Solution | None:
        """The local solution that semismooth Newton settles on, if it does so soon and with the right inertia."""
        steps = semismooth_newton(system, Point(model.form, start[0]), start[1], self.mu, y_e, shifts)
        return next(((point.x, y) for point, y, is_settled in islice(steps, MOST_GUESSES) if is_settled), None)

    def _minimiser(self, model: QuadraticModel, system: FaceSystem, y_e: Vector) -> Solution:
        """Solve a convex model: guess its active set, from ever better approximations by the box solver."""
        solution = model.base.x, y_e
        for penalty in PENALTIES:
            if found := self._by_guessing(model, system, solution, y_e):
                return found
            start = Merit(model.form, system, y_e, penalty * self.mu).state(Point(model.form, solution[0]), y_e)
            state, _ = minimise(start, 1e-9 * min(1.0, start.error), None, 50 + 2 * self.n)
            solution = state.point.x, state.estimate
        return self._by_guessing(model, system, solution, y_e) or solution


def _raised(hessian: SparseMatrix, floor: float) -> Vector:
    """The paper's correction: no eigenvalue is left below the floor, or below the largest over CONDITION."""
    dense = np.zeros((hessian.rows, hessian.rows))
    dense[entry_rows(hessian.pattern), hessian.pattern[1]] = hessian.values
    eigenvalues, vectors = np.linalg.eigh(dense)
    raised: Vector = (vectors * np.maximum(eigenvalues, max(floor, largest(eigenvalues) / CONDITION))) @ vectors.T
    return raised[np.tril_indices(hessian.rows)]
