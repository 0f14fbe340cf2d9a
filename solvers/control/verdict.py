"""The one way out. Methods only say why they stopped, and `judge` checks the evidence that they leave.

A status cannot be set: `Outcome.status` works it out from that evidence. docs/statuses.md says what each guarantees.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.control.divergence import find_ray, is_ordinary
from solvers.control.infeasibility import Conflict
from solvers.control.measures import measure
from solvers.control.run import Origin, Run
from solvers.control.tolerances import MOST_NOISE, Quality, Tolerances
from solvers.lazy import lazy
from solvers.linalg.norms import clipped, least
from solvers.model.reformulations import Reformulation
from solvers.problem import Vector
from solvers.result import Status
from solvers.stop import FORCED, Reason, Stop

AGREEING_STARTS = 3
"""Nonlinear rows are called infeasible only if attempts from this many starts end where the violation is least."""
SAME_VIOLATION = 100
"""Attempts agree if their violations are within this factor of the least. They weigh the rows differently."""
CLEARLY = 1e-2
"""No local solution is claimed if an attempt has ended at a feasible point that is better by this share."""
BY_FORCE = {reason: Status[reason.name] for reason in (*FORCED, Reason.ITERATION_LIMIT, Reason.EVALUATION_ERROR)}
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
    conflict: Conflict | None = None
    """The one that was found at its point."""
    sought_feasibility: bool = False
    """Whether it minimised the violation, and not the objective."""

    def found(self, outcome: "Outcome") -> bool:
        """Whether the outcome is a success at one of its points."""
        return outcome.success and any(point.x is outcome.quality.x for point in self.points)

    @property
    def ending(self) -> str:
        """In words, for one that did not succeed."""
        if self.conflict is not None:
            return "infeasible"
        if self.sought_feasibility and self.feasible:
            return "found a feasible point"
        return str(Reason.STALLED if self.stop.reason is Reason.CONVERGED else self.stop.reason)

    @lazy
    def feasible(self) -> list[Quality]:
        """The points that meet the rows, at a size at which that means something."""
        run = self.run
        return [point for point in self.points if run.tolerances.hold_rows(point) and is_ordinary(run.model, point.x)]

    @lazy
    def settled(self) -> list[tuple[Quality, Quality]]:
        """If it ended of itself: the points within acceptable_tol, each with the measures that show it.

        Those forgive what floating-point numbers cannot resolve.
        """
        model, tolerances, found = self.run.model, self.run.tolerances, []
        for point in () if self.stop.reason in BY_FORCE else self.points:
            is_near = point.optimality <= MOST_NOISE * tolerances.acceptable
            shown = measure(model, point.x, point.y, tolerances, noisy=True) if is_near else point
            if tolerances.hold(shown) or tolerances.nearly_hold(shown):
                found.append((shown if tolerances.hold(shown) else shown._replace(optimality=point.optimality), shown))
        return found


@dataclass(frozen=True)
class Outcome:
    """A measured point, why the work ended, and all the evidence that has passed its checks."""

    quality: Quality
    tolerances: Tolerances
    maximize: bool
    origin: Origin
    stop: Stop
    detail: str = ""
    settled: Quality | None = None
    """The point's measures for `acceptable`, if no more progress was possible."""
    ray: Vector | None = None
    anchor: Quality | None = None
    """The feasible point that the ray starts from."""
    conflict: Conflict | None = None
    agreeing: tuple[str, ...] = ()
    bounds_cross: bool = False
    open_nodes: int | None = None
    """After branch and bound: how many nodes may still hold a better whole point."""
    is_whole: bool = True
    """Whether the point's integers and ordered sets hold, where they are honoured."""

    @classmethod
    def of(cls, run: Run, quality: Quality, stop: Stop, detail: str = "", **evidence: Any) -> "Outcome":
        origin = Origin(run.method, run.variant, run.mu, quality)
        return cls(quality, run.tolerances, run.model.maximize, origin, stop, detail, **evidence)

    @lazy
    def status(self) -> Status:
        """The one place where a status is granted."""
        if self.ray is not None:
            return Status.UNBOUNDED
        if self.open_nodes and (self.stop.reason in BY_FORCE or not self.is_whole):
            return BY_FORCE.get(self.stop.reason, Status.STALLED)
        if self.conflict is not None or self.bounds_cross or (self.open_nodes == 0 and not self.is_whole):
            return Status.INFEASIBLE
        if self.tolerances.hold(self.quality):
            return Status.SOLVED
        if self.settled is not None and self.tolerances.nearly_hold(self.settled):
            return Status.ACCEPTABLE
        return BY_FORCE.get(self.stop.reason, Status.STALLED)

    @property
    def success(self) -> bool:
        return self.status in (Status.SOLVED, Status.ACCEPTABLE)

    @property
    def is_proved(self) -> bool:
        """Whether it settles the matter for every start: by a ray, or by a conflict among convex rows."""
        return self.ray is not None or self.bounds_cross or (self.conflict is not None and self.conflict.is_proof)

    @property
    def rank(self) -> tuple[bool, float, float]:
        """The lower, the better."""
        return not self.success, *_rank(self.quality, self.tolerances, self.maximize)

    def is_beaten_by(self, point: Quality, share: float = CLEARLY) -> bool:
        """Whether that point is feasible, and its objective is better by this share."""
        own = self.quality
        gain = (own.objective - point.objective) * (-1 if self.maximize else 1)
        return gain > share * max(abs(own.objective), own.unit) and self.tolerances.hold_rows(point)

    def at_point_of(self, other: "Outcome") -> "Outcome":
        """The same ending, with the better point that other work found."""
        return replace(self, quality=other.quality, origin=other.origin)


def judge(attempts: Sequence[Attempt], stop: Stop | None = None) -> Outcome:
    """What these attempts on one model support together. `stop` says why there are no more of them."""
    stop = stop or attempts[-1].stop
    found = [(attempt.run, point) for attempt in attempts for point in attempt.points]
    solved = [Outcome.of(run, point, stop) for run, point in found if run.tolerances.hold(point)]
    if (unbounded := _unbounded(attempts, stop)) or (solved and len(attempts) == 1):
        return unbounded or solved[0]
    settled = ((made.run, *pair) for made in attempts for pair in made.settled)
    claims = [Outcome.of(run, point, stop, _absolute_miss(run, point), settled=shown) for run, point, shown in settled]
    ends = [made.points[0] for made in attempts if made.feasible and made.feasible[0] is made.points[0]]
    if claims := [claim for claim in solved + claims if not any(map(claim.is_beaten_by, ends))]:
        solved = [claim for claim in claims if claim.status is Status.SOLVED]
        return best_of(solved) if solved else min(claims, key=lambda c: max(c.quality.violation, c.quality.optimality))
    if infeasible := _infeasible(attempts, stop):
        return infeasible
    first = attempts[0].run
    found = found or [(first, _start_of(first))]
    run, best = min(found, key=lambda pair: _rank(pair[1], first.tolerances, first.model.maximize))
    return Outcome.of(run, best, stop, stop.detail or _what_was_seen(attempts) or _absolute_miss(run, best))


def judge_bounds(run: Run) -> Outcome | None:
    """Infeasible, if some lower bound is above its upper one."""
    model = run.model
    for kind, lower, upper in ("variable", model.x_lower, model.x_upper), ("row", model.c_lower, model.c_upper):
        if not least(widths := upper - lower) >= 0:  # the same infinity twice gives NaN
            k = int(np.argmin(widths >= 0))
            name = model.row_name(k) if kind == "row" else model.variable_name(k)
            detail = f"no value of {kind} {name} is at least {lower[k]:g} and at most {upper[k]:g}"
            return Outcome.of(run, _start_of(run), Stop(Reason.STALLED), detail, bounds_cross=True)
    return None


def carried_over(outcome: Outcome, run: Run, *, covers: bool, lies_within: bool) -> Outcome:
    """Judge the outcome of a stand-in anew on the run's model, whose variables and rows come first in it.

    Its conflict carries over if it `covers` every feasible point of the model, and its ray if it `lies_within`.
    """
    model, tolerances, n, m = run.model, run.tolerances, len(run.model.x_lower), len(run.model.c_lower)
    point = measure(model, outcome.quality.x[:n], outcome.quality.y[:m], tolerances)
    if outcome.conflict is not None and covers and not tolerances.hold_rows(point):
        conflict = outcome.conflict._replace(weights=outcome.conflict.weights[:m])
        return replace(outcome, quality=point, tolerances=tolerances, conflict=conflict)
    if outcome.ray is not None and outcome.anchor is not None and lies_within:
        anchor = measure(model, outcome.anchor.x[:n], np.zeros(m), tolerances)
        return replace(outcome, quality=point, tolerances=tolerances, ray=outcome.ray[:n], anchor=anchor)
    is_forced = outcome.status in BY_FORCE.values()
    reason, detail = outcome.stop.reason if is_forced else Reason.STALLED, "" if outcome.success else outcome.detail
    return replace(judge([Attempt(run, Stop(reason, detail, outcome.stop.exception), [point])]), origin=outcome.origin)


def judge_smoothed(smooth: Outcome, lifted_model: Reformulation, run: Run) -> Outcome:
    """What the outcome of a smooth stand-in supports on the run's model, whose objective and violation it gets.

    At a kink no gradient shows optimality, so the smooth problem's multipliers do. They speak for the user's point as
    far as the two problems agree there: what the objective and each row times its dual differ by counts as a gap.
    """
    outcome = carried_over(smooth, run, covers=True, lies_within=True)
    own, lifted = outcome.quality, smooth.quality
    if not smooth.success or math.isnan(own.violation):
        return outcome
    n, m = len(own.x), len(own.y)
    rows = np.abs(run.model.constraints(own.x) - lifted_model.constraints(lifted.x)[:m])
    drift = abs(own.objective - lifted.objective) + float(np.abs(lifted.y[:m]) @ rows)
    point = own._replace(y=lifted.y[:m], z_lower=lifted.z_lower[:n], z_upper=lifted.z_upper[:n])
    point = point._replace(optimality=lifted.optimality, indecision=lifted.indecision, gap=max(lifted.gap, drift))
    point = point._replace(relative_gap=max(lifted.relative_gap, drift / max(1.0, abs(own.objective))))
    shown = smooth.settled or lifted
    settled = point._replace(optimality=shown.optimality, indecision=shown.indecision if smooth.settled else 0.0)
    return replace(outcome, quality=point, settled=settled, detail=_absolute_miss(run, point))


def best_of(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.rank)


def has_feasible_point(attempts: Sequence[Attempt]) -> bool:
    return any(attempt.feasible for attempt in attempts)


def _unbounded(attempts: Sequence[Attempt], stop: Stop) -> Outcome | None:
    """A feasible point of ordinary size, and a ray from it towards where some attempt ran away."""
    for attempt in attempts:
        model, far = attempt.run.model, attempt.points[0] if attempt.points else None
        if far is not None and attempt.run.escape is not None:
            first, last = attempt.run.escape
            for anchor in (point for made in attempts for point in made.feasible):
                for move in last - first, last - anchor.x:
                    if (ray := find_ray(model, anchor.x, move)) is not None:
                        return Outcome.of(attempt.run, far, stop, ray=ray, anchor=anchor)
    return None


def _agreeing(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The conflicts, and the methods that gave up, at about the least violation that was seen."""
    most = SAME_VIOLATION * np.nanmin([math.inf, *(point.violation for made in attempts for point in made.points)])
    gave_up = Reason.STUCK_INFEASIBLE, Reason.STALLED
    ended = (one for one in attempts if one.conflict or (one.stop.reason in gave_up and not one.sought_feasibility))
    return [made for made in ended if any(point.violation <= most for point in made.points)]


def is_seconded(attempts: Sequence[Attempt]) -> bool:
    """Whether attempts of both kinds agree."""
    return {made.sought_feasibility for made in _agreeing(attempts)} == {True, False}


def _infeasible(attempts: Sequence[Attempt], stop: Stop) -> Outcome | None:
    """A conflict that is a proof, or one on which attempts of both kinds and from several starts agree."""
    first, further = attempts[0].run, attempts[0].run.options.infeasible_starts
    if has_feasible_point(attempts):
        return None
    for made in attempts:
        if made.conflict is not None and made.conflict.is_proof:
            finder = () if made.conflict.is_linear else (made.name,)
            return Outcome.of(first, made.points[0], stop, conflict=made.conflict, agreeing=finder)
    agreeing = _agreeing(attempts) if further else attempts
    if not (conflicts := [made for made in agreeing if made.conflict is not None]):
        return None
    is_enough = len({made.start for made in conflicts}) >= min(AGREEING_STARTS, further + 1) and is_seconded(attempts)
    if further and (stop.reason in BY_FORCE or not is_enough):  # what was cut off might have found another valley
        return None
    witness, names = min(conflicts, key=lambda made: made.points[0].violation), [made.name for made in agreeing]
    detail = "" if further else "the conflict is local, and no other start was tried"
    return Outcome.of(first, witness.points[0], stop, detail, conflict=witness.conflict, agreeing=tuple(names))


def _what_was_seen(attempts: Sequence[Attempt]) -> str:
    """The signs of a stronger verdict that fell short of it."""
    if any(attempt.stop.reason is Reason.RAN_AWAY for attempt in attempts):
        return "the iterates ran away, but no ray from a feasible point was found"
    if not has_feasible_point(attempts) and (count := sum(attempt.conflict is not None for attempt in attempts)):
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


def _start_of(run: Run) -> Quality:
    start = np.nan_to_num(clipped(run.model.x_start, run.model.x_lower, run.model.x_upper))
    return measure(run.model, start, np.zeros(len(run.model.c_lower)), run.tolerances)


def _rank(quality: Quality, tolerances: Tolerances, maximize: bool) -> tuple[float, float]:
    """Feasible points rank by their objective, ahead of the rest, which rank by their violation."""
    if math.isnan(quality.violation):
        return math.inf, math.inf
    return max(quality.violation, tolerances.feasibility), -quality.objective if maximize else quality.objective
