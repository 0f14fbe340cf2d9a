"""The sizes that the user has in mind. Both the scaling and the verdict use them, so neither depends on the units.

A start, a bound or a right side that is not zero tells a size: who writes 1e-14 cares about 1e-14. A variable's size is
the least that it is told, at most 1, or else its own magnitude. A function's size is what it changes by when a variable
moves by its size. That size, if it is below 1, is the function's unit: it stands for the 1 in a tolerance.
"""

from contextlib import suppress

import numpy as np

from solvers.linalg.norms import clipped, largest, least
from solvers.linalg.sparse import SparseMatrix
from solvers.model._sizes import stated_sizes
from solvers.model.probes import neighbours
from solvers.model.reformulations import Bounds, Reformulation
from solvers.problem import EPSILON, Operator, Vector

LEAST_UNIT = 1e-100


class Units:
    """Those of a model at x. Slopes may only happen to vanish there, so the methods `..._around` look further."""

    def __init__(self, model: Reformulation, x: Vector, c: Vector, jacobian: SparseMatrix, bounds: Bounds) -> None:
        self.model, self.x, self.sides = model, x, abs(clipped(c, bounds.c_lower, bounds.c_upper))
        residue = 8 * EPSILON * min(1.0, largest(self.sides))  # computed data leave this much where they mean zero
        sizes = stated_sizes(x, model.stated_start, c, jacobian, bounds, residue)
        self.stated, self.variables, self.right_sides, self.rows = sizes

    def objective(self, f: float, gradient: Vector) -> float:
        return min(1.0, max(abs(f), largest(gradient * np.minimum(self.variables, 1.0))))

    def objective_around(self, size: float, enough: float = 1.0) -> float:
        """The probes end once they have found enough."""
        sizes = self._around(np.array([size]), enough, lambda x: np.array([self.objective(0, self.model.gradient(x))]))
        return float(sizes[0])

    def rows_around(self, enough: float = 1.0) -> Vector:
        """A right side settles the matter, so only the rows without one are probed."""
        model, is_told = self.model, self.right_sides > 0

        def sizes_at(near: Vector) -> Vector:
            slopes = model.jacobian(near) * np.minimum(self.variables, 1.0)[model.jacobian_pattern[1]]
            return SparseMatrix(model.jacobian_pattern, slopes, len(near)).row_maxima()

        return np.where(is_told, self.rows, self._around(np.where(is_told, 1.0, self.rows), enough, sizes_at))

    def _around(self, sizes: Vector, enough: float, sizes_at: Operator) -> Vector:
        """A constant has the unit 1."""
        for near in neighbours(self.model, self.x, 1.0, sizes=self.variables) if least(sizes) < enough else ():
            with suppress(ArithmeticError):
                sizes = np.maximum(sizes, sizes_at(near)) if least(sizes) < enough else sizes
        return np.where(sizes > LEAST_UNIT, np.minimum(sizes, 1.0), 1.0)
