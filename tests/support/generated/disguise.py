"""A plain problem stated in x, with u = units * x + shift, in ways that must not change the verdict."""

from dataclasses import replace

import numpy as np

from .kinds import TRUTH, plain_problem
from .nl_form import nl_problem
from .plain import INF, random_entries

NEED_THEIR_START = ("system", "fit", "convex", "infeasible convex")
"""At x = 0 these may be undefined, overflow, or lie in another valley."""
SHARE_AS_NL = {"kinks": 1, "convex": 0.5, "infeasible convex": 0.5}


class Disguised:
    """An alsolve.Problem. Each disguise is put on with a chance of a half, and scales span up to 1e+-9.

    Solve `for_solver()`: only a .nl model shows its kinks and its convexity.
    """

    def __init__(self, seed, kind=None):
        self.plain = plain = plain_problem(seed, kind)
        rng, n = np.random.default_rng([seed, 1]), len(plain.q)
        reach = rng.choice([3, 6, 9])

        def chance():
            return rng.random() < 0.5

        def scales(size):
            exponents = rng.uniform(-reach, reach, size if chance() else 1)
            return np.ones(size) * (10**exponents if chance() else 1)

        A, B, lower, upper = plain.A, plain.B, plain.lower, plain.upper
        u_lower, u_upper = plain.u_lower.copy(), plain.u_upper.copy()
        if chance():  # bounds turn into rows
            turned = (rng.random(n) < 0.6) & (np.isfinite(u_lower) | np.isfinite(u_upper))
            A, B = np.vstack([A, np.eye(n)[turned]]), np.vstack([B, np.zeros((turned.sum(), n))])
            lower, upper = np.append(lower, u_lower[turned]), np.append(upper, u_upper[turned])
            u_lower[turned], u_upper[turned] = -INF, INF
        order = np.append(np.arange(len(A)), rng.integers(len(A), size=2 * chance() * (len(A) > 0)))  # repeats
        self.stated = replace(plain, A=A[order], B=B[order], lower=lower[order], upper=upper[order])
        self.stated = replace(self.stated, u_lower=u_lower, u_upper=u_upper)
        if plain.terms:
            self.stated.C = np.vstack([plain.C, np.zeros((len(A) - len(plain.C), len(plain.p)))])[order]

        m = len(order)
        self.units, self.factors = scales(n), scales(m)
        self.maximize = chance()
        self.weight = scales(1)[0] * (-1 if self.maximize else 1)
        digits = 1 if plain.kind == "fit" else 3  # a valley's steep sides magnify the rounding of u
        self.shift = random_entries(rng, n) * 10 ** rng.uniform(0, digits) * chance()
        self.linear, self.is_linear = self.factors[:, None] * self.stated.A * self.units, not B.any()
        offset = self.stated.A @ self.shift
        self.c_lower, self.c_upper = (self.factors * (side[order] - offset) for side in (lower, upper))
        self.x_lower, self.x_upper = ((side - self.shift) / self.units for side in (u_lower, u_upper))
        if chance():  # huge bounds, which must not cut off a ray
            huge = rng.choice([1e19, 1e20, 1e30]) if TRUTH[plain.kind] == "unbounded" else 10 ** rng.uniform(6, 20)
            huge = np.maximum(huge, 1e6 * (1 + np.abs(self.shift)) / self.units)
            self.x_lower, self.x_upper = np.maximum(self.x_lower, -huge), np.minimum(self.x_upper, huge)
        self.x_start = (plain.start - self.shift) / self.units * (plain.kind in NEED_THEIR_START or chance())
        self.y_start = random_entries(rng, m) * self.weight / self.factors if chance() else None  # stale duals
        self.as_nl = rng.random() < SHARE_AS_NL.get(plain.kind, 0)

        self.entries = (self.stated.A != 0) | (self.stated.B != 0)
        self.curved = np.tril((plain.H != 0) | np.diag(self.stated.B.any(axis=0)))
        self.terms_in_rows = bool(plain.terms) and self.stated.C.any()
        if plain.terms:
            self.entries |= (self.stated.C != 0) @ plain.terms.uses
            self.curved |= np.tril(plain.terms.uses.T @ plain.terms.uses)
        self.linear_rows = ~self.stated.B.any(axis=1) & ~(self.stated.C.any(axis=1) if plain.terms else np.False_)
        self.jacobian_pattern, self.hessian_pattern = _pattern(self.entries), _pattern(self.curved)

    def for_solver(self):
        return nl_problem(self) if self.as_nl else self

    def u(self, x):
        return self.units * x + self.shift

    def objective(self, x):
        return float(_finite(self.weight * self.plain.objective(self.u(x))))

    def gradient(self, x):
        plain, u = self.plain, self.u(x)
        terms = plain.p @ plain.terms.slopes(u) if plain.terms else 0
        return _finite(self.weight * self.units * (plain.q + plain.H @ u + terms))

    def constraints(self, x):
        curved = 0 if self.is_linear else self.factors * (self.stated.B @ self.plain.g(self.u(x))[0])
        if self.terms_in_rows:
            curved += self.factors * (self.stated.C @ self.plain.terms.values(self.u(x)))
        return _finite(self.linear @ x + curved)

    def jacobian(self, x):
        curved = (
            0 if self.is_linear else self.factors[:, None] * self.stated.B * self.plain.g(self.u(x))[1] * self.units
        )
        if self.terms_in_rows:
            curved += self.factors[:, None] * (self.stated.C @ self.plain.terms.slopes(self.u(x))) * self.units
        return _finite((self.linear + curved)[self.entries])

    def _hessian(self, x, objective_weight, row_weights):
        rows = (
            0 if self.is_linear else np.diag((row_weights * self.factors) @ self.stated.B * self.plain.g(self.u(x))[2])
        )
        if self.plain.terms:
            weights = objective_weight * self.weight * self.plain.p + (row_weights * self.factors) @ self.stated.C
            rows += self.plain.terms.curvature(self.u(x), weights)
        return _finite((objective_weight * self.weight * self.plain.H + rows) * np.outer(self.units, self.units))

    def hessian(self, x, objective_weight, row_weights):
        return self._hessian(x, objective_weight, row_weights)[self.curved]

    def hessian_operator(self, x, objective_weight, row_weights):
        return self._hessian(x, objective_weight, row_weights).dot


def _pattern(entries):
    return np.append(0, np.cumsum(entries.sum(axis=1))).astype(np.int32), np.nonzero(entries)[1].astype(np.int32)


def _finite(values):
    if not abs(values.sum()) < INF:
        raise OverflowError("the model overflows")
    return values
