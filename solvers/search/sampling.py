"""Further starts for a search: some spread over the box, and some moved from a good point.

Each depends only on the seed, its number and the points that it is given, so it does not matter who draws it or when.
"""

import numpy as np

from solvers.linalg.norms import clipped
from solvers.model.reformulations import Reformulation
from solvers.model.start import clipped_start, sizes_at
from solvers.problem import Vector

FIRST_BLOCK, LARGEST_BLOCK = 4, 64
"""Spread starts come in Latin hypercubes that double in size, so that a search of any length is well spread."""
REACHES = (2.0, 10.0)
"""Where a bound is missing, spread starts lie within these multiples of a variable's size, in turn."""
WIDEST_BOX = 1e4
"""Bounds further apart than this many times a variable's size say nothing of where to look."""
MOVES = ((0.3, 1.0), (1.0, 0.3), (1.0, 1.0), (0.1, 1.0))
"""In turn: the share of the variables that a move changes, and the share of its size by which each may change."""
_SPREAD, _JITTER, _MOVE = range(3)
"""The streams of random numbers."""


def spread_start(model: Reformulation, good: Vector, seed: int, number: int) -> Vector:
    """The start with this number, from 0, of those that cover the box. `good` only tells the variables' sizes."""
    centre = clipped_start(model)
    sizes = np.maximum(sizes_at(model, centre), np.abs(good))
    is_boxed = model.x_upper - model.x_lower <= WIDEST_BOX * sizes
    lower, upper = _window(model, centre, np.where(is_boxed, np.inf, REACHES[number % len(REACHES)] * sizes))
    return lower + (upper - lower) * _latin_hypercube(len(centre), seed, number)


def moved_start(model: Reformulation, good: Vector, seed: int, number: int) -> Vector:
    """The start with this number, from 0, of those near a good point. Better optima often lie next to good ones."""
    random = np.random.default_rng([seed, _MOVE, number])
    share, reach = MOVES[number % len(MOVES)]
    good = clipped(good, model.x_lower, model.x_upper)
    lower, upper = _window(model, good, reach * sizes_at(model, good))
    chances = np.where(lower < upper, random.random(len(good)), np.inf)
    is_moved = chances <= max(share, chances.min(initial=1.0))
    return np.where(is_moved, lower + (upper - lower) * random.random(len(good)), good)


def _window(model: Reformulation, centre: Vector, radius: Vector) -> tuple[Vector, Vector]:
    return np.maximum(model.x_lower, centre - radius), np.minimum(model.x_upper, centre + radius)


def _latin_hypercube(size: int, seed: int, number: int) -> Vector:
    """A point of the unit cube. Along every axis, the b points of one block lie in b different slices of width 1/b."""
    first, block = 0, FIRST_BLOCK
    while number >= first + block:
        first, block = first + block, min(2 * block, LARGEST_BLOCK)
    slices = np.tile(np.arange(block, dtype=np.uint8), (size, 1))
    slices = np.random.default_rng([seed, _SPREAD, first]).permuted(slices, axis=1)
    point: Vector = (slices[:, number - first] + np.random.default_rng([seed, _JITTER, number]).random(size)) / block
    return point
