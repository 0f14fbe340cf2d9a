"""Tell a run that is slow from one that is getting nowhere. Each method picks its tests and their constants."""

import math
from dataclasses import dataclass

OBJECTIVE_GAIN = 1e-3
"""A fall of the objective by this share is headway, at a point whose violation is at most this too."""
SMALL_VIOLATION = 1e-6
"""Below this, a falling violation is no headway: it may be all that a stuck run still achieves."""
PATIENCE = 150
"""A run that others may follow gives way after so many iterations without headway."""
SLOW_SHARE = 0.9
"""Work that leaves more than this share of an error is getting nowhere."""
VIOLATION_DROP, ERROR_DROP = 0.7, 0.5
"""The shares of their best values that these must fall to. Converging runs do far better, and wandering ones worse."""
STAGNANT = 1e-9
"""Objectives that agree to this share differ only by the noise of the evaluations."""


@dataclass
class Streak:
    """Counts the iterations in a row of which something is true, such as that they got nowhere."""

    most: float
    length: int = 0

    def reaches(self, holds: bool) -> bool:
        """Take in one iteration, and say whether the streak is now as long as `most`."""
        self.length = self.length + 1 if holds else 0
        return self.length >= self.most


@dataclass
class Headway:
    """The last iteration that clearly beat all before it: in its violation, its error or its objective."""

    iteration: int
    violation: float = math.inf
    error: float = math.inf
    objective: float = math.inf

    def note(self, iteration: int, objective: float, violation: float, optimality: float) -> None:
        """Take in an iterate of a minimisation."""
        if self.violation > SMALL_VIOLATION and violation < VIOLATION_DROP * self.violation:
            self.iteration, self.violation = iteration, violation
        if (error := max(violation, optimality)) < ERROR_DROP * self.error:
            self.iteration, self.error = iteration, error
        if violation <= OBJECTIVE_GAIN and objective + OBJECTIVE_GAIN * abs(objective) < self.objective:
            self.iteration, self.objective = iteration, objective


@dataclass
class Stagnation:
    """Sees iterates that only wander within the noise of the evaluations."""

    objective: float
    error: float = math.inf
    idle: int = 0

    def count(self, objective: float, error: float) -> int:
        """Take in an iterate. Returns how many in a row have kept the objective and failed to halve the error."""
        self.idle += 1
        if error < ERROR_DROP * self.error or abs(objective - self.objective) > STAGNANT * abs(self.objective):
            self.objective, self.error, self.idle = objective, error, 0
        return self.idle


class FutilePenalty:
    """Sees mu fall by a factor while a violation that is not small fails to halve."""

    def __init__(self, fall: float, small: float) -> None:
        self.fall, self.small = fall, small
        self.mu = self.violation = math.inf
        """mu when the violation last halved, and the largest violation since."""

    def is_seen(self, mu: float, violation: float) -> bool:
        """Take in an iterate."""
        if violation < 0.5 * self.violation or violation <= self.small:
            self.mu, self.violation = mu, violation
        self.violation = max(self.violation, violation)
        return mu < self.fall * self.mu


class Crawl:
    """Sees so many short steps in a row that together leave more than a share of the violation."""

    def __init__(self, steps: int, short: float, share: float) -> None:
        self.steps, self.short, self.share = steps, short, share
        self.violations: list[float] = []

    def note(self, length: float, violation: float) -> None:
        self.violations = [*self.violations[1 - self.steps :], violation] if length < self.short else []

    def is_seen(self) -> bool:
        seen = self.violations
        return len(seen) >= self.steps and seen[-1] > max(SMALL_VIOLATION, self.share * seen[0])
