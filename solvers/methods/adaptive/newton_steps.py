"""Two ways to solve (B + E) d = -gradient, where B = mu H + J'J is the model's matrix and E is diagonal.

Both shift H until the matrix is positive definite, as far as they can tell. An entry of E that is FROZEN holds its
entry of d at zero.
"""

import numpy as np

from solvers.control.budget import Budget
from solvers.linalg.kkt import FROZEN, KktSystem
from solvers.linalg.norms import largest
from solvers.linalg.shifts import ShiftSearch
from solvers.methods.adaptive.subproblem import BoxQp, row_sizes, sign_probes
from solvers.model.form import Form
from solvers.problem import Mask, Vector
from solvers.stop import Reason, Stop

HESSIAN_SHARE = 0.03
"""D is this share of the size of each row of H. Along the steps that the rows allow, most of H cancels; and
conjugate gradients remove a few large eigenvalues faster than many small ones."""
RESIDUAL_SHARE = 0.1
"""Of the residual that the first iteration leaves. That one removes the part due to J'J, which would hide the rest."""
MOST_PRODUCTS = 100
"""For one Newton step. The next starts from the true gradient, and so makes up for what is left."""
PIVOT_THRESHOLD = 1e-4
"""The preconditioner's solutions are not refined, so its pivots must be safer than those of the factorised system."""
SMALL_FILL, SMALL_ENTRIES = 20, 1e6
"""A factor is small if it has at most this many times the entries of its matrix, or at most this many."""


class FactorisedSteps:
    """step=direct: factorise the Newton system, Hessian and all."""

    def __init__(self, form: Form, budget: Budget) -> None:
        self.kkt, self.no_rows = form.newton_system(budget), np.zeros(form.rows)

    def load(self, sub: BoxQp) -> None:
        if sub.model.hessian is None:
            self.kkt.load(None, sub.point.jacobian)
        else:
            sub.point.load_into(self.kkt, sub.model.multipliers)

    def solve(self, sub: BoxQp, gradient: Vector, diagonal: Vector) -> Vector:
        return self.kkt.solve_convexified(diagonal / sub.mu, sub.mu, -gradient / sub.mu, self.no_rows)[0]


class PreconditionedSteps:
    """Conjugate gradients, preconditioned by mu D + J'J + E with a diagonal D in place of H.

    That leaves them none of the ill conditioning of a small mu, and H is needed only in products. The preconditioner is
    applied through the factors of the Newton system, so J'J is not formed either.
    """

    def __init__(self, form: Form, budget: Budget) -> None:
        self.kkt = KktSystem(form.problem.newton_matrix(budget, with_hessian=False), form.slack_rows)
        self.check_clock, self.probes = budget.check_clock, sign_probes(form.variables)
        self.no_rows, self.stand_in = np.zeros(form.rows), np.zeros(form.size)
        self.shifts = ShiftSearch(first=1e-4, growth=(8, 100), near=1e5, decay=3)  # as in the factorised system

    def has_small_factor(self) -> bool:
        """Judged from the pattern alone, before any memory is spent on the factor."""
        matrix = self.kkt.matrix
        return matrix.factors.unpaired().entries <= max(SMALL_ENTRIES, SMALL_FILL * len(matrix.matrix.values))

    def load(self, sub: BoxQp) -> None:
        self.kkt.load(None, sub.point.jacobian)
        sizes = 0.0 if sub.model.hessian is None else row_sizes(sub.model.hessian, self.probes)
        self.stand_in[: len(sub.point.x)] = HESSIAN_SHARE * sizes

    def solve(self, sub: BoxQp, gradient: Vector, diagonal: Vector) -> Vector:
        mu, free = sub.mu, diagonal < FROZEN

        def attempt(shift: float) -> tuple[Vector] | None:
            self.kkt.matrix.threshold = PIVOT_THRESHOLD
            shifted = diagonal + mu * shift
            if not self.kkt.factorize(self.stand_in + shifted / mu, mu):
                return None
            step = self._conjugate_gradients(sub, gradient, shifted, free)
            return None if step is None else (step,)

        if (found := self.shifts.find(attempt, try_zero=self.shifts.is_zero_likely)) is None:
            raise Stop(Reason.STALLED, "no shift makes the Newton system solvable")
        return found[1][0]

    def _conjugate_gradients(self, sub: BoxQp, gradient: Vector, diagonal: Vector, free: Mask) -> Vector | None:
        """None on meeting negative curvature, or if rounding has ruined the preconditioner."""
        matrix, r = sub.model.matrix, gradient * free
        step, p, rz, enough = np.zeros(len(r)), np.zeros(len(r)), 1.0, 0.0
        for k in range(MOST_PRODUCTS if r.any() else 0):
            self.check_clock()
            if (solution := self.kkt.solve(r / matrix.mu, self.no_rows, refine=False)) is None:
                return None
            z = solution[0] * free
            previous, rz = rz, float(r @ z)
            if not rz > enough:
                return step if k else None
            if k == 1:
                enough = RESIDUAL_SHARE**2 * rz
            p = rz / previous * p - z
            product = (matrix.times(p) + diagonal * p) * free
            if not (curvature := float(p @ product)) > 0:
                return None
            step += rz / curvature * p
            r += rz / curvature * product
            if largest(r) <= 0.5 * sub.tolerance:
                break
        return step
