"""How good a point is, measured on the user's unscaled model. Every claim of "solved" rests on this file."""

import math
from typing import NamedTuple

import numpy as np

from solvers.linalg.norms import clipped, largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.branches import Bounds, Pairs
from solvers.model.reformulations import Reformulation
from solvers.model.start import irregular
from solvers.problem import EPSILON, Vector

ROUNDING = 8 * EPSILON
"""The error of a computed sum, relative to the magnitudes of its terms."""
MOST_ROUNDING = 5e-7
"""No more than this, in the units of each measure, is ever put down to rounding."""
NOISE_PROBES = 4


class Quality(NamedTuple):
    """A point with its duals and its measures. Where the model is undefined, the measures are NaN."""

    x: Vector
    y: Vector
    z_lower: Vector
    z_upper: Vector
    objective: float = math.nan
    violation: float = math.nan
    optimality: float = math.nan
    indecision: float = math.nan
    """The most by which both a multiplier and the distance to its bound are left above zero."""

    def within(self, feas_tol: float, opt_tol: float) -> bool:
        return self.violation <= feas_tol and self.optimality <= opt_tol


@np.errstate(all="ignore")
def measure(problem: Reformulation, x: Vector, y: Vector, most_noise: float = 0.0) -> Quality:
    """Evaluate the model at x, and measure the violation and the first-order error with the duals y.

    The bound multipliers are whatever is left of grad f - J'y, so the check takes no method's word for them.
    With `most_noise`, up to that much of the error is forgiven where the last digit of x is seen to cause as much.
    """
    none = np.zeros(len(x))
    try:
        f, c = problem.objective(x), problem.constraints(x)
    except ArithmeticError:
        return Quality(x, y, none, none)
    try:
        g, jacobian = problem.gradient(x), SparseMatrix(problem.jacobian_pattern, problem.jacobian(x), len(x))
    except ArithmeticError:
        return Quality(x, y, none, none, f, _violation(_bounds(problem, x, c, y, none), x, c, 0.0))

    sense = -1.0 if problem.maximize else 1.0
    magnitudes = jacobian.magnitudes()
    z = g - jacobian.transposed_times(y)
    bounds = _bounds(problem, x, c, sense * y, sense * z)
    violation = _violation(bounds, x, c, ROUNDING * magnitudes.times(np.abs(x)))
    scales = _Scales(slope=max(1.0, largest(g)), value=max(1.0, min(largest(g), abs(f))))
    terms = np.abs(g) + magnitudes.transposed_times(np.abs(y))
    rest = _less_noise(problem, x, y, z, most_noise * scales.slope) if most_noise else z
    errors = (
        _variable_error(bounds, x, sense * rest, terms, scales),
        _row_error(bounds, c, sense * y, jacobian.row_maxima(), scales),
    )
    optimality, indecision = map(max, *errors)
    z_lower = np.where((sense * z > 0) & np.isfinite(bounds.x_lower), z, 0.0)
    z_upper = np.where((sense * z < 0) & np.isfinite(bounds.x_upper), z, 0.0)
    return Quality(x, y, z_lower, z_upper, f, violation, optimality, indecision)


def _less_noise(problem: Reformulation, x: Vector, y: Vector, z: Vector, most: float) -> Vector:
    """z, with each entry shrunk by the most that it changes when x moves to neighbouring floating-point numbers."""
    noise = np.zeros(len(x))
    for seed in range(NOISE_PROBES):
        near = clipped(np.nextafter(x, np.copysign(np.inf, irregular(len(x), seed))), problem.x_lower, problem.x_upper)
        try:
            jacobian = SparseMatrix(problem.jacobian_pattern, problem.jacobian(near), len(x))
            noise = np.maximum(noise, np.abs(problem.gradient(near) - jacobian.transposed_times(y) - z))
        except ArithmeticError:
            return z
    shrunk: Vector = np.copysign(np.maximum(np.abs(z) - np.minimum(noise, most), 0.0), z)
    return shrunk


def _bounds(problem: Reformulation, x: Vector, c: Vector, y: Vector, z: Vector) -> Bounds:
    """The problem's own, or with complementarity those of the branch that the point is nearest to."""
    if problem.complements is None:
        return Bounds(problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper)
    pairs = Pairs(problem, problem.complements)
    return pairs.bounds(pairs.cases_for(x, c, y, z))


class _Scales(NamedTuple):
    slope: float
    """What a multiplier is compared with: the objective's gradient, where that exceeds 1."""
    value: float
    """What a multiplier times a distance is compared with: the objective or its gradient, whichever is smaller."""


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies outside its bounds, relative to the bound that it crosses where that exceeds 1."""
    nearest = clipped(values, lower, upper)
    return np.maximum(np.maximum(lower - values, values - upper), 0.0) / np.maximum(1.0, np.abs(nearest))


def _violation(bounds: Bounds, x: Vector, c: Vector, rounding: Vector | float) -> float:
    rows = excess(c, bounds.c_lower, bounds.c_upper) - np.minimum(rounding, MOST_ROUNDING)
    return max(largest(np.maximum(rows, 0.0)), largest(excess(x, bounds.x_lower, bounds.x_upper)))


def _distance_to_bound(values: Vector, multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """From each value to the bound that its multiplier's sign points to, less rounding."""
    distance = np.where(multipliers > 0, values - lower, upper - values)
    return np.maximum(distance - ROUNDING * np.abs(values), 0.0)


def _variable_error(bounds: Bounds, x: Vector, z: Vector, terms: Vector, scales: _Scales) -> tuple[float, float]:
    """Each z must be negligible beside the terms that it is the sum of, or belong to a bound that x is on."""
    size = np.abs(z)
    unexplained = np.maximum(size - np.minimum(ROUNDING * terms, MOST_ROUNDING * scales.slope), 0.0)
    stationarity = unexplained / np.clip(terms, 1.0, scales.slope)
    distance = _distance_to_bound(x, z, bounds.x_lower, bounds.x_upper)
    error = np.fmin(stationarity, size * distance / scales.value)
    return largest(error), largest(np.fmin(size / scales.slope, distance / np.maximum(1.0, np.abs(x))))


def _row_error(bounds: Bounds, c: Vector, y: Vector, row_slopes: Vector, scales: _Scales) -> tuple[float, float]:
    """The dual of each inequality must be negligible, or belong to a bound that the row is on."""
    size = np.abs(y)
    distance = _distance_to_bound(c, y, bounds.c_lower, bounds.c_upper)
    complementarity = size * np.maximum(row_slopes, 1.0) * distance / scales.value
    indecision = np.fmin(size * row_slopes / scales.slope, distance / np.maximum(1.0, np.abs(c)))
    inequalities = bounds.c_lower < bounds.c_upper
    return largest(np.fmin(indecision, complementarity)[inequalities]), largest(indecision[inequalities])
