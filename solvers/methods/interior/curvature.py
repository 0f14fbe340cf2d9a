"""Escape from saddle points. Newton steps with a shifted Hessian can end on one, above all from a symmetric start."""

import numpy as np

from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import largest, length, step_to_boundary
from solvers.methods.interior.iterate import Iterate, Subproblem
from solvers.methods.interior.newton import NewtonSystem
from solvers.methods.interior.search import QUIET_SLOPE
from solvers.model.point import try_point
from solvers.model.probes import irregular
from solvers.model.start import ROOMY
from solvers.problem import Vector

INVERSE_ITERATIONS, MOST_HALVINGS, MOST_RETURNS = 12, 12, 3
"""The limits on finding the direction, on shortening a move along it, and on returning to the rows after it."""
FLAT = 1e-7
"""Less negative curvature than this is not worth following."""


def escape_saddle(kkt: KktSystem, it: Iterate, sub: Subproblem) -> Iterate | None:
    """A clearly better iterate along a direction of negative curvature of the subproblem, if there is one."""
    newton = NewtonSystem(kkt, it)
    if (found := _negative_curvature(newton, sub)) is None:
        return None
    (direction, curvature), merit = found, sub.merit(it)
    least_gain = QUIET_SLOPE * max(1.0, abs(merit))
    alpha = max(1.0, largest(it.point.x * direction[: len(it.point.x)]))
    for _ in range(MOST_HALVINGS):
        if 0.5 * -curvature * alpha**2 < least_gain:
            break
        trials = [trial for dw in (direction, -direction) if (trial := _moved(newton, sub, alpha * dw)) is not None]
        best = min(trials, key=sub.merit, default=None)
        if best is not None and sub.merit(best) < merit - least_gain and best.point.is_differentiable():
            return best.with_multipliers(sub.tau / best.gaps)
        alpha /= 2
    return None


def _negative_curvature(newton: NewtonSystem, sub: Subproblem) -> tuple[Vector, float] | None:
    """Inverse iteration on the shifted system, for a unit vector with negative curvature and that curvature."""
    kkt, none = newton.kkt, np.zeros(len(newton.it.y))
    if kkt.factorize(newton.sigma + FLAT, sub.mu):
        return None
    direction = irregular(newton.it.barrier.size)
    solution: tuple[Vector, Vector] | None = kkt.solve_convexified(newton.sigma + FLAT, sub.mu, direction, none)
    curvature = 0.0
    for _ in range(INVERSE_ITERATIONS):
        if solution is None or not kkt.delta or not (size := length(solution[0])) > 0:
            return None
        curvature = float(solution[0] @ direction) / size**2 - kkt.delta
        direction = solution[0] / size
        solution = kkt.solve(direction, none)
    return (direction, curvature) if curvature < 0 else None


def _moved(newton: NewtonSystem, sub: Subproblem, dw: Vector) -> Iterate | None:
    """Step within the bounds, then return to the rows, which a straight line leaves at second order."""
    it = newton.it
    trial = _stepped(it, dw)
    for _ in range(MOST_RETURNS):
        if trial is None or not len(it.y):
            break
        correction = newton.kkt.solve(np.zeros(len(dw)), it.point.c - trial.point.c)
        corrected = None if correction is None else _stepped(trial, correction[0])
        if corrected is None or sub.merit(corrected) >= sub.merit(trial):
            break
        trial = corrected
    return trial


def _stepped(it: Iterate, dw: Vector) -> Iterate | None:
    alpha = step_to_boundary(it.gaps, it.barrier.gap_change(dw), ROOMY)
    point = try_point(it.point.form, it.barrier.moved(it.point.w, alpha, dw))
    return None if point is None else Iterate(it.barrier, point, it.y)
