"""Newton's method on the KKT conditions, with complementarity written by the min function."""

from collections.abc import Iterator

import numpy as np

from solvers.linalg.faces import Face, FaceSystem
from solvers.linalg.norms import clipped
from solvers.linalg.sparse import SparseMatrix
from solvers.model.point import Point
from solvers.problem import Vector


def semismooth_newton(
    system: FaceSystem, point: Point, y: Vector, mu: float, y_e: Vector | None = None, shifts: tuple[float, ...] = ()
) -> Iterator[tuple[Point, Vector, bool]]:
    """Full steps while the inertia is right and the model is defined: each point, y, and whether its active set stays.

    The active rows are regularised to c - bound + mu (y - y_e) = 0; without y_e, it is the last y. A variable that
    crosses a bound is put on it and held for the next step, so the model is never evaluated outside its bounds.
    The `shifts` are tried in turn on a Hessian that fails the inertia test.
    """
    form, problem, n = point.form, point.form.problem, len(point.x)
    lower, upper = np.append(problem.x_lower, problem.c_lower), np.append(problem.x_upper, problem.c_upper)
    guess = np.append(point.x - point.lagrangian_gradient(y), point.c - y)
    while True:
        targets, held = clipped(guess, lower, upper), (guess <= lower) | (guess >= upper) | (lower == upper)
        free, active = ~held[:n], held[n:]
        hessian, move = point.hessian(y), (targets[:n] - point.x) * held[:n]
        a = -point.lagrangian_gradient(y * active)
        if hessian is not None:
            a -= SparseMatrix(problem.hessian_pattern, hessian, n).symmetric_times(move)
        b = targets[n:] - point.c - point.jacobian.times(move) - (0.0 if y_e is None else mu * (y - y_e))
        face = Face(hessian, point.jacobian, free, active, np.full(len(y), mu))
        is_regular = any(system.factorize(face, shift) for shift in (0.0, *shifts))
        if not is_regular or (step := system.solve(a, b * active)) is None:
            return
        x, y = np.where(free, point.x + step[0], targets[:n]), (y + step[1]) * active
        try:
            point = Point(form, form.project(x))
            z = point.lagrangian_gradient(y) * ~free
        except ArithmeticError:
            return
        guess = np.append(x - z, np.where(active, targets[n:] - y, point.c + point.jacobian.times(x - point.x)))
        yield point, y, bool((clipped(guess, lower, upper) == np.where(held, targets, guess)).all())
