"""algorithm=auto: when `interior` fails, go on with other settings, starts and methods, and keep the best result.

Every attempt spends from the one budget of iterations and time, and gives way when it stops making headway.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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


class Retry(NamedTuple):
    """One further attempt. `changes` gives the fields of the Run that differ, knowing the best outcome so far."""

    name: str
    changes: Callable[[Run, Outcome], dict[str, object]]


def _heavy_penalty(run: Run, best: Outcome) -> dict[str, object]:
    """For a light penalty that let the objective lead the iterates astray."""
    return {"options": run.options.replace(mu0=HEAVY_MU)}


def _algencan(run: Run, best: Outcome) -> dict[str, object]:
    """For sets with no interior, and rows whose linearisations mislead."""
    return {"options": run.options.replace(algorithm="algencan")}


def _algencan_from_best(run: Run, best: Outcome) -> dict[str, object]:
    """For a point that the barrier keeps from settling."""
    return _algencan(run, best) | {"model": restarted(run.model, best.quality.x)}


def _rescaled(run: Run, best: Outcome) -> dict[str, object]:
    """For a start whose gradients and sizes are not those near the solution."""
    model = restarted(run.model, x := best.quality.x)
    if run.options.scaling:
        model.scaling_factors = Scaling(1.0, np.ones(len(best.quality.y)), 1 / np.maximum(1.0, np.abs(x)))
    return {"model": model}


def _moved_start(run: Run, best: Outcome) -> dict[str, object]:
    """For a start that is symmetric, or in the wrong valley."""
    model = run.model
    x = clipped(model.x_start, model.x_lower, model.x_upper)
    return {"model": restarted(model, x + MOVE * np.maximum(1.0, np.abs(x)) * irregular(len(x)))}


def _plain_start(run: Run, best: Outcome) -> dict[str, object]:
    """For a start that is far out, or next to a pole, as the default of zero often is. This one is near 1."""
    model = run.model
    x = 1 + 0.1 * irregular(len(model.x_start))
    return {"model": restarted(model, pushed_inside(x, model.x_lower, model.x_upper, MOVE))}


def _from_best(run: Run, best: Outcome) -> dict[str, object]:
    """For a run that was only slow: it gets all that is left, however little headway it makes."""
    return {"model": restarted(run.model, best.quality.x, best.quality.y), "patience": None}


HEAVY = Retry("interior with a heavy penalty", _heavy_penalty)
ALGENCAN = Retry("algencan", _algencan)
POLISH = Retry("algencan from the best point", _algencan_from_best)
RESCALED = Retry("interior rescaled at the best point", _rescaled)
MOVED = Retry("interior from a moved start", _moved_start)
PLAIN = Retry("interior from a start near 1", _plain_start)
LAST = Retry("interior from the best point", _from_best)


def best_attempt(run: Run) -> Outcome:
    """The outcome of the chosen method; with auto, the best of the attempts that it took."""
    if run.options.algorithm != "auto":
        return attempt(run)
    budget = run.options.max_iter
    first = attempt(run.fork(run.note, most_iterations=max(FIRST_ITERATIONS, budget / 2), patience=PATIENCE))
    if first.status in (*SETTLED, Status.EVALUATION_ERROR) or run.budget.is_spent() or _is_proof(run, first):
        return first
    outcomes = [first]
    run.attempts.append(f"interior: {_ending(first)}")
    for retry in _retries(run, first):
        most = budget if retry is LAST else max(LATER_ITERATIONS, budget / 6)
        changes = {"patience": PATIENCE} | retry.changes(run, best_of(outcomes))
        outcomes.append(latest := attempt(run.fork(f"next: {retry.name}", most_iterations=most, **changes)))
        run.attempts.append(f"{retry.name}: {_ending(latest)}")
        verdicts = sum(outcome.status is Status.INFEASIBLE for outcome in outcomes)
        if latest.status in SETTLED or run.budget.is_spent() or (verdicts >= VERDICTS and not any_feasible(outcomes)):
            break
    return conclude_attempts(run, outcomes)


def _retries(run: Run, first: Outcome) -> list[Retry]:
    """The retries in the order that suits the first failure."""
    if first.status is Status.INFEASIBLE:
        return [ALGENCAN, MOVED, PLAIN, RESCALED, HEAVY]
    order = [HEAVY, ALGENCAN, RESCALED, MOVED, PLAIN] if run.model.c_lower.size else [RESCALED, MOVED, ALGENCAN, PLAIN]
    if first.quality.within(NEARLY_SOLVED, NEARLY_SOLVED):
        return [POLISH, *order, LAST]
    return [*order, POLISH, LAST]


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


def _ending(outcome: Outcome) -> str:
    return outcome.status.replace("_", " ")
