"""The form that a method works on: minimise f(w) subject to c_lower <= c(w) <= c_upper and lower <= w <= upper.

In the standard form, w holds the variables x and then one slack for each inequality, which becomes c_i(x) - s_i = 0,
so that every row must be zero. Otherwise w is x, and the rows stand as they are. The Lagrangian is f - y'c.
"""

import numpy as np

from solvers.linalg.kkt import KktSystem
from solvers.linalg.low_rank import LowRankSystem
from solvers.linalg.meter import Meter
from solvers.linalg.norms import clipped
from solvers.linalg.sparse import gathered, joined, places_of
from solvers.model.quasi_newton import LimitedMemory
from solvers.model.scaling import Scaled
from solvers.problem import Vector


class Form:
    """A minimisation, by default in the standard form. Given a `history`, its Hessian is a quasi-Newton one."""

    def __init__(self, problem: Scaled, standard: bool = True, history: int | None = None) -> None:
        self.problem, self.is_standard = problem, standard
        self.approximation = None if history is None else LimitedMemory(problem.nonlinear_variables, history)
        self.slack_rows = slacks = places_of(problem.c_lower < problem.c_upper if standard else np.zeros(0, bool))
        self.variables, self.rows = len(problem.x_lower), len(problem.c_lower)
        self.size = self.variables + len(slacks)
        self.lower = joined(problem.x_lower, gathered(problem.c_lower, slacks, None))
        self.upper = joined(problem.x_upper, gathered(problem.c_upper, slacks, None))
        zero = np.zeros(self.rows)
        self.right_side = problem.c_lower.copy() if standard else zero
        self.right_side[slacks] = 0.0
        self.c_lower, self.c_upper = (zero, zero) if standard else (problem.c_lower, problem.c_upper)

    def with_slacks(self, x: Vector) -> Vector:
        """x followed by the values of its inequality rows, which may lie outside their bounds."""
        return joined(x, gathered(self.problem.constraints(x), self.slack_rows, None))

    def newton_system(self, meter: Meter) -> KktSystem:
        """The Newton system of this form. With an exact Hessian, that asks the problem for its pattern."""
        if self.approximation is not None:
            nonlinear = self.approximation.variables
            return LowRankSystem(self.variables, nonlinear, self.problem.jacobian_pattern, self.slack_rows, meter)
        return KktSystem(self.problem.newton_matrix(meter), self.slack_rows)

    def project(self, w: Vector) -> Vector:
        """The nearest point within the bounds."""
        return clipped(w, self.lower, self.upper)
