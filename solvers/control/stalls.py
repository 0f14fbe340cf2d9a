"""Tell a run that is slow from one that is getting nowhere."""

import math

OBJECTIVE_GAIN = 1e-3
"""A fall of the objective by this share counts as headway."""
SMALL_VIOLATION = 1e-6
NEARLY_FEASIBLE = 1e-3


class Headway:
    """The last iteration that clearly beat all before it: in its violation, its error or its objective."""

    def __init__(self, iteration: int) -> None:
        self.iteration = iteration
        self.violation = self.error = self.objective = math.inf

    def note(self, iteration: int, objective: float, violation: float, optimality: float) -> None:
        """Take in an iterate of a minimisation."""
        if self.violation > SMALL_VIOLATION and violation < 0.7 * self.violation:
            self.iteration, self.violation = iteration, violation
        if (error := max(violation, optimality)) < 0.5 * self.error:
            self.iteration, self.error = iteration, error
        if violation <= NEARLY_FEASIBLE and objective + OBJECTIVE_GAIN * abs(objective) < self.objective:
            self.iteration, self.objective = iteration, objective
