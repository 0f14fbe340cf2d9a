"""How good a point is, measured on the user's unscaled model. Every claim of "solved" rests on this file."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.norms import clipped, largest
from solvers.problem import EPSILON, Problem, Vector
from solvers.sparse import SparseMatrix

ROUNDING = 8 * EPSILON
"""The error of a computed sum, relative to the magnitudes of its terms."""
MOST_ROUNDING = 5e-7
"""No more than this, in the units of each measure, is ever put down to rounding."""


@dataclass(frozen=True, slots=True)
class Quality:
    """A point with its duals and its measures. Where the model is undefined, the measures are NaN."""

    x: Vector
    y: Vector
    z_lower: Vector
    z_upper: Vector
    objective: float = math.nan
    violation: float = math.nan
    optimality: float = math.nan

    def within(self, feas_tol: float, opt_tol: float) -> bool:
        return self.violation <= feas_tol and self.optimality <= opt_tol


def measure(problem: Problem, x: Vector, y: Vector) -> Quality:
    """Evaluate the model at x, and measure the violation and the first-order error with the duals y.

    The bound multipliers are whatever is left of grad f - J'y, so the check takes no method's word for them.
    """
    none = np.zeros(len(x))
    try:
        f, c = problem.objective(x), problem.constraints(x)
    except ArithmeticError:
        return Quality(x, y, none, none)
    try:
        g, jacobian = problem.gradient(x), SparseMatrix(problem.jacobian_pattern, problem.jacobian(x), len(x))
    except ArithmeticError:
        return Quality(x, y, none, none, f, _violation(problem, x, c, 0.0))

    sense = -1.0 if problem.maximize else 1.0
    magnitudes = jacobian.magnitudes()
    z = g - jacobian.transposed_times(y)
    violation = _violation(problem, x, c, ROUNDING * magnitudes.times(np.abs(x)))
    scales = _Scales(slope=max(1.0, largest(g)), value=max(1.0, min(largest(g), abs(f))))
    terms = np.abs(g) + magnitudes.transposed_times(np.abs(y))
    optimality = max(
        _variable_error(problem, x, sense * z, terms, scales),
        _row_error(problem, c, sense * y, jacobian.row_maxima(), scales),
    )
    z_lower = np.where((sense * z > 0) & np.isfinite(problem.x_lower), z, 0.0)
    z_upper = np.where((sense * z < 0) & np.isfinite(problem.x_upper), z, 0.0)
    return Quality(x, y, z_lower, z_upper, f, violation, optimality)


@dataclass(frozen=True, slots=True)
class _Scales:
    slope: float
    """What a multiplier is compared with: the objective's gradient, where that exceeds 1."""
    value: float
    """What a multiplier times a distance is compared with: the objective or its gradient, whichever is smaller."""


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies outside its bounds, relative to the bound that it crosses where that exceeds 1."""
    nearest = clipped(values, lower, upper)
    return np.maximum(np.maximum(lower - values, values - upper), 0.0) / np.maximum(1.0, np.abs(nearest))


def _violation(problem: Problem, x: Vector, c: Vector, rounding: Vector | float) -> float:
    rows = excess(c, problem.c_lower, problem.c_upper) - np.minimum(rounding, MOST_ROUNDING)
    return max(largest(np.maximum(rows, 0.0)), largest(excess(x, problem.x_lower, problem.x_upper)))


def _distance_to_bound(values: Vector, multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """From each value to the bound that its multiplier's sign points to, less rounding."""
    distance = np.where(multipliers > 0, values - lower, upper - values)
    return np.maximum(distance - ROUNDING * np.abs(values), 0.0)


def _variable_error(problem: Problem, x: Vector, z: Vector, terms: Vector, scales: _Scales) -> float:
    """Each z must be negligible beside the terms that it is the sum of, or belong to a bound that x is on."""
    size = np.abs(z)
    unexplained = np.maximum(size - np.minimum(ROUNDING * terms, MOST_ROUNDING * scales.slope), 0.0)
    stationarity = unexplained / np.clip(terms, 1.0, scales.slope)
    complementarity = size * _distance_to_bound(x, z, problem.x_lower, problem.x_upper) / scales.value
    return largest(np.fmin(stationarity, complementarity))


def _row_error(problem: Problem, c: Vector, y: Vector, row_slopes: Vector, scales: _Scales) -> float:
    """The dual of each inequality must be negligible, or belong to a bound that the row is on."""
    size = np.abs(y)
    distance = _distance_to_bound(c, y, problem.c_lower, problem.c_upper)
    complementarity = size * np.maximum(row_slopes, 1.0) * distance / scales.value
    error = np.fmin(np.fmin(size * row_slopes / scales.slope, distance / np.maximum(1.0, np.abs(c))), complementarity)
    return largest(error[problem.c_lower < problem.c_upper])
