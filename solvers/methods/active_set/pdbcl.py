"""Gill and Robinson (2012), section 5.1: minimise M within bounds on x and y, and update as LANCELOT does."""

from collections.abc import Callable

import numpy as np

from solvers.control.run import Run
from solvers.linalg.norms import largest
from solvers.methods.active_set.box import Ending, has_failed, minimise, projected_newton_step
from solvers.methods.active_set.merit import Merit, State
from solvers.methods.active_set.monitor import Monitor, scaled_start
from solvers.methods.active_set.sample import Sample
from solvers.model.reformulations import Reformulation
from solvers.result import Status

RESET_POWER = 0.1
TIGHTEN_POWER = 0.9
"""The violation target is mu to the first power after mu falls, and shrinks by mu to the second after a success."""
MOST_FAILURES = 3

SubproblemSolver = Callable[[State, float, bool], tuple[State, Ending]]
"""Takes the start of a subproblem, its tolerance, and whether the last one missed its violation target."""


def solve(problem: Reformulation, run: Run) -> Status:
    start = scaled_start(problem, run)
    monitor = Monitor(run, start, run.options.mu0)

    def solve_subproblem(state: State, tolerance: float, _: bool) -> tuple[State, Ending]:
        return minimise(state, tolerance, monitor.observe, take_step=projected_newton_step)

    return outer_loop(monitor, start, solve_subproblem)


def outer_loop(monitor: Monitor, sample: Sample, solve_subproblem: SubproblemSolver) -> Status:
    """Update y_e if a subproblem meets its violation target, and lower mu if not."""
    options = monitor.run.options
    y = y_e = monitor.y_start
    mu, failures, missed = options.mu0, 0, False
    tolerance, target = min(mu, 0.1), min(mu, 0.1) ** RESET_POWER
    while mu > options.mu_min and failures < MOST_FAILURES:
        gamma = max(1 / mu, options.multiplier_max)
        merit = Merit(sample.problem, monitor.system, np.clip(y_e, -gamma, gamma), mu, options.nu, gamma)
        state, ending = solve_subproblem(merit.state(sample, np.clip(y, -gamma, gamma)), tolerance, missed)
        violation = largest(state.r)
        if ending is not Ending.RUNAWAY:
            sample, y = state.sample, state.multipliers[-1]
            failures = failures + 1 if has_failed(state, ending, tolerance, monitor.feasible) else 0
        missed = ending is Ending.RUNAWAY or violation > max(target, monitor.feasible)
        if missed:
            mu *= options.gamma_mu
            tolerance, target = min(mu, 0.1), min(mu, 0.1) ** RESET_POWER
        else:
            y_e = state.multipliers[0]
            tolerance, target = tolerance * min(mu, 0.1), target * min(mu, 0.1) ** TIGHTEN_POWER
        if violation > monitor.feasible:
            tolerance = max(tolerance, options.opt_tol)
        monitor.report(sample, y, y_e, mu=mu, note="" if missed else "update")
        if monitor.is_locally_infeasible(sample, options.opt_tol):
            break
    return monitor.give_up(sample, mu)
