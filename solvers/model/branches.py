"""The branches of a problem with complementarity rows. On each branch it is an ordinary nonlinear program.

A pair joins a row F and a variable l <= x <= u, and holds in one of three cases:
x = l and F >= 0;  F = 0;  x = u and F <= 0.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.model.reformulations import Bounds
from solvers.problem import Indices, Problem, Vector

AT_LOWER, BETWEEN, AT_UPPER = -1, 0, 1
Cases = NDArray[np.int_]
TOUCHING = 1e-6
"""A row or a variable this near to a bound is at it. A pair with both there is at a corner, where two cases meet."""


class Pairs:
    """The complementarity rows of a problem, and their variables."""

    def __init__(self, problem: Problem, complements: Indices) -> None:
        self.problem = problem
        self.rows = np.flatnonzero(complements >= 0)
        self.variables = complements[self.rows]
        self.lower, self.upper = problem.x_lower[self.variables], problem.x_upper[self.variables]

    def nearest_cases(self, x: Vector, c: Vector) -> Cases:
        """The case that each pair violates least."""
        target = x[self.variables] - c[self.rows]
        return np.where(target <= self.lower, AT_LOWER, np.where(target >= self.upper, AT_UPPER, BETWEEN))

    def corners(self, x: Vector, c: Vector) -> Cases:
        """For each pair with F = 0 and x on a bound, the case of that bound; BETWEEN for the others."""
        value = x[self.variables]
        side = np.where(value - self.lower <= TOUCHING, AT_LOWER, (self.upper - value <= TOUCHING) * AT_UPPER)
        return np.where(np.abs(c[self.rows]) <= TOUCHING, side, BETWEEN)

    def cases_for(self, x: Vector, c: Vector, y: Vector, z: Vector) -> Cases:
        """The nearest cases, with each corner given to the case that its multipliers fit better.

        y and z are those of the rows and of the variables, for a minimisation.
        """
        corners = self.corners(x, c)
        row_fits = -corners * y[self.rows] >= np.minimum(0.0, -corners * z[self.variables])
        return np.where(corners == BETWEEN, self.nearest_cases(x, c), np.where(row_fits, corners, BETWEEN))

    def bounds(self, cases: Cases) -> Bounds:
        """The bounds of one branch."""
        problem, fixed = self.problem, self.lower == self.upper
        bounds = Bounds(problem.x_lower.copy(), problem.x_upper.copy(), problem.c_lower.copy(), problem.c_upper.copy())
        # Rows may share a variable. If they want it on different bounds, its bounds cross and the branch is empty.
        bounds.x_upper[self.variables[cases == AT_LOWER]] = self.lower[cases == AT_LOWER]
        bounds.x_lower[self.variables[cases == AT_UPPER]] = self.upper[cases == AT_UPPER]
        bounds.c_lower[self.rows] = np.where((cases == AT_UPPER) | fixed, -np.inf, 0.0)
        bounds.c_upper[self.rows] = np.where((cases == AT_LOWER) | fixed, np.inf, 0.0)
        return bounds
