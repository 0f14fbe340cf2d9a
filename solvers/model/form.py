"""The form that most methods work on: minimise f(w) subject to c(w) = 0 and lower <= w <= upper.

w holds the variables x and then one slack for each inequality, which becomes c_i(x) - s_i = 0.
The Lagrangian is f - y'c.
"""

from functools import cached_property

import numpy as np

from solvers.linalg.norms import clipped, largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.reformulations import Reformulation
from solvers.problem import Vector


class StandardForm:
    """A minimisation with slacks for its inequalities."""

    def __init__(self, problem: Reformulation) -> None:
        assert not problem.maximize
        self.problem = problem
        inequality = problem.c_lower < problem.c_upper
        self.slack_rows = np.flatnonzero(inequality)
        self.variables, self.rows = len(problem.x_lower), len(problem.c_lower)
        self.size = self.variables + len(self.slack_rows)
        self.slack_of = np.where(inequality, self.variables + np.cumsum(inequality) - 1, -1).astype(np.int32)
        """Where each row's slack is in w; -1 for an equation."""
        self.lower = np.concatenate([problem.x_lower, problem.c_lower[inequality]])
        self.upper = np.concatenate([problem.x_upper, problem.c_upper[inequality]])
        self.right_side = np.where(inequality, 0.0, problem.c_lower)

    def with_slacks(self, x: Vector) -> Vector:
        """x followed by the values of its inequality rows, which may lie outside their bounds."""
        return np.concatenate([x, self.problem.constraints(x)[self.slack_rows]])

    def project(self, w: Vector) -> Vector:
        """The nearest point within the bounds."""
        return clipped(w, self.lower, self.upper)


class Jacobian:
    """The Jacobian of a standard form: the problem's own, and a -1 for each slack."""

    __slots__ = ("form", "matrix")

    def __init__(self, form: StandardForm, values: Vector) -> None:
        self.form = form
        self.matrix = SparseMatrix(form.problem.jacobian_pattern, values, form.variables)

    def times(self, v: Vector) -> Vector:
        """J v."""
        n = self.form.variables
        product = self.matrix.times(v[:n])
        product[self.form.slack_rows] -= v[n:]
        return product

    def transposed_times(self, y: Vector) -> Vector:
        """J' y."""
        return np.concatenate([self.matrix.transposed_times(y), -y[self.form.slack_rows]])


class Point:
    """A point of a standard form, with f and c. Derivatives are evaluated on first use.

    Creating one, or asking for a derivative, raises ArithmeticError where the model is undefined.
    """

    def __init__(self, form: StandardForm, w: Vector) -> None:
        self.form, self.w, self.x = form, w, w[: form.variables]
        self.f = form.problem.objective(self.x)
        self.c = form.problem.constraints(self.x) - form.right_side
        self.c[form.slack_rows] -= w[form.variables :]

    def settle_slacks(self, goal: Vector) -> None:
        """Move each slack within its bounds to bring c nearest to the goal. Only a new point may be moved."""
        form, n = self.form, self.form.variables
        if len(rows := form.slack_rows):
            values = self.c[rows] + self.w[n:]
            self.w[n:] = clipped(values - goal[rows], form.lower[n:], form.upper[n:])
            self.c[rows] = values - self.w[n:]

    @cached_property
    def violation(self) -> float:
        """The largest entry of c."""
        return largest(self.c)

    @cached_property
    def gradient(self) -> Vector:
        return np.concatenate([self.form.problem.gradient(self.x), np.zeros(len(self.form.slack_rows))])

    @cached_property
    def jacobian(self) -> Jacobian:
        return Jacobian(self.form, self.form.problem.jacobian(self.x))

    def is_differentiable(self) -> bool:
        """Evaluate the first derivatives, and say whether they exist."""
        try:
            _ = self.gradient, self.jacobian
        except ArithmeticError:
            return False
        return True

    def lagrangian_gradient(self, y: Vector) -> Vector:
        return self.gradient - self.jacobian.transposed_times(y)

    def hessian(self, y: Vector) -> Vector:
        """The Hessian of the Lagrangian in x, on the problem's pattern. Slacks add nothing to it."""
        return self.form.problem.hessian(self.x, 1.0, -y)

    def projected_step(self, gradient: Vector) -> Vector:
        """P(w - gradient) - w, which is zero at a stationary point within the bounds."""
        return clipped(-gradient, self.form.lower - self.w, self.form.upper - self.w)


def try_point(form: StandardForm, w: Vector) -> Point | None:
    """The point at w, or None where the model is undefined."""
    try:
        return Point(form, w)
    except ArithmeticError:
        return None
