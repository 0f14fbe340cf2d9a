"""Scholtes's (2001) relaxation of complementarity, which any method can solve.

Each complementarity row becomes F(x) - s = 0 with a new variable s, and each finite bound b of its variable x adds
the row (x - b) s <= t.
"""

from contextlib import suppress

import numpy as np

from solvers.linalg.sparse import row_starts
from solvers.model.branches import Pairs
from solvers.model.reformulations import Reformulation
from solvers.model.start import clipped_start
from solvers.problem import Mask, Operator, Pattern, Scaling, Vector


class Relaxation(Reformulation):
    """The relaxed problem for t = 1."""

    def __init__(self, pairs: Pairs) -> None:
        inner = pairs.problem
        super().__init__(inner)
        self.pairs, self.n, self.m = pairs, len(inner.x_lower), len(inner.c_lower)
        count = len(pairs.rows)
        bounds = np.concatenate([pairs.lower, pairs.upper])
        finite = np.flatnonzero(np.isfinite(bounds))
        self.bound, self.x_of, self.s_of = bounds[finite], pairs.variables[finite % count], self.n + finite % count

        self.x_lower = np.concatenate([inner.x_lower, np.where(np.isfinite(pairs.upper), -np.inf, 0.0)])
        self.x_upper = np.concatenate([inner.x_upper, np.where(np.isfinite(pairs.lower), np.inf, 0.0)])
        self.c_lower = np.concatenate([inner.c_lower, np.full(len(finite), -np.inf)])
        self.c_upper = np.concatenate([inner.c_upper, np.ones(len(finite))])
        self.c_lower[pairs.rows] = self.c_upper[pairs.rows] = 0.0
        self.x_start, self.y_start, self.complements = np.pad(inner.x_start, (0, count)), None, None
        with suppress(ArithmeticError):
            self.x_start[self.n :] = inner.constraints(clipped_start(inner))[pairs.rows]
        if (factors := self.scaling_factors) is not None:
            rows, slacks = np.concatenate([factors.rows, np.ones(len(finite))]), factors.rows[pairs.rows]
            self.scaling_factors = Scaling(factors.objective, rows, np.concatenate([factors.variables, slacks]))

        starts, columns = inner.jacobian_pattern
        self._row_ends = starts[pairs.rows + 1]
        lengths = np.concatenate([np.diff(starts), np.full(len(finite), 2)]).astype(np.int32)
        lengths[pairs.rows] += 1
        columns = np.insert(columns, self._row_ends, self.n + np.arange(count))
        products = np.column_stack([self.x_of, self.s_of]).ravel()
        self.jacobian_pattern = row_starts(lengths), np.concatenate([columns, products]).astype(np.int32)

    def with_bound(self, t: float) -> "Relaxation":
        return self.changed(c_upper=np.concatenate([self.c_upper[: self.m], np.full(len(self.bound), t)]))

    @property
    def nonlinear_variables(self) -> Mask:
        nonlinear = np.pad(super().nonlinear_variables, (0, len(self.pairs.rows)))
        nonlinear[self.x_of] = nonlinear[self.s_of] = True
        return nonlinear

    @property
    def hessian_pattern(self) -> Pattern:
        starts, columns = self.inner.hessian_pattern
        lengths = np.concatenate([np.diff(starts), np.ones(len(self.pairs.rows))]).astype(np.int32)
        return row_starts(lengths), np.concatenate([columns, self.pairs.variables])

    def constraints(self, x: Vector) -> Vector:
        c = np.concatenate([self.inner.constraints(x[: self.n]), (x[self.x_of] - self.bound) * x[self.s_of]])
        c[self.pairs.rows] -= x[self.n :]
        return c

    def gradient(self, x: Vector) -> Vector:
        return np.concatenate([self.inner.gradient(x[: self.n]), np.zeros(len(x) - self.n)])

    def jacobian(self, x: Vector) -> Vector:
        products = np.column_stack([x[self.s_of], x[self.x_of] - self.bound]).ravel()
        return np.concatenate([np.insert(self.inner.jacobian(x[: self.n]), self._row_ends, -1.0), products])

    def _couplings(self, row_weights: Vector) -> Vector:
        """The Hessian's entry between each s and its variable."""
        return np.bincount(self.s_of - self.n, row_weights[self.m :], len(self.pairs.rows)).astype(float)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        inner = self.inner.hessian(x[: self.n], objective_weight, row_weights[: self.m])
        return np.concatenate([inner, self._couplings(row_weights)])

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        inner = self.inner.hessian_operator(x[: self.n], objective_weight, row_weights[: self.m])
        couplings, variables, n = self._couplings(row_weights), self.pairs.variables, self.n
        return lambda v: np.concatenate(
            [inner(v[:n]) + np.bincount(variables, couplings * v[n:], n), couplings * v[variables]]
        )
