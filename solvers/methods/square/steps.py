"""Newton steps on a system of equations: the solutions of J d = -c, or of least squares where J is singular."""

import numpy as np

from solvers.linalg.meter import Meter
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, entry_rows
from solvers.model.point import Point
from solvers.model.probes import irregular
from solvers.model.scaling import Scaled
from solvers.problem import Vector

LEAST_DAMPINGS = (1e-12, 1e-8, 1e-5)
"""Singular values of the balanced Jacobian below this are damped. The next is tried if rounding defeats one."""
BALANCINGS = 2
"""Rows and then columns are scaled by their largest entries so many times."""
SINGULAR = 1e-4
"""J is singular if the best step leaves this share of an arbitrary right side."""


class Linearised:
    """J at one point, with its rows and columns balanced, factorised as the matrix [d I, J'; J, -d I].

    That gives the step of Levenberg and Marquardt for the damping d, whatever the shape and the rank of J.
    """

    def __init__(self, problem: Scaled, meter: Meter) -> None:
        self.matrix, self.n = problem.newton_matrix(meter, with_hessian=False), len(problem.x_lower)
        self.row_of, self.column_of = entry_rows(problem.jacobian_pattern), problem.jacobian_pattern[1]

    def factorize(self, point: Point, damping: float = 0.0) -> bool:
        """Variables are measured relative to their size, so that a damped step spares the small ones."""
        jacobian = point.jacobian
        self.columns = np.maximum(np.abs(point.x), 1.0)
        for _ in range(BALANCINGS):
            values = jacobian.values * self.columns[self.column_of]
            self.rows = _reciprocals(SparseMatrix(jacobian.pattern, values, self.n).row_maxima())
            values *= self.rows[self.row_of]
            tops = np.zeros(self.n)
            np.maximum.at(tops, self.column_of, np.abs(values))
            self.columns = self.columns * (factors := np.sqrt(_reciprocals(tops)))
        self.balanced = SparseMatrix(jacobian.pattern, values * factors[self.column_of], self.n)
        self.matrix.load(None, self.balanced.values)
        dampings = [damping] if damping else LEAST_DAMPINGS
        return any(self.matrix.factorize(np.full(self.n, d), np.full(jacobian.rows, d)) for d in dampings)

    def step(self, c: Vector) -> Vector | None:
        """The step that brings the linearised residual c to zero. None if rounding defeats it."""
        solution = self.matrix.solve(np.concatenate([np.zeros(self.n), -self.rows * c]))
        return None if solution is None else self.columns * solution[: self.n]

    def multipliers(self, gradient: Vector) -> Vector | None:
        """The y with J'y = gradient."""
        solution = self.matrix.solve(np.concatenate([self.columns * gradient, np.zeros(len(self.rows))]))
        return None if solution is None else self.rows * solution[self.n :]

    def is_singular(self) -> bool:
        side = irregular(len(self.rows))
        step = self.step(side / self.rows)
        return step is None or largest(self.balanced.times(step / self.columns) + side) > SINGULAR


def _reciprocals(sizes: Vector) -> Vector:
    return 1 / np.where(sizes > 0, sizes, 1.0)
