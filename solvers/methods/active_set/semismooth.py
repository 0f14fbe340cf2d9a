"""Newton's method on the KKT conditions, with complementarity written by the min function."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.linalg.faces import Face, FaceSystem
from solvers.linalg.norms import clipped
from solvers.linalg.sparse import SparseMatrix
from solvers.methods.active_set.sample import Sample
from solvers.problem import Vector


@dataclass(frozen=True)
class NewtonIterate:
    sample: Sample
    y: Vector
    settled: bool
    """Whether the next step would keep the active set of the step that led here."""


def semismooth_newton(
    system: FaceSystem, sample: Sample, y: Vector, mu: float, y_e: Vector | None = None, shifts: tuple[float, ...] = ()
) -> Iterator[NewtonIterate]:
    """Full steps, for as long as the inertia is right and the model is defined.

    The active rows are regularised to c - bound + mu (y - y_e) = 0; without y_e, it is the last y. A variable that
    crosses a bound is put on it and held for the next step, so the model is never evaluated outside its bounds.
    The `shifts` are tried in turn on a Hessian that fails the inertia test.
    """
    problem = sample.problem
    lower, upper = np.append(problem.x_lower, problem.c_lower), np.append(problem.x_upper, problem.c_upper)
    n, mus = len(sample.x), np.full(len(y), mu)
    guess = np.append(sample.x - sample.lagrangian_gradient(y), sample.c - y)
    while True:
        targets, held = clipped(guess, lower, upper), (guess <= lower) | (guess >= upper) | (lower == upper)
        free, active = ~held[:n], held[n:]
        hessian, move = sample.hessian(y), (targets[:n] - sample.x) * held[:n]
        a = -sample.lagrangian_gradient(y * active)
        if hessian is not None:
            a -= SparseMatrix(problem.hessian_pattern, hessian, n).symmetric_times(move)
        b = targets[n:] - sample.c - sample.jacobian.times(move) - (0.0 if y_e is None else mu * (y - y_e))
        face = Face(hessian, sample.jacobian, free, active, mus)
        regular = system.factorize(face) or any(system.factorize(face, shift) for shift in shifts)
        if not regular or (step := system.solve(a, b * active)) is None:
            return
        x, y = np.where(free, sample.x + step[0], targets[:n]), (y + step[1]) * active
        try:
            inside = clipped(x, problem.x_lower, problem.x_upper)
            sample = Sample(problem, inside)
            z = sample.lagrangian_gradient(y) * ~free
        except ArithmeticError:
            return
        rows = sample.c + sample.jacobian.times(x - inside)
        guess = np.append(x - z, np.where(active, targets[n:] - y, rows))
        moved = (clipped(guess, lower, upper) != np.where(held, targets, guess)).any()
        yield NewtonIterate(sample, y, not moved)
