"""The first iterate: cold, well inside the bounds, or warm, as near to the given point as its error allows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.control.run import Run
from solvers.control.verdict import grade_point
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import clipped
from solvers.methods.interior._barrier import Barrier
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.newton import least_squares_multipliers
from solvers.methods.interior.schedule import REST_MARGIN
from solvers.model.form import Form
from solvers.model.point import Point, try_point
from solvers.model.start import pushed_inside
from solvers.options import Options
from solvers.problem import Vector
from solvers.result import Status

WARM_SHARE = 0.1
"""A warm start's tau is this share of its error, which must be below 1."""
SLACK_ROOM, LOOSEST_ROOM = 0.1, 1e-8
"""A slack may pass its bound by this share of feas_tol, or of the second if that is less."""
DAMPING = 1e-5
"""The slope added to a one-sided barrier, which would otherwise push its variable away for ever."""
FAR_BOUND, FAR_RATIO = 1e6, 100
"""A barrier counts as one-sided if the other bound is this large, and so many times its own. A flat direction would
otherwise lead to the middle, where the objective is lost in rounding."""
WARM_WIDTH = 0.25
"""A warm start moves a variable off its bound by at most this share of its interval."""


class Start(NamedTuple):
    iterate: Iterate
    tau: float
    is_solved: bool = False
    """Whether the user's start, beside which this iterate lies, has been reported and passes the check."""
    is_central: bool = False
    """Whether the central path has already chosen the minimum, so that tau may lead from the first step."""


def barrier_of(form: Form, feas_tol: float) -> Barrier:
    """The barrier of the finite lower bounds and then the finite upper bounds.

    Slacks may pass their bounds by a fraction of the tolerance, which gives an interior to rows that leave none.
    """
    room = SLACK_ROOM * min(feas_tol, LOOSEST_ROOM) * np.minimum(form.problem.row_scales[form.slack_rows], 1.0)
    room = np.concatenate([np.zeros(form.variables), room])
    lower, upper = form.lower - room, form.upper + room
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    index = np.concatenate([below, above]).astype(np.int32)
    sign, bound = np.repeat([1.0, -1.0], [len(below), len(above)]), np.concatenate([lower[below], upper[above]])
    opposite = np.concatenate([upper[below], lower[above]])
    damping = np.where(np.abs(opposite) >= np.maximum(FAR_BOUND, FAR_RATIO * np.abs(bound)), DAMPING, 0.0)
    return Barrier(index, sign, bound, damping, np.nextafter(lower, np.inf), np.nextafter(upper, -np.inf))


def cold_start(form: Form, kkt: KktSystem, barrier: Barrier, x: Vector, options: Options) -> Start:
    """Start at x, which is well inside its bounds."""
    w = pushed_inside(form.with_slacks(x), form.lower, form.upper, (options.bound_push, options.bound_frac))
    it = Iterate(barrier, Point(form, w), np.zeros(form.rows), np.ones(barrier.count), barrier.gaps(w))
    return Start(replace(it, y=least_squares_multipliers(kkt, it)), options.mu_init)


def warm_start(form: Form, barrier: Barrier, run: Run) -> Start | None:
    """Start beside the given point and duals, with a tau in proportion to their error. None if cold is as good."""
    y = form.problem.y_start if form.rows else np.zeros(0)
    if y is None or (point := _given_point(form)) is None:
        return None
    pull = point.lagrangian_gradient(y)
    if form.problem.start_is_central and (start := _on_path(barrier, point, y, run.options.mu_init)):
        return start
    error = max(point.violation, point.stationarity(pull))
    if not (tau := max(run.options.opt_tol / REST_MARGIN, WARM_SHARE * error)) < WARM_SHARE:
        return None
    tau = min(tau, run.options.mu_init)
    # Answers lie inside their bounds. Without duals, a start that rests on one is more often a flat corner.
    idle = not y.any() and bool(((point.w == form.lower) | (point.w == form.upper)).any())
    is_solved = not idle and grade_point(run, point, y) is Status.SOLVED
    if not (is_solved or y.any()) or (it := _centred(barrier, point, y, tau)) is None:
        return None
    if is_solved:
        run.report(point, y, point.stationarity(pull), run.options.mu0)
    return Start(it, tau, is_solved)


def _on_path(barrier: Barrier, point: Point, y: Vector, mu_init: float) -> Start | None:
    """Go on at the tau that the point shows, however large its error: one Newton step makes up for a small change."""
    products = barrier.gap_change(point.lagrangian_gradient(y)) * barrier.gaps(point.w)
    if not (products > 0).any():
        return None
    tau = min(float(np.median(products[products > 0])), mu_init)
    return None if (it := _centred(barrier, point, y, tau)) is None else Start(it, tau, is_central=True)


def _given_point(form: Form) -> Point | None:
    """The user's start, moved only as far as the bounds; None if the model has no derivatives there."""
    problem = form.problem
    try:
        point = Point(form, form.project(form.with_slacks(clipped(problem.x_start, problem.x_lower, problem.x_upper))))
    except ArithmeticError:
        return None
    return point if point.is_differentiable() else None


def _centred(barrier: Barrier, point: Point, y: Vector, tau: float) -> Iterate | None:
    """Take z from what y leaves of the gradient, and step each variable off its bound to tau / z."""
    form, pull = point.form, point.lagrangian_gradient(y)
    most = np.minimum(tau**0.5, WARM_WIDTH * (form.upper - form.lower))
    below, above = (np.minimum(most, tau / np.maximum(sign * pull, 1e-300)) for sign in (1, -1))
    w = clipped(point.w, form.lower + below, form.upper - above)
    if (inside := try_point(form, barrier.moved(w, 0.0, w))) is None or not inside.is_differentiable():
        return None
    gaps = barrier.gaps(inside.w)
    return Iterate(barrier, inside, y, np.maximum(barrier.gap_change(pull), tau / gaps), gaps)
