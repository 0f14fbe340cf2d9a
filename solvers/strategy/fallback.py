"""algorithm=auto: when `interior` fails, go on with other settings, starts and methods, and keep the best result.

Every attempt spends from the one budget of iterations and time, and gives way when it stops making headway.
"""

from enum import StrEnum

import numpy as np

from solvers.control.measures import Quality
from solvers.control.run import Run
from solvers.control.verdict import Outcome, any_feasible, best_of, conclude_attempts
from solvers.linalg.norms import clipped
from solvers.model.reformulations import restarted
from solvers.model.start import irregular, pushed_inside
from solvers.problem import Scaling
from solvers.result import Status
from solvers.strategy.attempt import attempt

GIVES_UP = (Status.INTERRUPTED, Status.TIME_LIMIT, Status.ERROR)
SETTLED = (Status.SOLVED, Status.ACCEPTABLE, Status.UNBOUNDED, *GIVES_UP)
PATIENCE = 150
"""An attempt gives way after this many iterations without headway."""
FIRST_ITERATIONS = 1500
LATER_ITERATIONS = 500
"""The most for one attempt: these, or a half and a sixth of a larger max_iter."""
NEARLY_SOLVED = 1e-3
"""A first attempt that ends with errors this small is polished before any other is tried."""
VERDICTS = 4
"""This many attempts must end locally infeasible before the rest are skipped."""
HEAVY_MU = 1e-12
MOVE = 0.3
"""A moved start differs from the user's by up to this share of each entry."""


class Retry(StrEnum):
    """One further attempt, by its name in the log."""

    HEAVY = "interior with a heavy penalty"
    """For a light penalty that let the objective lead the iterates astray."""
    ALGENCAN = "algencan"
    """For sets with no interior, and rows whose linearisations mislead."""
    POLISH = "algencan from the best point"
    """For a point that the barrier keeps from settling."""
    RESCALED = "interior rescaled at the best point"
    """For a start whose gradients and sizes are not those near the solution."""
    MOVED = "interior from a moved start"
    """For a start that is symmetric, or in the wrong valley."""
    PLAIN = "interior from a start near 1"
    """For a start that is far out, or next to a pole, as the default of zero often is."""
    LAST = "interior from the best point"
    """For a run that was only slow: it gets all that is left, however little headway it makes."""


def _prepared(run: Run, retry: Retry, best: Quality) -> Run:
    """The run of a retry, knowing the best point so far."""
    model, options, most = run.model, run.options, max(LATER_ITERATIONS, run.options.max_iter / 6)
    match retry:
        case Retry.HEAVY:
            options = options.replace(mu0=HEAVY_MU)
        case Retry.ALGENCAN | Retry.POLISH:
            options = options.replace(algorithm="algencan")
            model = restarted(model, best.x) if retry is Retry.POLISH else model
        case Retry.RESCALED:
            model, sizes = restarted(model, best.x), np.maximum(1.0, np.abs(best.x))
            model.scaling_factors = Scaling(1.0, np.ones(len(best.y)), 1 / sizes) if options.scaling else None
        case Retry.MOVED:
            x = clipped(model.x_start, model.x_lower, model.x_upper)
            model = restarted(model, x + MOVE * np.maximum(1.0, np.abs(x)) * irregular(len(x)))
        case Retry.PLAIN:
            x = 1 + 0.1 * irregular(len(best.x))
            model = restarted(model, pushed_inside(x, model.x_lower, model.x_upper, MOVE))
        case Retry.LAST:
            return run.fork(f"next: {retry}", model=restarted(model, best.x, best.y))
    return run.fork(f"next: {retry}", most_iterations=most, model=model, options=options, patience=PATIENCE)


def best_attempt(run: Run) -> Outcome:
    """The outcome of the chosen method; with auto, the best of the attempts that it took."""
    if run.options.algorithm != "auto":
        return attempt(run)
    most = max(FIRST_ITERATIONS, run.options.max_iter / 2)
    first = attempt(run.fork(run.note, most_iterations=most, patience=PATIENCE))
    if first.status in (*SETTLED, Status.EVALUATION_ERROR) or run.budget.is_spent() or _is_proof(run, first):
        return first
    outcomes = [first]
    run.attempts.append(f"interior: {first.status.replace('_', ' ')}")
    for retry in _retries(run, first):
        outcomes.append(latest := attempt(_prepared(run, retry, best_of(outcomes).quality)))
        run.attempts.append(f"{retry}: {latest.status.replace('_', ' ')}")
        verdicts = sum(outcome.status is Status.INFEASIBLE for outcome in outcomes)
        if latest.status in SETTLED or run.budget.is_spent() or (verdicts >= VERDICTS and not any_feasible(outcomes)):
            break
    return conclude_attempts(run, outcomes)


def _retries(run: Run, first: Outcome) -> list[Retry]:
    """The retries in the order that suits the first failure."""
    heavy, algencan, polish, rescaled, moved, plain, last = Retry
    if first.status is Status.INFEASIBLE:
        return [algencan, moved, plain, rescaled, heavy]
    order = [heavy, algencan, rescaled, moved, plain] if run.model.c_lower.size else [rescaled, moved, algencan, plain]
    return [polish, *order, last] if first.quality.within(NEARLY_SOLVED, NEARLY_SOLVED) else [*order, polish, last]


def _is_proof(run: Run, outcome: Outcome) -> bool:
    """Whether the outcome is infeasible with rows that look linear, so that no other start could do better."""
    if outcome.status is not Status.INFEASIBLE:
        return False
    model, x = run.model, outcome.quality.x
    other = clipped(x + np.maximum(1.0, np.abs(x)) * irregular(len(x)), model.x_lower, model.x_upper)
    opposite = clipped(2 * x - other, model.x_lower, model.x_upper)
    try:
        return all(np.array_equal(model.jacobian(x), model.jacobian(point)) for point in (other, opposite))
    except ArithmeticError:
        return False
