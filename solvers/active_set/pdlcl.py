"""Gill and Robinson (2012), section 5.2: the outer loop of pdbcl, on the elastic subproblem (5.4)."""

from dataclasses import replace

import numpy as np

from solvers.active_set.box import Ending, minimise, projected_newton_step
from solvers.active_set.elastic import ElasticMerit, ElasticSystem
from solvers.active_set.merit import State
from solvers.active_set.monitor import Monitor, scaled_start
from solvers.active_set.pdbcl import outer_loop
from solvers.norms import largest
from solvers.reformulations import Reformulation
from solvers.result import Status
from solvers.run import Run

FIRST_WEIGHT = 1e2
MOST_WEIGHT = 1e4
WEIGHT_SHRINK = 0.1
SMOOTHING = 1e-2
"""eta, as a share of mu."""
MOST_PASSES = 4


def solve(problem: Reformulation, run: Run) -> Status:
    start = scaled_start(problem, run)
    monitor = Monitor(run, start, run.options.mu0)
    return outer_loop(monitor, start, ElasticSubproblems(monitor).solve)


class ElasticSubproblems:
    """Solves (5.4), and keeps sigma: it falls after a miss, towards pdbcl, and follows Delta y after a success."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self.system = monitor, ElasticSystem(monitor.problem, monitor.run)
        self.weight, self.next_weight = 0.0, FIRST_WEIGHT

    def solve(self, start: State, tolerance: float, missed: bool) -> tuple[State, Ending]:
        """The method of multipliers on the rows linearised at the start, until they hold to the tolerance."""
        self.weight = WEIGHT_SHRINK * self.weight if missed else self.next_weight / (1 + 1 / start.merit.mu)
        m = start.merit
        merit = ElasticMerit(
            m.problem, self.system, m.y_e, m.mu, m.nu, m.dual_bound,
            base=start.sample, weight=self.weight, eta=SMOOTHING * m.mu, dy=np.zeros(len(m.y_e)),
        )  # fmt: skip
        state = start
        for _ in range(MOST_PASSES):
            first = merit.state(state.sample, state.y)
            state, ending = minimise(first, tolerance, self.monitor.observe, take_step=projected_newton_step)
            dy = merit.state(state.sample, state.y).dy
            if ending is not Ending.CONVERGED or merit.eta * largest(dy - merit.dy) <= tolerance:
                break
            merit = replace(merit, dy=dy)
        self.next_weight = min(1 + largest(dy), MOST_WEIGHT)
        return state, ending
