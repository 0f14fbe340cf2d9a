"""Gill and Robinson (2012), section 5.1: minimise M within bounds on x and y, and update as LANCELOT does."""

from collections.abc import Callable

import numpy as np

from solvers.control.run import Run
from solvers.control.stalls import Streak
from solvers.linalg.norms import largest
from solvers.methods.active_set.box import MOST_FAILURES, has_failed, minimise
from solvers.methods.active_set.merit import Merit, State
from solvers.methods.active_set.progress import Tracker, scaled_start
from solvers.model.scaling import Scaled
from solvers.stop import Reason

RESET_POWER = 0.1
TIGHTEN_POWER = 0.9
"""The violation target is mu to the first power after mu falls, and shrinks by mu to the second after a success."""

InnerSolver = Callable[[State, float, bool], tuple[State, Reason]]
"""Takes the start of a subproblem, its tolerance, and whether the last one missed its violation target."""


def solve(problem: Scaled, run: Run) -> Reason:
    tracker = Tracker(run, scaled_start(problem, run), run.options.mu0)
    return outer_loop(tracker, lambda state, tolerance, _: minimise(state, tolerance, tracker.observe))


def outer_loop(tracker: Tracker, solve_subproblem: InnerSolver) -> Reason:
    """Update y_e if a subproblem meets its violation target, and lower mu if not."""
    options, point, y, y_e = tracker.run.options, tracker.start, tracker.y_start, tracker.y_start
    mu, failures, missed, stuck = options.mu0, Streak(MOST_FAILURES), False, False
    tolerance, target = min(mu, 0.1), min(mu, 0.1) ** RESET_POWER
    while mu > options.mu_min:
        gamma = max(1 / mu, options.multiplier_max)
        merit = Merit(point.form, tracker.system, np.clip(y_e, -gamma, gamma), mu, options.nu, gamma)
        state, ending = solve_subproblem(merit.state(point, np.clip(y, -gamma, gamma)), tolerance, missed)
        violation = largest(state.r)
        if ending is not Reason.RAN_AWAY:
            point, y = state.point, state.multipliers[-1]
            stuck = failures.reaches(has_failed(state, ending, tolerance, tracker.feasible))
        missed = ending is Reason.RAN_AWAY or violation > max(target, tracker.feasible)
        if missed:
            mu *= options.gamma_mu
            tolerance, target = min(mu, 0.1), min(mu, 0.1) ** RESET_POWER
        else:
            y_e = state.multipliers[0]
            tolerance, target = tolerance * min(mu, 0.1), target * min(mu, 0.1) ** TIGHTEN_POWER
        if violation > tracker.feasible:
            tolerance = max(tolerance, options.opt_tol)
        tracker.report(point, y, y_e, mu=mu, note="" if missed else "update")
        if stuck or tracker.is_locally_infeasible(point):
            break
    return tracker.give_up(point)
