"""Algorithm 3, and with it the trust-region and the basic methods: the six variants of section 3.1.1."""

import math
from functools import partial

import numpy as np

from solvers.control.divergence import check_divergence
from solvers.control.run import Candidate, Run, Stop
from solvers.linalg.norms import largest
from solvers.methods.adaptive.acceptance import Outcome, Trial, is_negligible, line_search, trust_region
from solvers.methods.adaptive.direct import ProjectedNewton
from solvers.methods.adaptive.models import LocalModels, hessian_operator
from solvers.methods.adaptive.steering import Steered, Steering
from solvers.methods.adaptive.subproblem import ProjectedCg, Subproblem, SubproblemSolver
from solvers.methods.adaptive.updates import Targets, better_estimate
from solvers.model.form import Point, StandardForm
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import scaled_by_gradients
from solvers.model.start import defined_start
from solvers.options import Options
from solvers.problem import EPSILON
from solvers.result import Progress, Status

FORCING = 1e-2
"""A subproblem is solved to this share of the optimality error."""
LARGEST_DELTA = 1e30
MEMORY = 5
"""A step that had to be cut counts against the model for this many iterations."""
RESTART = 1e-4
"""The factor on mu0 for a second run from the start."""
MOST_IDLE = 30
"""The run has stalled after this many iterations in a row whose steps are lost in rounding."""


def variant_name(options: Options) -> str:
    family = "AAL" if options.steering else "BAL"
    acceptance = "LS" if options.method == "linesearch" else "TR"
    return f"{family}-{acceptance}" + ("-safe" if options.steering and options.safe_mu else "")


def solve(problem: Reformulation, run: Run) -> Status:
    """Run the method. If a light first penalty let the objective lead it into a trap, begin again with a heavy one."""
    options = run.options
    run.variant = variant_name(options)
    start = _start(problem, run)
    solver = (ProjectedCg if options.step == "cg" else ProjectedNewton)(start.point.form, run)
    try:
        status = _iterate(run, start, solver, options.mu0, run.variant)
    except Stop as stop:
        if stop.status is not Status.STALLED:
            raise
        status = stop.status
    heavier = max(options.mu_min, RESTART * options.mu0)
    if status is not Status.SOLVED and options.extensions and len(start.y) and heavier < options.mu0:
        return _iterate(run, start, solver, heavier, "restart")
    return status


def _iterate(run: Run, local: LocalModels, solver: SubproblemSolver, mu: float, note: str) -> Status:
    """Algorithm 3."""
    options, steering, targets = run.options, Steering(run), Targets(local, run.options)
    accept = line_search if options.method == "linesearch" else trust_region
    delta, idle, misled, first_objective = 1.0, 0, 0, local.point.f

    status = _report(run, local, mu, note=note)
    while status is None:
        run.begin_iteration()
        steered = steering.steer(local, mu, delta, targets.violation)
        mu = steered.mu
        run.counts.steering_decreases += steered.decreases

        trial = trial_step(local, steered, solver, options, options.extensions and misled > 0)
        noise = EPSILON * float(local.point.c @ local.point.c)
        stationary = not trial.predicted > noise or is_negligible(trial.step, local.point)
        outcome = Outcome(local.point, 0.0, 1.0) if stationary else accept(local, trial, options)
        stationary |= accept is line_search and not outcome.length
        delta = max(delta, 1.0) if stationary else min(LARGEST_DELTA, delta * outcome.delta_factor)
        misled = MEMORY if outcome.length < 1 else misled - 1
        if outcome.length:
            local = local.after(outcome.point, trial.step, mu, options.extensions)

        status = _report(run, local, mu, steered.decreases, outcome.length, "" if outcome.length else "no move")
        check_divergence(run, local.point, first_objective)
        if (idle := idle + 1 if stationary else 0) > MOST_IDLE:
            return status or Status.STALLED

        update = targets.adaptive_update if steering.is_on(mu) else targets.basic_update
        y, mu = update(local, mu, stationary)
        if y is not local.y:
            local = LocalModels(local.point, y, local.forecast)
    return status


def _start(problem: Reformulation, run: Run) -> LocalModels:
    """Scale by G, and add slacks."""
    x = defined_start(problem)
    scaled = scaled_by_gradients(problem, x, run.options.max_gradient if run.options.scaling else math.inf)
    form = StandardForm(scaled)
    y = np.zeros(form.rows) if scaled.y_start is None else scaled.y_start
    return LocalModels(Point(form, form.project(form.with_slacks(x))), y)


def trial_step(local: LocalModels, steered: Steered, solver: SubproblemSolver, options: Options, misled: bool) -> Trial:
    """An approximate solution of (10) that satisfies (13a); the Cauchy step at worst.

    The paper's model lacks the curvature of the violated rows. If it misled the last step, the minimiser of the
    Newton model is tried first. The test (13a) is on the paper's model either way.
    """
    mu, model, cauchy = steered.mu, steered.model, steered.cauchy
    box = local.box.within(steered.radius)
    tolerance = FORCING * min(largest(local.f_al(mu)), mu * largest(better_estimate(local, mu)[1]))
    pi = local.pi(mu) if local.forecast is None or options.model == "newton" else local.forecast
    for newton in [True] if options.model == "newton" else [True, False] if misled else [False]:
        multipliers = pi if newton else local.y
        hessian = hessian_operator(local.point, multipliers) if newton else local.hessian
        quadratic = local.quadratic(mu, hessian)
        sub = Subproblem(quadratic, box, tolerance, local.point, multipliers, hessian, steered.most_violation)
        step = solver.improve(sub, cauchy.step)
        if (predicted := model.decrease(step)) >= options.step_share * cauchy.decrease:
            correction = partial(solver.correction, sub, step) if options.extensions else None
            return Trial(step, predicted, mu, steered.radius, correction)
    return Trial(*cauchy, mu, steered.radius)


def _report(
    run: Run, local: LocalModels, mu: float, steered: int = 0, length: float = 0.0, note: str = ""
) -> Status | None:
    """Report the iterate with the multipliers of (15), and apply the stopping tests (18) and (19)."""
    point, options = local.point, run.options
    y, f_l = better_estimate(local, mu)
    progress = Progress(
        iteration=run.counts.iterations,
        objective=point.f / point.form.problem.objective_factor,
        violation=point.violation,
        optimality=largest(f_l),
        mu=mu,
        steered=steered,
        step_length=length or None,
        note=note,
    )
    run.report(Candidate(point.form.problem, point.x, y), progress)
    if point.violation <= options.feas_tol:
        slope = max(1.0, largest(point.gradient))
        solved = progress.optimality <= options.opt_tol * slope and run.grade_latest() is Status.SOLVED
        return Status.SOLVED if solved else None
    infeasible = mu <= options.mu_min and largest(local.f_feas) <= options.opt_tol * min(1.0, point.violation)
    return Status.INFEASIBLE if infeasible else None
