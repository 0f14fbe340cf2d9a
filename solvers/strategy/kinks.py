"""Solve a model with kinks, such as abs, max and norms, through the problems that it offers in its place."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from solvers.control.run import Run
from solvers.control.stalls import PATIENCE
from solvers.control.tolerances import GAP_FACTOR
from solvers.control.verdict import Attempt, Outcome, best_of, carried_over, judge, judge_smoothed
from solvers.linalg.norms import largest
from solvers.model.equilibration import EXTREME
from solvers.model.reformulations import Instance
from solvers.model.start import clipped_start
from solvers.options import forms_hessian
from solvers.problem import Problem, Scaling
from solvers.result import Progress, Status
from solvers.stop import FORCED, Reason, Stop
from solvers.strategy.warm import lifted_start

TIGHTER = 1e-3
"""The tolerances shrink by this factor when the errors of many new rows add up to more than the user's allow."""
FAILURES = (Status.STALLED, Status.EVALUATION_ERROR, Status.ERROR)
CUT_SHORT = (Status.INTERRUPTED, Status.TIME_LIMIT, Status.ITERATION_LIMIT)

Strategy = Callable[[Run], Outcome]


def solve_without_kinks(run: Run, strategy: Strategy) -> Outcome:
    """The strategy's outcome on the smooth problem, judged on the user's model; or on that model, if there is none."""
    strategy = partial(_on_all_sides, strategy=partial(_minding_norms, strategy=strategy))
    try:
        if (lifted := lifted_problem(run)) is None:
            return strategy(run)
        model = lifted_start(lifted[0], run)
    except Stop as stop:
        return judge([Attempt(run, stop, [])])
    return _through(model, f"{run.note} {lifted[1]}", run, strategy, may_go_back=run.options.algorithm == "auto")


def _through(model: Instance, note: str, run: Run, strategy: Strategy, may_go_back: bool) -> Outcome:
    smooth = strategy(run.fork(note, model=model))
    outcome = judge_smoothed(smooth, model, run)
    if smooth.status is Status.SOLVED and outcome.status is not Status.SOLVED:
        options = run.options.replace(feas_tol=TIGHTER * run.options.feas_tol, opt_tol=TIGHTER * run.options.opt_tol)
        tolerances = replace(run.tolerances, feasibility=options.feas_tol, optimality=options.opt_tol)
        model = model.restarted(smooth.quality.x, smooth.quality.y)
        closer = strategy(run.fork("next: tighter tolerances", model=model, options=options, tolerances=tolerances))
        outcome = _better(outcome, judge_smoothed(closer, model, run))
    if outcome.status in FAILURES and may_go_back and not run.budget.is_spent():
        outcome = _better(outcome, strategy(run.fork("next: the model as it is stated")))
    return outcome


def _minding_norms(run: Run, strategy: Strategy) -> Outcome:
    """Norms stay as they are, unless one is seen to head for its kink, or the solve fails."""
    if (watch := run.model.ask("norm_watch", run.model)) is None:
        return strategy(run)

    def look(progress: Progress) -> None:
        if run.callback is not None:
            run.callback(progress)
        if watch.sees_a_kink(progress.x):
            raise Stop(Reason.INTERRUPTED)

    first = strategy(run.fork(run.note, callback=look))
    first = replace(first, stop=Stop(Reason.STALLED)) if watch.saw_a_kink else first
    if first.status not in (*FAILURES, Status.ACCEPTABLE):
        return first
    start = clipped_start(run.model)  # a norm is straight along its rays, so Newton's steps may have shot far out
    is_far = largest(first.quality.x) > EXTREME * max(1.0, largest(start))
    if (problem := watch.smoothed(start if is_far else first.quality.x)) is None:
        return first
    return _better(first, _through(offered(problem, run), f"next: {problem.summary}", run, strategy, watch.saw_a_kink))


def _on_all_sides(run: Run, strategy: Strategy) -> Outcome:
    """At a kink that is left, the gradient speaks for one side. A success stands only if the others are no better."""
    outcome, margin = strategy(run), GAP_FACTOR * run.tolerances.optimality  # a solution may leave so much to gain
    while outcome.success:
        is_better, point = partial(outcome.is_beaten_by, share=margin), outcome.quality
        for problem in run.model.ask("other_sides", run.model, point.x, point.y, run.tolerances.optimality) or ():
            side = offered(problem, run)
            across = run.fork("next: across a kink", most_iterations=PATIENCE, model=side, may_retry=False)
            there = carried_over(strategy(across), run, covers=False, lies_within=True)
            if there.ray is not None or is_better(there.quality):
                break
            if there.status in CUT_SHORT and (there.stop.reason in FORCED or run.budget.is_spent()):
                return Outcome.of(run, point._replace(optimality=math.nan), there.stop, "a kink has an untried side")
        else:
            break
        if not (outcome := there).success and there.ray is None:
            there = replace(there, stop=Stop(Reason.STALLED))
            later = strategy(run.fork("next: beyond the kink", model=run.model.restarted(*there.quality[:2])))
            outcome = there if later.success and not is_better(later.quality) else _better(there, later)
    return outcome


def offered(problem: Problem, run: Run) -> Instance:
    """A problem that the run's model offers, whose evaluations count as the run's."""
    return Instance(problem, run.options.scaling).changed(counts=run.counts, timers=run.budget.timers)


def lifted_problem(run: Run) -> tuple[Instance, str] | None:
    """The smooth problem for the run's bounds and start, and its summary for the log.

    It is kept while it `serves` the bounds. Its `data_for` gives the bounds, start and factors that go with the user's.
    """
    model, workspace = run.model, run.model.workspace
    if workspace.lifted is None or not workspace.lifted.inner.serves(model):
        with model.polling(run.budget.check_clock):
            if (problem := model.ask("smoothed", forms_hessian(run.options), model)) is None:
                return None
        vars(problem).update(problem.data_for(workspace.problem))  # its own workspace must not depend on this run
        workspace.lifted = offered(problem, run)
    data = workspace.lifted.inner.data_for(model)
    factors = data["scaling_factors"]
    data["scaling_factors"] = Scaling(*factors) if factors and run.options.scaling else None
    return workspace.lifted.changed(**data, counts=run.counts, timers=run.budget.timers), workspace.lifted.inner.summary


def _better(earlier: Outcome, later: Outcome) -> Outcome:
    """The better point. Unless it is a success, a limit that ended the later run is the reason for stopping."""
    if later.status in (Status.SOLVED, Status.UNBOUNDED):
        return later
    best = best_of([earlier, later])
    return later.at_point_of(best) if later.status in CUT_SHORT and not best.success else best
