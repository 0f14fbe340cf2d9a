"""Newton's step on a system of equations, by least squares where J is singular, and the search along it."""

from typing import Any

import numpy as np

from solvers.linalg.meter import Meter
from solvers.linalg.norms import clipped, largest, length
from solvers.linalg.sparse import SparseMatrix, entry_rows
from solvers.model.point import Point, try_point
from solvers.model.probes import irregular
from solvers.model.scaling import Scaled
from solvers.model.start import ROOMY
from solvers.problem import Vector

LEAST_DAMPINGS = (1e-12, 1e-8, 1e-5)
"""Singular values of the balanced Jacobian below this are damped. The next is tried if rounding defeats one."""
BALANCINGS = 2
"""Rows and then columns are scaled by their largest entries so many times."""
SINGULAR = 1e-4
"""J is singular if the best step leaves this share of an arbitrary right side."""
LENGTHS = (1.0, 0.5, 0.25, 0.125, 0.0625)
"""A Newton step that must be shorter than these points the wrong way, and a damped step does better."""
DAMPINGS = (1e-4, 1e-2, 1e-1, 1.0)
AMPLIFICATION = 1e8
"""A step this many times its residual, both balanced, comes from a singular Jacobian and leads far from the start."""
LEAST_GAIN = 0.01
"""A step must gain this share of what the linearised equations promise."""
CONVERGING = 0.25
"""After a full step that leaves this share of the error, the next from the same factors is added as a correction."""
GRAZING = 1e-6
"""A variable that would cross a bound is held back, unless it crosses by only this share of its step."""

Move = tuple[Point, float, dict[str, Any]]
"""The next point, the share of the error that is left there, and the step's columns for the log."""


class Linearised:
    """J at one point, with its rows and columns balanced, factorised as the matrix [d I, J'; J, -d I].

    That gives the step of Levenberg and Marquardt for the damping d, whatever the shape and the rank of J.
    """

    def __init__(self, problem: Scaled, meter: Meter) -> None:
        self.matrix, self.n = problem.newton_matrix(meter, with_hessian=False), len(problem.x_lower)
        self.row_of, self.column_of = entry_rows(problem.jacobian_pattern), problem.jacobian_pattern[1]

    def factorize(self, point: Point, damping: float = 0.0) -> bool:
        """Variables are measured relative to their size, so that a damped step spares the small ones."""
        jacobian = point.jacobian
        self.columns = np.maximum(np.abs(point.x), 1.0)
        for _ in range(BALANCINGS):
            values = jacobian.values * self.columns[self.column_of]
            self.rows = _reciprocals(SparseMatrix(jacobian.pattern, values, self.n).row_maxima())
            values *= self.rows[self.row_of]
            tops = np.zeros(self.n)
            np.maximum.at(tops, self.column_of, np.abs(values))
            self.columns = self.columns * (factors := np.sqrt(_reciprocals(tops)))
        self.balanced = SparseMatrix(jacobian.pattern, values * factors[self.column_of], self.n)
        self.matrix.load(None, self.balanced.values)
        dampings = [damping] if damping else LEAST_DAMPINGS
        return any(self.matrix.factorize(np.full(self.n, d), np.full(jacobian.rows, d)) for d in dampings)

    def step(self, c: Vector) -> Vector | None:
        """The step that brings the linearised residual c to zero. None if rounding defeats it."""
        solution = self.matrix.solve(np.concatenate([np.zeros(self.n), -self.rows * c]))
        return None if solution is None else self.columns * solution[: self.n]

    def multipliers(self, gradient: Vector) -> Vector | None:
        """The y with J'y = gradient."""
        solution = self.matrix.solve(np.concatenate([self.columns * gradient, np.zeros(len(self.rows))]))
        return None if solution is None else self.rows * solution[self.n :]

    def is_singular(self) -> bool:
        side = irregular(len(self.rows))
        step = self.step(side / self.rows)
        return step is None or largest(self.balanced.times(step / self.columns) + side) > SINGULAR


def _reciprocals(sizes: Vector) -> Vector:
    return 1 / np.where(sizes > 0, sizes, 1.0)


def next_point(system: Linearised, point: Point) -> Move | None:
    """Search along Newton's step from the system's factors, and failing that along ever more damped ones."""
    step = system.step(point.c)
    is_sound = step is not None and length(step / system.columns) <= AMPLIFICATION * length(system.rows * point.c)
    if step is not None and is_sound and (move := _search(system, point, step, 0.0)):
        return move
    for damping in DAMPINGS:
        damped = system.step(point.c) if system.factorize(point, damping) else None
        if damped is not None and (move := _search(system, point, damped, damping)):
            return move
    return None if step is None or is_sound or not system.factorize(point) else _search(system, point, step, 0.0)


def _search(system: Linearised, point: Point, step: Vector, damping: float) -> Move | None:
    """Backtrack until the residual falls, or the step that the same factors would take next is shorter than this one.

    The second is Deuflhard's natural monotonicity test. It does not depend on the scaling of the equations. Here it
    never lets the residual grow: such steps save 3% of the iterations, but leave the basin of the root more often.
    """
    size, residual = length(step / system.columns), length(system.rows * point.c)
    for backtracks, alpha in enumerate(LENGTHS):
        if not size or not residual or (trial := _stepped(point, alpha * step)) is None:
            continue
        by_residual = length(system.rows * trial.c) / residual
        further = None if damping or by_residual > 1 else system.step(trial.c)
        by_step = np.inf if further is None else length(further / system.columns) / size
        if not (contraction := min(by_residual, by_step)) <= 1 - LEAST_GAIN * alpha:
            continue
        if further is not None and alpha == 1 and 0 < max(by_residual, by_step) < CONVERGING:
            bent = _stepped(trial, further)
            if bent and length(system.rows * bent.c) < by_residual * residual and bent.is_differentiable():
                trial = bent
        if trial.is_differentiable():
            columns = {"step_length": alpha, "step_size": largest(step), "backtracks": backtracks, "shift": damping}
            return trial, contraction, {"note": "damped" if damping else "", **columns}
    return None


def _stepped(point: Point, step: Vector) -> Point | None:
    """Each variable stops short of its own bound, where models are often singular. A root on the bound is reached."""
    target = point.x + step
    nearest = clipped(target, point.form.lower, point.form.upper)
    crosses = np.abs(target - nearest) > GRAZING * np.abs(step)
    return try_point(point.form, np.where(crosses, nearest + ROOMY * (point.x - nearest), nearest))
