"""Recognise a point at which no move within the bounds lowers the violation, to first order.

`is_stationary` is a method's cue to stop. `find_conflict` is the evidence that the verdict asks for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.control.local import Linearisation, curbed_gains
from solvers.control.tolerances import ROUNDING, Tolerances
from solvers.linalg.norms import clipped, largest
from solvers.model.point import Point
from solvers.model.probes import linear_rows, neighbours
from solvers.model.reformulations import Reformulation
from solvers.problem import CANCELLED, Vector

WELL_ABOVE = 10
"""The rows at fault must be off by this many times their tolerances."""
MOST_FALL = 1e-2
"""To first order, the weighted violation may be able to fall by this share."""
NOISE_SHARES = (1e-12, 1e-9, 1e-7, 1e-5, 1e-3)
"""Weights whose part is below one of these shares of the largest may be only a barrier's pull on a slack row."""
MOST_SWEEPS = 50
"""Pruning moves in from the edge of a network by one row a sweep. One that goes on longer is eating true weights."""


def is_stationary(point: Point, tolerance: float, unit: float | None = None) -> bool:
    """Whether the projected gradient of half the sum of the squared violations is within the tolerance.

    The gradient is divided by `unit`, by default the violation, or every nearly feasible point would pass.
    """
    gradient = point.jacobian.transposed_times(point.excess)
    return point.stationarity(gradient / (unit or point.violation)) <= tolerance


class Conflict(NamedTuple):
    """Rows whose weighted sum is violated, and cannot be improved on to first order."""

    weights: Vector
    """Positive for a row that is held by its lower bound, negative by its upper, and zero for one not at fault."""
    is_proof: bool
    """Whether no point at all satisfies them, because they are linear (Farkas) or their weighted sum is convex."""
    is_linear: bool


def find_conflict(
    model: Reformulation, x: Vector, y: Vector, parts: Vector, tolerances: Tolerances, is_final: bool = False
) -> Conflict | None:
    """The conflict that the weights y show at x, with as few rows as will do. `parts` compares their importance.

    In a network the true weights may fade into rounding. If they are final, slopes within that blur count as none.
    """
    try:
        (at := Linearisation(model, x)).look_around()
    except ArithmeticError:
        return None
    y = np.where(np.isfinite(np.where(y > 0, model.c_lower, model.c_upper)), y, 0.0)
    for weights in _without_noise(at, y, parts):
        if _is_conflict(at, weights, tolerances):
            is_linear = bool(linear_rows(model, x)[weights != 0].all())
            is_proof = is_linear or model.is_convex_sum(-weights)
            return Conflict(weights, is_proof, is_linear) if is_proof or not _is_plateau(at, weights) else None
    if is_final and linear_rows(model, x).all():
        blur = np.where(parts > 0, abs(y) * NOISE_SHARES[0] * largest(parts) / parts, 0.0)
        if _is_conflict(at, weights := np.where(abs(y) > blur, y, 0.0), tolerances, blur):
            return Conflict(weights, is_proof=True, is_linear=True)
    return None


def _is_plateau(at: Linearisation, y: Vector) -> bool:
    """Whether the rows are too flat to show where to go, and their weighted violation does not rise on all sides."""
    sizes = at.units.variables
    if abs(y) @ at.magnitudes.times(sizes) > MOST_FALL * abs(y @ (at.c - clipped(at.c, *at.bounds[2:]))):
        return False
    onward = clipped(2 * at.x - at.units.start, at.bounds.x_lower, at.bounds.x_upper)
    try:
        probes = onward, *neighbours(at.model, at.x, 1.0, sizes=sizes)
        rises = [y @ (at.c - at.model.constraints(near)) for near in probes]
    except ArithmeticError:
        return False
    return not (min(rises) >= 0 and max(rises) > 0)


def _without_noise(at: Linearisation, y: Vector, parts: Vector) -> Iterator[Vector]:
    """Guesses at the true weights, those with the fewest rows first. Each guess must still pass the whole test.

    In a meshed network the true weights fade with distance, and no threshold parts them from the noise. The last guess
    therefore drops a small weight only where it leaves a slope along a variable that nothing stops.
    """
    for share in reversed(NOISE_SHARES):
        yield np.where(parts > share * largest(parts), y, 0.0)
    is_small = parts <= NOISE_SHARES[-1] * largest(parts)
    for _ in range(MOST_SWEEPS):
        is_loose = np.isinf(at.room(_uncancelled_slopes(at, y)))
        is_noise = is_small & (y != 0) & (at.magnitudes.times(is_loose.astype(float)) > 0)
        if not is_noise.any():
            break
        y = np.where(is_noise, 0.0, y)
    yield y


def _uncancelled_slopes(at: Linearisation, y: Vector, blur: Vector | float = 0.0) -> Vector:
    """The gradient of the weighted violation, with zeros where the rows' slopes cancel."""
    slopes = -at.jacobian.transposed_times(y)
    return np.where(np.abs(slopes) <= at.magnitudes.transposed_times(CANCELLED * np.abs(y) + blur), 0.0, slopes)


def _is_conflict(at: Linearisation, y: Vector, tolerances: Tolerances, blur: Vector | float = 0.0) -> bool:
    """The weighted violation y'(bound - c) is at most zero wherever the rows hold."""
    bound = np.where(y > 0, at.bounds.c_lower, np.where(y < 0, at.bounds.c_upper, at.c))
    violation = float(y @ (bound - at.c))
    allowed = WELL_ABOVE * np.minimum(tolerances.feasibility * at.row_sizes, tolerances.absolute)
    if not violation > float(np.abs(y) @ (allowed + ROUNDING * at.row_terms)):
        return False
    slopes = _uncancelled_slopes(at, y, blur)
    gains, enough = np.abs(slopes) * at.room(slopes), MOST_FALL * violation
    if gains.sum() > enough:
        step, change = at.bend(0.0, y, slopes, gains > enough / len(gains), enough / np.abs(slopes))
        if not step @ np.where(step != 0, change, 0.0) < 0:  # else the slopes steepen, as at the edge of a plateau
            gains = np.fmin(gains, curbed_gains(slopes, step, change))
    return bool(gains.sum() <= enough)
