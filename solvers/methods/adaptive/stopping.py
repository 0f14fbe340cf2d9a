"""Report each iterate, and apply the paper's stopping tests: (18) for a solution, and (19) for infeasibility."""

from solvers.control.divergence import check_divergence
from solvers.control.infeasibility import is_stationary
from solvers.control.run import Run
from solvers.control.stalls import Streak
from solvers.control.verdict import grade_point
from solvers.linalg.norms import largest
from solvers.methods.adaptive.acceptance import Taken
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.updates import better_estimate
from solvers.result import Status

MOST_NULL_STEPS = 31
"""The run has stalled after this many steps in a row that are lost in rounding. mu has reached its floor by then."""


class StoppingTests:
    """Each test gives the reason to stop, or None to go on."""

    def __init__(self, run: Run, start: LocalModels) -> None:
        self.run, self.first_objective, self.idle = run, start.point.f, Streak(MOST_NULL_STEPS)

    def at_start(self, local: LocalModels, mu: float, length: float | None = None, note: str = "") -> Status | None:
        point, options = local.point, self.run.options
        y, f_l = better_estimate(local, mu)
        self.run.report(point, y, error := largest(f_l), mu, note, step_length=length)
        if point.violation <= options.feas_tol:
            near = error <= options.opt_tol * max(1.0, largest(point.gradient))
            return Status.SOLVED if near and grade_point(self.run, point, y) is Status.SOLVED else None
        infeasible = mu <= options.mu_min and is_stationary(point, options.opt_tol * min(1.0, point.violation), 1.0)
        return Status.INFEASIBLE if infeasible else None

    def after_step(self, local: LocalModels, mu: float, taken: Taken) -> Status | None:
        status = self.at_start(local, mu, taken.length or None, "" if taken.length else "no move")
        check_divergence(self.run, local.point, self.first_objective)
        return status or (Status.STALLED if self.idle.reaches(taken.stationary) else None)
