"""The form that a method works on: minimise f(w) subject to c_lower <= c(w) <= c_upper and lower <= w <= upper.

In the standard form, w holds the variables x and then one slack for each inequality, which becomes c_i(x) - s_i = 0,
so that every row must be zero. Otherwise w is x, and the rows stand as they are. The Lagrangian is f - y'c.
"""

import numpy as np

from solvers.linalg.kkt import KktSystem
from solvers.linalg.low_rank import LowRankSystem
from solvers.linalg.meter import Meter
from solvers.linalg.norms import clipped
from solvers.linalg.sparse import SparseMatrix
from solvers.model.quasi_newton import LimitedMemory
from solvers.model.reformulations import Reformulation
from solvers.problem import Vector


class Form:
    """A minimisation, by default in the standard form. Given a `history`, its Hessian is a quasi-Newton one."""

    def __init__(self, problem: Reformulation, standard: bool = True, history: int | None = None) -> None:
        self.problem, self.is_standard = problem, standard
        self.approximation = None if history is None else LimitedMemory(problem.nonlinear_variables, history)
        slack = (problem.c_lower < problem.c_upper) & standard
        self.slack_rows = np.flatnonzero(slack)
        self.variables, self.rows = len(problem.x_lower), len(problem.c_lower)
        self.size = self.variables + len(self.slack_rows)
        self.lower = np.concatenate([problem.x_lower, problem.c_lower[slack]])
        self.upper = np.concatenate([problem.x_upper, problem.c_upper[slack]])
        zero = np.zeros(self.rows)
        self.right_side = np.where(slack, 0.0, problem.c_lower) if standard else zero
        self.c_lower, self.c_upper = (zero, zero) if standard else (problem.c_lower, problem.c_upper)

    def with_slacks(self, x: Vector) -> Vector:
        """x followed by the values of its inequality rows, which may lie outside their bounds."""
        return np.concatenate([x, self.problem.constraints(x)[self.slack_rows]])

    def newton_system(self, meter: Meter) -> KktSystem:
        """Analyse the Newton system of this form. With an exact Hessian, that asks the problem for its pattern."""
        if self.approximation is not None:
            nonlinear = self.approximation.variables
            return LowRankSystem(self.variables, nonlinear, self.problem.jacobian_pattern, self.slack_rows, meter)
        return KktSystem(self.problem.hessian_pattern, self.problem.jacobian_pattern, self.slack_rows, meter)

    def project(self, w: Vector) -> Vector:
        """The nearest point within the bounds."""
        return clipped(w, self.lower, self.upper)


class Jacobian(SparseMatrix):
    """The Jacobian of a form. Its pattern and values are the problem's; its products add a -1 for each slack."""

    def __init__(self, form: Form, values: Vector) -> None:
        super().__init__(form.problem.jacobian_pattern, values, form.variables)
        self.slack_rows = form.slack_rows

    def times(self, v: Vector) -> Vector:
        product = super().times(v[: self.width])
        if len(self.slack_rows):
            product[self.slack_rows] -= v[self.width :]
        return product

    def transposed_times(self, v: Vector) -> Vector:
        product = super().transposed_times(v)
        return np.concatenate([product, -v[self.slack_rows]]) if len(self.slack_rows) else product
