"""A primal-dual iterate, and the subproblem that a Newton step aims at."""

from dataclasses import dataclass
from typing import NamedTuple

from solvers.lazy import lazy
from solvers.linalg.norms import largest, total
from solvers.methods.interior._barrier import Barrier, multiplier_change, penalty_terms
from solvers.model.point import Point
from solvers.problem import Vector

MULTIPLIER_SCALE = 100.0
"""Errors are measured relative to the mean multiplier, where that exceeds this."""


class Step(NamedTuple):
    dw: Vector
    dy: Vector
    dgaps: Vector
    bias: Vector | None = None
    """The step aims at z * gap = tau + bias."""


@dataclass
class Iterate:
    """A point strictly inside its bounds, with multipliers y for the rows and z for the bounds."""

    barrier: Barrier
    point: Point
    y: Vector
    z: Vector
    gaps: Vector

    @lazy
    def barrier_value(self) -> float:
        return self.barrier.value(self.gaps)

    def barrier_objective(self, tau: float) -> float:
        return self.point.f + tau * self.barrier_value

    def multiplier_change(self, step: Step, tau: float) -> Vector:
        """The change in z that goes with the step."""
        return multiplier_change(self.z, self.gaps, step.dgaps, tau, step.bias)

    @lazy
    def barrier_gradient(self) -> Vector:
        return self.barrier.gradient(self.gaps)

    @lazy
    def lagrangian_gradient(self) -> Vector:
        return self.point.lagrangian_gradient(self.y)

    @lazy
    def dual_residual(self) -> Vector:
        return self.barrier.less_multipliers(self.lagrangian_gradient, self.z)

    @lazy
    def dual_error(self) -> float:
        mean = (total(self.y) + total(self.z)) / max(1, len(self.y) + len(self.z))
        return largest(self.dual_residual) / max(1.0, mean / MULTIPLIER_SCALE)

    @lazy
    def _product_range(self) -> tuple[float, float, float]:
        """The least and the greatest z times gap, and the scale that they are measured on."""
        scale = max(1.0, total(self.z) / len(self.z) / MULTIPLIER_SCALE)
        return *self.barrier.product_range(self.z, self.gaps), scale

    def optimality(self, tau: float = 0.0) -> float:
        """The error in stationarity and in z * gap = tau: Waechter and Biegler (2006), equation (5), less c."""
        if not self.z.size:
            return self.dual_error
        least, greatest, scale = self._product_range
        return max(self.dual_error, (tau - least) / scale, (greatest - tau) / scale)


@dataclass(frozen=True)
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
        return theta, it.barrier_objective(self.tau) + dual_term

    def slope(self, it: Iterate, step: Step) -> float:
        """The derivative of the objective along the step."""
        primal = it.point.gradient @ step.dw + self.tau * (it.barrier_gradient @ step.dw)
        return float(primal + self.mu * (it.y @ step.dy))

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
