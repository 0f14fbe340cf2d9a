"""The first iterate: cold, well inside the bounds, or warm, as near to the given point as its error allows."""

from typing import NamedTuple

import numpy as np

from solvers.control.run import Run
from solvers.control.tolerances import ROUGHLY
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import clipped, dot, largest
from solvers.linalg.sparse import joined
from solvers.methods.interior._barrier import Barrier
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.newton import with_least_squares_duals
from solvers.methods.interior.schedule import REST_MARGIN
from solvers.model.form import Form
from solvers.model.point import Point, try_point
from solvers.model.start import FAR_BOUND, pushed_inside
from solvers.model.units import GENTLE, Units
from solvers.options import Options
from solvers.problem import Vector

WARM_SHARE = 0.1
"""A warm start's tau is this share of its error, which must be below 1."""
GROSS_SHARE, NET_SHARE = 1e-4, 1e-3
"""Measured on control loops, which want less, and on power flows, which want more. A factor of 3 changes little."""
SLACK_ROOM, LOOSEST_ROOM = 0.1, 1e-8
"""A slack may pass its bound by this share of feas_tol, or of the second if that is less."""
DAMPING = 1e-5
"""The slope added to a one-sided barrier, which would otherwise push its variable away for ever."""
FAR_RATIO = 100
"""A barrier counts as one-sided if the other bound is a far one, and so many times its own."""
WARM_WIDTH = 0.25
"""A warm start moves a variable off its bound by at most this share of its interval."""


class Start(NamedTuple):
    iterate: Iterate
    tau: float
    is_solved: bool = False
    """Whether the user's start, beside which this iterate lies, has been reported and passes the check."""
    is_central: bool = False
    """Whether the central path has already chosen the minimum, so that tau may lead from the first step."""


def barrier_of(form: Form, x: Vector, feas_tol: float) -> Barrier:
    """The barrier of the finite lower bounds and then the finite upper bounds.

    Slacks may pass their bounds by a fraction of the tolerance, which gives an interior to rows that leave none.
    """
    lower, upper = form.lower, form.upper
    if len(form.slack_rows):
        units = Units.of(problem := form.problem, x)
        sizes = np.minimum(
            problem.row_scales,
            np.where(units.right_sides > 0, np.minimum(units.right_sides, 1.0), np.maximum(units.rows, GENTLE)),
        )
        room = SLACK_ROOM * min(feas_tol, LOOSEST_ROOM) * sizes[form.slack_rows]
        room = joined(np.zeros(form.variables), room)
        lower, upper = lower - room, upper + room
    return Barrier(lower, upper, DAMPING, FAR_BOUND, FAR_RATIO)


def cold_start(form: Form, kkt: KktSystem, barrier: Barrier, x: Vector, options: Options) -> Start:
    """Start at x, which is well inside its bounds."""
    w = pushed_inside(form.with_slacks(x), form.lower, form.upper, (options.bound_push, options.bound_frac))
    w[: len(x)] = barrier.moved(joined(x, w[len(x) :]), 0.0, w)[: len(x)]  # a larger margin may be undefined
    return Start(with_least_squares_duals(kkt, barrier, Point(form, w), np.ones(barrier.count)), options.mu_init)


def warm_start(form: Form, barrier: Barrier, run: Run) -> Start | None:
    """Start beside the given point and duals, with a tau in proportion to their error. None if cold is as good."""
    y = form.problem.y_start if form.rows else np.zeros(0)
    if y is None or (point := _given_point(form)) is None:
        return None
    options, pull, is_on_path = run.options, point.lagrangian_gradient(y), run.model.path_start is not None
    error, least = max(point.violation, dual_error := point.stationarity(pull)), options.opt_tol / REST_MARGIN
    if (
        not (tau := max(least, _tau_on_path(barrier, point, y, dual_error) if is_on_path else WARM_SHARE * error))
        < WARM_SHARE
    ):
        return None
    # Answers lie inside their bounds. Without duals, a start that rests on one is more often a flat corner.
    has_duals, tau = is_on_path or largest(y) > 0, min(tau, options.mu_init)
    idle = not has_duals and bool(((point.w == form.lower) | (point.w == form.upper)).any())
    is_far = is_on_path and point.violation > max(ROUGHLY, options.feas_tol) * max(1.0, largest(point.x))
    is_solved = not (idle or is_far) and run.is_solved(point, y)
    if not (is_solved or has_duals) or (it := _centred(barrier, point, pull, y, tau)) is None:
        return None
    if is_solved:
        run.report(point, y, dual_error, options.mu0)
    return Start(it, tau, is_solved, is_on_path)


def _tau_on_path(barrier: Barrier, point: Point, y: Vector, dual_error: float) -> float:
    """How far back to rejoin the path: the further, the more the change of the data is worth, for each bound.

    Changes that add up make more bounds change sides than those that cancel do, so their sum counts for more.
    """
    gross, net = dot(abs(y), abs(point.c)) + dual_error * largest(point.w), abs(dot(y, point.c))
    return (GROSS_SHARE * gross + NET_SHARE * net) / max(1, barrier.count)


def _given_point(form: Form) -> Point | None:
    """The user's start, moved only as far as the bounds; None if the model has no derivatives there."""
    problem = form.problem
    try:
        point = Point(form, form.project(form.with_slacks(clipped(problem.x_start, problem.x_lower, problem.x_upper))))
    except ArithmeticError:
        return None
    return point if point.is_differentiable() else None


def _centred(barrier: Barrier, point: Point, pull: Vector, y: Vector, tau: float) -> Iterate | None:
    """Take z from what y leaves of the gradient, and step each variable off its bound to tau / z."""
    w = barrier.centred(point.w, pull, tau, WARM_WIDTH)
    if (inside := try_point(point.form, w)) is None or not inside.is_differentiable():
        return None
    it = Iterate(barrier, inside, y)
    return it.with_multipliers(np.maximum(barrier.gap_change(pull), tau / it.gaps))
