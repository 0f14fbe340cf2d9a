"""Gill and Robinson (2012), section 5.2: the outer loop of pdbcl, on the elastic subproblem (5.4)."""

from dataclasses import replace

import numpy as np

from solvers.control.run import Run
from solvers.linalg.norms import largest
from solvers.methods.active_set.box import Ending, minimise
from solvers.methods.active_set.elastic import ElasticMerit, ElasticSystem
from solvers.methods.active_set.merit import State
from solvers.methods.active_set.pdbcl import outer_loop
from solvers.methods.active_set.progress import Tracker, scaled_start
from solvers.model.scaling import Scaled
from solvers.stop import Reason

FIRST_WEIGHT = 1e2
MOST_WEIGHT = 1e4
"""The first and the largest weight sigma on the violation of the linearised rows."""
LEAST_WEIGHT = 1e-3
"""A slow subproblem with a smaller sigma drops its linearised rows, which leaves that of pdbcl."""
WEIGHT_SHRINK = 0.1
SMOOTHING = 0.1
"""The penalty parameter eta of the linearised rows, as a share of mu."""
MOST_PASSES = 4
MOST_STEPS = 15
"""A pass that takes more has left the linearisation behind."""


def solve(problem: Scaled, run: Run) -> Reason:
    tracker = Tracker(run, scaled_start(problem, run), run.options.mu0)
    return outer_loop(tracker, ElasticSubproblems(tracker).solve)


class ElasticSubproblems:
    """Solves the elastic subproblems, and keeps the weight sigma of their linearised rows.

    It falls after a missed target, which moves the method towards pdbcl, and follows Delta y after a success.
    """

    def __init__(self, tracker: Tracker) -> None:
        self.observe, self.system = tracker.observe, ElasticSystem(tracker.start.form.problem, tracker.run.budget)
        self.weight, self.next_weight = 0.0, FIRST_WEIGHT

    def solve(self, state: State, tolerance: float, missed: bool) -> tuple[State, Ending]:
        """Linearise and solve. Whenever that proves slow, linearise again with a smaller sigma."""
        outer = state.merit
        self.weight = WEIGHT_SHRINK * self.weight if missed else self.next_weight / (1 + 1 / outer.mu)
        while True:
            merit = ElasticMerit(
                outer.form, self.system, outer.y_e, outer.mu, outer.nu, outer.dual_bound,
                base=state.point, weight=self.weight, eta=SMOOTHING * outer.mu, dy=np.zeros(len(outer.y_e)),
            )  # fmt: skip
            state, ending = self._impose_rows(merit, state, tolerance)
            if ending is not Ending.OUT_OF_ITERATIONS:
                return state, ending
            if self.weight < LEAST_WEIGHT:
                return minimise(outer.state(state.point, state.y), tolerance, self.observe)
            self.weight *= WEIGHT_SHRINK

    def _impose_rows(self, merit: ElasticMerit, state: State, tolerance: float) -> tuple[State, Ending]:
        """The method of multipliers on the linearised rows, until they hold to the tolerance."""
        for _ in range(MOST_PASSES):
            state, ending = minimise(merit.state(state.point, state.y), tolerance, self.observe, MOST_STEPS)
            dy = merit.state(state.point, state.y).dy
            if ending is not Ending.CONVERGED or merit.eta * largest(dy - merit.dy) <= tolerance:
                break
            merit = replace(merit, dy=dy)
        self.next_weight = min(1 + largest(dy), MOST_WEIGHT)
        return state, ending
