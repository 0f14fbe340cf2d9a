"""One method's run: it counts the iterations, reports each iterate, and keeps the best points that it has seen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from solvers.control.budget import Budget
from solvers.control.divergence import HUGE, SUSPECT, SUSPECT_GROWTH, find_ray
from solvers.control.measures import Quality, Tolerances, measure
from solvers.control.stalls import Headway
from solvers.linalg.norms import largest
from solvers.model.point import Point
from solvers.model.reformulations import Reformulation
from solvers.options import Options
from solvers.problem import Vector
from solvers.result import Progress
from solvers.stop import Reason, Stop

COMPETING_VIOLATION = 1e-6
"""Points this feasible compete on their objective for the title of best."""
ANCHORING_VIOLATION = 1e-10
"""The first point this feasible is kept: it is the likeliest to be of ordinary size if the iterates run away."""

Candidate = tuple[Reformulation, Vector, Vector]
"""A problem that a method works on, with a point and its duals. Unlike a Point, it holds no derivatives."""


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
    note: str = ""
    """Goes with the next report."""
    mu: float = field(default=math.nan, init=False)
    """The penalty parameter last reported."""
    variant: str = field(default="", init=False)
    """The name that the method's paper gives to the chosen options, if any."""
    _latest: Candidate | None = field(default=None, init=False)
    method: str = field(default="", init=False)
    """The name of the method that runs."""
    saw_singular: bool = field(default=False, init=False)
    """Whether the Jacobian of a square system was singular at every iterate."""
    escape: tuple[Vector, Vector] | None = field(default=None, init=False)
    """The first iterate and the last, on the model, if they ran away."""
    _suspect_fall: float = field(default=SUSPECT, init=False)
    _first: tuple[float, Candidate] | None = field(default=None, init=False)
    _best: dict[str, tuple[tuple[float, float], Candidate]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.counts, self.method = self.budget.counts, self.options.method
        self._headway, self._steered = Headway(self.counts.iterations), self.counts.steering_decreases

    def fork(self, note: str, *, most_iterations: float = math.inf, **changes: Any) -> Self:
        """A fresh run that spends from the same budget, with some fields changed."""
        return replace(self, note=note, budget=self.budget.share(most_iterations), **changes)

    def begin_iteration(self) -> None:
        """Count an iteration, or stop if the budget has none left."""
        self.budget.check_clock()
        if self.budget.is_spent():
            raise Stop(Reason.ITERATION_LIMIT)
        if self.patience is not None and self._headway.wait(self.counts.iterations) > self.patience:
            raise Stop(Reason.STALLED)
        self.counts.iterations += 1

    def report(self, point: Point, y: Vector, optimality: float, mu: float, note: str = "", **columns: Any) -> None:
        """Tell the callback of an iterate, and keep it if it is the best so far. `columns` are fields of Progress."""
        problem, violation, counts = point.form.problem, point.violation, self.counts
        objective = point.f / problem.objective_factor
        lowered = -objective if self.model.maximize else objective
        self._latest, self.mu = (problem, point.x, y), mu
        self._headway.note(counts.iterations, lowered, violation, optimality, columns.get("step_length") or 1.0)
        scores = {
            "nearest to optimal": (max(violation, optimality), 0.0),
            "lowest feasible": (max(violation, COMPETING_VIOLATION), lowered),
            "first feasible": (max(violation, ANCHORING_VIOLATION), counts.iterations),
        }
        self._first = self._first or (point.f, self._latest)
        for title, score in scores.items():
            if title not in self._best or score <= self._best[title][0]:
                self._best[title] = score, self._latest
        if self.callback is not None:
            columns |= {"steered": counts.steering_decreases - self._steered, "note": f"{self.note} {note}".strip()}
            columns |= {"objective": objective, "violation": violation, "optimality": optimality, "mu": mu}
            self.callback(Progress(iteration=counts.iterations, x=problem.to_user(point.x, y)[0].copy(), **columns))
        self.note, self._steered = "", counts.steering_decreases

    def check_divergence(self, point: Point) -> None:
        """Stop if the last reported point is huge, or its objective has fallen far with no bound or row in its way."""
        assert self._first is not None
        first_objective, (problem, first_x, y) = self._first
        huge = (size := largest(point.x)) > HUGE and size > HUGE * largest(first_x)
        fall = (first_objective - point.f) / max(1.0, abs(first_objective))
        if huge or fall > self._suspect_fall:
            self._suspect_fall = SUSPECT_GROWTH * fall
            near = problem.to_user(first_x, y)[0]
            move = problem.to_user(point.x, y)[0] - near
            if huge or find_ray(self.model, near, move) is not None:
                self.escape = near, near + move
                raise Stop(Reason.RAN_AWAY)

    def candidates(self) -> list[Candidate]:
        """The points worth measuring at the exit, the latest first."""
        kept = [] if self._latest is None else [self._latest, *(point for _, point in self._best.values())]
        return list({id(point): point for point in kept}.values())

    def quality(self, problem: Reformulation, x: Vector, y: Vector) -> Quality:
        """Undo the reformulations and measure the point on the user's model."""
        return measure(self.model, *problem.to_user(x, y), self.tolerances)
