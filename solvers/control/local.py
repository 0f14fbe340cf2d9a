"""The user's model around one point, and how much a function can still fall from there, to first order."""

import sys
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from solvers.control._measures import distance_to_bound
from solvers.linalg.norms import clipped, dot, largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.probes import irregular
from solvers.model.reformulations import Bounds, Reformulation, Values
from solvers.model.start import clipped_start
from solvers.model.units import Units
from solvers.problem import EPSILON, Mask, Operator, Vector

ORDINARY = 1e9
"""At an ordinary point, no row's terms exceed its bound and its terms at the start by more than this factor."""
SWALLOWED = 1e-2
"""Beyond that, a row whose rounding is this share of its size cannot be seen to hold."""
PROBE_REACH = 0.1
"""Slopes are followed over this share of each variable's size, if the model is defined so far."""
NEARBY = 1e-5
"""Over this share of each variable's size, central differences give ten digits of a curvature."""
MOST_STEPS, RESOLUTION = 500, 1e-13


class Linearisation:
    """Values and first derivatives at x. Creating one raises ArithmeticError where they are undefined."""

    def __init__(self, model: Reformulation, x: Vector, values: Values | None = None) -> None:
        values, self.sense = values or Values(model, x), model.sense
        self.model, self.x, self.f, self.c, self.gradient = model, x, values.f, values.c, values.slopes[0]
        self.jacobian = SparseMatrix(model.jacobian_pattern, values.slopes[1], len(x))
        self.magnitudes, self.row_slopes = self.jacobian.magnitudes(), self.jacobian.row_maxima()
        self.row_terms = self.magnitudes.times(abs(x))
        """For each row, the sum of the magnitudes of its linearised terms."""
        self.set_bounds(model.bounds)

    def set_bounds(self, bounds: Bounds) -> None:
        """With complementarity, those of a branch are put here."""
        self.bounds, self.units = bounds, Units(self.model, self.x, self.c, self.jacobian, bounds)
        self.row_sizes = np.maximum(np.maximum(self.units.sides, self.units.rows), sys.float_info.min)
        """What each row's violation is relative to: the bound nearest to it, or else its unit."""

    def look_around(self) -> None:
        """Allow for slopes that only happen to be small at x."""
        self.row_sizes = np.maximum(self.units.sides, self.units.rows_around())

    def multipliers(self, y: Vector) -> tuple[Vector, Vector]:
        """What the duals y of the minimisation leave of the gradient, and the magnitudes of the terms of that sum."""
        z = self.sense * self.gradient - self.jacobian.transposed_times(y)
        return z, abs(self.gradient) + self.magnitudes.transposed_times(abs(y))

    def first_terms(self) -> Vector:
        """Each row's terms, were the variables as large as at the start or as they are told to be."""
        return self.magnitudes.times(np.maximum(self.units.stated, abs(clipped_start(self.model))))

    def hidden_violation(self) -> Vector | None:
        """What rounding may hide in rows whose terms have grown until they swallow the rest of the row.

        Added in another order, such a row has another value. Two terms that cancel swallow nothing.
        """
        if EPSILON * largest(self.row_terms / self.row_sizes) <= SWALLOWED:
            return None
        noise, (_, _, lower, upper) = EPSILON * self.row_terms, self.bounds
        addends = np.diff(self.jacobian.pattern[0]) + (clipped(self.c, lower, upper) != 0)
        has_grown = (noise > SWALLOWED * self.row_sizes) & (self.row_terms > ORDINARY * self.first_terms())
        room = np.maximum(np.minimum(self.c - lower, upper - self.c), 0.0)
        return np.where(has_grown & (addends > 2), np.maximum(noise - room, 0.0), 0.0)

    def room(self, slopes: Vector) -> Vector:
        """How far each variable can move downhill."""
        return distance_to_bound(self.x, slopes, self.bounds.x_lower, self.bounds.x_upper)

    def slope_change(self, weight: float, y: Vector, step: Vector) -> Vector:
        """By how much the gradient of weight * f - y'c changes over a step, which stops at the bounds."""
        near = clipped(self.x + step, self.bounds.x_lower, self.bounds.x_upper)
        rows = SparseMatrix(self.jacobian.pattern, self.model.jacobian(near) - self.jacobian.values, len(near))
        return (weight * (self.model.gradient(near) - self.gradient) if weight else 0.0) - rows.transposed_times(y)

    def bend(self, weight: float, y: Vector, slopes: Vector, moved: Mask, farthest: Vector) -> tuple[Vector, Vector]:
        """Move some variables downhill, and see how those slopes change: the step and the change.

        Where the model is undefined even nearby, its domain holds the variables, and the change is infinite.
        """
        spread = 0.75 + 0.25 * irregular(len(self.x))
        for reach in PROBE_REACH, NEARBY:
            length = np.minimum(np.minimum(self.room(slopes), farthest), reach * self.units.variables)
            step = np.where(moved, -np.sign(slopes) * length * spread, 0.0)
            with suppress(ArithmeticError):
                return step, self.slope_change(weight, y, step)
        return step, np.copysign(np.inf, step)


def curbed_gains(slopes: Vector, step: Vector, change: Vector) -> Vector:
    """What each slope gains before it vanishes, if it changes by so much over the step. Infinite if it does not."""
    return np.where((step != 0) & (change != 0), 0.5 * slopes**2 * np.abs(step / change), np.inf)


def least_squares(times: Operator, back: Operator, b: Vector, poll: Callable[[], None] = lambda: None) -> Vector:
    """The shortest v that minimises |b - A v|, by conjugate gradients on the normal equations (CGLS). `back` is A'."""
    direction = slope = back(b)
    v, residual, first = np.zeros(len(slope)), b, (steepness := dot(slope, slope))
    for _ in range(MOST_STEPS):
        poll()
        change = times(direction)
        if not (steepness > RESOLUTION**2 * first and (squared := dot(change, change)) > 0):
            break
        v, residual = v + steepness / squared * direction, residual - steepness / squared * change
        slope = back(residual)
        before, steepness = steepness, dot(slope, slope)
        direction = slope + steepness / before * direction
    return v
