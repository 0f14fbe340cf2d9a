"""Solve from the user's start and from further ones, and keep the best outcome. docs/multistart.md has the method.

A start is drawn in the light of a fixed number of earlier ones, and the outcomes are taken in the order of the starts.
So the answer, the counts and the log are the same however many solves run side by side.
"""

import math
import time
from dataclasses import fields, replace
from typing import NamedTuple

from solvers.control.divergence import is_ordinary
from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, judge
from solvers.linalg.team import default_threads
from solvers.result import Optimum, Progress, Status
from solvers.search.forks import CAN_FORK, Forks
from solvers.search.further_start import Report, Strategy, better_start, same_optimum, solve_from, with_own_budget
from solvers.search.sampling import moved_start, spread_start
from solvers.stop import Reason, Stop

KNOWN_SHARE = 2 / 3
"""A start is drawn from the best point of this share of the starts before it. The others may still be running."""
WORTH_A_FORK = 0.03
"""Seconds. A fork costs about a third of this, mostly in copying pages, so shorter solves run one after another."""
ENDS_THE_SEARCH = {Status.INTERRUPTED: Reason.INTERRUPTED, Status.TIME_LIMIT: Reason.TIME_LIMIT}


class Found(NamedTuple):
    """The best outcome, how each start ended, and the distinct optima."""

    outcome: Outcome
    starts: tuple[Status, ...]
    optima: tuple[Optimum, ...]


def search(run: Run, strategy: Strategy, may_fork: bool) -> Found:
    """Run the strategy from each start. The run gets all that they spent, and the attempts of the best one."""
    starts = _Starts(run, strategy, _workers(run, may_fork))
    starts.solve_all()
    best, made = starts.best[-1], len(starts.endings)
    if starts.stop is not None:
        best = replace(best, stop=Stop(starts.stop))  # what its evidence supports still stands
    notes = [best.detail, f"the best of {made} starts" * (best.success and made > 1)]
    if starts.stop is not None and best.status not in ENDS_THE_SEARCH:
        notes.append(f"the search was cut short: {starts.stop}")
    if best.success and starts.endings[-1] is Status.UNBOUNDED:
        notes.append("but the objective is unbounded elsewhere")
        run.warnings.append(f"start {made} showed that the objective is unbounded; check for a missing bound")
    run.attempts[:] = starts.attempts
    return Found(replace(best, detail=", ".join(filter(None, notes))), tuple(starts.endings), starts.optima())


def _workers(run: Run, may_fork: bool) -> int:
    """No process can read the clocks of the others, so a limit on processor time keeps the solves in this one."""
    if not CAN_FORK or run.options.max_cpu_time < math.inf:
        return 1
    return run.options.threads or (default_threads() if may_fork else 1)


class _Starts:
    """The starts of one search, numbered from 0, which is the user's."""

    def __init__(self, run: Run, strategy: Strategy, workers: int) -> None:
        self.run, self.strategy, self.workers, self.model = run, strategy, workers, run.model
        self.endings: list[Status] = []
        self.objectives: dict[int, float] = {}
        """Of the starts that succeeded."""
        self.best: list[Outcome] = []
        """After each start, the best outcome so far."""
        self.attempts: list[str] = []
        """Those of the best."""
        self.stop: Reason | None = None
        self.is_proved = False
        """Whether the last start settled the matter for all others."""

    def solve_all(self) -> None:
        """One after another, until the solves prove long enough to run side by side."""
        total, started = self.run.options.multistart, time.perf_counter()
        first = replace(with_own_budget(self.run), note=f"{self.run.note} start 1")
        self._take(Report.of(self.strategy(first), first))
        while (made := len(self.endings)) < total and self._may_go_on():
            if self.workers > 1 and made < total - 1 and time.perf_counter() - started > WORTH_A_FORK * made:
                with Forks[Report]() as forks:
                    self._solve_side_by_side(forks)
                self.workers = 1  # Starts are left only if the system refused a fork.
            else:
                run = replace(with_own_budget(self.run), callback=self.run.callback and self._tell)
                self._take(Report.of(self._solve(made, run), run))

    def _solve_side_by_side(self, forks: Forks[Report]) -> None:
        upcoming, total = len(self.endings), self.run.options.multistart
        arrived: dict[int, Report | None] = {}
        while not self.is_proved:
            while upcoming < total and len(forks) < self.workers and _known(upcoming) <= len(self.endings):
                if not (self._may_go_on() and forks.start(upcoming, lambda: self._solve_in_fork(upcoming, forks))):  # noqa: B023
                    break
                upcoming += 1
            if not len(forks):
                return
            if not self._may_go_on() and self.stop is Reason.INTERRUPTED:
                forks.ask_to_stop()  # They see the deadline themselves.
            arrived |= forks.collect()
            while len(self.endings) in arrived and not self.is_proved:
                self._take(arrived.pop(len(self.endings)) or self._lost(), share=1 / self.workers)

    def _solve_in_fork(self, number: int, forks: Forks[Report]) -> Report:
        history: list[Progress] = []
        run = with_own_budget(self.run, interrupted=forks.must_stop, threads=1)
        run = replace(run, callback=run.callback and history.append)
        return Report.of(self._solve(number, run), run, history)

    def _solve(self, number: int, run: Run) -> Outcome:
        """Spread starts and moves take turns. Until there is a feasible point to move from, all are spread."""
        best, model, seed = self.best[_known(number) - 1], self.model, run.options.seed
        is_good = run.tolerances.loosened.hold_rows(best.quality) and is_ordinary(run.model, best.quality.x)
        turn, is_move = divmod(number - 1, 2)
        if not is_good:
            x = spread_start(model, model.x_start, seed, number - 1)
        else:
            x = (moved_start if is_move else spread_start)(model, best.quality.x, seed, turn)
        try:
            return solve_from(run, self.strategy, x, f"start {number + 1}", best)
        except Exception as error:  # The user's functions have never seen such a point, and the best must not be lost.
            return judge([Attempt(run, Stop(Reason.ERROR, f"{type(error).__name__}: {error}", error), [])])

    def _lost(self) -> Report:
        run, stop = with_own_budget(self.run), Stop(Reason.ERROR, "the process that solved from one start died")
        return Report.of(judge([Attempt(run, stop, [])]), run)

    def _take(self, report: Report, share: float = 1.0) -> None:
        """Take in the next start. `share` is the part of the wall clock's time that was its own."""
        for progress in report.history:
            self._tell(progress)
        budget = self.run.budget
        for whole, part, weight in (budget.counts, report.counts, 1), (budget.timers, report.timers, share):
            for entry in fields(whole):
                setattr(whole, entry.name, getattr(whole, entry.name) + weight * getattr(part, entry.name))
        outcome = report.outcome
        if outcome.success:
            self.objectives[len(self.endings)] = outcome.quality.objective
        self.endings.append(outcome.status)
        self.best.append(better_start(self.best[-1], outcome, self.run) if self.best else outcome)
        self.attempts = report.attempts if self.best[-1] is outcome else self.attempts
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
        is_same = same_optimum(self.best[-1], self.run)
        for number in sorted(self.objectives, key=self.objectives.__getitem__, reverse=self.model.maximize):
            if not (groups and is_same(groups[-1][0], self.objectives[number])):
                groups.append((self.objectives[number], []))
            groups[-1][1].append(number + 1)
        return tuple(Optimum(objective=objective, starts=tuple(sorted(numbers))) for objective, numbers in groups)


def _known(number: int) -> int:
    """How many starts must have ended before this one is drawn."""
    return max(1, int(KNOWN_SHARE * number))
