"""Recognise iterates that run away, and find the ray along which the objective improves without limit."""

import numpy as np

from solvers.control.infeasibility import MOST_SWEEPS
from solvers.control.local import ORDINARY, Linearisation, least_squares
from solvers.linalg.norms import clipped, dot, largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.probes import irregular, linear_rows
from solvers.model.reformulations import Reformulation
from solvers.model.start import clipped_start
from solvers.problem import BLUR, CANCELLED, Mask, Vector

HUGE = 1e20
"""Ipopt's threshold for diverging iterates. It is relative to the start here, where that exceeds 1."""
SUSPECT, SUSPECT_GROWTH = 1e5, 1e2
"""A ray is sought once the objective has fallen by this multiple of its first size, and at each further factor."""
ALONG, NEARLY_ALONG = 1e-12, 1e-2
"""A ray runs along a row if it changes it by the first share of its terms. At the second, it is turned to do so."""
STRETCHES = (1.0, 2.0, 4.0, 8.0, 1e2, 1e4, 1e8, 1e12, 1e16, 1e20, 1e24)
"""The multiples of the ray at which it is tested. The first few are for an objective that soon overflows."""
OVERFLOWING = 1e60
"""If the model cannot be evaluated beyond an objective this low, the cause is taken to be overflow."""
STEADY = 0.5
"""Over the last stretch, the objective falls by at least this share of its fall over the one before."""


def find_ray(model: Reformulation, near: Vector, move: Vector) -> Vector | None:
    """A direction from `near` in which the objective falls without limit, with no bound or row in the way; or None.

    It is made from a long move of the iterates. No row may get worse than it is at `near`. But if the move is huge
    and ends on curved rows, the iterates have followed those, and the ray need not.
    """
    try:
        at = Linearisation(model, clipped(near + move, model.x_lower, model.x_upper))
        if (ray := _ray(at, near, move, np.ones(len(at.c), bool))) is None:
            ray = _ray_along_bounds(model, near, move)
        if ray is not None or largest(move) < HUGE / 10:
            return ray
        off = np.minimum(np.abs(at.c - model.c_lower), np.abs(at.c - model.c_upper))
        followed = (off <= CANCELLED * at.row_terms) & ~linear_rows(model, near)
        return _ray(at, near, move, ~followed) if followed.any() else None
    except ArithmeticError:
        return None


def _ray_along_bounds(model: Reformulation, near: Vector, move: Vector) -> Vector | None:
    """Put the variables that have all but reached a bound on it first. Times a growing one, any gap would tell."""
    bound = np.where(move > 0, model.x_upper, model.x_lower)
    arrived = (move != 0) & (np.abs(bound - near - move) <= NEARLY_ALONG * np.abs(move))
    origin, move = np.where(arrived, bound, near), np.where(arrived, 0.0, move)
    if not arrived.any() or (_off(model, origin) > _off(model, near)).any():
        return None
    at = Linearisation(model, clipped(origin + move, model.x_lower, model.x_upper))
    return _ray(at, origin, move, np.ones(len(at.c), bool))


def _off(model: Reformulation, x: Vector) -> Vector:
    """By how much each row misses its bounds."""
    return np.abs((c := model.constraints(x)) - clipped(c, model.c_lower, model.c_upper))


def _ray(at: Linearisation, near: Vector, move: Vector, rows: Mask) -> Vector | None:
    """Turn the move along each of these rows that it grazes, and hold the variables of those that it runs into."""
    model, ray, grazed = at.model, move.copy(), np.zeros(len(rows), bool)
    for _ in range(MOST_SWEEPS):
        ray[np.isfinite(np.where(ray > 0, model.x_upper, model.x_lower))] = 0.0
        change, terms = at.jacobian.times(ray), at.magnitudes.times(np.abs(ray))
        blocking = (
            rows & (np.abs(change) > ALONG * terms) & np.isfinite(np.where(change > 0, model.c_upper, model.c_lower))
        )
        if not blocking.any():
            return ray if ray.any() and _falls_for_ever(at, near, ray, rows, terms) else None
        if (head_on := blocking & (np.abs(change) > NEARLY_ALONG * terms)).any():
            ray[at.magnitudes.transposed_times(head_on.astype(float)) > 0] = 0.0
        else:
            grazed |= blocking
            ray = _turned(at.jacobian, ray, np.where(grazed & (terms > 0), 1 / terms, 0.0))
    return None


def _turned(jacobian: SparseMatrix, ray: Vector, weights: Vector) -> Vector:
    """The ray after the least relative change that makes the weighted rows zero."""
    sizes, times, back = abs(ray), jacobian.times, jacobian.transposed_times
    b = weights * times(ray)
    return ray - sizes * least_squares(lambda v: weights * times(sizes * v), lambda r: sizes * back(weights * r), b)


def _falls_for_ever(at: Linearisation, near: Vector, ray: Vector, rows: Mask, terms: Vector) -> bool:
    model, sense = at.model, at.sense
    first_off, values = _off(model, near), [sense * model.objective(near)]
    gradient = model.gradient(near)
    rounding = ALONG * dot(abs(gradient), abs(ray))  # what the rows' leeway could pay for
    for stretch in STRETCHES:
        try:
            value, off = sense * model.objective(x := near + stretch * ray), _off(model, x)
        except ArithmeticError:
            return values[-1] < -OVERFLOWING
        if (off > 2 * first_off + 2 * ALONG * stretch * terms)[rows].any():
            return False
        if not value < min(values[-1], values[0] - stretch * rounding):
            is_real = _is_straight(values) and STEADY * (values[1] - values[0]) >= sense * dot(gradient, ray)
            return is_real and _is_rounding(model, near, stretch * ray, value - values[-1])
        values.append(value)
    if not _is_straight(values) and _is_rounding(model, near, stretch * ray, values[0] - values[-1]):
        return False
    return values[-2] - values[-1] >= STEADY * (values[-3] - values[-2])


def _is_straight(values: list[float]) -> bool:
    """Whether the fall over the first three stretches is at one steady rate. Rounding alone falls by fits."""
    rates = np.diff(values[:4]) / np.diff([0.0, *STRETCHES[: len(values[:4]) - 1]])
    return len(rates) == 3 and bool(rates.max() <= STEADY * rates.min())


def _is_rounding(model: Reformulation, near: Vector, move: Vector, change: float) -> bool:
    """Whether a change along the floor of a valley is no more than the rounding of the rise to its sides."""
    aside = clipped(near + move * (1 + 0.5 * irregular(len(move))), model.x_lower, model.x_upper)
    return change <= BLUR * abs(model.objective(aside) - model.objective(near + move))


def is_ordinary(model: Reformulation, x: Vector) -> bool:
    """Whether x is small enough for its rows to be judged. Far out, a large term absorbs any violation."""
    try:
        at = Linearisation(model, x)
    except ArithmeticError:
        return False
    own = at.magnitudes.times(np.maximum(at.units.stated, abs(clipped_start(model.workspace.problem))))
    first = np.minimum(at.first_terms(), own)  # a further attempt may have started far out
    return bool((at.row_terms <= ORDINARY * np.maximum(at.row_sizes, first)).all())
