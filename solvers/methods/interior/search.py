"""The filter line search of Waechter and Biegler (2006), applied to a subproblem.

theta is the 1-norm of the subproblem's constraint residual, and phi is its objective.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.linalg.norms import largest
from solvers.methods.interior.barrier import step_to_boundary, stepped_multipliers
from solvers.methods.interior.iterate import Iterate, Step, Subproblem
from solvers.methods.interior.newton import NewtonSystem
from solvers.model.form import try_point
from solvers.problem import EPSILON

GAMMA_THETA = 1e-5
GAMMA_PHI = 1e-8
GAMMA_ALPHA = 0.05
ETA = 1e-8
S_THETA = 1.1
S_PHI = 2.3
MOST_CORRECTIONS = 4
SHORTEST_STEP = 1e-14
MOST_BLOCKED = 5
"""The filter is emptied when it alone has cut this many steps short in a row."""


class Move(NamedTuple):
    """An accepted step."""

    iterate: Iterate
    length: float
    backtracks: int = 0
    note: str = ""


class Filter:
    """Pairs (theta, phi) that later iterates must improve on."""

    def __init__(self, first_theta: float) -> None:
        self.theta_max, self.theta_min = 1e4 * max(1.0, first_theta), 1e-4 * max(1.0, first_theta)
        self.entries: list[tuple[float, float]] = []
        self.blocked = 0
        self.resets_left = 5

    def allows(self, theta: float, phi: float) -> bool:
        return theta <= self.theta_max and all(theta < t or phi <= p for t, p in self.entries)

    def add(self, theta: float, phi: float) -> None:
        theta, phi = (1 - GAMMA_THETA) * theta, phi - GAMMA_PHI * theta
        self.entries = [(t, p) for t, p in self.entries if t < theta or p < phi]
        self.entries.append((theta, phi))

    def clear(self) -> None:
        self.entries.clear()

    def note_blocking(self, blocked: bool) -> None:
        self.blocked = self.blocked + 1 if blocked else 0
        if self.blocked >= MOST_BLOCKED and self.resets_left:
            self.blocked, self.resets_left = 0, self.resets_left - 1
            self.clear()


class LineSearch:
    """The search along one Newton step."""

    def __init__(self, it: Iterate, sub: Subproblem, step: Step, history: Filter) -> None:
        self.it, self.sub, self.step, self.history = it, sub, step, history
        self.keep = min(0.01, sub.tau)
        self.longest = step_to_boundary(it.gaps, step.dgaps, self.keep)
        (self.theta, self.phi), self.slope = sub.measures(it), sub.slope(it, step)
        self.noise = 10 * EPSILON * abs(self.phi)
        self.blocked = False
        self.most_violation = math.inf

    def is_tiny(self) -> bool:
        """Whether the step is lost in the rounding of w, so that no test can judge it."""
        w = self.it.point.w
        if self.theta > 1e-4 or largest(self.step.dw) > 10 * EPSILON * largest(w) + 1e-30:
            return False
        return bool(np.all(np.abs(self.step.dw) <= 10 * EPSILON * np.abs(w) + 1e-30))

    def is_in_noise(self) -> bool:
        """Whether the step promises so little that cancellation within the objective could hide it."""
        return self.theta <= 1e-6 and abs(self.slope) <= 1e-7 * max(1.0, abs(self.phi))

    def full_step(self) -> Move | None:
        """The longest step, whatever it does to theta and phi."""
        trial = self._trial(self.step, self.longest)
        return None if trial is None else self._finish(trial, self.step, self.longest)

    def whole_step(self) -> Move | None:
        """The longest step, if the filter accepts it."""
        trial = self._trial(self.step, self.longest)
        if trial is None or not self.accepts(trial, self.longest):
            return None
        self.remember(trial, self.longest)
        return self._finish(trial, self.step, self.longest)

    def by_filter(self, newton: NewtonSystem | None, or_merit: bool = False) -> Move | None:
        """Backtrack until the filter accepts; with `or_merit`, descent in the merit function is enough too.

        The first trial gets second-order corrections if the Newton system is at hand.
        """
        merit, merit_slope = (self.sub.merit(self.it), self.sub.merit_slope(self.it, self.step)) if or_merit else (0, 0)
        for backtracks, alpha in enumerate(self._lengths(SHORTEST_STEP if or_merit else self._shortest())):
            if (trial := self._trial(self.step, alpha)) is None:
                continue
            move = self._finish(trial, self.step, alpha) if self.accepts(trial, alpha) else None
            if move is None and backtracks == 0 and newton is not None:
                move = self._corrected(newton, trial)
            if move is not None:
                self.remember(move.iterate, alpha)
                return move._replace(backtracks=backtracks)
            descends = or_merit and self.sub.merit(trial) <= merit + 1e-4 * alpha * merit_slope + self.noise
            if descends and (move := self._finish(trial, self.step, alpha)):
                return move._replace(backtracks=backtracks)
        return None

    def accepts(self, trial: Iterate, alpha: float) -> bool:
        """Conditions (18) to (20) against this search's iterate, and then the filter."""
        theta, phi = self.sub.measures(trial)
        if self.theta <= self.history.theta_min and self._promises_descent(alpha):
            progress = self._descends(phi, alpha)
        else:
            progress = theta <= (1 - GAMMA_THETA) * self.theta or phi <= self.phi - GAMMA_PHI * self.theta + self.noise
            progress &= phi - self.phi <= 1e5 * max(10.0, abs(self.phi))
        progress &= trial.point.violation <= self.most_violation
        allowed = progress and self.history.allows(theta, phi - self.noise)
        if not allowed:
            self.blocked = progress
        return allowed

    def remember(self, accepted: Iterate, alpha: float) -> None:
        """Add this search's iterate to the filter, unless the step was accepted for its descent."""
        self.history.note_blocking(self.blocked)
        if not (self._promises_descent(alpha) and self._descends(self.sub.measures(accepted)[1], alpha)):
            self.history.add(self.theta, self.phi)

    def _promises_descent(self, alpha: float) -> bool:
        """The switching condition (19)."""
        return self.slope < 0 and bool(alpha * np.power(-self.slope, S_PHI) > np.power(self.theta, S_THETA))

    def _descends(self, phi: float, alpha: float) -> bool:
        return phi <= self.phi + ETA * alpha * self.slope + self.noise

    def _shortest(self) -> float:
        """Equation (23): below this length the linear models predict no acceptable point."""
        alpha = GAMMA_THETA
        if self.slope < 0:
            alpha = min(alpha, GAMMA_PHI * self.theta / -self.slope)
            if self.theta <= self.history.theta_min:
                alpha = min(alpha, float(np.power(self.theta, S_THETA) / np.power(-self.slope, S_PHI)))
        return max(GAMMA_ALPHA * alpha, SHORTEST_STEP * self.longest)

    def _lengths(self, shortest: float) -> Iterator[float]:
        alpha = self.longest
        while True:
            yield alpha
            if not (alpha := alpha / 2) >= shortest:
                return

    def _corrected(self, newton: NewtonSystem, trial: Iterate) -> Move | None:
        """Second-order corrections, for a first trial that made the residual worse."""
        theta = self.sub.measures(trial)[0]
        if theta < self.theta or theta == 0:
            return None
        residual, alpha = self.sub.residual(self.it), self.longest
        for _ in range(MOST_CORRECTIONS):
            residual = alpha * residual + self.sub.residual(trial)
            if (step := newton.corrected_step(self.sub, residual)) is None:
                return None
            alpha = step_to_boundary(self.it.gaps, step.dgaps, self.keep)
            if (corrected := self._trial(step, alpha)) is None:
                return None
            if self.accepts(corrected, self.longest):
                return self._finish(corrected, step, alpha, "corrected")
            trial, previous, theta = corrected, theta, self.sub.measures(corrected)[0]
            if theta > 0.99 * previous:
                break
        return None

    def _trial(self, step: Step, alpha: float) -> Iterate | None:
        """The iterate after a step in w and y; z is left as it is."""
        it = self.it
        point = try_point(it.point.form, it.barrier.moved(it.point.w, alpha, step.dw))
        if point is None:
            return None
        return Iterate(it.barrier, point, it.y + alpha * step.dy, it.z, it.barrier.gaps(point.w))

    def _finish(self, trial: Iterate, step: Step, alpha: float, note: str = "") -> Move | None:
        """Step in z too. None if the derivatives do not exist."""
        if not trial.point.is_differentiable():
            return None
        dz = self.it.multiplier_change(step, self.sub.tau)
        trial.z = stepped_multipliers(self.it.z, dz, trial.gaps, self.sub.tau, self.keep)
        return Move(trial, alpha, note=note)
