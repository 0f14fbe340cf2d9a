"""Algorithm 3, and with it the trust-region and the basic methods: the six variants of section 3.1.1.

What goes beyond the paper is in extensions.py.
"""

from functools import partial

import numpy as np

from solvers.control.run import Run
from solvers.methods.adaptive.acceptance import next_delta, take_step
from solvers.methods.adaptive.extensions import Extensions, with_restart
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.steering import Steering
from solvers.methods.adaptive.step_choice import subproblem_solver
from solvers.methods.adaptive.stopping import StoppingTests
from solvers.methods.adaptive.subproblem import SubproblemSolver
from solvers.methods.adaptive.trial import trial_step
from solvers.methods.adaptive.updates import Targets
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.scaling import Scaled
from solvers.model.start import defined_start, scaled_for_start
from solvers.options import quasi_newton_history
from solvers.stop import Reason


def solve(problem: Scaled, run: Run) -> Reason:
    """Scale, add slacks, and run the variant that the options choose."""
    options, x = run.options, defined_start(problem)
    family, acceptance = "AAL" if options.steering else "BAL", "LS" if options.method == "linesearch" else "TR"
    run.variant = f"{family}-{acceptance}" + ("-safe" if options.steering and options.safe_mu else "")
    run.note = f"{run.note} {run.variant}"
    form = Form(scaled := scaled_for_start(problem, x, options), history=quasi_newton_history(options))
    y = np.zeros(form.rows) if scaled.y_start is None else scaled.y_start
    start = LocalModels(Point(form, form.project(form.with_slacks(x))), y)
    solver = subproblem_solver(form, run)
    return with_restart(run, form, partial(algorithm_3, run, start, solver))


def algorithm_3(run: Run, local: LocalModels, solver: SubproblemSolver, mu: float, may_give_up: bool) -> Reason:
    """Steer mu, compute a step, search along it, and update the multipliers or mu."""
    options, extensions = run.options, Extensions(run.options)
    steering, targets, stopping = Steering(run), Targets(local, options), StoppingTests(run, may_give_up)
    update = targets.adaptive_update if options.steering else targets.basic_update
    delta = 1.0
    reason = stopping.at_start(local, mu)
    while reason is None:
        run.begin_iteration()
        first_mu, delta = mu, extensions.widened(delta, local, mu)
        steered = steering.steer(local, mu, delta, targets.violation)
        mu = steered.mu

        trial = trial_step(local, steered, solver, options, extensions.is_misled)
        taken = take_step(local, trial, options)
        delta = next_delta(delta, taken)
        local = extensions.models_after(local, trial, taken)
        reason = stopping.after_step(local, mu, taken)

        y, mu = update(local, mu, taken.stationary)
        if extensions.is_overdue(local, updated=y is not local.y or mu < first_mu):
            y, mu = targets.penalise(local, mu)
        local = local.with_estimate(y)
    return reason
