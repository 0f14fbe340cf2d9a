"""How good a point is, measured on the user's unscaled model. Every claim of "solved" rests on this file."""

import math

import numpy as np

from solvers.control._measures import first_order_errors, split_by_bound, violations
from solvers.control.gap import remaining_gap
from solvers.control.local import Linearisation
from solvers.control.tolerances import GAP_FACTOR, MOST_NOISE, Quality, Tolerances
from solvers.linalg.norms import clipped, largest, least
from solvers.model.branches import Pairs
from solvers.model.probes import irregular
from solvers.model.reformulations import Reformulation, Values
from solvers.problem import Vector

NOISE_PROBES = 4


def measure(
    model: Reformulation,
    x: Vector,
    y: Vector,
    tolerances: Tolerances,
    values: Values | None = None,
    noisy: bool = False,
) -> Quality:
    """The violation and the first-order errors at x with the duals y, from the model's values there.

    The bound multipliers are whatever is left of grad f - J'y, so the check takes no method's word for them.
    If `noisy`, some of the error is forgiven where the last digit of x is seen to cause as much.
    """
    try:
        at = Linearisation(model, x, values)
    except ArithmeticError:
        return _without_derivatives(model, x, y)
    sense, steepest, loose = at.sense, largest(at.gradient), tolerances.loosened
    y = sense * y if steepest else np.zeros(len(y))  # without a gradient the duals are zero, whatever a method says
    z, terms = at.multipliers(y)
    if model.complements is not None:  # measure on the branch that the point is nearest to
        pairs = Pairs(model, model.complements)
        at.set_bounds(pairs.bounds(pairs.cases_for(x, at.c, y, z)))
    if (violation := violations(at, at.hidden_violation()))[0] > tolerances.feasibility and least(at.row_sizes) < 1:
        at.look_around()
        violation = violations(at, at.hidden_violation())

    slope, value = max(1.0, steepest), max(1.0, min(steepest, abs(at.f)))
    rest = _less_noise(at, y, z, MOST_NOISE * loose.optimality * slope) if noisy else z
    optimality, indecision = first_order_errors(at, y, rest, terms, slope, value, 1.0)
    is_near = violation[0] <= loose.feasibility and optimality <= MOST_NOISE * loose.optimality
    if (unit := at.units.objective(at.f, at.gradient) if is_near else 1.0) < 1:
        optimality = first_order_errors(at, y, rest, terms, slope, value, unit)[0] if unit else math.inf
        if not optimality <= tolerances.optimality:
            unit = at.units.objective_around(unit)
            optimality = first_order_errors(at, y, rest, terms, slope, value, unit)[0]

    gap = relative_gap = math.nan
    if is_near and optimality <= loose.optimality:
        size = max(abs(at.f), unit)
        tolerance, allowed = max(tolerances.optimality, optimality), GAP_FACTOR * tolerances.optimality * size
        gap, clean_y, clean_z = remaining_gap(at, y, tolerance, allowed)
        if (relative_gap := gap / size) <= GAP_FACTOR * loose.optimality:
            y, z = clean_y, clean_z
    measures = at.f, *violation, optimality, indecision, gap, relative_gap, unit
    return Quality(x, sense * y + 0.0, *split_by_bound(at, z, sense), *measures)


def _without_derivatives(model: Reformulation, x: Vector, y: Vector) -> Quality:
    none = np.zeros(len(x))
    try:
        f, c = model.objective(x), model.constraints(x)
    except ArithmeticError:
        return Quality(x, y, none, none)
    bounds = model.bounds
    if model.complements is not None:
        bounds = (pairs := Pairs(model, model.complements)).bounds(pairs.nearest_cases(x, c))
    off = largest(c - clipped(c, *bounds[2:]))
    violation = max(largest(excess(c, *bounds[2:])), largest(excess(x, *bounds[:2])))
    return Quality(x, y, none, none, f, violation, off, off)


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies outside its bounds, relative to the bound that it crosses where that exceeds 1."""
    nearest = clipped(values, lower, upper)
    return np.abs(values - nearest) / np.maximum(1.0, np.abs(nearest))


def _less_noise(at: Linearisation, y: Vector, z: Vector, most: float) -> Vector:
    """z, with each entry shrunk by the most that it changes when x moves to neighbouring floating-point numbers."""
    model, x, noise = at.model, at.x, np.zeros(len(z))
    for seed in range(NOISE_PROBES):
        near = clipped(np.nextafter(x, np.copysign(np.inf, irregular(len(x), seed))), model.x_lower, model.x_upper)
        try:
            there = at.sense * model.gradient(near) - model.jacobian_at(near).transposed_times(y)
        except ArithmeticError:
            return z
        noise = np.maximum(noise, np.abs(there - z))
    shrunk: Vector = np.copysign(np.maximum(np.abs(z) - np.minimum(noise, most), 0.0), z)
    return shrunk
