"""Report each iterate, and apply the paper's stopping tests: (18) for a solution, and (19) for infeasibility."""

from solvers.control.infeasibility import is_stationary
from solvers.control.run import Run
from solvers.control.stalls import FutilePenalty, Streak
from solvers.linalg.norms import largest
from solvers.methods.adaptive.acceptance import Taken
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.updates import better_estimate
from solvers.stop import Reason

MOST_NULL_STEPS = 31
"""The run has stalled after this many steps in a row that are lost in rounding. mu has reached its floor by then."""
TRAPPED_FALL, TRAPPED_VIOLATION = 2e-3, 1e-2
"""A run that can begin again does so once mu has fallen by this factor without halving a violation above this. A
smaller violation can wait for large multipliers, and is no sign of a trap."""


class StoppingTests:
    """Each test gives the reason to stop, or None to go on."""

    def __init__(self, run: Run, may_give_up: bool) -> None:
        self.run, self.idle = run, Streak(MOST_NULL_STEPS)
        self.trap = FutilePenalty(TRAPPED_FALL, TRAPPED_VIOLATION) if may_give_up else None

    def at_start(self, local: LocalModels, mu: float, length: float | None = None, note: str = "") -> Reason | None:
        point, options = local.point, self.run.options
        y, f_l = better_estimate(local, mu)
        self.run.report(point, y, error := largest(f_l), mu, note, step_length=length)
        if point.violation <= options.feas_tol:
            near = error <= options.opt_tol * max(1.0, largest(point.gradient))
            return Reason.CONVERGED if near and self.run.is_solved(point, y) else None
        infeasible = mu <= options.mu_min and is_stationary(point, options.opt_tol * min(1.0, point.violation), 1.0)
        return Reason.STUCK_INFEASIBLE if infeasible else None

    def after_step(self, local: LocalModels, mu: float, taken: Taken) -> Reason | None:
        reason = self.at_start(local, mu, taken.length or None, "" if taken.length else "no move")
        self.run.check_divergence(local.point)
        trapped = self.trap is not None and self.trap.is_seen(mu, local.point.violation)
        return reason or (Reason.STALLED if self.idle.reaches(taken.stationary) or trapped else None)
