"""The one point type: a place in a form, with the model's values there."""

from solvers.lazy import lazy
from solvers.linalg.kkt import KktSystem
from solvers.linalg.low_rank import LowRank, LowRankSystem
from solvers.linalg.norms import clipped, combined, largest
from solvers.linalg.sparse import SparseMatrix, gathered, scatter
from solvers.model.form import Form
from solvers.problem import Vector


class Point:
    """w, with the objective f and the rows c. Derivatives are evaluated on first use.

    Creating one, or asking for a first derivative, raises ArithmeticError where the model is undefined.
    """

    def __init__(self, form: Form, w: Vector) -> None:
        self.form, self.w, self.x, problem = form, w, w[: form.variables], form.problem
        self.values = values = problem.values_at(self.x)
        self.f, sides = problem.objective_factor * values.f, form.right_side
        if form.size > form.variables:
            sides = scatter(form.slack_rows, w[form.variables :], sides.copy())
        self.c = gathered(values.c, problem.rows, problem.row_factors) - sides
        self._measure_rows()

    def settle_slacks(self, goal: Vector) -> None:
        """Move each slack within its bounds to bring c nearest to the goal. Only a new point may be moved."""
        form, n = self.form, self.form.variables
        if len(rows := form.slack_rows):
            values = self.c[rows] + self.w[n:]
            self.w[n:] = clipped(values - goal[rows], form.lower[n:], form.upper[n:])
            self.c[rows] = values - self.w[n:]
            self._measure_rows()

    def _measure_rows(self) -> None:
        form = self.form
        self.excess = self.c if form.is_standard else self.c - clipped(self.c, form.c_lower, form.c_upper)
        """By how much each row passes its bounds, with its sign. In the standard form this is c itself."""
        self.violation = largest(self.excess)

    @lazy
    def gradient(self) -> Vector:
        return self.form.problem.gradient_from(self.values, len(self.form.slack_rows))

    @lazy
    def jacobian(self) -> SparseMatrix:
        form, values = self.form, self.form.problem.jacobian_from(self.values)
        return SparseMatrix(form.problem.jacobian_pattern, values, form.variables, form.slack_rows)

    def is_differentiable(self) -> bool:
        """Evaluate the first derivatives, and say whether they exist."""
        try:
            _ = self.values.slopes
        except ArithmeticError:
            return False
        return True

    def lagrangian_gradient(self, y: Vector) -> Vector:
        return combined(1.0, self.gradient, -1.0, self.jacobian.transposed_times(y))

    def hessian(self, y: Vector, objective_weight: float = 1.0) -> Vector | None:
        """The Hessian of the Lagrangian in x, on the problem's pattern. Slacks add nothing to it.

        None where it is infinite, as that of x^1.5 is at 0. A first-order step will leave such a point.
        """
        try:
            return self.form.problem.hessian(self.x, objective_weight, -y)
        except ArithmeticError:
            return None

    def approximate_hessian(self, y: Vector) -> LowRank:
        """The form's quasi-Newton matrix, which learns from the move since the last point that asked for it."""
        assert self.form.approximation is not None
        return self.form.approximation.at(self.x, self.gradient, self.jacobian, y)

    def load_into(self, kkt: KktSystem, y: Vector) -> None:
        """Give the form's Newton system the Jacobian here, and the Hessian of the Lagrangian or its approximation."""
        if isinstance(kkt, LowRankSystem):
            kkt.load_low_rank(self.approximate_hessian(y), self.jacobian)
        else:
            kkt.load(self.hessian(y), self.jacobian)

    def stationarity(self, gradient: Vector) -> float:
        """The largest entry of P(w - gradient) - w, where P projects on the bounds. It is zero at a minimum."""
        return largest(clipped(-gradient, self.form.lower - self.w, self.form.upper - self.w))

    def optimality(self, y: Vector) -> float:
        """The larger of the projected gradient of the Lagrangian and the rows' complementarity error."""
        lower, upper = self.form.c_lower, self.form.c_upper
        rows = clipped(self.c, lower, upper)
        return max(self.stationarity(self.lagrangian_gradient(y)), largest(clipped(-y, lower - rows, upper - rows)))


def try_point(form: Form, w: Vector) -> Point | None:
    """The point at w, or None where the model is undefined."""
    try:
        return Point(form, w)
    except ArithmeticError:
        return None
