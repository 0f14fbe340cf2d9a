"""The finite bounds as one list of conditions gap(w) > 0, each with a multiplier z > 0, and their log barrier."""

import numpy as np

from solvers.problem import EPSILON, Vector

PUSH = 1e-2
"""A start is moved this far inside its bounds, relative to the bound and to the width of the interval."""
DAMPING = 1e-5
"""The slope added to a one-sided barrier, which would otherwise push its variable away for ever."""


def pushed_inside(w: Vector, lower: Vector, upper: Vector, push: float = PUSH) -> Vector:
    """The point nearest to w that keeps a margin from the bounds."""
    width = upper - lower
    low = np.where(np.isfinite(lower), lower + push * np.minimum(np.maximum(1, np.abs(lower)), width), -np.inf)
    high = np.where(np.isfinite(upper), upper - push * np.minimum(np.maximum(1, np.abs(upper)), width), np.inf)
    return np.minimum(np.maximum(w, low), high)


def step_to_boundary(values: Vector, change: Vector, keep: float) -> float:
    """The longest step, up to 1, after which each positive value still has the share `keep` of itself."""
    fastest = -float((change / values).min()) if values.size else 0.0
    return (1 - keep) / fastest if fastest > 1 - keep else 1.0


class Barrier:
    """Lower bounds first, then upper bounds."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.size = len(lower)
        self.index = np.concatenate([below, above])
        self.sign = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self.bound = np.concatenate([lower[below], upper[above]])
        self.damping = np.where(np.isfinite(upper - lower)[self.index], 0.0, DAMPING)
        self.resolution = 4 * EPSILON * np.abs(self.bound)
        """A gap this small is as near to zero as rounding allows."""
        self._lowest, self._highest = np.nextafter(lower, np.inf), np.nextafter(upper, -np.inf)

    def strictly_inside(self, w: Vector) -> Vector:
        """Take back a step that rounding put on a bound."""
        return np.minimum(np.maximum(w, self._lowest), self._highest)

    def gaps(self, w: Vector) -> Vector:
        return np.maximum(self.sign * (w[self.index] - self.bound), 1e-300)

    def gap_change(self, dw: Vector) -> Vector:
        return self.sign * dw[self.index]

    def value(self, gaps: Vector) -> float:
        """The barrier, for tau = 1."""
        return float(self.damping @ gaps - np.log(gaps).sum())

    def gradient(self, gaps: Vector) -> Vector:
        return self.force(self.damping - 1 / gaps)

    def force(self, z: Vector) -> Vector:
        """The sum of z times the gradients of the gaps."""
        return self.per_variable(self.sign * z)

    def per_variable(self, values: Vector) -> Vector:
        """Add up the values of each variable's bounds."""
        return np.bincount(self.index, values, self.size).astype(float, copy=False)
