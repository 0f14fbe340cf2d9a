"""The one way out. Methods only say why they stopped; `judge` grants a status, on evidence that it checks itself.

docs/statuses.md says what each status guarantees.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.control.divergence import find_ray, is_firmly_feasible, is_ordinary
from solvers.control.infeasibility import Conflict, find_conflict
from solvers.control.measures import MOST_NOISE, Quality, Tolerances, measure
from solvers.control.run import Run
from solvers.linalg.norms import clipped
from solvers.model.point import Point
from solvers.model.probes import objective_unit
from solvers.problem import Vector
from solvers.result import Status
from solvers.stop import Reason, Stop

MOST_INDECISION = 50
"""In units of acceptable_tol. A product of 1e-6 alone would let a multiplier and its distance both be 1e-3."""
AGREEING_STARTS = 3
"""Nonlinear rows are called infeasible only if attempts from this many starts end where the violation is least."""
SAME_VIOLATION = 100
"""Attempts agree if their violations are within this factor of the least. They weigh the rows differently."""
SAME_OBJECTIVE = 10
"""Optima are the same if their objectives agree to this many times the tolerances of `acceptable`."""
BY_FORCE = {
    Reason.INTERRUPTED: Status.INTERRUPTED,
    Reason.TIME_LIMIT: Status.TIME_LIMIT,
    Reason.ITERATION_LIMIT: Status.ITERATION_LIMIT,
    Reason.EVALUATION_ERROR: Status.EVALUATION_ERROR,
    Reason.ERROR: Status.ERROR,
}
"""The reasons that are not the method's own. After any other, no more progress was possible."""


@dataclass(frozen=True)
class Attempt:
    """What one run left for the verdict."""

    run: Run
    stop: Stop
    points: Sequence[Quality]
    """Its last point, and then its best ones, measured on the model that is judged."""
    name: str = ""
    start: str = ""
    """Attempts from one start, or from each other's points, have the same word here."""
    weights: tuple[Vector, Vector] | None = None
    """After minimising the violation: the rows' multipliers at the last point, and their sizes in scaled terms."""

    @cached_property
    def conflict(self) -> Conflict | None:
        if self.weights is None:
            return None
        return find_conflict(self.run.model, self.points[0].x, *self.weights, self.run.tolerances)

    @property
    def is_stuck(self) -> bool:
        """Whether it ended at what it took for a minimum of the violation."""
        return self.conflict is not None or self.stop.reason is Reason.STUCK_INFEASIBLE

    @cached_property
    def feasible(self) -> list[Quality]:
        """The points that meet the rows, at a size at which that means something."""
        run = self.run
        return [point for point in self.points if run.tolerances.hold_rows(point) and is_ordinary(run.model, point.x)]

    @cached_property
    def acceptable(self) -> list[Quality]:
        """The points within acceptable_tol, or beyond it only by what floating-point numbers cannot resolve."""
        model, tolerances = self.run.model, self.run.tolerances

        def passes(point: Quality) -> bool:
            if grade(point, tolerances) is None and point.optimality <= MOST_NOISE * tolerances.acceptable:
                point = measure(model, point.x, point.y, tolerances, noisy=True)
            return grade(point, tolerances) is not None

        return [point for point in self.points if passes(point)]


@dataclass(frozen=True)
class Outcome:
    """A measured point, the status that the evidence supports, and the run that found the point."""

    status: Status
    quality: Quality
    run: Run
    detail: str = ""
    ray: Vector | None = None
    anchor: Quality | None = None
    """The feasible point that the ray starts from."""
    conflict: Conflict | None = None
    agreeing: tuple[str, ...] = ()
    exception: BaseException | None = None

    @property
    def success(self) -> bool:
        return self.status in (Status.SOLVED, Status.ACCEPTABLE)

    @property
    def is_proved(self) -> bool:
        """Whether it settles the matter for every start: by a ray, or by a conflict among linear rows."""
        return self.status is Status.UNBOUNDED or (self.conflict is not None and self.conflict.is_linear)

    @property
    def rank(self) -> tuple[bool, float, float]:
        """The lower, the better."""
        return not self.success, *_rank(self.run, self.quality)


def grade(quality: Quality, tolerances: Tolerances) -> Status | None:
    """The success that these measures support, if any."""
    if tolerances.hold(quality):
        return Status.SOLVED
    loose = tolerances.loosened
    decided = quality.indecision <= MOST_INDECISION * loose.optimality
    return Status.ACCEPTABLE if decided and loose.hold(quality) else None


def grade_point(run: Run, point: Point, y: Vector) -> Status | None:
    """The success that a method's point would support on the user's model, if any."""
    return grade(run.quality(point.form.problem, point.x, y), run.tolerances)


def judge(attempts: Sequence[Attempt], stop: Stop | None = None) -> Outcome:
    """The status that these attempts on one model support together. `stop` says why there are no more of them."""
    stop = stop or attempts[-1].stop
    found = [(attempt.run, point) for attempt in attempts for point in attempt.points]
    for run, point in found:
        if run.tolerances.hold(point):
            return Outcome(Status.SOLVED, point, run)
    finished = [attempt for attempt in attempts if attempt.stop.reason not in BY_FORCE]
    if acceptable := [(attempt.run, point) for attempt in finished for point in attempt.acceptable]:
        run, point = min(acceptable, key=lambda pair: max(pair[1].violation, pair[1].optimality))
        return Outcome(Status.ACCEPTABLE, point, run, _absolute_miss(run, point))

    feasible = [point for attempt in attempts for point in attempt.feasible]
    run, best = min(found, key=lambda pair: _rank(*pair)) if found else _start_of(attempts[0].run)
    if outcome := (_unbounded(attempts) if feasible else None) or _infeasible(attempts, stop):
        return outcome
    seen = stop.detail or _what_was_seen(attempts, bool(feasible)) or _absolute_miss(run, best)
    return Outcome(BY_FORCE.get(stop.reason, Status.STALLED), best, run, seen, exception=stop.exception)


def judge_bounds(run: Run) -> Outcome | None:
    """Infeasible, if some lower bound is above its upper one."""
    model = run.model
    for kind, lower, upper in ("variable", model.x_lower, model.x_upper), ("row", model.c_lower, model.c_upper):
        if (crossed := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))).size:
            k = int(crossed[0])
            name = model.row_name(k) if kind == "row" else model.variable_name(k)
            detail = f"no value of {kind} {name} is at least {lower[k]:g} and at most {upper[k]:g}"
            return Outcome(Status.INFEASIBLE, _start_of(run)[1], run, detail)
    return None


def carried_over(outcome: Outcome, run: Run, *, covers: bool, lies_within: bool) -> Outcome:
    """Judge the outcome of a stand-in anew on the run's model, whose variables and rows come first in it.

    Its infeasibility carries over if it `covers` every feasible point of the model, and its ray if it `lies_within`.
    """
    model, inner = run.model, outcome.run
    n, m = len(model.x_lower), len(model.c_lower)
    run = run.fork("")
    run.mu, run.method, run.variant = inner.mu, inner.method, inner.variant
    point = measure(model, outcome.quality.x[:n], outcome.quality.y[:m], run.tolerances)
    if outcome.status is Status.INFEASIBLE and covers and not run.tolerances.hold_rows(point):
        conflict = outcome.conflict and outcome.conflict._replace(weights=outcome.conflict.weights[:m])
        return replace(outcome, quality=point, run=run, conflict=conflict)
    if outcome.ray is not None and outcome.anchor is not None and lies_within:
        anchor = measure(model, outcome.anchor.x[:n], np.zeros(m), run.tolerances)
        return replace(outcome, quality=point, run=run, ray=outcome.ray[:n], anchor=anchor)
    reason = next((reason for reason, status in BY_FORCE.items() if status is outcome.status), Reason.STALLED)
    return judge([Attempt(run, Stop(reason, "" if outcome.success else outcome.detail), [point])])


def judge_smoothed(smooth: Outcome, run: Run) -> Outcome:
    """What the outcome of a Smoothed problem supports on the run's model, whose objective and violation it gets.

    At a kink no gradient shows optimality, so the smooth problem's multipliers do. They speak for the user's point as
    far as the two problems agree there: what the objective and each row times its dual differ by counts as a gap.
    """
    outcome = carried_over(smooth, run, covers=True, lies_within=True)
    own, lifted, tolerances = outcome.quality, smooth.quality, run.tolerances
    if not smooth.success or math.isnan(own.violation):
        return outcome
    n, m = len(own.x), len(own.y)
    rows = np.abs(run.model.constraints(own.x) - smooth.run.model.constraints(lifted.x)[:m])
    drift = abs(own.objective - lifted.objective) + float(np.abs(lifted.y[:m]) @ rows)
    relative_drift = drift / max(1.0, abs(own.objective))
    point = own._replace(y=lifted.y[:m], z_lower=lifted.z_lower[:n], z_upper=lifted.z_upper[:n])
    point = point._replace(optimality=lifted.optimality, indecision=lifted.indecision)
    point = point._replace(gap=max(lifted.gap, drift), relative_gap=max(lifted.relative_gap, relative_drift))
    agrees = tolerances.loosened.hold(point._replace(optimality=0.0, relative_gap=relative_drift))
    status = grade(point, tolerances) or (Status.ACCEPTABLE if agrees else Status.STALLED)
    return Outcome(status, point, outcome.run, _absolute_miss(run, point))


def best_of(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.rank)


def better_start(earlier: Outcome, later: Outcome) -> Outcome:
    """What the outcomes of two starts on one model support together. In a tie it is the earlier.

    A local solution is one even if the model is unbounded elsewhere. A feasible point rules out `infeasible`.
    """
    pair = earlier, later
    if earlier.success and later.success:
        best, other = sorted(pair, key=lambda outcome: outcome.rank[-1])
        is_surer = other.status is Status.SOLVED and best.status is not Status.SOLVED
        return other if is_surer and same_optimum(other)(best.quality.objective, other.quality.objective) else best
    best = best_of(pair)
    if best.success:
        return best
    is_feasible = best.run.tolerances.hold_rows(best.quality)
    standing = (Status.UNBOUNDED,) if is_feasible else (Status.UNBOUNDED, Status.INFEASIBLE)
    return next((outcome for status in standing for outcome in pair if outcome.status is status), best)


def cut_short(best: Outcome, reason: Reason) -> Outcome:
    """The outcome of a search that a limit or a signal ended. What its evidence already supports still stands."""
    is_settled = best.success or best.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    return best if is_settled else replace(best, status=BY_FORCE[reason])


def same_optimum(outcome: Outcome) -> Callable[[float, float], bool]:
    """The test of whether two objectives of the outcome's model differ by no more than the tolerances leave open."""
    run, point = outcome.run, outcome.quality
    tolerance = SAME_OBJECTIVE * max(run.tolerances.loosened.feasibility, run.tolerances.loosened.optimality)
    unit = objective_unit(run.model, point.x, abs(point.objective)) if outcome.success else 1.0
    return lambda f, g: math.isclose(f, g, rel_tol=tolerance, abs_tol=tolerance * unit)


def has_feasible_point(attempts: Sequence[Attempt]) -> bool:
    """Once some attempt has run away, only a point from which a ray may start counts."""
    if any(attempt.stop.reason is Reason.RAN_AWAY for attempt in attempts):
        return any(_anchors(attempts))
    return any(attempt.feasible for attempt in attempts)


def _anchors(attempts: Sequence[Attempt]) -> Iterator[Quality]:
    """The feasible points from which a ray may start. Only the first attempt's start tells what size is ordinary."""
    model, tolerance = attempts[0].run.model, attempts[0].run.tolerances.feasibility
    return (point for made in attempts for point in made.feasible if is_firmly_feasible(model, point.x, tolerance))


def _unbounded(attempts: Sequence[Attempt]) -> Outcome | None:
    """A feasible point of ordinary size, and a ray from it towards where some attempt ran away."""
    for attempt in attempts:
        model, far = attempt.run.model, attempt.points[0] if attempt.points else None
        if far is not None and attempt.run.escape is not None:
            first, last = attempt.run.escape
            for anchor in _anchors(attempts):
                for move in last - first, last - anchor.x:
                    if (ray := find_ray(model, anchor.x, move)) is not None:
                        return Outcome(Status.UNBOUNDED, far, attempt.run, ray=ray, anchor=anchor)
    return None


def _infeasible(attempts: Sequence[Attempt], stop: Stop) -> Outcome | None:
    """A conflict among linear rows, or one among others on which attempts from several starts agree.

    A feasible point rules out both, but one that was only reached by running away does not outweigh a proof.
    """
    if has_feasible_point(attempts):
        return None
    checked = [attempt for attempt in attempts if attempt.conflict is not None]
    for attempt in checked:
        if attempt.conflict and attempt.conflict.is_linear:
            return Outcome(Status.INFEASIBLE, attempt.points[0], attempts[0].run, conflict=attempt.conflict)
    if not checked or any(attempt.feasible for attempt in attempts):
        return None
    if stop.reason in BY_FORCE:  # the attempts that were cut off might have found another valley
        return None
    violations = [point.violation for attempt in attempts for point in attempt.points]
    most = SAME_VIOLATION * np.nanmin(violations)
    witness = min(checked, key=lambda attempt: attempt.points[0].violation)
    agreeing = [attempt for attempt in attempts if attempt.is_stuck and attempt.points[0].violation <= most]
    if witness.points[0].violation > most or len({attempt.start for attempt in agreeing}) < AGREEING_STARTS:
        return None
    names = tuple(attempt.name for attempt in agreeing)
    return Outcome(Status.INFEASIBLE, witness.points[0], attempts[0].run, conflict=witness.conflict, agreeing=names)


def _what_was_seen(attempts: Sequence[Attempt], any_feasible: bool) -> str:
    """The signs of a stronger verdict that fell short of it."""
    if any(attempt.stop.reason is Reason.RAN_AWAY for attempt in attempts):
        return "the iterates ran away, but no ray from a feasible point was found"
    if not any_feasible and (count := sum(attempt.is_stuck for attempt in attempts)):
        return f"{'one attempt' if count == 1 else f'{count} attempts'} ended locally infeasible, which proves nothing"
    return ""


def _absolute_miss(run: Run, point: Quality) -> str:
    """Names the worst row, if the point meets feas_tol but not the limit on absolute violations."""
    model, tolerances = run.model, run.tolerances
    too_far = point.unforgiven_violation > tolerances.absolute or point.absolute_violation > tolerances.strict_absolute
    if not (too_far and point.violation <= tolerances.feasibility):
        return ""
    c = model.constraints(point.x)
    name = model.row_name(int(np.abs(c - clipped(c, model.c_lower, model.c_upper)).argmax()))
    limit = min(tolerances.absolute, tolerances.strict_absolute)
    return f"row {name} is off by {point.absolute_violation:.1e}, more than constr_viol_tol={limit:g}"


def _start_of(run: Run) -> tuple[Run, Quality]:
    start = np.nan_to_num(clipped(run.model.x_start, run.model.x_lower, run.model.x_upper))
    return run, measure(run.model, start, np.zeros(len(run.model.c_lower)), run.tolerances)


def _rank(run: Run, quality: Quality) -> tuple[float, float]:
    """Feasible points rank by their objective, ahead of the rest, which rank by their violation."""
    if math.isnan(quality.violation):
        return math.inf, math.inf
    return max(quality.violation, run.options.feas_tol), -quality.objective if run.model.maximize else quality.objective
