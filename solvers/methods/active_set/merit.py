"""Gill and Robinson's (2012) generalised primal-dual augmented Lagrangian, (3.1):

    M(x, y) = f - r'y_e + |r|^2 / (2 mu) + nu |r + mu (y - y_e)|^2 / (2 mu),    r = c(x) - s.

The slacks s are not unknowns: each takes the value within its row's bounds that minimises M. With nu = 0, y drops
out too, and M is the Powell-Hestenes-Rockafellar function of Algencan, less a constant.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.lazy import lazy
from solvers.linalg.faces import Face, FaceSystem
from solvers.linalg.norms import clipped, largest
from solvers.model.form import Form
from solvers.model.point import Point, try_point
from solvers.problem import EPSILON, Mask, Vector

REACH = 100.0
"""A Newton step is at most this many times the size of x."""


def primal_dual_lagrangian(f: float, r: Vector, y: Vector, y_e: Vector, mu: float, nu: float) -> float:
    """The value of M, for any nu."""
    value = f + float(r @ (r / (2 * mu) - y_e))
    if nu:
        gap = r + mu * (y - y_e)
        value += nu * float(gap @ gap) / (2 * mu)
    return value


@dataclass(frozen=True)
class Merit:
    """M as a function of v = (x, y) on a box, for nu >= 0. If nu is zero, v is x alone."""

    form: Form
    system: FaceSystem
    y_e: Vector
    mu: float
    nu: float = 0.0
    dual_bound: float = math.inf
    """The bound on each entry of y: gamma in their (4.1)."""
    sigma: float = 0.0
    """The weight of a proximal term, sigma |x - centre|^2 / 2."""
    centre: Vector | float = 0.0

    @lazy
    def box(self) -> tuple[Vector, Vector]:
        duals = np.full(len(self.y_e) if self.nu else 0, self.dual_bound)
        return np.append(self.form.lower, -duals), np.append(self.form.upper, duals)

    def state(self, point: Point, y: Vector) -> "State":
        return State(self, point, y if self.nu else self.y_e)

    def at(self, v: Vector) -> "State | None":
        """The state at v, or None where the model is undefined."""
        point = try_point(self.form, v[: self.form.variables])
        state = point and self.state(point, v[self.form.variables :])
        return state if state and math.isfinite(state.value) else None


class State:
    """A merit function at one point."""

    length, note, steps = 0.0, "", 0
    """Of the step that led here: its length, a word for the log, and its number within the subproblem."""

    def __init__(self, merit: Merit, point: Point, y: Vector) -> None:
        self.merit, self.point, self.y = merit, point, y
        self.v = np.concatenate([point.x, y]) if merit.nu else point.x
        best = point.c - merit.mu / (1 + merit.nu) * (merit.y_e - merit.nu * (y - merit.y_e))
        self.slacks = self._bounded_slacks(best)
        self.r = point.c - self.slacks
        f = point.f
        if merit.sigma:
            f += merit.sigma / 2 * float((point.x - merit.centre) @ (point.x - merit.centre))
        self.value = primal_dual_lagrangian(f, self.r, y, merit.y_e, merit.mu, merit.nu)

    def _bounded_slacks(self, best: Vector) -> Vector:
        """The slacks, given those that would minimise M if they had no bounds."""
        return clipped(best, self.merit.form.c_lower, self.merit.form.c_upper)

    @lazy
    def active(self) -> Mask:
        """The rows whose slacks are on a bound, equations included."""
        return (self.slacks <= self.merit.form.c_lower) | (self.slacks >= self.merit.form.c_upper)

    @lazy
    def dual_residual(self) -> Vector:
        """r + mu (y - y_e), which is mu (y - pi)."""
        return self.r + self.merit.mu * (self.y - self.merit.y_e)

    @lazy
    def estimate(self) -> Vector:
        """The first-order multipliers pi + nu (pi - y), where pi = y_e - r / mu. They are zero on inactive rows."""
        merit = self.merit
        return (merit.y_e - (self.r + merit.nu * self.dual_residual) / merit.mu) * self.active

    @lazy
    def duals(self) -> Vector:
        """The multipliers in the Hessian: y on the active rows, or pi if y is not an unknown."""
        return self.y * self.active if self.merit.nu else self.estimate

    @property
    def multipliers(self) -> tuple[Vector, ...]:
        """Estimates of the problem's multipliers: the first-order one, and then y if that is an unknown."""
        return (self.estimate, self.duals) if self.merit.nu else (self.estimate,)

    def x_gradient(self, multipliers: Vector) -> Vector:
        merit, point = self.merit, self.point
        gradient = point.gradient - point.jacobian.transposed_times(multipliers)
        return gradient + merit.sigma * (point.x - merit.centre) if merit.sigma else gradient

    @lazy
    def gradient(self) -> Vector:
        """The gradient of M in v, their (3.2a)."""
        gradient = self.x_gradient(self.estimate)
        return np.concatenate([gradient, self.merit.nu * self.dual_residual]) if self.merit.nu else gradient

    @lazy
    def projected_gradient(self) -> Vector:
        lower, upper = self.merit.box
        return clipped(-self.gradient, lower - self.v, upper - self.v)

    @lazy
    def error(self) -> float:
        return largest(self.projected_gradient)

    @lazy
    def noise(self) -> float:
        """How much of a change in the value may be rounding."""
        terms = abs(self.point.f) + float(np.abs(self.estimate) @ np.abs(self.point.c))
        return 10 * EPSILON * (terms + abs(self.value))

    @property
    def inside(self) -> Mask:
        """The entries of v that are on no bound."""
        return (self.merit.box[0] < self.v) & (self.v < self.merit.box[1])

    def along(self, d: Vector, t: float = 1.0) -> "State | None":
        """The state at the projection of v + t d, or None where the model is undefined."""
        if trial := self.merit.at(clipped(self.v + t * d, *self.merit.box)):
            trial.length = t
        return trial

    def is_differentiable(self) -> bool:
        try:
            return math.isfinite(self.error)
        except ArithmeticError:
            return False

    def newton_system(self, free: Mask) -> tuple[Face, Vector, Vector]:
        """Newton's equations for M, their (3.4), where only the entries `free` of v move: a matrix and two sides.

        A row whose y is held, or is no unknown, has the weight (1 + nu) / mu and no residual of its own.
        """
        merit, n, hessian = self.merit, len(self.point.x), self.point.hessian(self.duals)
        if merit.nu:
            moving = free[n:]
            multipliers = np.where(moving, self.duals, self.estimate)
            residual = np.where(self.active, self.dual_residual, merit.mu * self.y) * moving
            mu = np.where(moving, merit.mu, merit.mu / (1 + merit.nu))
        else:
            multipliers, residual, mu = merit.y_e * self.active, self.r * self.active, np.full(len(self.r), merit.mu)
        return Face(hessian, self.point.jacobian, free[:n], self.active, mu), -self.x_gradient(multipliers), -residual

    def newton_step(self, free: Mask) -> Vector | None:
        """A descent direction on that face, from the convexified system."""
        reach = REACH * max(1.0, largest(self.point.x))
        step = self.merit.system.solve_convexified(*self.newton_system(free), self.merit.sigma, reach)
        return None if step is None else self.direction(*step) * free

    def direction(self, p: Vector, q: Vector) -> Vector:
        """The change in v, from a solution of the Newton system."""
        return np.concatenate([p, q]) if self.merit.nu else p

    def corrected(self, trial: "State") -> "State | None":
        """A trial along the last Newton step, with a second-order correction for the curvature of the active rows."""
        point, s = self.point, trial.point.x - self.point.x
        error = (trial.point.c - point.c - point.jacobian.times(s)) * self.active
        step = self._row_correction(error) if error.any() else None
        return None if step is None or largest(step[0][: len(s)]) > largest(s) else trial.along(self.direction(*step))

    def _row_correction(self, error: Vector) -> tuple[Vector, Vector] | None:
        return self.merit.system.solve(np.zeros(len(self.point.x)), -error)

    def kink_length(self, d: Vector, slope: float) -> float:
        """The best length of the Newton step d, allowing for the linearised rows that it makes active."""
        merit, n = self.merit, len(self.point.x)
        rates = self.point.jacobian.times(d[:n])
        if merit.nu:
            rates += merit.mu * merit.nu / (1 + merit.nu) * d[n:]
        gaps = np.where(rates > 0, merit.form.c_upper, merit.form.c_lower) - self.slacks
        entering = ~self.active & (np.abs(gaps) < np.abs(rates))
        rates = rates[entering]
        return piecewise_minimum(slope, gaps[entering] / rates, rates**2 * (1 + merit.nu) / merit.mu)


def piecewise_minimum(slope: float, kinks: Vector, curvatures: Vector) -> float:
    """The t that minimises slope (t - t^2 / 2) + sum of curvatures max(t - kinks, 0)^2 / 2, for a negative slope."""
    order = np.argsort(kinks)
    roots = (np.cumsum((curvatures * kinks)[order]) - slope) / (np.cumsum(curvatures[order]) - slope)
    return float(roots.min(initial=1.0))
