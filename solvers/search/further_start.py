"""One solve of a search, from a start other than the user's; and what the outcomes of two starts come to."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from solvers.control.run import Run
from solvers.control.stalls import PATIENCE
from solvers.control.tolerances import NEARLY_SOLVED
from solvers.control.verdict import Outcome, best_of
from solvers.problem import Vector
from solvers.result import Counts, Progress, Status, Timers

Strategy = Callable[[Run], Outcome]

SAME_OBJECTIVE = 10
"""Optima are the same if their objectives agree to this many times the tolerances of `acceptable`."""


class Report(NamedTuple):
    """What a solve sends home: its outcome, what it spent, and the iterations that the callback has yet to see."""

    outcome: Outcome
    attempts: list[str]
    counts: Counts
    timers: Timers
    history: list[Progress]

    @classmethod
    def of(cls, outcome: Outcome, run: Run, history: list[Progress] | None = None) -> "Report":
        return cls(outcome, run.attempts, run.counts, run.budget.timers, history or [])


def with_own_budget(run: Run, **changes: Any) -> Run:
    """A run that has max_iter to itself, and its own counts and attempts. The deadlines are the search's."""
    own: dict[str, Any] = {"counts": Counts(), "timers": Timers()}
    return replace(run, model=run.model.changed(**own), budget=replace(run.budget, **own, **changes), attempts=[])


def solve_from(run: Run, strategy: Strategy, x: Vector, note: str, best: Outcome) -> Outcome:
    """One attempt, since most starts lead nowhere new. Only one that stops at a promising point gets the retries."""
    run = replace(run, warnings=[])  # The user's start has given those that concern the model.
    outcome = strategy(run.fork(note, model=run.model.restarted(x), patience=PATIENCE, may_retry=False))
    if _is_promising(outcome, best) and not run.budget.is_spent():
        resumed = strategy(run.fork(f"{note} resumed", model=run.model.restarted(outcome.quality.x)))
        return better_start(resumed, outcome, run)
    return outcome


def _is_promising(outcome: Outcome, best: Outcome) -> bool:
    """Whether it fell short of a status at a nearly feasible point that would be the best so far."""
    point = outcome.quality
    if outcome.status not in (Status.STALLED, Status.ITERATION_LIMIT) or not point.violation <= NEARLY_SOLVED:
        return False
    gain = best.rank[-1] - outcome.rank[-1]
    return not best.quality.violation <= NEARLY_SOLVED or gain > NEARLY_SOLVED * max(1.0, abs(best.quality.objective))


def better_start(earlier: Outcome, later: Outcome, run: Run) -> Outcome:
    """What the outcomes of two starts on one model support together. In a tie it is the earlier.

    A local solution is one even if the model is unbounded elsewhere. A feasible point rules out `infeasible`.
    """
    pair = earlier, later
    if earlier.success and later.success:
        best, other = sorted(pair, key=lambda outcome: outcome.rank[-1])
        is_surer = other.status is Status.SOLVED and best.status is not Status.SOLVED
        return other if is_surer and same_optimum(other, run)(best.quality.objective, other.quality.objective) else best
    best = best_of(pair)
    if best.success:
        return best
    is_feasible = best.tolerances.hold_rows(best.quality)
    standing = (Status.UNBOUNDED,) if is_feasible else (Status.UNBOUNDED, Status.INFEASIBLE)
    return next((outcome for status in standing for outcome in pair if outcome.status is status), best)


def same_optimum(outcome: Outcome, run: Run) -> Callable[[float, float], bool]:
    """The test of whether two objectives of the outcome's model differ by no more than the tolerances leave open."""
    point, loose = outcome.quality, run.tolerances.loosened
    tolerance = SAME_OBJECTIVE * max(loose.feasibility, loose.optimality)
    unit = point.unit
    return lambda f, g: math.isclose(f, g, rel_tol=tolerance, abs_tol=tolerance * unit)
