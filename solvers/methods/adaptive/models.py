"""The local models of the violation and of the augmented Lagrangian, as functions of the step s."""

from typing import NamedTuple

import numpy as np

from solvers.lazy import lazy
from solvers.linalg.norms import clipped, length
from solvers.methods.adaptive._kernels import ModelMatrix
from solvers.model.point import Point
from solvers.problem import Operator, Vector


class Box(NamedTuple):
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


class Quadratic(NamedTuple):
    """q(s) = q(0) + gradient's + s'Bs/2 with B = mu H + J'J. Convexified, the last term is at least zero."""

    gradient: Vector
    matrix: ModelMatrix
    multipliers: Vector
    hessian: Operator | None
    """H, which is that of the Lagrangian at these multipliers. None stands for zero."""
    convexified: bool = False

    def terms(self, s: Vector) -> tuple[float, float]:
        """The slope gradient's and the curvature s'Bs."""
        return float(self.gradient @ s), float(s @ self.matrix.times(s))

    def decrease(self, s: Vector) -> float:
        """q(0) - q(s)."""
        return self.decrease_from(*self.terms(s))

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
        self._estimates = [(y, self.f_l)]
        if forecast is not None:
            self._estimates.append((forecast, self.box.project(-point.lagrangian_gradient(forecast))))

    def pi(self, mu: float) -> Vector:
        """The first-order multiplier estimate."""
        return self.y - self.point.c / mu

    def with_estimate(self, y: Vector) -> "LocalModels":
        return self if y is self.y else LocalModels(self.point, y, self.forecast)

    def al_gradient(self, mu: float) -> Vector:
        return mu * self.lagrangian_gradient + self.violation_gradient

    def f_al(self, mu: float) -> Vector:
        """The projected gradient step of L, their (6). It is zero where the subproblem is solved."""
        return self.box.project(-self.al_gradient(mu))

    def f_l_of_pi(self, mu: float) -> Vector:
        """F_L with pi as its multipliers: the projected gradient step of L / mu."""
        return self.box.project(-self.al_gradient(mu) / mu)

    def best_estimate(self, mu: float) -> tuple[Vector, Vector]:
        """Of y, pi and its forecast, the one with the least projected gradient F_L, and that F_L: their (15)."""
        best, at_pi = min(self._estimates, key=lambda estimate: length(estimate[1])), self.f_l_of_pi(mu)
        return (self.pi(mu), at_pi) if length(at_pi) <= length(best[1]) else best

    def q_v(self) -> Quadratic:
        """The Gauss-Newton model of the violation."""
        return Quadratic(self.violation_gradient, self._matrix(None, 0.0), self.y, None)

    def quadratic(self, mu: float, multipliers: Vector, convexified: bool = False) -> Quadratic:
        """A model of L, with the Hessian of the Lagrangian at these multipliers.

        At y it is the paper's q tilde if convexified, or else mu times q hat. At pi it is mu times q_N of section
        3.2.1, which has the true Hessian of L.
        """
        hessian = self._hessian_at_y if multipliers is self.y else self._hessian(multipliers)
        return Quadratic(self.al_gradient(mu), self._matrix(hessian, mu), multipliers, hessian, convexified)

    def _matrix(self, hessian: Operator | None, mu: float) -> ModelMatrix:
        form, jacobian = self.point.form, self.point.jacobian
        slack_of = np.full(form.rows, -1, np.int32)
        slack_of[form.slack_rows] = np.arange(form.variables, form.size)
        matrix = ModelMatrix(jacobian.pattern, jacobian.values, slack_of, form.variables, form.size, hessian)
        matrix.mu = mu
        return matrix

    @lazy
    def _hessian_at_y(self) -> Operator | None:
        return self._hessian(self.y)

    def _hessian(self, y: Vector) -> Operator | None:
        """Products with the Hessian of the Lagrangian. None where it is infinite, which leaves a first-order model."""
        if self.point.form.approximation is not None:
            return self.point.approximate_hessian(y).times
        try:
            return self.point.form.problem.hessian_operator(self.point.x, 1.0, -y)
        except ArithmeticError:
            return None
