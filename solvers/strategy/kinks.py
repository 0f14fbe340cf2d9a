"""Solve a model with convex kinks, such as abs and max, through the smooth problem that it offers in its place."""

from collections.abc import Callable
from dataclasses import replace

from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, best_of, judge, judge_smoothed
from solvers.model.reformulations import Instance
from solvers.options import forms_hessian
from solvers.problem import Scaling, Smoothed
from solvers.result import Status
from solvers.stop import Stop
from solvers.strategy.warm import lifted_start

TIGHTER = 1e-3
"""The tolerances shrink by this factor when the errors of many new rows add up to more than the user's allow."""
FAILURES = (Status.STALLED, Status.EVALUATION_ERROR, Status.ERROR)


def solve_without_kinks(run: Run, strategy: Callable[[Run], Outcome]) -> Outcome:
    """The strategy's outcome on the smooth problem, judged on the user's model; or on that model, if there is none."""
    try:
        if (lifted := _lifted(run)) is None:
            return strategy(run)
        model = lifted_start(lifted[0], run)
    except Stop as stop:
        return judge([Attempt(run, stop, [])])

    smooth = strategy(run.fork(f"{run.note} {lifted[1]}", model=model))
    outcome = judge_smoothed(smooth, model, run)
    if smooth.status is Status.SOLVED and outcome.status is not Status.SOLVED:
        options = run.options.replace(feas_tol=TIGHTER * run.options.feas_tol, opt_tol=TIGHTER * run.options.opt_tol)
        tolerances = replace(run.tolerances, feasibility=options.feas_tol, optimality=options.opt_tol)
        model = model.restarted(smooth.quality.x, smooth.quality.y)
        closer = strategy(run.fork("next: tighter tolerances", model=model, options=options, tolerances=tolerances))
        outcome = _better(outcome, judge_smoothed(closer, model, run))
    if outcome.status in FAILURES and run.options.algorithm == "auto" and not run.budget.is_spent():
        outcome = _better(outcome, strategy(run.fork("next: the model as it is stated")))
    return outcome


def _lifted(run: Run) -> tuple[Instance, str] | None:
    """The smooth problem for the run's bounds and start, and its summary. It is built anew only if they ask for it."""
    model, workspace = run.model, run.model.workspace
    if (offer := getattr(model.inner, "smoothed", None)) is None:
        return None
    if workspace.lifted is None or not workspace.lifted[0].serves(model):
        with model.polling(run.budget.check_clock):
            problem: Smoothed | None = offer(forms_hessian(run.options), model)
        if problem is None:
            return None
        vars(problem).update(
            problem.data_for(workspace.problem)
        )  # what its workspace finds must not depend on this run
        workspace.lifted = problem, Instance(problem, run.options.scaling)
    problem, own = workspace.lifted
    assert problem is not None
    data = problem.data_for(model)
    factors = data["scaling_factors"] and run.options.scaling and Scaling(*data["scaling_factors"])
    spending = {"counts": run.counts, "timers": run.budget.timers}
    return own.changed(**data | {"scaling_factors": factors or None}, **spending), problem.summary


def _better(earlier: Outcome, later: Outcome) -> Outcome:
    """The better point. Unless it is a success, a limit that ended the later run is the reason for stopping."""
    if later.status in (Status.SOLVED, Status.UNBOUNDED):
        return later
    best = best_of([earlier, later])
    is_cut_short = later.status in (Status.INTERRUPTED, Status.TIME_LIMIT, Status.ITERATION_LIMIT)
    return later.at_point_of(best) if is_cut_short and not best.success else best
