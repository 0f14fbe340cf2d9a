"""The local models of the violation and of the augmented Lagrangian, as functions of the step s."""

from dataclasses import dataclass

import numpy as np

from solvers.lazy import lazy
from solvers.linalg.norms import clipped
from solvers.methods.adaptive._kernels import ModelMatrix
from solvers.model.point import Point
from solvers.problem import Operator, Vector


@dataclass(frozen=True)
class Box:
    """The steps that keep the point within its bounds, and perhaps within a trust region."""

    lower: Vector
    upper: Vector

    def project(self, s: Vector) -> Vector:
        return clipped(s, self.lower, self.upper)

    def within(self, radius: float) -> "Box":
        """The part inside an l-infinity trust region."""
        return Box(np.maximum(self.lower, -radius), np.minimum(self.upper, radius))

    def breakpoints(self, s: Vector, d: Vector) -> Vector:
        """For each entry, the length of a move from s along d that reaches its bound; infinite if none does."""
        return np.where(d != 0, (np.where(d > 0, self.upper, self.lower) - s) / d, np.inf)


@dataclass(frozen=True)
class Quadratic:
    """q(s) = q(0) + gradient's + s'Bs/2 with B = mu H + J'J. Convexified, the last term is at least zero."""

    gradient: Vector
    matrix: ModelMatrix
    convexified: bool = False

    def decrease(self, s: Vector) -> float:
        """q(0) - q(s)."""
        return self.decrease_from(float(self.gradient @ s), float(s @ self.matrix.times(s)))

    def decrease_from(self, slope: float, curvature: float) -> float:
        return -slope - 0.5 * (max(curvature, 0.0) if self.convexified else curvature)


class LocalModels:
    """The models at one point and one multiplier estimate y."""

    def __init__(self, point: Point, y: Vector, forecast: Vector | None = None) -> None:
        self.point, self.y = point, y
        self.forecast = forecast
        """pi as the last step's linearised rows foretold it. Dividing by a small mu spoils pi itself, but not this."""
        self.box = Box(point.form.lower - point.w, point.form.upper - point.w)
        self.lagrangian_gradient = point.lagrangian_gradient(y)
        self.f_l = self.box.project(-self.lagrangian_gradient)
        """F_L, the projected gradient step of the Lagrangian."""
        self.violation_gradient = point.jacobian.transposed_times(point.c)

    def pi(self, mu: float) -> Vector:
        """The first-order multiplier estimate."""
        return self.y - self.point.c / mu

    def with_estimate(self, y: Vector) -> "LocalModels":
        return self if y is self.y else LocalModels(self.point, y, self.forecast)

    @lazy
    def f_l_of_forecast(self) -> Vector:
        """F_L with the forecast as its multipliers."""
        assert self.forecast is not None
        return self.box.project(-self.point.lagrangian_gradient(self.forecast))

    def al_gradient(self, mu: float) -> Vector:
        return mu * self.lagrangian_gradient + self.violation_gradient

    def f_al(self, mu: float) -> Vector:
        """The projected gradient step of L, their (6). It is zero where the subproblem is solved."""
        return self.box.project(-self.al_gradient(mu))

    @lazy
    def f_feas(self) -> Vector:
        """The projected gradient step of the violation, their (4). It is zero where that is stationary."""
        return self.box.project(-self.violation_gradient)

    @lazy
    def q_v(self) -> Quadratic:
        """The Gauss-Newton model of the violation."""
        return Quadratic(self.violation_gradient, self._matrix(None, 0.0))

    @lazy
    def hessian(self) -> Operator | None:
        return hessian_operator(self.point, self.y)

    def quadratic(self, mu: float, hessian: Operator | None, convexified: bool = False) -> Quadratic:
        """A model of L with the given Hessian of the Lagrangian.

        With the Hessian at y it is the paper's q tilde if convexified, or else mu times q hat. With that at pi it is mu
        times q_N of section 3.2.1, which has the true Hessian of L.
        """
        return Quadratic(self.al_gradient(mu), self._matrix(hessian, mu), convexified)

    def _matrix(self, hessian: Operator | None, mu: float) -> ModelMatrix:
        form, jacobian = self.point.form, self.point.jacobian
        slack_of = np.full(form.rows, -1, np.int32)
        slack_of[form.slack_rows] = np.arange(form.variables, form.size)
        matrix = ModelMatrix(jacobian.pattern, jacobian.values, slack_of, form.variables, form.size, hessian)
        matrix.mu = mu
        return matrix


def hessian_operator(point: Point, y: Vector) -> Operator | None:
    """Products with the Hessian of the Lagrangian. None where it is infinite, which leaves a first-order model."""
    if point.form.approximation is not None:
        return point.approximate_hessian(y).times
    try:
        return point.form.problem.hessian_operator(point.x, 1.0, -y)
    except ArithmeticError:
        return None
