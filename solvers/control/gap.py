"""How much the objective could still improve, to first order: the sum of all multipliers times their gaps.

A small slope is no sign of a solution if it has a long way to act: 1e-9 over a box of 1e9 gains 1. So each slope
counts with the room that it has, unless it is what a cancellation left, or curvature soon brings it to zero.
"""

from typing import NamedTuple

import numpy as np

from solvers.control._measures import distance_to_bound, uncancelled_gains
from solvers.control.local import PROBE_REACHES, Linearisation, curbed_gains
from solvers.linalg.norms import largest, total
from solvers.problem import Mask, Vector

NOISE_LEVEL = 1e3
"""Duals within this factor of a stray slope are taken for the noise that made it."""
MOST_CLEANINGS = 3


class Gap(NamedTuple):
    """With the multipliers that it was found for, in the signs of a minimisation."""

    value: float
    y: Vector
    z: Vector


def remaining_gap(at: Linearisation, y: Vector, tolerance: float, allowed: float) -> Gap:
    """The gap for the duals y, or for a cleaner choice of them. `allowed` is the gap that would be good enough.

    Any duals give a valid bound, so those that could gain too much, the wrong signs among them, are set to zero.
    """
    row_gaps = abs(y) * distance_to_bound(at.c, y, at.bounds.c_lower, at.bounds.c_upper)
    y, best = y if largest(row_gaps) <= allowed else np.where(row_gaps > allowed, 0.0, y), None
    for cleanings in range(MOST_CLEANINGS + 1):
        z, terms = at.multipliers(y)
        gains = uncancelled_gains(at, z, terms, tolerance)
        if (value := total(gains) + total(row_gaps[y != 0])) <= allowed:
            return Gap(value, y, z)
        small = abs(z) <= tolerance * np.maximum(1.0, terms)
        gains = _curbed(at, y, z, gains, small, allowed)
        stray = small & (gains > allowed) & (at.gradient == 0)
        if cleanings == MOST_CLEANINGS:
            z[stray] = gains[stray] = 0.0
        gap = Gap(total(gains) + total(row_gaps[y != 0]), y, z)
        best = gap if best is None or gap.value < best.value else best
        if gap.value <= allowed or not stray.any():
            break
        y = _without_noise(at, y, z, stray, tolerance)
    assert best is not None
    return best


def _curbed(at: Linearisation, y: Vector, z: Vector, gains: Vector, small: Mask, allowed: float) -> Vector:
    """The gains, as far as measured curvature allows them. The multipliers of those that it limits are set to zero."""
    size, sense = abs(z), at.sense
    if total(gains) > allowed and (residual := (gains > 0) & (small | (gains > allowed))).any():
        curbed = curbed_gains(z, *at.bend(sense, y, z, residual, allowed / size))
        weighty = residual & (size * np.minimum(at.room(z), PROBE_REACHES[0] * np.maximum(1.0, np.abs(at.x))) > allowed)
        if weighty.any() and (residual & ~weighty).any():
            # These slopes matter within a short way. The others' moves are long, and must not lend them curvature.
            alone = curbed_gains(z, *at.bend(sense, y, z, weighty, allowed / size))
            curbed = np.where(weighty, np.maximum(curbed, alone), curbed)
        z[curbed < gains] = 0.0
        gains = np.fmin(gains, curbed)
    return gains


def _without_noise(at: Linearisation, y: Vector, z: Vector, stray: Mask, tolerance: float) -> Vector:
    """Stray slopes are made of duals alone. Without the tiny duals, one that the objective caused shows itself."""
    reach = np.abs(y) * at.row_slopes
    touching = at.magnitudes.times(stray.astype(float)) * np.abs(y)
    noise = (reach <= NOISE_LEVEL * np.abs(z[stray]).max()) | (touching > 0)
    return np.where(noise & (np.where(touching > 0, touching, reach) <= tolerance), 0.0, y)
