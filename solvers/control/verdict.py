"""The one way out. A method only says why it stopped; this file measures its points and decides what is claimed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from solvers.control.measures import Quality, measure
from solvers.control.run import Run
from solvers.linalg.norms import clipped
from solvers.model.point import Point
from solvers.options import Options
from solvers.problem import Vector
from solvers.result import Status
from solvers.stop import Stop

OUT_OF_PROGRESS = (Status.SOLVED, Status.ACCEPTABLE, Status.STALLED, Status.INFEASIBLE)
"""The reasons for stopping after which a nearly optimal point is called acceptable."""
MOST_NOISE = 50
"""No optimality error above this many times acceptable_tol is put down to the rounding of x."""
MOST_INDECISION = 50
"""In units of acceptable_tol. A product of 1e-6 alone would let a multiplier and its distance both be 1e-3."""


@dataclass(frozen=True)
class Outcome:
    """A measured point, with the status that it supports and the run that found it."""

    status: Status
    quality: Quality
    run: Run
    detail: str = ""
    message: str = ""
    """In place of the status's usual one."""

    @property
    def success(self) -> bool:
        return self.status in (Status.SOLVED, Status.ACCEPTABLE)

    @property
    def rank(self) -> tuple[bool, float, float]:
        """The lower, the better."""
        return not self.success, *_rank(self.run, self.quality)


def best_of(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.rank)


def grade(quality: Quality, options: Options) -> Status | None:
    """The claim that these measures support, if any."""
    feas_tol, opt_tol, loose = options.feas_tol, options.opt_tol, options.acceptable_tol
    if quality.within(feas_tol, opt_tol):
        return Status.SOLVED
    decided = quality.indecision <= MOST_INDECISION * max(opt_tol, loose)
    return Status.ACCEPTABLE if decided and quality.within(max(feas_tol, loose), max(opt_tol, loose)) else None


def grade_point(run: Run, point: Point, y: Vector) -> Status | None:
    """The claim that a method's point would support on the user's model, if any."""
    return grade(run.quality(point.form.problem, point.x, y), run.options)


def conclude(run: Run, stop: Stop, points: Iterable[Quality]) -> Outcome:
    """Choose among measured points, the latest first, and give the status that the measures and the stop support."""
    reason, qualities = stop.status, []
    for quality in points:
        if reason is Status.UNBOUNDED:
            return Outcome(reason, quality, run, stop.detail)
        if grade(quality, run.options) is Status.SOLVED:
            return Outcome(Status.SOLVED, quality, run)
        qualities.append(quality)
    if not qualities:
        model = run.model
        start = np.nan_to_num(clipped(model.x_start, model.x_lower, model.x_upper))
        return Outcome(reason, measure(model, start, np.zeros(len(model.c_lower))), run, stop.detail)

    if reason in OUT_OF_PROGRESS and (acceptable := [quality for quality in qualities if _is_acceptable(run, quality)]):
        return Outcome(Status.ACCEPTABLE, min(acceptable, key=lambda q: max(q.violation, q.optimality)), run)
    best = min(qualities, key=lambda quality: _rank(run, quality))
    claims_success = reason in (Status.SOLVED, Status.ACCEPTABLE)
    if claims_success or (reason is Status.INFEASIBLE and best.violation <= run.options.feas_tol):
        return Outcome(Status.STALLED, best, run)
    return Outcome(reason, best, run, stop.detail)


def conclude_attempts(run: Run, outcomes: list[Outcome]) -> Outcome:
    """The best point of several attempts, under the status that they support together."""
    latest, best = outcomes[-1], best_of(outcomes)
    if latest.success or latest.status is Status.UNBOUNDED:
        return latest
    verdicts = [outcome for outcome in outcomes if outcome.status is Status.INFEASIBLE]
    counts = verdicts and latest.status is not Status.INTERRUPTED and not any_feasible(outcomes)
    if counts and (least := best_of(verdicts)).quality.violation <= 10 * best.quality.violation:
        return least
    if latest.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
        return replace(best, status=latest.status, detail="")
    status = Status.ITERATION_LIMIT if run.budget.is_spent() else Status.STALLED
    return best if best.status is status else replace(best, status=status, detail="")


def held_to(outcome: Outcome, limit: float) -> Outcome:
    """Lower a claim of `solved` to `acceptable` if a row is off by more than Ipopt's constr_viol_tol allows."""
    if outcome.status is not Status.SOLVED or limit == math.inf:
        return outcome
    model, c = outcome.run.model, outcome.run.model.constraints(outcome.quality.x)
    if not ((errors := np.maximum(model.c_lower - c, c - model.c_upper)) > limit).any():
        return outcome
    message = (
        f"solved to feas_tol, which is relative to the bounds, but row {model.row_name(int(errors.argmax()))} is off"
        f" by {errors.max():.1e}, more than constr_viol_tol={limit:g}; lower feas_tol, or rescale that row"
    )
    return replace(outcome, status=Status.ACCEPTABLE, message=message)


def any_feasible(outcomes: list[Outcome]) -> bool:
    return any(outcome.quality.violation <= outcome.run.options.feas_tol for outcome in outcomes)


def _is_acceptable(run: Run, quality: Quality) -> bool:
    """Within acceptable_tol, or beyond it only by what floating-point numbers cannot resolve."""
    noise = MOST_NOISE * run.options.acceptable_tol
    if grade(quality, run.options) is None and quality.optimality <= noise:
        quality = measure(run.model, quality.x, quality.y, noise)
    return grade(quality, run.options) is not None


def _rank(run: Run, quality: Quality) -> tuple[float, float]:
    """Feasible points rank by their objective, ahead of the rest, which rank by their violation."""
    if math.isnan(quality.violation):
        return math.inf, math.inf
    return max(quality.violation, run.options.feas_tol), -quality.objective if run.model.maximize else quality.objective
