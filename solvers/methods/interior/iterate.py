"""A primal-dual iterate, and the subproblem that a Newton step aims at."""

from dataclasses import dataclass
from typing import Self

from solvers.linalg.norms import dot, largest, total
from solvers.methods.interior._barrier import Barrier, multiplier_change, penalty_terms
from solvers.model.point import Point
from solvers.problem import Vector

MULTIPLIER_SCALE = 100.0
"""Errors are measured relative to the mean multiplier, where that exceeds this."""


@dataclass(slots=True)
class Step:
    dw: Vector
    dy: Vector
    dgaps: Vector
    bias: Vector | None = None
    """The step aims at z * gap = tau + bias."""


class Iterate:
    """A point strictly inside its bounds, with multipliers y for the rows and z for the bounds.

    A trial has no z. Those come with `with_multipliers`, which needs the derivatives, and works out the errors.
    """

    def __init__(self, barrier: Barrier, point: Point, y: Vector) -> None:
        self.barrier, self.point, self.y, self.gaps = barrier, point, y, barrier.gaps(point.w)
        self.barrier_value = barrier.value(self.gaps)

    def with_multipliers(self, z: Vector) -> Self:
        barrier, mass = self.barrier, total(z)
        self.z, self.lagrangian_gradient = z, self.point.lagrangian_gradient(self.y)
        self.barrier_gradient = barrier.gradient(self.gaps)
        self.dual_residual = barrier.less_multipliers(self.lagrangian_gradient, z)
        mean = (total(self.y) + mass) / (len(self.y) + len(z) or 1)
        self.dual_error = largest(self.dual_residual) / max(1.0, mean / MULTIPLIER_SCALE)
        self._least, self._greatest = barrier.product_range(z, self.gaps)
        self._product_scale = max(1.0, mass / (len(z) or 1) / MULTIPLIER_SCALE)
        return self

    def barrier_objective(self, tau: float) -> float:
        return self.point.f + tau * self.barrier_value

    def multiplier_change(self, step: Step, tau: float) -> Vector:
        """The change in z that goes with the step."""
        return multiplier_change(self.z, self.gaps, step.dgaps, tau, step.bias)

    def optimality(self, tau: float = 0.0) -> float:
        """The error in stationarity and in z * gap = tau: Waechter and Biegler (2006), equation (5), less c."""
        return max(
            self.dual_error, (tau - self._least) / self._product_scale, (self._greatest - tau) / self._product_scale
        )


@dataclass(slots=True)
class Subproblem:
    """Minimise f + tau * barrier + mu/2 |y|^2 over w and y, subject to c + mu (y - y_e) = 0.

    Eliminating y leaves the augmented Lagrangian with the multiplier estimate y_e. Whatever the rank of J, the
    constraint has full rank.
    """

    tau: float
    mu: float
    estimate: Vector
    """y_e."""

    def residual(self, it: Iterate) -> Vector:
        return it.point.c if it.y is self.estimate else it.point.c + self.mu * (it.y - self.estimate)

    def measures(self, it: Iterate) -> tuple[float, float]:
        """theta, the 1-norm of the residual, and phi, the objective less the constant mu/2 |y_e|^2."""
        theta, dual_term = penalty_terms(it.point.c, it.y, self.estimate, self.mu)
        return theta, it.point.f + self.tau * it.barrier_value + dual_term

    def slope(self, it: Iterate, step: Step) -> float:
        """The derivative of the objective along the step."""
        primal = dot(it.point.gradient, step.dw) + self.tau * dot(it.barrier_gradient, step.dw)
        return primal + self.mu * dot(it.y, step.dy)

    def merit(self, it: Iterate) -> float:
        """Gill and Robinson's primal-dual augmented Lagrangian, with nu = 1, plus the barrier."""
        c, r = it.point.c, self.residual(it)
        return it.barrier_objective(self.tau) + float((c @ c + r @ r) / (2 * self.mu) - self.estimate @ c)

    def merit_slope(self, it: Iterate, step: Step) -> float:
        """The derivative of the merit along a Newton step. It is negative whenever the inertia is right."""
        r = self.residual(it)
        pi = self.estimate - it.point.c / self.mu
        gradient = it.point.lagrangian_gradient(pi) + self.tau * it.barrier_gradient
        return float(gradient @ step.dw - r @ r / self.mu)
