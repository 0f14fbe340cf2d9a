"""A problem before its disguise, and the random parts from which all kinds are made.

It is: minimise q'u + u'Hu/2 + p't(u) subject to lower <= A u + B g(u) + C t(u) <= upper and bounds on u. Here g
applies a mild function to each entry, and t is a vector of the terms in terms.py.
"""

from dataclasses import dataclass

import numpy as np

from .terms import Fit, Kinks, Ridges

INF = np.inf


@dataclass
class Plain:
    kind: str
    q: np.ndarray
    H: np.ndarray
    A: np.ndarray
    B: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    u_lower: np.ndarray
    u_upper: np.ndarray
    start: np.ndarray
    optimum: float = 0.0
    terms: Ridges | Kinks | Fit | None = None
    p: np.ndarray | None = None
    C: np.ndarray | None = None

    def g(self, u):
        """u^2, sin u and exp(u/3) in turn, with their first and second derivatives."""
        which, e = np.arange(len(u)) % 3, np.exp(np.minimum(u / 3, 600))
        choices = (u * u, np.sin(u), e), (2 * u, np.cos(u), e / 3), (2 + 0 * u, -np.sin(u), e / 9)
        return [np.choose(which, choice) for choice in choices]

    def objective(self, u):
        return self.q @ u + u @ self.H @ u / 2 + (self.p @ self.terms.values(u) if self.terms else 0)

    def rows(self, u):
        rows = self.A @ u + (self.B @ self.g(u)[0] if self.B.any() else 0)
        return rows + self.C @ self.terms.values(u) if self.terms else rows


def random_entries(rng, *shape):
    return rng.choice([-1, 1], shape) * rng.uniform(0.3, 3, shape)


def random_matrix(rng, m, n):
    keep = rng.random((m, n)) < 0.6
    keep[np.arange(m), rng.integers(n, size=m)] = True
    return random_entries(rng, m, n) * keep


def bounds_around(rng, values, equations):
    """Bounds that the values meet, and multipliers that go with them: positive on a lower bound."""
    size = len(values)
    side = rng.choice([1, -1, 0, 0, 2 if equations else 0], size)
    below, above = (np.where(rng.random(size) < 0.5, rng.uniform(0.5, 5, size), INF) for _ in range(2))
    lower, upper = values - np.where(side >= 1, 0, below), values + np.where((side == -1) | (side == 2), 0, above)
    return lower, upper, np.where(side == 2, random_entries(rng, size), side * rng.uniform(0.3, 3, size))
