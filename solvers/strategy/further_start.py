"""One solve of a search, from a start other than the user's, and the report that it sends home."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, Self

import numpy as np

from solvers.control.budget import Budget
from solvers.control.run import Run
from solvers.control.verdict import Outcome, better_start
from solvers.model.reformulations import Reformulation
from solvers.problem import Smoothed, Vector
from solvers.result import Counts, Progress, Status, Timers
from solvers.strategy.fallback import NEARLY_SOLVED

Strategy = Callable[[Run], Outcome]

PATIENCE = 150
"""Iterations without headway. auto sets its own; a chosen method would otherwise spend max_iter on a hopeless start."""


class Restartable(Reformulation):
    """The user's model from any start. The smooth problem that it offers in its place is built only once."""

    def __init__(self, inner: Reformulation, offer: Callable[[bool], Smoothed | None] | None = None) -> None:
        super().__init__(inner)
        self._declared, self._offer, self._is_moved = inner, offer or cache(inner.smoothed), False

    def starting_at(self, x: Vector) -> "Restartable":
        model = Restartable(self._declared, self._offer)
        model.x_start, model.y_start, model.start_is_central, model._is_moved = x, None, False, True
        return model

    def smoothed(self, lift_sums: bool) -> Smoothed | None:
        smooth = self._offer(lift_sums)
        return _MovedSmooth(smooth, self.x_start) if smooth is not None and self._is_moved else smooth


class _MovedSmooth(Reformulation):
    """The further variables keep their starts. Their rows bring them to the new values of their terms."""

    def __init__(self, inner: Smoothed, x: Vector) -> None:
        super().__init__(inner)
        self.x_start, self.y_start, self.summary = np.append(x, inner.x_start[len(x) :]), None, inner.summary


@dataclass(frozen=True)
class Report:
    """An Outcome without its run, which holds the model and so cannot be pickled; and what the solve spent."""

    findings: dict[str, Any]
    method: str
    variant: str
    mu: float
    attempts: list[str]
    counts: Counts
    timers: Timers
    history: list[Progress]
    """The iterations that the callback has yet to see."""

    @classmethod
    def of(cls, outcome: Outcome, history: list[Progress]) -> Self:
        run = outcome.run
        findings = {entry.name: getattr(outcome, entry.name) for entry in fields(outcome) if entry.name != "run"}
        spent = run.counts, run.budget.timers
        return cls(findings, run.method, run.variant, run.mu, run.attempts, *spent, history)

    def outcome(self, run: Run) -> Outcome:
        run = run.fork("", attempts=self.attempts)
        run.method, run.variant, run.mu = self.method, self.variant, self.mu
        return Outcome(run=run, **self.findings)


def with_own_budget(run: Run, **changes: Any) -> Run:
    """A run that has max_iter to itself, and its own counts and attempts. The deadlines are the search's."""
    budget: Budget = replace(run.budget, counts=Counts(), timers=Timers(), **changes)
    return replace(run, budget=budget, attempts=[])


def solve_from(run: Run, strategy: Strategy, model: Restartable, note: str, best: Outcome) -> Outcome:
    """One attempt, since most starts lead nowhere new. Only one that stops at a promising point gets the retries."""
    run = replace(run, warnings=[])  # The user's start has given those that concern the model.
    outcome = strategy(run.fork(note, model=model, patience=PATIENCE, may_retry=False))
    if _is_promising(outcome, best) and not run.budget.is_spent():
        resumed = strategy(run.fork(f"{note} resumed", model=model.starting_at(outcome.quality.x)))
        return better_start(resumed, outcome)
    return outcome


def _is_promising(outcome: Outcome, best: Outcome) -> bool:
    """Whether it fell short of a status at a nearly feasible point that would be the best so far."""
    point = outcome.quality
    if outcome.status not in (Status.STALLED, Status.ITERATION_LIMIT) or not point.violation <= NEARLY_SOLVED:
        return False
    if not best.quality.violation <= NEARLY_SOLVED:
        return True
    gain = best.rank[-1] - outcome.rank[-1]
    return gain > NEARLY_SOLVED * max(1.0, abs(best.quality.objective))
