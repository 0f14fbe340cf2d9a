"""The damped limited-memory BFGS approximation to the Hessian of the Lagrangian, on the nonlinear variables.

It is built from pairs: a step s, and the change r that it made in the gradient of the Lagrangian.
"""

import numpy as np

from solvers.linalg.low_rank import LowRank, Matrix
from solvers.linalg.norms import largest, length
from solvers.linalg.sparse import SparseMatrix
from solvers.problem import BLUR, Mask, Vector

LEAST_CURVATURE = 0.2
"""Powell (1978): r is blended with Bs until the curvature along s is this share of what B had."""
LEAST_SCALE, MOST_SCALE = 1e-20, 1e20
"""The range of the multiple of the identity that the pairs are added to."""
INDEPENDENT = 1e-12
"""A pivot below this share of its diagonal entry is mostly rounding."""


class LimitedMemory:
    """B, and what it remembers of the points that it was asked for."""

    def __init__(self, nonlinear: Mask, history: int) -> None:
        self.variables, self.history = np.flatnonzero(nonlinear), history
        self.steps = self.changes = np.zeros((0, len(self.variables)))
        self.matrix = LowRank(self.variables, 1.0, self.steps, np.zeros(0))
        self._last: tuple[Vector, Vector, SparseMatrix] | None = None

    def at(self, x: Vector, gradient: Vector, jacobian: SparseMatrix, y: Vector) -> LowRank:
        """B at x, once it has learnt from the move to x. Both ends of that move get the multipliers y."""
        last, self._last, where = self._last, (x[self.variables], gradient, jacobian), self.variables
        if last is not None and largest(step := x[where] - last[0]) > BLUR * largest(last[0]):
            rows = SparseMatrix(jacobian.pattern, jacobian.values - last[2].values, len(x))
            change = (gradient - last[1])[where] - rows.transposed_times(y)[where]
            if (size := length(step)) > 0:
                self._learn(step / size, change / size)
        return self.matrix

    def _learn(self, s: Vector, r: Vector) -> None:
        """Take in a pair with |s| = 1."""
        expected = self.matrix.block_times(s)
        before, curvature = float(s @ expected), float(s @ r)
        if not (before > 0 and np.isfinite(r @ r)):
            return
        scale = length(r) if curvature > 0 else min(self.matrix.scale, LEAST_CURVATURE * before)
        if curvature < LEAST_CURVATURE * before:
            share = (1 - LEAST_CURVATURE) * before / (before - curvature)
            r = share * r + (1 - share) * expected
        scale = min(max(scale, LEAST_SCALE), MOST_SCALE)
        steps, changes = np.vstack([self.steps, s]), np.vstack([self.changes, r])
        for oldest in range(max(0, len(steps) - self.history), len(steps) + 1):
            self.steps, self.changes = steps[oldest:], changes[oldest:]
            if (vectors := _compact_form(self.steps, self.changes, scale)) is not None:
                self.matrix = LowRank(self.variables, scale, vectors, np.repeat([1.0, -1.0], len(self.steps)))
                return


def _compact_form(steps: Matrix, changes: Matrix, scale: float) -> Matrix | None:
    """U above V, such that B = scale I + U'U - V'V. None if the pairs are too nearly dependent for that.

    This is the compact form of Byrd, Nocedal and Schnabel (1994), with its middle matrix factorised.
    """
    products = steps @ changes.T
    roots = np.sqrt(products.diagonal())
    lower, added = np.tril(products, -1) / roots, changes / roots[:, None]
    try:
        factor = np.linalg.cholesky(scale * (steps @ steps.T) + lower @ lower.T)
        if not (factor.diagonal() ** 2 > INDEPENDENT * (factor**2).sum(axis=1)).all():
            return None
        return np.vstack([added, np.linalg.inv(factor) @ (scale * steps + lower @ added)])
    except np.linalg.LinAlgError:
        return None
