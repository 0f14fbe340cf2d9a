"""Solve from the user's start and from further ones, and keep the best. docs/strategy.md#multistart has the method.

A start is drawn in the light of a fixed number of earlier ones, and the outcomes are taken in the order of the starts.
So the answer, the counts and the log are the same however many solves run side by side.
"""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

from solvers.control.divergence import is_ordinary
from solvers.control.run import Run
from solvers.control.stalls import PATIENCE
from solvers.control.tolerances import NEARLY_SOLVED
from solvers.control.verdict import Attempt, Outcome, best_of, judge
from solvers.linalg.team import default_threads
from solvers.problem import Vector
from solvers.result import Counts, Optimum, Progress, Status, Timers
from solvers.search.sampling import moved_start, spread_start
from solvers.stop import Reason, Stop

KNOWN_SHARE = 2 / 3
"""A start is drawn from the best point of this share of the starts before it. The others may still be running."""
WORTH_A_FORK = 0.03
"""Seconds. A fork costs about a third of this, mostly in copying pages, so shorter solves run one after another."""
SAME_OBJECTIVE = 10
"""Optima are the same if their objectives agree to this many times the tolerances of `acceptable`."""
ENDS_THE_SEARCH = {Status.INTERRUPTED: Reason.INTERRUPTED, Status.TIME_LIMIT: Reason.TIME_LIMIT}

Strategy = Callable[[Run], Outcome]


class Report(NamedTuple):
    """What a solve sends home: its outcome, what it spent, and the iterations that the callback has yet to see."""

    outcome: Outcome
    attempts: list[str]
    counts: Counts
    timers: Timers
    history: list[Progress]


def search(run: Run, strategy: Strategy, may_fork: bool) -> tuple[Outcome, tuple[Status, ...], tuple[Optimum, ...]]:
    """The best outcome, how each start ended, and the optima. The run gets all they spent, and the best's attempts."""
    starts = _Starts(run, strategy)
    starts.solve_all(run.options.threads or (default_threads() if may_fork else 1))
    best, made = starts.best[-1], len(starts.endings)
    if starts.stop is not None:
        best = replace(best, stop=Stop(starts.stop))  # what its evidence supports still stands
    notes = [best.detail, f"the best of {made} starts" * (best.success and made > 1)]
    if starts.stop is not None and best.status not in ENDS_THE_SEARCH:
        notes.append(f"the search was cut short: {starts.stop}")
    if best.success and starts.endings[-1] is Status.UNBOUNDED:
        notes.append("but the objective is unbounded elsewhere")
        run.warnings.append(f"start {made} showed that the objective is unbounded; check for a missing bound")
    return replace(best, detail=", ".join(filter(None, notes))), tuple(starts.endings), starts.optima()


class _Starts:
    """The starts of one search, numbered from 0, which is the user's."""

    def __init__(self, run: Run, strategy: Strategy) -> None:
        self.run, self.strategy, self.endings = run, strategy, list[Status]()
        self.objectives: dict[int, float] = {}
        """Of the starts that succeeded."""
        self.best: list[Outcome] = []
        """After each start, the best outcome so far."""
        self.stop: Reason | None = None
        self.is_proved = False
        """Whether the last start settled the matter for all others."""

    def solve_all(self, workers: int) -> None:
        """One after another, until the solves prove long enough to run side by side."""
        total, started = self.run.options.multistart, time.perf_counter()
        self._take(self._solve(0))
        while (made := len(self.endings)) < total and self._may_go_on():
            if workers > 1 and made < total - 1 and time.perf_counter() - started > WORTH_A_FORK * made:
                self._solve_side_by_side(workers)
                workers = 1  # Starts are left only if a fork was refused.
            else:
                self._take(self._solve(made))

    def _solve_side_by_side(self, workers: int) -> None:
        from solvers.search.forks import Forks

        upcoming, total, arrived = len(self.endings), self.run.options.multistart, dict[int, Report | None]()
        with closing(Forks(self.run.budget)) as forks:
            while not self.is_proved:
                while upcoming < total and len(forks.children) < workers and _known(upcoming) <= len(self.endings):
                    task = partial(self._solve, upcoming, interrupted=forks.must_stop, threads=1)
                    if not (self._may_go_on() and forks.start(upcoming, task)):
                        break
                    upcoming += 1
                if not forks.children:
                    return
                if not self._may_go_on() and self.stop is Reason.INTERRUPTED:
                    forks.stop[0] = 1  # They see the deadline themselves.
                arrived |= forks.collect()
                while len(self.endings) in arrived and not self.is_proved:
                    self._take(arrived.pop(len(self.endings)) or self._lost(), share=1 / workers)

    def _solve(self, number: int, **budget_in_fork: Any) -> Report:
        """Each start has max_iter to itself, and its own counts and attempts. The deadlines are the search's."""
        own: dict[str, Any] = {"counts": Counts(), "timers": Timers()}
        run, budget, history = self.run, replace(self.run.budget, **own, **budget_in_fork), list[Progress]()
        tell = history.append if budget_in_fork else self._tell
        run = replace(run, model=run.model.changed(**own), budget=budget, attempts=[], callback=run.callback and tell)
        outcome = self._further(number, run) if number else self.strategy(replace(run, note=f"{run.note} start 1"))
        return Report(outcome, run.attempts, budget.counts, budget.timers, history)

    def _further(self, number: int, run: Run) -> Outcome:
        """Spread starts and moves take turns. Until there is a feasible point to move from, all are spread."""
        best, model, seed = self.best[_known(number) - 1], self.run.model, run.options.seed
        if run.tolerances.loosened.hold_rows(best.quality) and is_ordinary(run.model, best.quality.x):
            turn, is_move = divmod(number - 1, 2)
            x = (moved_start if is_move else spread_start)(model, best.quality.x, seed, turn)
        else:
            x = spread_start(model, model.x_start, seed, number - 1)
        try:
            return solve_from(run, self.strategy, x, f"start {number + 1}", best)
        except Exception as error:  # The user's functions have never seen such a point, and the best must not be lost.
            return judge([Attempt(run, Stop(Reason.ERROR, f"{type(error).__name__}: {error}", error), [])])

    def _lost(self) -> Report:
        stop = Stop(Reason.ERROR, "the process that solved from one start died")
        return Report(judge([Attempt(self.run, stop, [])]), [], Counts(), Timers(), [])

    def _take(self, report: Report, share: float = 1.0) -> None:
        """Take in the next start. `share` is the part of the wall clock's time that was its own."""
        outcome, budget = report.outcome, self.run.budget
        for progress in report.history:
            self._tell(progress)
        for whole, part, weight in (budget.counts, report.counts, 1), (budget.timers, report.timers, share):
            for entry in fields(whole):
                setattr(whole, entry.name, getattr(whole, entry.name) + weight * getattr(part, entry.name))
        if outcome.success:
            self.objectives[len(self.endings)] = outcome.quality.objective
        self.endings.append(outcome.status)
        self.best.append(_better(self.best[-1], outcome) if self.best else outcome)
        if self.best[-1] is outcome:
            self.run.attempts[:] = report.attempts
        self.is_proved = outcome.is_proved
        self.stop = self.stop or ENDS_THE_SEARCH.get(outcome.status)

    def _tell(self, progress: Progress) -> None:
        """The iterations are numbered through all starts."""
        if self.run.callback is not None:
            self.run.callback(replace(progress, iteration=self.run.counts.iterations + progress.iteration))

    def _may_go_on(self) -> bool:
        if self.is_proved:
            return False
        try:
            self.run.budget.check_clock()
        except Stop as stop:
            self.stop = self.stop or stop.reason
        return self.stop is None

    def optima(self) -> tuple[Optimum, ...]:
        """The starts that succeeded, grouped by their objectives, the best first."""
        groups: list[tuple[float, list[int]]] = []
        for number in sorted(self.objectives, key=self.objectives.__getitem__, reverse=self.run.model.maximize):
            if not (groups and _is_same(groups[-1][0], self.objectives[number], self.best[-1])):
                groups.append((self.objectives[number], []))
            groups[-1][1].append(number + 1)
        return tuple(Optimum(objective=objective, starts=tuple(sorted(numbers))) for objective, numbers in groups)


def _known(number: int) -> int:
    """How many starts must have ended before this one is drawn."""
    return max(1, int(KNOWN_SHARE * number))


def solve_from(run: Run, strategy: Strategy, x: Vector, note: str, best: Outcome) -> Outcome:
    """One attempt, since most starts lead nowhere new. It goes on if it stops at the best nearly feasible point yet."""
    run = replace(run, warnings=[])  # The user's start has given those that concern the model.
    outcome = strategy(run.fork(note, model=run.model.restarted(x), patience=PATIENCE, may_retry=False))
    fell_short = outcome.status in (Status.STALLED, Status.ITERATION_LIMIT) and not run.budget.is_spent()
    gains = best.rank[-1] - outcome.rank[-1] > NEARLY_SOLVED * max(1.0, abs(best.quality.objective))
    is_best = outcome.quality.violation <= NEARLY_SOLVED and (gains or not best.quality.violation <= NEARLY_SOLVED)
    if fell_short and is_best:
        return _better(strategy(run.fork(f"{note} resumed", model=run.model.restarted(outcome.quality.x))), outcome)
    return outcome


def _better(earlier: Outcome, later: Outcome) -> Outcome:
    """What the outcomes of two starts on one model support together. In a tie it is the earlier.

    A local solution is one even if the model is unbounded elsewhere. A feasible point rules out `infeasible`.
    """
    pair = earlier, later
    if earlier.success and later.success:
        best, other = sorted(pair, key=lambda outcome: outcome.rank[-1])
        is_surer = other.status is Status.SOLVED and best.status is not Status.SOLVED
        return other if is_surer and _is_same(best.quality.objective, other.quality.objective, other) else best
    if (best := best_of(pair)).success:
        return best
    standing = [Status.UNBOUNDED] if best.tolerances.hold_rows(best.quality) else [Status.UNBOUNDED, Status.INFEASIBLE]
    return next((outcome for status in standing for outcome in pair if outcome.status is status), best)


def _is_same(f: float, g: float, outcome: Outcome) -> bool:
    """Whether two objectives differ by no more than the outcome's tolerances leave open."""
    loose = outcome.tolerances.loosened
    tolerance = SAME_OBJECTIVE * max(loose.feasibility, loose.optimality)
    return math.isclose(f, g, rel_tol=tolerance, abs_tol=tolerance * outcome.quality.unit)
