"""The problem of violating another's rows as little as possible. It always has feasible points.

    minimise  sum(p)   subject to   c_lower <= c(x) + E p <= c_upper,   p >= 0

Each finite bound of a row has one p, with the sign that helps the row towards it. At a solution either p is zero and
x is feasible, or the multipliers show which rows are in conflict.
"""

import numpy as np

from solvers.linalg.sparse import row_starts
from solvers.model.reformulations import Reformulation
from solvers.model.start import FAR_BOUND
from solvers.problem import Mask, Operator, Pattern, Vector


class LeastViolation(Reformulation):
    """Its variables are those of the inner problem, and then p. The inner problem's start must be defined."""

    def __init__(self, inner: Reformulation) -> None:
        super().__init__(inner)
        self.n, self.y_start = len(inner.x_lower), None
        sides = np.flatnonzero(np.isfinite(np.column_stack([inner.c_lower, inner.c_upper])))
        self.rows, self.signs = sides // 2, 1.0 - 2.0 * (sides % 2)
        self.x_start = self.with_shortfalls(inner.x_start)
        far = FAR_BOUND * np.maximum(1.0, np.abs(inner.x_start))
        lower = np.where(inner.x_start - inner.x_lower > far, -np.inf, inner.x_lower)
        upper = np.where(inner.x_upper - inner.x_start > far, np.inf, inner.x_upper)
        self.x_lower = np.concatenate([lower, np.zeros(len(sides))])
        self.x_upper = np.concatenate([upper, np.full(len(sides), np.inf)])

        starts, columns = inner.jacobian_pattern
        self._places = starts[self.rows + 1]
        lengths = (np.diff(starts) + np.bincount(self.rows, minlength=len(starts) - 1)).astype(np.int32)
        self.jacobian_pattern = row_starts(lengths), np.insert(columns, self._places, self.n + np.arange(len(sides)))

    def with_shortfalls(self, x: Vector) -> Vector:
        bounds = np.where(self.signs > 0, self.c_lower[self.rows], self.c_upper[self.rows])
        return np.concatenate([x, np.maximum(self.signs * (bounds - self.inner.constraints(x)[self.rows]), 0.0)])

    @property
    def nonlinear_variables(self) -> Mask:
        return np.pad(super().nonlinear_variables, (0, len(self.rows)))

    @property
    def hessian_pattern(self) -> Pattern:
        starts, columns = self.inner.hessian_pattern
        return np.pad(starts, (0, len(self.rows)), "edge"), columns

    def objective(self, x: Vector) -> float:
        return float(x[self.n :].sum())

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(x[: self.n]) + np.bincount(self.rows, self.signs * x[self.n :], len(self.c_lower))

    def gradient(self, x: Vector) -> Vector:
        return np.repeat([0.0, 1.0], [self.n, len(self.rows)])

    def jacobian(self, x: Vector) -> Vector:
        return np.insert(self.inner.jacobian(x[: self.n]), self._places, self.signs)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return self.inner.hessian(x[: self.n], 0.0, row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        product = self.inner.hessian_operator(x[: self.n], 0.0, row_weights)
        return lambda v: np.concatenate([product(v[: self.n]), np.zeros(len(self.rows))])
