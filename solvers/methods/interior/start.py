"""The first iterate: cold, well inside the bounds, or warm, as near to the given point as its error allows."""

from typing import NamedTuple

import numpy as np

from solvers.control.run import Run
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import clipped
from solvers.linalg.sparse import joined
from solvers.methods.interior._barrier import Barrier
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.newton import with_least_squares_duals
from solvers.methods.interior.schedule import REST_MARGIN
from solvers.model.form import Form
from solvers.model.point import Point, try_point
from solvers.model.start import pushed_inside
from solvers.options import Options
from solvers.problem import Vector
from solvers.result import PathPoint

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
    lower, upper = form.lower, form.upper
    if len(form.slack_rows):
        room = SLACK_ROOM * min(feas_tol, LOOSEST_ROOM) * np.minimum(form.problem.row_scales[form.slack_rows], 1.0)
        room = joined(np.zeros(form.variables), room)
        lower, upper = lower - room, upper + room
    return Barrier(lower, upper, DAMPING, FAR_BOUND, FAR_RATIO)


def cold_start(form: Form, kkt: KktSystem, barrier: Barrier, x: Vector, options: Options) -> Start:
    """Start at x, which is well inside its bounds."""
    w = pushed_inside(form.with_slacks(x), form.lower, form.upper, (options.bound_push, options.bound_frac))
    return Start(with_least_squares_duals(kkt, barrier, Point(form, w), np.ones(barrier.count)), options.mu_init)


def warm_start(form: Form, barrier: Barrier, run: Run) -> Start | None:
    """Start beside the given point and duals, with a tau in proportion to their error. None if cold is as good."""
    y = form.problem.y_start if form.rows else np.zeros(0)
    point = None if y is None else _given_point(form, form.problem.x_start)
    if (path := run.model.path_start) is not None:
        is_near = y is not None and point is not None and point.violation <= run.options.feas_tol
        if not (is_near and run.is_solved(point, y)) and (start := _on_path(form, barrier, path, run.options.mu_init)):
            return start
    if y is None or point is None or not point.is_differentiable():
        return None
    pull = point.lagrangian_gradient(y)
    error = max(point.violation, point.stationarity(pull))
    if not (tau := max(run.options.opt_tol / REST_MARGIN, WARM_SHARE * error)) < WARM_SHARE:
        return None
    tau = min(tau, run.options.mu_init)
    # Answers lie inside their bounds. Without duals, a start that rests on one is more often a flat corner.
    idle = not y.any() and bool(((point.w == form.lower) | (point.w == form.upper)).any())
    is_solved = not idle and run.is_solved(point, y)
    if not (is_solved or y.any()) or (it := _centred(barrier, point, y, tau)) is None:
        return None
    if is_solved:
        run.report(point, y, point.stationarity(pull), run.options.mu0)
    return Start(it, tau, is_solved)


def _on_path(form: Form, barrier: Barrier, path: PathPoint, mu_init: float) -> Start | None:
    """Go on at the point's own tau, however large its error: one Newton step makes up for a small change."""
    problem = form.problem
    if (point := _given_point(form, problem.variables_of(path.x))) is None or not point.is_differentiable():
        return None
    tau = min(path.tau * abs(problem.objective_factor), mu_init)
    it = _centred(barrier, point, problem.duals_of(path.y), tau)
    return None if it is None else Start(it, tau, is_central=True)


def _given_point(form: Form, x: Vector) -> Point | None:
    """x, moved only as far as the bounds; None if the model is undefined there."""
    try:
        return Point(form, form.project(form.with_slacks(clipped(x, form.problem.x_lower, form.problem.x_upper))))
    except ArithmeticError:
        return None


def _centred(barrier: Barrier, point: Point, y: Vector, tau: float) -> Iterate | None:
    """Take z from what y leaves of the gradient, and step each variable off its bound to tau / z."""
    form, pull = point.form, point.lagrangian_gradient(y)
    most = np.minimum(tau**0.5, WARM_WIDTH * (form.upper - form.lower))
    below, above = (np.minimum(most, tau / np.maximum(sign * pull, 1e-300)) for sign in (1, -1))
    w = clipped(point.w, form.lower + below, form.upper - above)
    if (inside := try_point(form, barrier.moved(w, 0.0, w))) is None or not inside.is_differentiable():
        return None
    it = Iterate(barrier, inside, y)
    return it.with_multipliers(np.maximum(barrier.gap_change(pull), tau / it.gaps))
