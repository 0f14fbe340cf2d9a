"""A problem's values at one point, with its rows as they stand: no slacks are added."""

from functools import cached_property

from solvers.linalg.norms import clipped, largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.reformulations import Reformulation
from solvers.problem import Vector


class Sample:
    """f and c at x. Creating one, or asking for a first derivative, raises ArithmeticError where it is undefined."""

    def __init__(self, problem: Reformulation, x: Vector) -> None:
        self.problem, self.x = problem, x
        self.f, self.c = problem.objective(x), problem.constraints(x)

    @cached_property
    def gradient(self) -> Vector:
        return self.problem.gradient(self.x)

    @cached_property
    def jacobian(self) -> SparseMatrix:
        return SparseMatrix(self.problem.jacobian_pattern, self.problem.jacobian(self.x), len(self.x))

    def hessian(self, y: Vector, objective_weight: float = 1.0) -> Vector | None:
        """The Hessian of the Lagrangian. None where it is infinite, which leaves a first-order model."""
        try:
            return self.problem.hessian(self.x, objective_weight, -y)
        except ArithmeticError:
            return None

    def lagrangian_gradient(self, y: Vector) -> Vector:
        return self.gradient - self.jacobian.transposed_times(y)

    @cached_property
    def nearest_rows(self) -> Vector:
        """c, moved within its bounds."""
        return clipped(self.c, self.problem.c_lower, self.problem.c_upper)

    @cached_property
    def violation(self) -> float:
        return largest(self.c - self.nearest_rows)

    def stationarity(self, gradient: Vector) -> float:
        """The largest entry of P(x - gradient) - x."""
        return largest(clipped(-gradient, self.problem.x_lower - self.x, self.problem.x_upper - self.x))

    def optimality(self, y: Vector) -> float:
        """The larger of the projected gradient of the Lagrangian and the rows' complementarity error."""
        problem, rows = self.problem, self.nearest_rows
        complementarity = largest(clipped(-y, problem.c_lower - rows, problem.c_upper - rows))
        return max(self.stationarity(self.lagrangian_gradient(y)), complementarity)
