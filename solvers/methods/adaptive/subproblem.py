"""Improve on the Cauchy step: minimise the quadratic model, not convexified, over a box. Section 3.1.1.

The solvers keep a working set of entries held on their bounds, and move on the face that the others span.
"""

from typing import NamedTuple, Protocol

import numpy as np

from solvers.control.run import Run
from solvers.linalg.norms import largest
from solvers.methods.adaptive._kernels import CgEnding
from solvers.methods.adaptive.cauchy import Cauchy
from solvers.methods.adaptive.models import Box, Quadratic
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.probes import irregular
from solvers.problem import Mask, Operator, Vector

FORCING = 1e-2
"""A subproblem is solved to this share of the optimality error."""
PRODUCTS_PER_UNKNOWN = 12
"""Over all the faces of one subproblem."""
PROBES = 3
CORRECTION_SHARE = 1e-3
DRIFT = 2.0
"""The extensions do not follow negative curvature to more than this multiple of the violation that steering allows."""


class BoxQp(NamedTuple):
    """The subproblem (10): a quadratic on a box, with what a solver may need to know of where it came from."""

    model: Quadratic
    mu: float
    box: Box
    radius: float
    cauchy: Cauchy
    tolerance: float
    """On the projected gradient."""
    point: Point
    most_violation: float
    """The largest value of the model q_v that (13c) allows."""
    proximal: float = 0.0
    """The weight of a term |s|^2 / 2 added to the model."""

    def gradient_at(self, s: Vector) -> Vector:
        return self.model.gradient + self.model.matrix.times(s) + self.proximal * s

    def value(self, s: Vector, gradient: Vector) -> float:
        return 0.5 * float(s @ (self.model.gradient + gradient))

    def violation(self, s: Vector) -> float:
        """Half the squared violation of the linearised rows: the model q_v."""
        linearised = self.point.c + self.point.jacobian.times(s)
        return 0.5 * float(linearised @ linearised)

    def working_set(self, s: Vector, gradient: Vector) -> Mask:
        """The entries on a bound, less those whose multipliers are negative by more than the tolerance."""
        box, tolerance = self.box, self.tolerance
        return ((s <= box.lower) & (gradient > -tolerance)) | ((s >= box.upper) & (gradient < tolerance))

    def projected_move(self, s: Vector, gradient: Vector, d: Vector, alpha: float, tries: int) -> tuple[Vector, Vector]:
        """Move along d to the first bound, or further along the projected path if the model is lower there."""
        breakpoints = self.box.breakpoints(s, d)
        first = min(alpha, float(breakpoints.min()))
        best = self.box.project(np.where(breakpoints <= first, np.copysign(np.inf, d), s + first * d))
        best_gradient = self.gradient_at(best)
        for _ in range(tries):
            if not first < alpha < np.inf:
                break
            further = self.box.project(s + alpha * d)
            further_gradient = self.gradient_at(further)
            if self.value(further, further_gradient) < self.value(best, best_gradient):
                return further, further_gradient
            alpha /= 4
        return best, best_gradient


class SubproblemSolver(Protocol):
    def improve(self, sub: BoxQp, s: Vector) -> Vector:
        """A step in the box at which the model is no higher than at s."""

    def correction(self, sub: BoxQp, s: Vector, missed: Vector) -> Vector:
        """How the step s that `improve` has just given would change, on its face, if `missed` were added to c."""


def row_sizes(hessian: Operator, probes: list[Vector]) -> Vector:
    """The length of each row of H, estimated from its products with vectors of signs. It is exact for a diagonal H."""
    return np.asarray(np.sqrt(sum(hessian(signs) ** 2 for signs in probes) / PROBES))


def sign_probes(variables: int) -> list[Vector]:
    return [np.sign(irregular(variables, seed)) for seed in range(PROBES)]


class ProjectedCg:
    """Conjugate gradients, restarted whenever the working set changes. No matrix is formed."""

    def __init__(self, form: Form, run: Run) -> None:
        self.check_clock, self.precondition = run.budget.check_clock, run.options.precondition
        self.extended = run.options.extensions
        self.follows_curvature = self.extended or run.options.method == "lancelot"
        """Whether negative curvature is followed to the box. Section 3.1.1 stops where it appears."""
        self.budget = PRODUCTS_PER_UNKNOWN * form.size + 50
        self.probes = sign_probes(form.variables)

    def improve(self, sub: BoxQp, s: Vector) -> Vector:
        return self.improve_within(sub, s, self.budget)[0]

    def improve_within(self, sub: BoxQp, s: Vector, budget: int) -> tuple[Vector, bool]:
        """Spend at most about so many products. Also says whether they ran out."""
        s, gradient, box, on_face = s.copy(), sub.gradient_at(s), sub.box, sub.model.matrix.conjugate_gradients
        held, diagonal = (s <= box.lower) | (s >= box.upper), self._hessian_scale(sub)
        while budget > 0:
            self.check_clock()
            free = (~held).view(np.uint8)
            ending, spent, direction, alpha = on_face(
                s, gradient, free, box.lower, box.upper, diagonal, sub.tolerance, budget, self.check_clock
            )
            budget -= spent + 3
            if ending == CgEnding.NEGATIVE_CURVATURE and self.follows_curvature:
                further = sub.projected_move(s, gradient, direction, alpha, tries=1)[0]
                undoes_steering = sub.violation(further) > DRIFT * max(sub.most_violation, sub.violation(s))
                return s if undoes_steering and self.extended else further, False
            if ending == CgEnding.BLOCKED:  # a longer search passes many bounds at once, and each would cost a restart
                s, gradient = sub.projected_move(s, gradient, direction, alpha, tries=8 if self.extended else 1)
                held |= (s <= box.lower) | (s >= box.upper)
            elif ending == CgEnding.CONVERGED and (held & ~(kept := sub.working_set(s, gradient))).any():
                held = kept
            else:
                return s, ending == CgEnding.EXHAUSTED
        return s, True

    def correction(self, sub: BoxQp, s: Vector, missed: Vector) -> Vector:
        free, diagonal = ((sub.box.lower < s) & (s < sub.box.upper)).view(np.uint8), self._hessian_scale(sub)
        gradient, bend, far = sub.point.jacobian.transposed_times(missed), np.zeros(len(s)), np.full(len(s), np.inf)
        tolerance, most = max(sub.tolerance, CORRECTION_SHARE * largest(gradient)), len(s) + 10
        sub.model.matrix.conjugate_gradients(
            bend, gradient, free, -far, far, diagonal, tolerance, most, self.check_clock
        )
        return bend

    def _hessian_scale(self, sub: BoxQp) -> Vector | None:
        """A positive diagonal that stands in for H in the preconditioner, if there is one."""
        if not self.precondition:
            return None
        if sub.model.hessian is None:
            return np.ones(len(sub.point.x))
        sizes = row_sizes(sub.model.hessian, self.probes)
        return sizes + 1e-8 * (largest(sizes) or 1.0) + 1e-3 * float(sizes.min(where=sizes > 0, initial=1.0))
