"""The way in: check the bounds, hand the problem to the right strategy, and put its outcome into words."""

import math
import time
from collections.abc import Callable

import numpy as np

from solvers.control.budget import Budget
from solvers.control.measures import Tolerances
from solvers.control.run import Run
from solvers.control.verdict import Outcome, judge_bounds
from solvers.linalg.norms import largest
from solvers.model.branches import Pairs
from solvers.model.reformulations import as_declared
from solvers.options import Options, unused_option_warnings
from solvers.problem import Problem
from solvers.result import Evidence, Optimum, Progress, Result, Status, result_code
from solvers.strategy.derivatives import prepare_derivatives
from solvers.strategy.fallback import best_attempt
from solvers.strategy.kinks import solve_without_kinks

MESSAGES = {
    Status.SOLVED: "optimal solution found",
    Status.ACCEPTABLE: "solved to acceptable_tol; no more progress was possible",
    Status.INFEASIBLE: "locally infeasible; check the constraints, or try another start",
    Status.UNBOUNDED: "the objective appears unbounded; check for a missing bound or constraint",
    Status.INTERRUPTED: "interrupted; a solve started from this point and its duals goes on from here",
    Status.TIME_LIMIT: "time limit reached; raise max_time or max_cpu_time",
    Status.ITERATION_LIMIT: "iteration limit reached; raise max_iter, or try another start",
    Status.STALLED: "stalled short of the tolerances; rescale the model, or try another start or a larger tol",
    Status.EVALUATION_ERROR: "the model cannot be evaluated; give a start and bounds that keep it defined",
    Status.ERROR: "the method failed; try another algorithm",
}


def solve(
    problem: Problem,
    options: Options,
    callback: Callable[[Progress], None] | None = None,
    interrupted: Callable[[], bool] | None = None,
    largest_violation: float = math.inf,
    may_fork: bool = False,
) -> Result:
    """Solve the problem. Every outcome is a Result. `interrupted` is polled, and stops the run when it is true.

    `largest_violation` is Ipopt's constr_viol_tol: no row of a solved model is off by more, whatever its bounds.
    `may_fork` says that the process is ours, so that multistart may fork it even if the option threads is not given.
    """
    started = time.perf_counter()
    tolerances, budget = Tolerances.of(options, largest_violation), Budget.starting_now(options, interrupted)
    run = Run(as_declared(problem, options.scaling), options, tolerances, budget, callback)
    with np.errstate(all="ignore"):
        outcome, starts, optima = _search(run, may_fork)
    best = outcome.quality
    detail = f" ({outcome.detail})" if outcome.detail else ""
    what, semicolon, advice = MESSAGES[outcome.status].partition(";")
    return Result(
        status=outcome.status,
        code=result_code(outcome.status, tolerances.hold_rows(best)),
        message=what + detail + semicolon + advice,
        method=outcome.run.method,
        variant=outcome.run.variant,
        attempts=tuple(run.attempts),
        x=best.x,
        y=np.nan_to_num(best.y),
        z_lower=np.nan_to_num(best.z_lower),
        z_upper=np.nan_to_num(best.z_upper),
        objective=best.objective,
        violation=best.violation,
        optimality=best.optimality,
        mu=outcome.run.mu,
        counts=run.counts,
        seconds=time.perf_counter() - started,
        evaluation_seconds=run.budget.timers.evaluations,
        linear_algebra_seconds=run.budget.timers.linear_algebra,
        warnings=(*unused_option_warnings(options), *dict.fromkeys(run.warnings)),
        evidence=_evidence(outcome),
        starts=starts,
        optima=optima,
        exception=outcome.exception,
    )


def _search(run: Run, may_fork: bool) -> tuple[Outcome, tuple[Status, ...], tuple[Optimum, ...]]:
    if (settled := judge_bounds(run) or prepare_derivatives(run)) or run.options.multistart < 2:
        return settled or _from_one_start(run), (), ()
    from solvers.strategy.multistart import search

    return search(run, _from_one_start, may_fork)


def _from_one_start(run: Run) -> Outcome:
    return solve_without_kinks(run, _outcome)


def _outcome(run: Run) -> Outcome:
    if (complements := run.model.complements) is None:
        return best_attempt(run)
    from solvers.strategy.complementarity import solve_with_complementarity

    return solve_with_complementarity(run, Pairs(run.model, complements))


def _evidence(outcome: Outcome) -> Evidence:
    ray, conflict = outcome.ray, outcome.conflict
    return Evidence(
        absolute_violation=outcome.quality.absolute_violation,
        gap=outcome.quality.gap,
        ray=None if ray is None else ray / largest(ray),
        feasible_point=None if outcome.anchor is None else outcome.anchor.x,
        conflict=None if conflict is None else conflict.weights / largest(conflict.weights),
        agreeing_attempts=outcome.agreeing,
    )
