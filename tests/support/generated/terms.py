"""Vectors of nonlinear terms t(u). `uses[k, j]` says whether term k depends on u[j].

Smooth terms give `slopes`, their Jacobian, and `curvature`, a weighted sum of their Hessians. Those that can be written
to a .nl file give `formulas(affine)`, where affine(w, b) is the formula of w'u + b.
"""

import numpy as np

from nl_models import ADD, EXP, LOG, POWER, SQRT

MAX, ABS, COSH = 12, 15, 45


def _logistic(s):
    return (1 + np.tanh(s / 2)) / 2


# Each is strictly convex: its value, its first and second derivatives, and its formula.
CONVEX = (
    (np.square, lambda s: 2 * s, lambda s: 2 + 0 * s, lambda s: (POWER, s, 2.0)),
    (np.exp, np.exp, np.exp, lambda s: (EXP, s)),
    (np.cosh, np.sinh, np.cosh, lambda s: (COSH, s)),
    (
        lambda s: np.hypot(1, s),
        lambda s: s / np.hypot(1, s),
        lambda s: np.hypot(1, s) ** -3,
        lambda s: (SQRT, (ADD, 1.0, (POWER, s, 2.0))),
    ),
    (
        lambda s: np.logaddexp(0, s),
        _logistic,
        lambda s: _logistic(s) * _logistic(-s),
        lambda s: (LOG, (ADD, 1.0, (EXP, s))),
    ),
)
SQUARE = 0


class Ridges:
    """Term k is the function CONVEX[shapes[k]] of W[k] u + b[k]."""

    def __init__(self, W, b, shapes):
        self.W, self.b, self.shapes, self.uses = W, b, shapes, W != 0
        self._groups = [(CONVEX[shape], np.flatnonzero(shapes == shape)) for shape in set(shapes.tolist())]

    def _derivative(self, u, order):
        s = self.W @ u + self.b
        for function, members in self._groups:
            s[members] = function[order](s[members])
        return s

    def values(self, u):
        return self._derivative(u, 0)

    def slopes(self, u):
        return self._derivative(u, 1)[:, None] * self.W

    def curvature(self, u, weights):
        return self.W.T * (weights * self._derivative(u, 2)) @ self.W

    def formulas(self, affine):
        return [CONVEX[shape][3](affine(w, b)) for shape, w, b in zip(self.shapes, self.W, self.b, strict=True)]


class Kinks:
    """Each term is the largest of some affine pieces, given as a pair (W, b). Two opposite pieces are an `abs`."""

    def __init__(self, pieces):
        self.pieces = pieces
        self.W, self.b = (np.concatenate(part) for part in zip(*pieces, strict=True))
        self.owners = np.repeat(np.arange(len(pieces)), [len(b) for _, b in pieces])
        self._firsts = np.searchsorted(self.owners, np.arange(len(pieces)))
        self.uses = np.logical_or.reduceat(self.W != 0, self._firsts)

    def values(self, u):
        return np.maximum.reduceat(self.W @ u + self.b, self._firsts)

    def formulas(self, affine):
        return [
            (ABS, affine(W[0], b[0]))
            if len(b) == 2 and b[0] == -b[1] and (W[0] == -W[1]).all()
            else (MAX, *map(affine, W, b))
            for W, b in self.pieces
        ]


class Fit:
    """One term: half the sum of squares of weight * link(M (v(u) - best)) - noise. The link is s or exp(s) - 1.

    The coefficients are v[j] = h(u[j]) + bends[j] * u[0]^2, where h is log, sinh or the identity. With bends[0] = 0,
    that is a smooth one-to-one map onto all vectors v.
    """

    def __init__(self, M, weight, noise, exponential, logs, sinhs, bends, u):
        self.M, self.weight, self.noise, self.exponential = M, weight, noise, exponential
        self.logs, self.sinhs, self.bends = np.flatnonzero(logs), np.flatnonzero(sinhs), bends
        self.best, self.uses = self.coefficients(u), np.ones((1, len(u)), bool)

    def coefficients(self, u):
        v = u.copy()
        v[self.logs], v[self.sinhs] = np.log(u[self.logs]), np.sinh(u[self.sinhs])
        return v + self.bends * u[0] ** 2

    def parameters(self, v):
        """The inverse of `coefficients`."""
        u = v - self.bends * v[0] ** 2
        u[self.logs], u[self.sinhs] = np.exp(u[self.logs]), np.arcsinh(u[self.sinhs])
        return u

    def residuals(self, u):
        """With their first and second derivatives by the link's argument."""
        s = self.M @ (self.coefficients(u) - self.best)
        if not self.exponential:
            return self.weight * s - self.noise, self.weight, 0
        slope = self.weight * np.exp(s)
        return self.weight * np.expm1(s) - self.noise, slope, slope

    def _jacobian(self, u):
        """Of the coefficients."""
        diagonal = np.ones(len(u))
        diagonal[self.logs], diagonal[self.sinhs] = 1 / u[self.logs], np.cosh(u[self.sinhs])
        jacobian = np.diag(diagonal)
        jacobian[:, 0] += 2 * u[0] * self.bends
        return jacobian

    def values(self, u):
        r = self.residuals(u)[0]
        return np.array([r @ r / 2])

    def slopes(self, u):
        r, first, _ = self.residuals(u)
        return ((r * first) @ self.M @ self._jacobian(u))[None]

    def curvature(self, u, weights):
        r, first, second = self.residuals(u)
        by_v, inner, diagonal = (r * first) @ self.M, self.M @ self._jacobian(u), np.zeros(len(u))
        diagonal[self.logs], diagonal[self.sinhs] = -(u[self.logs] ** -2), np.sinh(u[self.sinhs])
        diagonal *= by_v
        diagonal[0] += 2 * by_v @ self.bends
        return weights[0] * (inner.T * (first * first + r * second) @ inner + np.diag(diagonal))
