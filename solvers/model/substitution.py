"""A problem in which some variables follow others: x[j] = slope * x[leader] + offset."""

import numpy as np

from solvers.linalg.norms import clipped
from solvers.linalg.sparse import entry_rows, gathered, row_starts
from solvers.model.reformulations import Reformulation
from solvers.problem import Indices, Mask, Operator, Pattern, Vector


class Substituted(Reformulation):
    """It has the same variables, but no function depends on a follower. Entries only merge, so nothing fills in.

    A variable that follows none is its own leader, with the slope 1.
    """

    offsets: Vector

    def __init__(self, model: Reformulation, leaders: Indices, slopes: Vector) -> None:
        super().__init__(model)
        self.model, self.leaders, self.slopes = model, leaders, slopes
        rows, columns = entry_rows(model.jacobian_pattern), model.jacobian_pattern[1]
        self.jacobian_pattern, self._places = _merged(rows, leaders[columns], len(model.c_lower))
        self._factors = slopes[columns]

    def model_point(self, x: Vector) -> Vector:
        """Rounding must not take a follower past its bounds."""
        return clipped(gathered(x, self.leaders, self.slopes) + self.offsets, self.model.x_lower, self.model.x_upper)

    def gradient(self, x: Vector) -> Vector:
        return self._for_leaders(self.model.gradient(self.model_point(x)))

    def jacobian(self, x: Vector) -> Vector:
        values = self.model.jacobian(self.model_point(x))
        return _added(self._places, self._factors * values, len(self.jacobian_pattern[1]))

    @property
    def nonlinear_variables(self) -> Mask:
        return _added(self.leaders, self.model.nonlinear_variables.astype(float), len(self.leaders)) > 0

    @property
    def hessian_pattern(self) -> Pattern:
        return self.workspace.once(_hessian_merger)[0]

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        pattern, places, factors = self.workspace.once(_hessian_merger)
        values = self.model.hessian(self.model_point(x), objective_weight, row_weights)
        return _added(places, factors * values, len(pattern[1]))

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        product = self.model.hessian_operator(self.model_point(x), objective_weight, row_weights)
        return lambda v: self._for_leaders(product(gathered(v, self.leaders, self.slopes)))

    def _for_leaders(self, gradient: Vector) -> Vector:
        return _added(self.leaders, self.slopes * gradient, len(gradient))


def _hessian_merger(problem: Substituted) -> tuple[Pattern, Indices, Vector]:
    """The pattern, and each old entry's place and factor. One that lands on the diagonal brings its mirror image."""
    rows, columns = entry_rows(pattern := problem.model.hessian_pattern), pattern[1]
    first, second = problem.leaders[rows], problem.leaders[columns]
    factors = problem.slopes[rows] * problem.slopes[columns] * np.where((first == second) & (rows != columns), 2, 1)
    return *_merged(np.maximum(first, second), np.minimum(first, second), len(problem.leaders)), factors


def _merged(rows: Indices, columns: Indices, height: int) -> tuple[Pattern, Indices]:
    """The pattern of these entries, and the place of each."""
    keys, places = np.unique((rows.astype(np.int64) << 32) + columns, return_inverse=True)
    starts = row_starts(np.bincount(keys >> 32, minlength=height).astype(np.int32))
    return (starts, keys.astype(np.int32)), places.astype(np.int32)


def _added(places: Indices, values: Vector, size: int) -> Vector:
    return np.bincount(places, values, size).astype(float, copy=False)
