"""The sizes that the user has in mind. Both the scaling and the verdict use them, so neither depends on the units.

A right side that is not zero tells a size: who writes 1e-14 cares about 1e-14. So does a box. A variable's size is
what it is told, at most 1, or else its own magnitude. A function's size is what it changes by when a variable moves by
its size. That size, if it is below 1, is the function's unit: it stands for the 1 in a tolerance.
"""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from solvers.lazy import lazy
from solvers.linalg.norms import clipped, largest, least
from solvers.linalg.sparse import SparseMatrix
from solvers.model._sizes import stated_sizes
from solvers.model.probes import neighbours
from solvers.model.reformulations import Bounds, Reformulation
from solvers.problem import Operator, Vector

GENTLE = 1e-2
"""A smaller function is scaled up to this. A larger objective keeps the unit 1, which spares most models a step."""
RESIDUE = 1e-10
"""Computed data leave 1e-16 to 1e-13 where they mean zero. So a number counts as zero if it asks for a move this small
beside the others."""
REACH = 1e3
"""A variable may be this many times the distance over which a function bends, as a temperature in kelvin is. And rows
are not excused by its growing more than that: they would all hold far enough out on a ray."""


class Units:
    """Those of a model at x. Slopes may only happen to vanish there, so the methods `..._around` look further."""

    def __init__(self, model: Reformulation, x: Vector, c: Vector, jacobian: SparseMatrix, bounds: Bounds) -> None:
        self.model, self.x, self.sides = model, x, abs(clipped(c, bounds.c_lower, bounds.c_upper))
        self.start = model.x_start if model.stated_start is None else model.stated_start
        ordinary = min(1.0, max(largest(self.sides), largest(x), 1 / REACH))
        sizes = stated_sizes(x, self.start, c, jacobian, bounds, RESIDUE * ordinary, REACH)
        self.stated, self.variables, self.right_sides, self.rows = sizes

    @classmethod
    def of(cls, model: Reformulation, x: Vector) -> "Units":
        return cls(model, x, model.constraints(x), model.jacobian_at(x), model.bounds)

    @lazy
    def moves(self) -> Vector:
        """The sizes for the objective, at most 1. Scaling factors tell them too, as does the start."""
        start, factors = self.model.stated_start, self.model.scaling_factors
        of_start = 1.0 if start is None else np.where(start != 0, abs(start), largest(start) or 1.0)
        told = np.minimum(of_start, 1.0 if factors is None else 1 / factors.variables)
        return np.minimum(np.minimum(self.variables, 1.0), np.maximum(abs(self.x), told))

    def objective(self, f: float, gradient: Vector) -> float:
        return 1.0 if abs(f) >= GENTLE or (size := max(abs(f), largest(gradient * self.moves))) >= GENTLE else size

    def objective_around(self, size: float) -> float:
        """By the curvature close by, for exp would burst within a whole move. It may also die away: look back too."""
        model, x, reach = self.model, self.x, np.maximum(self.moves, abs(self.x) / REACH)
        back, here = (x + clipped(self.start, model.x_lower, model.x_upper)) / 2, model.gradient(x)

        def size_at(near: Vector) -> Vector:
            change = model.gradient(near) - here
            return np.array([self.objective(0, here + (change if near is back else change / GENTLE))])

        probes = chain(neighbours(model, x, GENTLE, sizes=reach), [back])
        return float(_widened(np.array([size]), 1.0, probes, size_at)[0])

    def rows_around(self, enough: float = 1.0) -> Vector:
        """A right side settles the matter, so only the rows without one are probed."""
        model, is_told = self.model, self.right_sides > 0

        def sizes_at(near: Vector) -> Vector:
            slopes = model.jacobian(near) * np.minimum(self.variables, 1.0)[model.jacobian_pattern[1]]
            return SparseMatrix(model.jacobian_pattern, slopes, len(near)).row_maxima()

        probes = neighbours(model, self.x, 1.0, sizes=np.maximum(self.stated, abs(self.x) / REACH))
        return np.where(is_told, self.rows, _widened(np.where(is_told, 1.0, self.rows), enough, probes, sizes_at))


def _widened(sizes: Vector, enough: float, probes: Iterable[Vector], sizes_at: Operator) -> Vector:
    """A constant has the unit 1, and so has a function whose domain ends within a move."""
    for near in probes if least(sizes) < enough else ():
        try:
            if least(sizes := np.maximum(sizes, sizes_at(near))) >= enough:
                break
        except ArithmeticError:
            return np.ones(len(sizes))
    return np.where(sizes > 0, np.minimum(sizes, 1.0), 1.0)
