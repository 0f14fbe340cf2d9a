"""One method's run: its budget, its reports, and the best points that it has seen."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from solvers.control.measures import Quality, measure
from solvers.control.stalls import Headway
from solvers.model.extras import Scaling
from solvers.model.reformulations import Reformulation
from solvers.options import Options
from solvers.problem import Problem, Vector
from solvers.result import Counts, Progress, Status, Timers

NEARLY_FEASIBLE = 1e-6
"""Points this feasible compete on their objective for the title of best."""
MOST_INDECISION = 50
"""In units of acceptable_tol. A product of 1e-6 alone would let a multiplier and its distance both be 1e-3."""


class Stop(Exception):
    """Ends a method from any depth. The status says why; the exit decides how good the point is."""

    def __init__(self, status: Status, detail: str = "") -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail


class Candidate(NamedTuple):
    """A point and its duals, in terms of the problem that a method works on."""

    problem: Reformulation
    x: Vector
    y: Vector


@dataclass
class Run:
    """What a method knows of the world outside its problem."""

    model: Problem
    """The user's model."""
    options: Options
    deadline: float
    cpu_deadline: float
    last_iteration: int
    """The count of iterations, over all runs of one solve, at which this one stops."""
    callback: Callable[[Progress], None] | None = None
    interrupted: Callable[[], bool] | None = None
    counts: Counts = field(default_factory=Counts)
    timers: Timers = field(default_factory=Timers)
    attempts: list[str] = field(default_factory=list)
    scaling: Scaling | None = None
    """Applied to the model before the method sees it."""
    patience: int | None = None
    """The run stalls after this many iterations without headway."""
    note: str = ""
    """Goes with the first report."""
    mu: float = field(default=math.nan, init=False)
    """The penalty parameter last reported."""
    variant: str = field(default="", init=False)
    """The name that the method's paper gives to the chosen options, if any."""
    latest: Candidate | None = field(default=None, init=False)
    _best: dict[str, tuple[tuple[float, float], Candidate]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._headway = Headway(self.counts.iterations)

    @classmethod
    def first(
        cls,
        model: Problem,
        options: Options,
        callback: Callable[[Progress], None] | None = None,
        interrupted: Callable[[], bool] | None = None,
    ) -> Self:
        """A run whose budget starts now."""
        deadlines = time.perf_counter() + options.max_time, time.process_time() + options.max_cpu_time
        return cls(model, options, *deadlines, options.max_iter, callback, interrupted)

    def fork(self, note: str, *, most_iterations: float = math.inf, **changes: Any) -> Self:
        """A fresh run that spends from the same budget, with some fields changed."""
        last = int(min(self.last_iteration, self.counts.iterations + most_iterations))
        return replace(self, note=note, last_iteration=last, **changes)

    def check_clock(self) -> None:
        """Stop on an interrupt or at the time limit. Cheap enough for inner loops."""
        if self.interrupted is not None and self.interrupted():
            raise Stop(Status.INTERRUPTED)
        if time.perf_counter() > self.deadline or (
            self.cpu_deadline < math.inf and time.process_time() > self.cpu_deadline
        ):
            raise Stop(Status.TIME_LIMIT)

    def begin_iteration(self) -> None:
        """Count an iteration, or stop if the budget has none left."""
        self.check_clock()
        if self.counts.iterations >= self.last_iteration:
            raise Stop(Status.ITERATION_LIMIT)
        if self.patience is not None and self.counts.iterations > self._headway.iteration + self.patience:
            raise Stop(Status.STALLED)
        self.counts.iterations += 1

    def report(self, point: Candidate, progress: Progress) -> None:
        """Tell the callback of an iterate, and keep it if it is the best so far."""
        self.latest, self.mu = point, progress.mu
        objective = -progress.objective if self.model.maximize else progress.objective
        self._headway.note(progress.iteration, objective, progress.violation, progress.optimality)
        self._keep("nearest to optimal", (max(progress.violation, progress.optimality), 0.0), point)
        self._keep("lowest feasible", (max(progress.violation, NEARLY_FEASIBLE), objective), point)
        if self.callback is not None:
            self.callback(replace(progress, note=f"{self.note} {progress.note}".strip()) if self.note else progress)
        self.note = ""

    def _keep(self, title: str, score: tuple[float, float], point: Candidate) -> None:
        if title not in self._best or score <= self._best[title][0]:
            self._best[title] = score, point

    def candidates(self) -> list[Candidate]:
        """The points worth measuring at the exit, the latest first."""
        kept = [point for _, point in self._best.values() if point is not self.latest]
        return [] if self.latest is None else [self.latest, *kept]

    def quality(self, point: Candidate) -> Quality:
        """Undo the reformulations and measure the point on the user's model."""
        return measure(self.model, *point.problem.to_user(point.x, point.y))

    def grade(self, quality: Quality) -> Status | None:
        """The claim that these measures support, if any."""
        feas_tol, opt_tol, loose = self.options.feas_tol, self.options.opt_tol, self.options.acceptable_tol
        if quality.within(feas_tol, opt_tol):
            return Status.SOLVED
        decided = quality.indecision <= MOST_INDECISION * max(opt_tol, loose)
        return Status.ACCEPTABLE if decided and quality.within(max(feas_tol, loose), max(opt_tol, loose)) else None

    def grade_latest(self) -> Status | None:
        """The claim that the last reported point supports, if any."""
        assert self.latest is not None
        return self.grade(self.quality(self.latest))
