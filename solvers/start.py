"""Where a method starts."""

import numpy as np

from solvers.norms import clipped
from solvers.problem import Vector

PUSH = 1e-2
"""A start is moved this far inside its bounds, relative to the bound and to the width of the interval."""


def pushed_inside(w: Vector, lower: Vector, upper: Vector, push: float = PUSH) -> Vector:
    """The point nearest to w that keeps a margin from the bounds."""
    width = upper - lower
    low = np.where(np.isfinite(lower), lower + push * np.minimum(np.maximum(1, np.abs(lower)), width), -np.inf)
    high = np.where(np.isfinite(upper), upper - push * np.minimum(np.maximum(1, np.abs(upper)), width), np.inf)
    return clipped(w, low, high)


def irregular(size: int, seed: int = 0) -> Vector:
    """Repeatable numbers in (-1, 1) with no symmetry for a model to share. numpy.random is slow to import."""
    k: Vector = np.arange(1.0, size + 1) + 1009 * seed
    return 2 * (k * k * 2**0.5 % 1.0) - 1
