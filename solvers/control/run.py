"""One method's run: it counts the iterations, reports each iterate, and keeps the best points that it has seen."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from solvers.control.budget import Budget
from solvers.control.divergence import HUGE, SUSPECT, SUSPECT_GROWTH, find_ray
from solvers.control.measures import measure
from solvers.control.stalls import SMALL_VIOLATION, Headway
from solvers.control.tolerances import Quality, Tolerances
from solvers.linalg.norms import combined, largest
from solvers.model.point import Point
from solvers.model.presolve import Presolve
from solvers.model.reformulations import Reformulation, Values
from solvers.model.scaling import Scaled
from solvers.model.start import Push
from solvers.options import Options
from solvers.problem import Vector
from solvers.result import Progress
from solvers.stop import Reason, Stop

Candidate = tuple[Scaled, Vector, Vector]
"""A problem that a method works on, with a point and its duals. Unlike a Point, it holds no derivatives."""


class Origin(NamedTuple):
    """What a result tells of the run that found its point."""

    method: str
    variant: str = ""
    mu: float = math.nan
    point: Quality | None = None
    """Its measures on the model that the method ran on, which may be a stand-in with further variables and rows."""


@dataclass
class Run:
    """What a method knows of the world outside its problem."""

    model: Reformulation
    """The problem that points are measured on."""
    options: Options
    tolerances: Tolerances
    budget: Budget
    callback: Callable[[Progress], None] | None = None
    attempts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    patience: int | None = None
    """The run stalls after this many iterations without headway."""
    may_retry: bool = True
    """Whether further attempts may follow one that settles nothing."""
    goal: Callable[[Point, Vector], bool] | None = None
    watch: Callable[[Point, Vector], None] | None = None
    """It sees each iterate with its duals, and may raise."""
    note: str = ""
    """Goes with the next report."""
    mu: float = field(default=math.nan, init=False)
    """The penalty parameter last reported."""
    variant: str = field(default="", init=False)
    """The name that the method's paper gives to the chosen options, if any."""
    _latest: Candidate | None = field(default=None, init=False)
    method: str = field(default="", init=False)
    """The name of the method that runs."""
    presolve: Presolve | None = field(default=None, init=False)
    """What lies between the model and the method's problem."""
    saw_singular: bool = field(default=False, init=False)
    """Whether the Jacobian of a square system was singular at every iterate."""
    escape: tuple[Vector, Vector] | None = field(default=None, init=False)
    """The first iterate and the last, on the model, if they ran away."""
    _measured: tuple[Vector, Vector, Quality] | None = field(default=None, init=False)
    _suspect_reach: float = field(default=0.0, init=False)
    _suspect_fall: float = field(default=SUSPECT, init=False)
    _first: tuple[tuple[float, float], Candidate] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.counts, self.method = self.budget.counts, self.options.method
        self._headway, self._steered = Headway(self.counts.iterations), self.counts.steering_decreases
        self._best: dict[int, tuple[tuple[float, float], Candidate]] = {}

    @property
    def push(self) -> Push:
        return self.options.bound_push, self.options.bound_frac

    def fork(self, note: str, *, most_iterations: float = math.inf, **changes: Any) -> Self:
        """A fresh run that spends from the same budget, with some fields changed."""
        inherited: dict[str, Any] = {name: getattr(self, name) for name in self.__match_args__}
        inherited.update(note=note, budget=self.budget.share(most_iterations))
        return type(self)(**inherited | changes)

    def begin_iteration(self) -> None:
        """Count an iteration, or stop if the budget has none left."""
        self.budget.check_clock()
        if self.budget.is_spent():
            raise Stop(Reason.ITERATION_LIMIT)
        if self.patience is not None and self.counts.iterations - self._headway.iteration > self.patience:
            raise Stop(Reason.STALLED)
        self.counts.iterations += 1

    def report(self, point: Point, y: Vector, optimality: float, mu: float, note: str = "", **columns: Any) -> None:
        """Tell the callback of an iterate, and keep it if it is the best so far. `columns` are fields of Progress."""
        problem, violation, counts = point.form.problem, point.violation, self.counts
        objective = point.f / problem.objective_factor
        lowered = self.model.sense * objective
        if self.watch is not None:
            self.watch(point, y)
        self._latest, self.mu = (problem, point.x, y), mu
        self._headway.note(counts.iterations, lowered, violation, optimality)
        self._first = self._first or ((violation, lowered), self._latest)
        nearest_to_optimal, lowest = (max(violation, optimality), 0.0), (max(violation, SMALL_VIOLATION), lowered)
        for title, score in enumerate((nearest_to_optimal, lowest)):
            if title not in self._best or score <= self._best[title][0]:
                self._best[title] = score, self._latest
        if self.callback is not None:
            columns |= {"steered": counts.steering_decreases - self._steered, "note": f"{self.note} {note}".strip()}
            columns |= {"objective": objective, "violation": violation, "optimality": optimality, "mu": mu}
            self.callback(Progress(iteration=counts.iterations, x=problem.original(point.x).copy(), **columns))
        self.note, self._steered = "", counts.steering_decreases

    def check_divergence(self, point: Point) -> None:
        """Stop if the last reported point is huge, or its objective has fallen far with no bound or row in its way."""
        assert self._first is not None
        (_, first), (problem, first_x, _) = self._first
        huge = (size := largest(point.x)) > HUGE and size > HUGE * largest(first_x)
        fall = (first * abs(problem.objective_factor) - point.f) / max(1.0, abs(first * problem.objective_factor))
        reach = largest(combined(1.0, point.x, -1.0, first_x))
        self._suspect_reach = self._suspect_reach or SUSPECT * reach
        if huge or fall > self._suspect_fall or (fall > 0 and reach > self._suspect_reach):
            self._suspect_fall = max(self._suspect_fall, SUSPECT_GROWTH * fall)
            self._suspect_reach = max(self._suspect_reach, SUSPECT_GROWTH * reach)
            ends = map(problem.model_point, (first_x, point.x))
            near, far = ends if self.presolve is None else map(self.presolve.point, ends)
            if huge or find_ray(self.model, near, far - near) is not None:
                self.escape = near, far
                raise Stop(Reason.RAN_AWAY)

    def candidates(self) -> list[Candidate]:
        """The points worth measuring at the exit, the latest first."""
        kept = [] if self._latest is None else [self._latest, *(point for _, point in self._best.values())]
        return list({id(point): point for point in kept}.values())

    def better_than(self, objective: float) -> Quality | None:
        """The best iterate that met the rows, or else the first if it did, provided that it beats this objective."""
        for (violation, lowered), candidate in (self._best[1], self._first) if self._first else ():
            is_likely = lowered < objective and violation <= 2 * self.options.bound_push  # slacks start pushed in
            if is_likely and self.tolerances.hold_rows(point := self._measure(*candidate)):
                return point
        return None

    def qualities(self) -> Iterator[Quality]:
        """Their measures, up to the first that is a solution."""
        for candidate in self.candidates():
            yield (quality := self._measure(*candidate))
            if self.tolerances.hold(quality):
                return

    def quality(self, point: Point, y: Vector) -> Quality:
        """The measures of a method's point on the model, from the values that the point already has."""
        return self._measure(point.form.problem, point.x, y, point.values)

    def is_solved(self, point: Point, y: Vector) -> bool:
        """Whether the verdict would call it so, or it meets the goal that stands in for that."""
        return self.tolerances.hold(self.quality(point, y)) if self.goal is None else self.goal(point, y)

    def grades(self, point: Point, y: Vector) -> tuple[bool, bool]:
        """Whether it would be solved, and whether at least acceptable."""
        is_solved = self.is_solved(point, y)
        return is_solved, is_solved or self.tolerances.nearly_hold(self.quality(point, y))

    def _measure(self, problem: Scaled, x: Vector, y: Vector, values: Values | None = None) -> Quality:
        if self._measured is None or self._measured[0] is not x or self._measured[1] is not y:
            on_model, duals = problem.model_point(x) if values is None else values.x, problem.model_duals(y)
            if self.presolve is not None:
                on_model, duals, values = self.presolve.restored(on_model, duals, values)
            self._measured = x, y, measure(self.model, on_model, duals, self.tolerances, values)
        return self._measured[2]
