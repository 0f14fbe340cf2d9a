"""Algorithm 3, whose loop serves the six variants of section 3.1.1 and the three of LANCELOT in section 3.2."""

from functools import partial

import numpy as np

from solvers.control.infeasibility import is_stationary
from solvers.control.run import Run
from solvers.control.stalls import FutilePenalty, Streak
from solvers.linalg.norms import largest
from solvers.methods.adaptive.acceptance import next_delta, take_step
from solvers.methods.adaptive.extensions import Extensions, needed_mu, with_restart
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.steering import steer
from solvers.methods.adaptive.subproblem import SubproblemSolver
from solvers.methods.adaptive.trial import subproblem_solver, trial_step
from solvers.methods.adaptive.updates import LancelotTargets, Targets
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.scaling import Scaled
from solvers.model.start import defined_start, scaled_for_start
from solvers.options import Options, quasi_newton_history
from solvers.stop import Reason

MOST_NULL_STEPS = 31
"""The run has stalled after this many steps in a row that are lost in rounding. mu has reached its floor by then."""
TRAPPED_FALL, TRAPPED_VIOLATION = 2e-3, 1e-2
"""A run that can begin again does so once mu has fallen by this factor without halving a violation above this. A
smaller violation can wait for large multipliers, and is no sign of a trap."""


def solve(problem: Scaled, run: Run) -> Reason:
    """Scale, add slacks, and run the variant that the options choose."""
    options, x = run.options, defined_start(problem)
    run.variant = variant_name(options)
    run.note = f"{run.note} {run.variant}"
    form = Form(scaled := scaled_for_start(problem, x, options), history=quasi_newton_history(options))
    y = np.zeros(form.rows) if scaled.y_start is None else scaled.y_start
    start = LocalModels(Point(form, form.project(form.with_slacks(x))), y)
    return with_restart(run, form, partial(algorithm_3, run, start, subproblem_solver(form, run)))


def variant_name(options: Options) -> str:
    safe = "-safe" if options.steering and options.safe_mu else ""
    if options.method == "lancelot":
        return f"lancelot-steering{safe}" if options.steering else "lancelot"
    return f"{'AAL' if options.steering else 'BAL'}-{'LS' if options.method == 'linesearch' else 'TR'}{safe}"


def algorithm_3(run: Run, local: LocalModels, solver: SubproblemSolver, mu: float, may_give_up: bool) -> Reason:
    """Steer mu, compute a step, search along it, and update the multipliers or mu."""
    options, extensions, delta = run.options, Extensions(run.options), 1.0
    targets = LancelotTargets(local, run) if options.method == "lancelot" else Targets(local, options)
    idle, trap = Streak(MOST_NULL_STEPS), FutilePenalty(TRAPPED_FALL, TRAPPED_VIOLATION)
    reason = report(run, local, mu)
    while reason is None:
        run.begin_iteration()
        first_mu, delta = mu, extensions.widened(delta, local, mu)
        trial = trial_step(local, steer(run, local, mu, delta, targets), solver, options, extensions.is_misled)
        if trial.sub.mu < mu and (mu := needed_mu(trial, targets.violation, options)) < trial.sub.mu:
            trial = trial_step(local, steer(run, local, mu, delta, targets), solver, options, extensions.is_misled)
        mu, taken = trial.sub.mu, take_step(local, trial, options)
        delta, local = next_delta(delta, taken), extensions.models_after(local, trial, taken)

        reason = report(run, local, mu, taken.length or None, "" if taken.length else "no move")
        run.check_divergence(local.point)
        if idle.reaches(taken.stationary) or (may_give_up and trap.is_seen(mu, local.point.violation)):
            return reason or Reason.STALLED

        y, mu = targets.update(local, mu, taken.stationary)
        if extensions.is_overdue(local, updated=y is not local.y or mu < first_mu):
            y, mu = targets.penalise(local, mu)
        local = local.with_estimate(y)
    return reason


def report(run: Run, local: LocalModels, mu: float, length: float | None = None, note: str = "") -> Reason | None:
    """Report the iterate, and give any reason to stop there: (18) for a solution, or (19) for infeasibility."""
    point, options, (y, f_l) = local.point, run.options, local.best_estimate(mu)
    run.report(point, y, error := largest(f_l), mu, note, step_length=length)
    if point.violation <= options.feas_tol:
        near = error <= options.opt_tol * max(1.0, largest(point.gradient))
        return Reason.CONVERGED if near and run.is_solved(point, y) else None
    infeasible = mu <= options.mu_min and is_stationary(point, options.opt_tol * min(1.0, point.violation), 1.0)
    return Reason.STUCK_INFEASIBLE if infeasible else None
