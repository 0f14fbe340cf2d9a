"""Reformulations that scale the objective, the rows and the variables."""

from functools import cached_property

import numpy as np

from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, entry_rows
from solvers.model.probes import GENTLE, objective_unit, row_units
from solvers.model.reformulations import Reformulation
from solvers.problem import Operator, Problem, Vector

SMALLEST_FACTOR = 1e-8
"""Ipopt's floor. A start next to a pole would otherwise scale a function away."""


class Scaled(Reformulation):
    """A minimisation, with the objective and each row multiplied by a positive factor."""

    def __init__(self, inner: Problem, objective_factor: float, row_factors: Vector) -> None:
        super().__init__(inner)
        self.maximize, self.scaling_factors = False, None
        self.factor = -objective_factor if inner.maximize else objective_factor
        self.row_factors, self.row_scales = row_factors, row_factors * self.row_scales
        self.objective_factor *= self.factor
        self.c_lower, self.c_upper = row_factors * inner.c_lower, row_factors * inner.c_upper
        self.y_start = None if inner.y_start is None else inner.y_start * self.factor / row_factors
        self._entry_factors = np.repeat(row_factors, np.diff(inner.jacobian_pattern[0]))

    def objective(self, x: Vector) -> float:
        return self.factor * self.inner.objective(x)

    def constraints(self, x: Vector) -> Vector:
        return self.row_factors * self.inner.constraints(x)

    def gradient(self, x: Vector) -> Vector:
        return self.factor * self.inner.gradient(x)

    def jacobian(self, x: Vector) -> Vector:
        return self._entry_factors * self.inner.jacobian(x)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return self.inner.hessian(x, self.factor * objective_weight, self.row_factors * row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        return self.inner.hessian_operator(x, self.factor * objective_weight, self.row_factors * row_weights)

    def to_user(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return super().to_user(x, y * self.row_factors / self.factor)


class ScaledVariables(Reformulation):
    """The problem in multiples of its variables. The factors are rounded to powers of 2, so bounds hold exactly."""

    def __init__(self, inner: Problem, factors: Vector) -> None:
        super().__init__(inner)
        self.units = np.exp2(-np.round(np.log2(factors)))
        self.x_lower, self.x_upper = inner.x_lower / self.units, inner.x_upper / self.units
        self.x_start = inner.x_start / self.units
        self._jacobian_units = self.units[inner.jacobian_pattern[1]]

    @cached_property
    def _hessian_units(self) -> Vector:
        pattern = self.hessian_pattern
        return self.units[entry_rows(pattern)] * self.units[pattern[1]]

    def objective(self, x: Vector) -> float:
        return self.inner.objective(self.units * x)

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(self.units * x)

    def gradient(self, x: Vector) -> Vector:
        return self.units * self.inner.gradient(self.units * x)

    def jacobian(self, x: Vector) -> Vector:
        return self._jacobian_units * self.inner.jacobian(self.units * x)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return self._hessian_units * self.inner.hessian(self.units * x, objective_weight, row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        product = self.inner.hessian_operator(self.units * x, objective_weight, row_weights)
        return lambda v: self.units * product(self.units * v)

    def to_user(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return super().to_user(self.units * x, y)


def scaled_as_declared(problem: Reformulation) -> Reformulation:
    """Apply the problem's own scaling factors, if it has any."""
    if (factors := problem.scaling_factors) is None:
        return problem
    if (factors.variables != 1).any():
        problem = ScaledVariables(problem, factors.variables)
    return Scaled(problem, factors.objective, factors.rows)


def scaled_by_gradients(problem: Problem, x: Vector, ceiling: float) -> Scaled:
    """Scale down each function whose gradient at x exceeds the ceiling, and scale up those that are gentle.

    An infinite ceiling only sets the sense.
    """
    slope = largest(problem.gradient(x))
    row_slopes = SparseMatrix(problem.jacobian_pattern, problem.jacobian(x), len(x)).row_maxima()
    factors = 1 / np.clip(np.append(row_slopes, slope) / ceiling, 1, 1 / SMALLEST_FACTOR)
    if ceiling < np.inf:
        factors /= np.append(
            row_units(problem, x, row_slopes),
            objective_unit(problem, x, max(slope, abs(problem.objective(x)))) if slope < GENTLE else 1.0,
        )
    return Scaled(problem, float(factors[-1]), factors[:-1])
