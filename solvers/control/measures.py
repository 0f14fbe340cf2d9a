"""How good a point is, measured on the user's unscaled model. Every claim of "solved" rests on this file."""

import math
from typing import NamedTuple, Self

import numpy as np

from solvers.control.gap import remaining_gap
from solvers.control.local import MOST_ROUNDING, ROUNDING, Linearisation, distance_to_bound
from solvers.linalg.norms import clipped, largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.branches import Bounds, Pairs
from solvers.model.probes import irregular, objective_unit
from solvers.model.reformulations import Reformulation
from solvers.options import Options
from solvers.problem import Vector

ABSOLUTE_TOL = 1e-4
"""No row of a solved model is off by more, however large its bound. This is Ipopt's default for constr_viol_tol."""
GAP_FACTOR = 100
"""The gap is a sum over all bounds, so it may be this many times the tolerance for one."""
MOST_NOISE = 50
"""No optimality error above this many times acceptable_tol is put down to the rounding of x."""
NOISE_PROBES = 4


class Quality(NamedTuple):
    """A point with its duals and its measures. Those that could not be taken are NaN."""

    x: Vector
    y: Vector
    z_lower: Vector
    z_upper: Vector
    objective: float = math.nan
    violation: float = math.nan
    absolute_violation: float = math.nan
    """The most that a row is off, in its own units."""
    unforgiven_violation: float = math.nan
    """The same beyond rounding."""
    optimality: float = math.nan
    indecision: float = math.nan
    """The most by which both a multiplier and the distance to its bound are left above zero."""
    gap: float = math.nan
    """What the objective could still gain. It is measured only where the other errors are small."""
    relative_gap: float = math.nan

    def within(self, feas_tol: float, opt_tol: float) -> bool:
        return self.violation <= feas_tol and self.optimality <= opt_tol


class Tolerances(NamedTuple):
    """What a claim asks of the measures."""

    feasibility: float
    optimality: float
    acceptable: float
    strict_absolute: float = math.inf
    """Ipopt's constr_viol_tol, if the user gave it. It forgives no rounding."""

    @classmethod
    def of(cls, options: Options, strict_absolute: float = math.inf) -> Self:
        return cls(options.feas_tol, options.opt_tol, options.acceptable_tol, strict_absolute)

    @property
    def absolute(self) -> float:
        return max(ABSOLUTE_TOL, self.feasibility, self.strict_absolute if self.strict_absolute < math.inf else 0.0)

    @property
    def loosened(self) -> "Tolerances":
        """Those of the status acceptable."""
        feasibility, optimality = (max(tol, self.acceptable) for tol in (self.feasibility, self.optimality))
        strict = self.strict_absolute if self.strict_absolute > ABSOLUTE_TOL else math.inf
        return Tolerances(feasibility, optimality, self.acceptable, strict)

    def hold_rows(self, quality: Quality) -> bool:
        return quality.violation <= self.feasibility and quality.unforgiven_violation <= self.absolute

    def hold(self, quality: Quality) -> bool:
        optimal = quality.optimality <= self.optimality and quality.relative_gap <= GAP_FACTOR * self.optimality
        return optimal and self.hold_rows(quality) and quality.absolute_violation <= self.strict_absolute


@np.errstate(all="ignore")
def measure(model: Reformulation, x: Vector, y: Vector, tolerances: Tolerances, noisy: bool = False) -> Quality:
    """Evaluate the model at x, and measure the violation and the first-order errors with the duals y.

    The bound multipliers are whatever is left of grad f - J'y, so the check takes no method's word for them.
    If `noisy`, some of the error is forgiven where the last digit of x is seen to cause as much.
    """
    try:
        at = Linearisation(model, x)
    except ArithmeticError:
        return _without_derivatives(model, x, y)
    sense = -1.0 if model.maximize else 1.0
    if not at.gradient.any():  # whatever a method has made of them, the duals are then simply zero
        y = np.zeros(len(y))
    z = at.gradient - at.jacobian.transposed_times(y)
    if model.complements is not None:  # measure on the branch that the point is nearest to
        pairs = Pairs(model, model.complements)
        at.bounds = pairs.bounds(pairs.cases_for(x, at.c, sense * y, sense * z))
    violations = _violations(at)

    steepest, most_noise = largest(at.gradient), MOST_NOISE * tolerances.loosened.optimality
    scales = _Scales(slope=max(1.0, steepest), value=max(1.0, min(steepest, abs(at.f))))
    rest = _less_noise(model, x, y, z, most_noise * scales.slope) if noisy else z
    optimality, indecision = map(max, _variable_error(at, y, sense * rest, scales), _row_error(at, sense * y, scales))

    gap = relative_gap = math.nan
    if violations[0] <= tolerances.loosened.feasibility and optimality <= most_noise:
        size = abs(at.f) if abs(at.f) >= 1 else max(abs(at.f), objective_unit(model, x, max(abs(at.f), steepest)))
        tolerance = max(tolerances.optimality, optimality)
        gap, clean_y, clean_z = remaining_gap(
            at, sense, sense * y, tolerance, GAP_FACTOR * tolerances.optimality * size
        )
        if (relative_gap := gap / size) <= GAP_FACTOR * tolerances.loosened.optimality:
            y, z = sense * clean_y + 0.0, sense * clean_z
    z_lower = np.where((sense * z > 0) & np.isfinite(at.bounds.x_lower), z, 0.0)
    z_upper = np.where((sense * z < 0) & np.isfinite(at.bounds.x_upper), z, 0.0)
    return Quality(x, y, z_lower, z_upper, at.f, *violations, optimality, indecision, gap, relative_gap)


def _without_derivatives(model: Reformulation, x: Vector, y: Vector) -> Quality:
    none = np.zeros(len(x))
    try:
        f, c = model.objective(x), model.constraints(x)
    except ArithmeticError:
        return Quality(x, y, none, none)
    bounds = Bounds(model.x_lower, model.x_upper, model.c_lower, model.c_upper)
    if model.complements is not None:
        bounds = (pairs := Pairs(model, model.complements)).bounds(pairs.nearest_cases(x, c))
    off = largest(c - clipped(c, *bounds[2:]))
    violation = max(largest(excess(c, *bounds[2:])), largest(excess(x, *bounds[:2])))
    return Quality(x, y, none, none, f, violation, off, off)


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies outside its bounds, relative to the bound that it crosses where that exceeds 1."""
    nearest = clipped(values, lower, upper)
    return np.abs(values - nearest) / np.maximum(1.0, np.abs(nearest))


def _violations(at: Linearisation) -> tuple[float, float, float]:
    """The relative violation, the absolute one, and the absolute one beyond rounding."""
    off = np.abs(at.c - clipped(at.c, at.bounds.c_lower, at.bounds.c_upper)) + at.hidden_violation()
    outside = largest(excess(at.x, at.bounds.x_lower, at.bounds.x_upper))
    if not off.any():
        return outside, 0.0, 0.0
    unforgiven = np.maximum(off - at.row_rounding, 0.0)
    return max(largest(unforgiven / at.row_sizes), outside), largest(off), largest(unforgiven)


def _less_noise(model: Reformulation, x: Vector, y: Vector, z: Vector, most: float) -> Vector:
    """z, with each entry shrunk by the most that it changes when x moves to neighbouring floating-point numbers."""
    noise = np.zeros(len(x))
    for seed in range(NOISE_PROBES):
        near = clipped(np.nextafter(x, np.copysign(np.inf, irregular(len(x), seed))), model.x_lower, model.x_upper)
        try:
            jacobian = SparseMatrix(model.jacobian_pattern, model.jacobian(near), len(x))
            noise = np.maximum(noise, np.abs(model.gradient(near) - jacobian.transposed_times(y) - z))
        except ArithmeticError:
            return z
    shrunk: Vector = np.copysign(np.maximum(np.abs(z) - np.minimum(noise, most), 0.0), z)
    return shrunk


class _Scales(NamedTuple):
    slope: float
    """What a multiplier is compared with: the objective's gradient, where that exceeds 1."""
    value: float
    """What a multiplier times a distance is compared with: the objective or its gradient, whichever is smaller."""


def _variable_error(at: Linearisation, y: Vector, z: Vector, scales: _Scales) -> tuple[float, float]:
    """Each z must be negligible beside the terms that it is the sum of, or belong to a bound that x is on."""
    size, distance = np.abs(z), at.room(z)
    terms = np.abs(at.gradient) + at.magnitudes.transposed_times(np.abs(y))
    unexplained = np.maximum(size - np.minimum(ROUNDING * terms, MOST_ROUNDING * scales.slope), 0.0)
    error = np.fmin(unexplained / np.clip(terms, 1.0, scales.slope), size * distance / scales.value)
    return largest(error), largest(np.fmin(size / scales.slope, distance / np.maximum(1.0, np.abs(at.x))))


def _row_error(at: Linearisation, y: Vector, scales: _Scales) -> tuple[float, float]:
    """The dual of each inequality must be negligible, or belong to a bound that the row is on."""
    if not (inequalities := at.bounds.c_lower < at.bounds.c_upper).any():
        return 0.0, 0.0
    size, distance = np.abs(y), distance_to_bound(at.c, y, at.bounds.c_lower, at.bounds.c_upper)
    distance = np.maximum(distance - at.row_rounding, 0.0) if distance.any() else distance
    complementarity = size * np.maximum(at.row_slopes, 1.0) * distance / scales.value
    indecision = np.fmin(size * at.row_slopes / scales.slope, distance / np.maximum(1.0, np.abs(at.c)))
    return largest(np.fmin(indecision, complementarity)[inequalities]), largest(indecision[inequalities])
