"""Cauchy steps: Algorithms 1 and 2 with l-infinity radii, and the exact search that LANCELOT offers in their place."""

from typing import NamedTuple

import numpy as np

from solvers.control.run import Run
from solvers.lazy import lazy
from solvers.linalg.norms import largest
from solvers.methods.adaptive.models import Box, Quadratic
from solvers.problem import Vector


class Cauchy(NamedTuple):
    step: Vector
    decrease: float
    """Of the model that the step was computed for."""
    epsilon: float = 0.0
    big_gamma: float = 2.0
    """The epsilon_k and Gamma_k that Algorithm 1 hands on."""


class Arc:
    """The path P(x - alpha gradient) - x. Until it first bends, one product gives the model all along it."""

    def __init__(self, model: Quadratic, box: Box) -> None:
        self.model, self.box = model, box
        self.direction = np.where(box.project(-model.gradient) != 0, -model.gradient, 0.0)
        self.breakpoints = box.breakpoints(np.zeros(len(self.direction)), self.direction)
        self.first_bend = float(self.breakpoints.min(initial=np.inf))
        self.speed = largest(self.direction)

    def step(self, alpha: float) -> Vector:
        return self.box.project(alpha * self.direction)

    def size(self, alpha: float) -> float:
        return alpha * self.speed if alpha <= self.first_bend else largest(self.step(alpha))

    def slope_and_decrease(self, alpha: float) -> tuple[float, float]:
        """The gradient times the step, and the decrease of the model."""
        if alpha > self.first_bend:
            slope, curvature = self.model.terms(self.step(alpha))
        else:
            slope, curvature = alpha * self._straight[0], alpha * alpha * self._straight[1]
        return slope, self.model.decrease_from(slope, curvature)

    @lazy
    def _straight(self) -> tuple[float, float]:
        return self.model.terms(self.direction)


def cauchy_step(run: Run, q: Quadratic, box: Box, radius: float, epsilon_k: float | None = None) -> Cauchy:
    """Backtrack until the model falls enough: Algorithm 1 for (9) or, given its epsilon_k, Algorithm 2 for (12)."""
    gamma, epsilon_r = run.options.cauchy_shrink, run.options.cauchy_decrease
    if run.options.cauchy == "exact":
        return first_minimum(run, q, box.within(radius))
    share = epsilon_r if epsilon_k is None else 0.5 * (epsilon_k + epsilon_r)
    arc, alpha, big_gamma, epsilon = Arc(q, box), 1.0, 2.0, 0.0
    while (size := arc.size(alpha)) > radius > 0:
        big_gamma, alpha = min(2.0, 0.5 * (1 + size / radius)), gamma * alpha
    slope, decrease = arc.slope_and_decrease(alpha)
    while slope < 0 and decrease < -share * slope:
        epsilon, alpha = max(epsilon, -decrease / slope), gamma * alpha
        slope, decrease = arc.slope_and_decrease(alpha)
    return Cauchy(arc.step(alpha), decrease, epsilon, big_gamma)


def first_minimum(run: Run, q: Quadratic, box: Box) -> Cauchy:
    """The generalised Cauchy point: the first local minimiser along the arc. Each piece costs one product."""
    arc = Arc(q, box)
    direction, gradient, alpha = arc.direction.copy(), q.gradient, 0.0
    for bend in np.unique(arc.breakpoints[np.isfinite(arc.breakpoints)]):
        run.budget.check_clock()
        product = q.matrix.times(direction)
        slope, curvature = float(gradient @ direction), float(direction @ product)
        if slope >= 0:
            break
        if curvature > 0 and -slope / curvature < bend - alpha:
            alpha -= slope / curvature
            break
        gradient, alpha = gradient + (bend - alpha) * product, bend
        direction[arc.breakpoints <= bend] = 0.0
    return Cauchy(step := arc.step(alpha), q.decrease(step))
