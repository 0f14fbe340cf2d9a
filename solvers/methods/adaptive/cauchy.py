"""Cauchy steps: Algorithms 1 and 2 with l-infinity radii, and the exact search that LANCELOT offers in their place."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.linalg.norms import largest
from solvers.methods.adaptive.models import Box, Quadratic
from solvers.options import Options
from solvers.problem import Vector

SHORTEST = 1e-60


class Cauchy(NamedTuple):
    step: Vector
    decrease: float
    """Of the model that the step was computed for."""


class Arc:
    """The path P(x - alpha gradient) - x. Until it first bends, one product gives the model all along it."""

    def __init__(self, model: Quadratic, box: Box) -> None:
        self.model, self.box = model, box
        self.direction = np.where(box.project(-model.gradient) != 0, -model.gradient, 0.0)
        self.breakpoints = box.breakpoints(np.zeros(len(self.direction)), self.direction)
        self.first_bend = float(self.breakpoints.min(initial=np.inf))
        self.speed = largest(self.direction)
        self._straight: tuple[float, float] | None = None

    def step(self, alpha: float) -> Vector:
        return self.box.project(alpha * self.direction)

    def size(self, alpha: float) -> float:
        return alpha * self.speed if alpha <= self.first_bend else largest(self.step(alpha))

    def slope_and_decrease(self, alpha: float) -> tuple[float, float]:
        """The gradient times the step, and the decrease of the model."""
        if alpha > self.first_bend:
            slope, curvature = self._terms(self.step(alpha))
        else:
            self._straight = self._straight or self._terms(self.direction)
            slope, curvature = alpha * self._straight[0], alpha * alpha * self._straight[1]
        return slope, self.model.decrease_from(slope, curvature)

    def _terms(self, s: Vector) -> tuple[float, float]:
        return float(self.model.gradient @ s), float(s @ self.model.matrix.times(s))


class CauchySearch:
    """The two searches, with their constants."""

    def __init__(self, options: Options, check_clock: Callable[[], None]) -> None:
        self.gamma, self.epsilon_r = options.cauchy_shrink, options.cauchy_decrease
        self.exact, self.check_clock = options.cauchy == "exact", check_clock

    def feasibility(self, q_v: Quadratic, box: Box, theta: float) -> tuple[Cauchy, float, float]:
        """Algorithm 1: backtrack until q_v falls enough, (9). Also gives epsilon_k and Gamma_k, for Algorithm 2."""
        if self.exact:
            return self.first_minimum(q_v, box.within(theta)), 0.0, 2.0
        arc, beta, big_gamma, epsilon = Arc(q_v, box), 1.0, 2.0, 0.0
        while (size := arc.size(beta)) > theta > 0:
            big_gamma, beta = min(2.0, 0.5 * (1 + size / theta)), self.gamma * beta
        slope, decrease = arc.slope_and_decrease(beta)
        while not decrease >= -self.epsilon_r * slope and beta > SHORTEST:
            epsilon, beta = max(epsilon, -decrease / slope), self.gamma * beta
            slope, decrease = arc.slope_and_decrease(beta)
        return Cauchy(arc.step(beta), decrease), epsilon, big_gamma

    def lagrangian(self, q: Quadratic, box: Box, big_theta: float, epsilon: float) -> Cauchy:
        """Algorithm 2: backtrack until the model of L falls enough within the radius, which is (12)."""
        if self.exact:
            return self.first_minimum(q, box.within(big_theta))
        arc, alpha = Arc(q, box), 1.0
        while arc.size(alpha) > big_theta > 0:
            alpha *= self.gamma
        slope, decrease = arc.slope_and_decrease(alpha)
        while not decrease >= -0.5 * (epsilon + self.epsilon_r) * slope and alpha > SHORTEST:
            alpha *= self.gamma
            slope, decrease = arc.slope_and_decrease(alpha)
        return Cauchy(arc.step(alpha), decrease)

    def first_minimum(self, q: Quadratic, box: Box) -> Cauchy:
        """The generalised Cauchy point: the first local minimiser along the arc. Each piece costs one product."""
        arc = Arc(q, box)
        direction, gradient, alpha = arc.direction.copy(), q.gradient, 0.0
        for bend in np.unique(arc.breakpoints[np.isfinite(arc.breakpoints)]):
            self.check_clock()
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
