"""The two ways to accept a step, and how each moves the radius factor delta."""

from typing import NamedTuple

from solvers.linalg.norms import largest
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.trial import Trial
from solvers.model.point import Point, try_point
from solvers.options import Options
from solvers.problem import EPSILON, Vector

GROWTH = 5 / 3
SHRINKAGE = 1 / 2
"""The paper's factors on delta after a very successful step, and after one that was cut or refused."""
LARGEST_DELTA = 1e30
POOR = 0.25
"""A step that attains less than this share of the predicted decrease is worth correcting."""


class Taken(NamedTuple):
    """What became of a trial step."""

    point: Point
    length: float
    """Zero if the point did not move."""
    delta_factor: float
    stationary: bool = False
    """Whether no step can lower L beyond rounding. The updates take that for F_AL = 0."""


def take_step(local: LocalModels, trial: Trial, options: Options) -> Taken:
    """Take the step if L falls by a share of what its model predicts: condition (14).

    If not, a line search backtracks, and a trust region shrinks. With the extensions it backtracks first, since a
    smaller box would send most variables to its corners.
    """
    old, line_search = local.point, options.method == "linesearch"
    if not trial.predicted > EPSILON * float(old.c @ old.c) or _is_negligible(trial.step, old):
        return Taken(old, 0.0, 1.0, stationary=True)
    point, decrease, bend = _full_step(local, trial, options)
    if point and _is_acceptable(point, decrease, trial.predicted, options):
        return Taken(point, 1.0, GROWTH if line_search or decrease >= options.expand_ratio * trial.predicted else 1.0)
    if (line_search or options.extensions) and (shorter := _backtrack(local, trial, bend, options)):
        return shorter
    if line_search:
        return Taken(old, 0.0, SHRINKAGE, stationary=True)
    factor = SHRINKAGE
    while factor * trial.sub.radius >= largest(trial.step) > 0:  # these radii would only bring the same step back
        factor *= SHRINKAGE
    return Taken(old, 0.0, factor)


def next_delta(delta: float, taken: Taken) -> float:
    """The new radius factor. After a stationary point, y or mu changes, and a new subproblem needs room."""
    return max(delta, 1.0) if taken.stationary else min(LARGEST_DELTA, delta * taken.delta_factor)


def _is_negligible(step: Vector, point: Point) -> bool:
    """Whether the step is lost in the rounding of the point."""
    return not (abs(step) > EPSILON * abs(point.w) + 1e-30).any()


def _is_acceptable(point: Point, decrease: float, predicted: float, options: Options) -> bool:
    return decrease >= options.accept_ratio * predicted and point.is_differentiable()


def _backtrack(local: LocalModels, trial: Trial, bend: Vector | float, options: Options) -> Taken | None:
    """The first of ever shorter steps that meets (14); None once they are lost in rounding."""
    alpha = options.step_shrink
    while not _is_negligible(alpha * trial.step, local.point):
        point, decrease = _try(local, trial.sub.mu, alpha * trial.step + alpha**2 * bend, options)
        if point and _is_acceptable(point, decrease, alpha * trial.predicted, options):
            return Taken(point, alpha, SHRINKAGE)
        alpha *= options.step_shrink
    return None


def _full_step(local: LocalModels, trial: Trial, options: Options) -> tuple[Point | None, float, Vector | float]:
    """Try the step. If the rows' curvature spoils it, try a second-order correction, which is returned if it helps."""
    old = local.point
    point, decrease = _try(local, trial.sub.mu, trial.step, options)
    if point and trial.correction and decrease < POOR * trial.predicted:
        missed = point.c - old.c - old.jacobian.times(point.w - old.w)
        if float(missed @ missed) > POOR * trial.predicted:
            bend = trial.correction(missed)
            corrected, gain = _try(local, trial.sub.mu, trial.step + bend, options)
            if corrected and gain > decrease and largest(bend) <= largest(trial.step):
                return corrected, gain, bend
    return point, decrease, 0.0


def _try(local: LocalModels, mu: float, step: Vector, options: Options) -> tuple[Point | None, float]:
    """The point after a step, and the decrease in L there, with the benefit of the doubt for rounding."""
    old = local.point
    if (new := try_point(old.form, old.form.project(old.w + step))) is None:
        return None, 0.0
    if options.extensions:
        new.settle_slacks(mu * local.y)  # which minimises L over the slacks
    change = old.c - new.c
    decrease = mu * (old.f - new.f - float(local.y @ change)) + 0.5 * float(change @ (old.c + new.c))
    return new, decrease + 10 * EPSILON * (mu * abs(old.f) + float(old.c @ old.c))
