"""Solve a model with convex kinks, such as abs and max, through the smooth problem that it offers in its place."""

from collections.abc import Callable
from dataclasses import replace

from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, best_of, judge, judge_smoothed
from solvers.model.reformulations import as_declared, restarted
from solvers.options import forms_hessian
from solvers.result import Status
from solvers.stop import Stop

TIGHTER = 1e-3
"""The tolerances shrink by this factor when the errors of many new rows add up to more than the user's allow."""
FAILURES = (Status.STALLED, Status.EVALUATION_ERROR, Status.ERROR)


def solve_without_kinks(run: Run, strategy: Callable[[Run], Outcome]) -> Outcome:
    """The strategy's outcome on the smooth problem, judged on the user's model; or on that model, if there is none."""
    try:
        with run.model.polling(run.budget.check_clock):
            problem = run.model.smoothed(lift_sums=forms_hessian(run.options))
        if problem is None:
            return strategy(run)
        from solvers.strategy.kink_duals import starting_duals

        model = as_declared(problem, run.options.scaling)
        model.y_start = starting_duals(model, len(run.model.c_lower), run.budget)
    except Stop as stop:
        return judge([Attempt(run, stop, [])])

    smooth = strategy(run.fork(f"{run.note} {problem.summary}", model=model))
    outcome = judge_smoothed(smooth, run)
    if smooth.status is Status.SOLVED and outcome.status is not Status.SOLVED:
        options = run.options.replace(feas_tol=TIGHTER * run.options.feas_tol, opt_tol=TIGHTER * run.options.opt_tol)
        tolerances = run.tolerances._replace(feasibility=options.feas_tol, optimality=options.opt_tol)
        model = restarted(model, smooth.quality.x, smooth.quality.y)
        closer = strategy(run.fork("next: tighter tolerances", model=model, options=options, tolerances=tolerances))
        outcome = _better(outcome, judge_smoothed(closer, run))
    if outcome.status in FAILURES and run.options.algorithm == "auto" and not run.budget.is_spent():
        outcome = _better(outcome, strategy(run.fork("next: the model as it is stated")))
    return outcome


def _better(earlier: Outcome, later: Outcome) -> Outcome:
    """The better point. Unless it is a success, a limit that ended the later run is the reason for stopping."""
    if later.status in (Status.SOLVED, Status.UNBOUNDED):
        return later
    best = best_of([earlier, later])
    is_cut_short = later.status in (Status.INTERRUPTED, Status.TIME_LIMIT, Status.ITERATION_LIMIT)
    return replace(later, quality=best.quality, run=best.run) if is_cut_short and not best.success else best
