"""Newton steps on a subproblem."""

import numpy as np

from solvers.control.tolerances import NEARLY_SOLVED
from solvers.linalg.kkt import ACCURATE, USABLE, KktSystem
from solvers.linalg.norms import combined, largest
from solvers.methods.interior._barrier import Barrier
from solvers.methods.interior.iterate import Iterate, Step, Subproblem
from solvers.model.point import Point
from solvers.problem import Vector

LEAST_SQUARES_MU = 1e-8
"""Keeps the least-squares system regular where rows are dependent."""
SOUND_MULTIPLIER = 1e3
"""Larger multipliers than this, in the scaled problem, are not trusted as an estimate."""


class NewtonSystem:
    """The Newton equations at one iterate. They share a KktSystem, so only the latest can be used."""

    def __init__(self, kkt: KktSystem, it: Iterate) -> None:
        self.kkt, self.it = kkt, it
        it.point.load_into(kkt, it.y)
        kkt.matrix.accuracy = USABLE if it.point.violation > NEARLY_SOLVED else ACCURATE
        self.sigma = it.barrier.curvature(it.z, it.gaps)

    def step(self, sub: Subproblem, proximal: float = 0.0) -> Step:
        """Factorise for the subproblem's mu and solve."""
        sigma = self.sigma + proximal if proximal else self.sigma
        sides = self._descent(sub), -sub.residual(self.it)
        return self._as_step(*self.kkt.solve_convexified(sigma, sub.mu, *sides, may_defer=True))

    def corrected_step(self, sub: Subproblem, residual: Vector) -> Step | None:
        """Solve again with the last factorisation, for another constraint residual."""
        solution = self.kkt.solve(self._descent(sub), -residual)
        return None if solution is None else self._as_step(*solution)

    def biased_step(self, step: Step, bias: Vector) -> Step | None:
        """Add the bias to the products z * gap that the step aims at. The change is small, and needs no refinement."""
        it, barrier = self.it, self.it.barrier
        pull = barrier.less_multipliers(np.zeros(barrier.size), bias / it.gaps)
        if (change := self.kkt.solve(pull, np.zeros(len(it.y)), refine=False)) is None:
            return None
        dw, dy = combined(1.0, step.dw, -1.0, change[0]), combined(1.0, step.dy, 1.0, change[1])
        return Step(dw, dy, barrier.gap_change(dw), bias if step.bias is None else step.bias + bias)

    def _descent(self, sub: Subproblem) -> Vector:
        return combined(-sub.tau, self.it.barrier_gradient, -1.0, self.it.lagrangian_gradient)

    def _as_step(self, u: Vector, v: Vector) -> Step:
        return Step(u, -v, self.it.barrier.gap_change(u))


def with_least_squares_duals(kkt: KktSystem, barrier: Barrier, point: Point, z: Vector) -> Iterate:
    """The iterate whose y best balances the gradient and the bound multipliers; or is zero, if that is not sound."""
    y = np.zeros(len(point.c))
    kkt.load(None, point.jacobian)
    if len(y) and kkt.factorize(np.ones(barrier.size), LEAST_SQUARES_MU):
        solution = kkt.solve(barrier.less_multipliers(point.gradient, z), y)
        y = solution[1] if solution is not None and largest(solution[1]) <= SOUND_MULTIPLIER else y
    return Iterate(barrier, point, y).with_multipliers(z)
