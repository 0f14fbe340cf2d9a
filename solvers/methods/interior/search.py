"""The filter line search of Waechter and Biegler (2006), applied to a subproblem.

theta is the 1-norm of the subproblem's constraint residual, and phi is its objective.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from solvers.control.stalls import SMALL_VIOLATION
from solvers.control.tolerances import ARMIJO, ROUGHLY
from solvers.linalg.norms import combined, largest, step_to_boundary
from solvers.methods.interior._barrier import stepped_multipliers
from solvers.methods.interior.iterate import Iterate, Step, Subproblem
from solvers.methods.interior.newton import NewtonSystem
from solvers.model.point import try_point
from solvers.problem import EPSILON

GAMMA_THETA, GAMMA_PHI, ETA = 1e-5, 1e-8, 1e-8
"""The margins by which a step must lower theta or phi, and Armijo's share. These and the next are the paper's."""
S_THETA, S_PHI, GAMMA_ALPHA = 1.1, 2.3, 0.05
"""The powers in the switching condition, and the safety factor on the shortest step."""
POWER_RANGE = 1e130
"""Within this and its reciprocal, those powers neither overflow nor vanish."""
THETA_MIN, THETA_MAX = 1e-4, 1e4
"""Multiples of the first theta: below one, steps must descend in phi if they can; above the other, none is taken."""
MOST_CORRECTIONS, CORRECTION_GAIN = 4, 0.99
"""Second-order corrections go on while each cuts theta to this share."""
LEAST_KEEP = 0.01
"""A step leaves each gap this share of itself, or the share tau if that is less."""
SHORTEST_STEP = 1e-14
"""A search on the merit function goes down to this length."""
NOISE, TINY = 10 * EPSILON, 1e-30
"""A change by this share, or by this much, is rounding. A step counts as that only if the rows are roughly met."""
QUIET_SLOPE = 1e-7
"""A change of phi by this share of its size may be only cancellation within the objective."""


@dataclass(slots=True)
class Move:
    """An accepted step."""

    iterate: Iterate
    length: float
    backtracks: int = 0
    note: str = ""
    size: float | None = None
    """The largest entry of the whole step."""
    dual_length: float | None = None

    def noted(self, note: str) -> Self:
        self.note = note
        return self


class Filter:
    """Pairs (theta, phi) that later iterates must improve on."""

    def __init__(self, first_theta: float) -> None:
        self.theta_max, self.theta_min = THETA_MAX * max(1.0, first_theta), THETA_MIN * max(1.0, first_theta)
        self.entries: list[tuple[float, float]] = []

    def allows(self, theta: float, phi: float) -> bool:
        return theta <= self.theta_max and (not self.entries or all(theta < t or phi <= p for t, p in self.entries))

    def add(self, theta: float, phi: float) -> None:
        theta, phi = (1 - GAMMA_THETA) * theta, phi - GAMMA_PHI * theta
        self.entries = [(t, p) for t, p in self.entries if t < theta or p < phi]
        self.entries.append((theta, phi))

    def clear(self) -> None:
        self.entries.clear()


class LineSearch:
    """The search along one Newton step."""

    def __init__(self, it: Iterate, sub: Subproblem, step: Step, history: Filter) -> None:
        self.it, self.sub, self.step, self.history = it, sub, step, history
        self.keep = min(LEAST_KEEP, sub.tau)
        self.longest = step_to_boundary(it.gaps, step.dgaps, self.keep)
        (self.theta, self.phi), self.slope = sub.measures(it), sub.slope(it, step)
        self.noise = NOISE * abs(self.phi)
        is_descent = self.slope < -1 / POWER_RANGE
        self.switch = (
            min(self.theta, POWER_RANGE) ** S_THETA / min(-self.slope, POWER_RANGE) ** S_PHI if is_descent else math.inf
        )
        """The switching condition (19): beyond this length, the predicted fall in phi outweighs the present theta."""
        self.most_violation = math.inf

    def is_tiny(self) -> bool:
        """Whether the step is lost in the rounding of w, so that no test can judge it."""
        w = self.it.point.w
        if self.theta > ROUGHLY or largest(self.step.dw) > NOISE * largest(w) + TINY:
            return False
        return bool(np.all(np.abs(self.step.dw) <= NOISE * np.abs(w) + TINY))

    def is_in_noise(self) -> bool:
        """Whether the step promises so little that cancellation within the objective could hide it."""
        return self.theta <= SMALL_VIOLATION and abs(self.slope) <= QUIET_SLOPE * max(1.0, abs(self.phi))

    def full_step(self) -> Move | None:
        """The longest step, whatever it does to theta and phi."""
        trial = self._trial(self.step, self.longest)
        return None if trial is None else self._finish(trial, self.step, self.longest)

    def instead(self, step: Step) -> Move | None:
        """Another step, taken whole if the filter accepts it. With the rows met, it owes a descent as this one does."""
        other = LineSearch(self.it, self.sub, step, self.history)
        if self.theta <= self.history.theta_min and self.slope < 0 <= other.slope:
            return None
        if (trial := self._trial(step, other.longest)) is None or not other.accepts(trial, other.longest):
            return None
        other.remember(trial, other.longest)
        return self._finish(trial, step, other.longest)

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
            elif or_merit and self.sub.merit(trial) <= merit + ARMIJO * alpha * merit_slope + self.noise:
                move = self._finish(trial, self.step, alpha)
            if move is not None:
                move.backtracks = backtracks
                return move
        return None

    def accepts(self, trial: Iterate, alpha: float) -> bool:
        """Whether the trial lowers theta or phi enough, their (18) to (20), and the filter allows it."""
        theta, phi = self.sub.measures(trial)
        if self.theta <= self.history.theta_min and alpha > self.switch:
            progress = self._descends(phi, alpha)
        else:
            progress = theta <= (1 - GAMMA_THETA) * self.theta or phi <= self.phi - GAMMA_PHI * self.theta + self.noise
        return (
            progress and trial.point.violation <= self.most_violation and self.history.allows(theta, phi - self.noise)
        )

    def remember(self, accepted: Iterate, alpha: float) -> None:
        """Add this search's iterate to the filter, unless the step was accepted for its descent."""
        if not (alpha > self.switch and self._descends(self.sub.measures(accepted)[1], alpha)):
            self.history.add(self.theta, self.phi)

    def _descends(self, phi: float, alpha: float) -> bool:
        return phi <= self.phi + ETA * alpha * self.slope + self.noise

    def _shortest(self) -> float:
        """Equation (23): below this length the linear models predict no acceptable point."""
        alpha = GAMMA_THETA
        if self.slope < 0:
            alpha = min(alpha, GAMMA_PHI * self.theta / -self.slope)
            if self.theta <= self.history.theta_min:
                alpha = min(alpha, self.switch)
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
            if theta > CORRECTION_GAIN * previous:
                break
        return None

    def _trial(self, step: Step, alpha: float) -> Iterate | None:
        """The iterate after a step in w and y."""
        it = self.it
        point = try_point(it.point.form, it.barrier.moved(it.point.w, alpha, step.dw))
        return Iterate(it.barrier, point, combined(1.0, it.y, alpha, step.dy)) if point else None

    def _finish(self, trial: Iterate, step: Step, alpha: float, note: str = "") -> Move | None:
        """Step in z too. None if the derivatives do not exist."""
        if not trial.point.is_differentiable():
            return None
        dz = self.it.multiplier_change(step, self.sub.tau)
        dual_length = step_to_boundary(self.it.z, dz, self.keep)
        trial.with_multipliers(stepped_multipliers(self.it.z, dz, trial.gaps, self.sub.tau, dual_length))
        return Move(trial, alpha, 0, note, largest(step.dw), dual_length)
