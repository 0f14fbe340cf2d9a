"""How much the objective could still improve, to first order: the sum of all multipliers times their gaps.

A small slope is no sign of a solution if it has a long way to act: 1e-9 over a box of 1e9 gains 1. So each slope
counts with the room that it has, unless it is what a cancellation left, or curvature soon brings it to zero.
Neither excuse sees a valley. So slopes that matter within one size of their variables must also have a small Newton
decrement.
"""

import math

import numpy as np

from solvers.control._measures import distance_to_bound, uncancelled_gains
from solvers.control.local import NEARBY, Linearisation, curbed_gains
from solvers.linalg.norms import dot, largest, total
from solvers.model.equilibration import EXTREME
from solvers.problem import Mask, Vector

NOISE_LEVEL = 1e3
"""Duals within this factor of a stray slope are taken for the noise that made it."""
MOST_CLEANINGS, MOST_STEPS = 3, 20


def remaining_gap(at: Linearisation, y: Vector, tolerance: float, allowed: float) -> tuple[float, Vector, Vector]:
    """The gap for a minimisation's duals y, or for a cleaner choice, with its y and z. `allowed` is good enough.

    Any duals give a valid bound, so those that could gain too much, the wrong signs among them, are set to zero.
    """
    row_gaps = abs(y) * distance_to_bound(at.c, y, at.bounds.c_lower, at.bounds.c_upper)
    y, found = y if largest(row_gaps) <= allowed else np.where(row_gaps > allowed, 0.0, y), []
    for cleanings in range(MOST_CLEANINGS + 1):
        z, terms = at.multipliers(y)
        slopes, (gains, nearby) = z.copy(), uncancelled_gains(at, z, terms, tolerance, EXTREME)
        valley = 0.0 if nearby <= allowed else _decrement(at, y, slopes, allowed)
        if (value := max(valley, total(gains) + total(row_gaps[y != 0]))) <= allowed:
            return value, y, z
        small = abs(z) <= tolerance * np.maximum(1.0, terms)
        gains = _curbed(at, y, z, gains, small, allowed)
        stray = small & (gains > allowed) & (at.gradient == 0)
        if cleanings == MOST_CLEANINGS:  # in a network, each cleaning only passes the noise on to the neighbours
            z[stray] = gains[stray] = 0.0
        found.append((value := max(valley, total(gains) + total(row_gaps[y != 0])), y, z))
        if value <= allowed or not stray.any():
            break
        y = _without_noise(at, y, z, stray, tolerance)
    return min(found, key=lambda gap: gap[0])


def _curbed(at: Linearisation, y: Vector, z: Vector, gains: Vector, small: Mask, allowed: float) -> Vector:
    """The gains, as far as measured curvature allows them. The multipliers of those that it limits are set to zero."""
    if total(gains) > allowed and (residual := (gains > 0) & (small | (gains > allowed))).any():
        curbed = curbed_gains(z, *at.bend(at.sense, y, z, residual, allowed / abs(z)))
        z[curbed < gains] = 0.0
        gains = np.fmin(gains, curbed)
    return gains


def _decrement(at: Linearisation, y: Vector, z: Vector, allowed: float) -> float:
    """z'(H + S)^-1 z / 2, by conjugate gradients in the variables' sizes, until the rest gains less than is allowed.

    H is the Lagrangian's Hessian, taken by differences, and S = z / room holds each variable to its bounds.
    """
    sizes, room = at.units.variables, at.room(z)
    free = (room > NEARBY * sizes) | (z == 0) & (at.bounds.x_lower < at.x) & (at.x < at.bounds.x_upper)
    held, sizes = np.where(free & (z != 0), abs(z) / room, 0.0) * sizes**2, free * sizes
    residual = direction = -sizes * z
    gain, stiffest = dot(abs(z[~free]), room[~free]), 0.0
    for _ in range(MOST_STEPS):
        if EXTREME * largest(residual) <= allowed:
            break
        length = NEARBY / largest(direction)
        try:
            ahead, behind = (at.slope_change(at.sense, y, side * sizes * direction) for side in (length, -length))
        except ArithmeticError:  # the edge of the domain holds the variables
            break
        product, squared = sizes * (ahead - behind) / (2 * length) + held * direction, dot(residual, residual)
        curvature = dot(direction, product)
        stiffest = max(stiffest, flatness := abs(curvature) / dot(direction, direction))
        if not flatness > NEARBY**2 * stiffest:  # the differences cannot tell it from none
            return math.inf
        gain, residual = gain + squared**2 / abs(curvature) / 2, residual - squared / curvature * product
        direction = residual + dot(residual, residual) / squared * direction
    return gain


def _without_noise(at: Linearisation, y: Vector, z: Vector, stray: Mask, tolerance: float) -> Vector:
    """Stray slopes are made of duals alone. Without the tiny duals, one that the objective caused shows itself."""
    reach = np.abs(y) * at.row_slopes
    touching = at.magnitudes.times(stray.astype(float)) * np.abs(y)
    noise = (reach <= NOISE_LEVEL * np.abs(z[stray]).max()) | (touching > 0)
    return np.where(noise & (np.where(touching > 0, touching, reach) <= tolerance), 0.0, y)
