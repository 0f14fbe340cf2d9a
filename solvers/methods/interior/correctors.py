"""Lengthen a step that the bounds cut short: solve again with the same factorisation, or bend it."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.linalg.norms import clipped, combined, step_to_boundary
from solvers.methods.interior.iterate import Iterate, Step, Subproblem
from solvers.methods.interior.newton import NewtonSystem
from solvers.methods.interior.search import LEAST_KEEP
from solvers.model.start import ROOMY
from solvers.problem import Vector

LONG = 0.9
"""A step this long needs no corrector."""
SPREAD = 10.0
"""Products z * gap within this factor of tau are left alone."""
LEAST_KEPT = 0.9
"""A corrector may shorten the primal step to this share, for a longer dual one."""
ASPIRATION = 1.5, 0.3
"""Gondzio's corrector aims at the step length times the first, plus the second."""


@dataclass(slots=True)
class Reach:
    """A step, its change in z, and how far w and z can each follow it."""

    step: Step
    dz: Vector
    primal: float
    dual: float


def lengthened(newton: NewtonSystem, sub: Subproblem, step: Step) -> Step | None:
    """Apply each corrector in turn while it helps. None if the first does not."""
    best = first = _reach(newton.it, step, sub.tau)
    for corrector in _second_order, _centrality:
        if min(best.primal, best.dual) >= LONG:
            break
        if (corrected := newton.biased_step(best.step, corrector(newton.it, best, sub.tau))) is None:
            break
        new = _reach(newton.it, corrected, sub.tau)
        if not (new.primal * new.dual > best.primal * best.dual and new.primal >= LEAST_KEPT * best.primal):
            break
        best = new
    return None if best is first else best.step


def bent_step(it: Iterate, step: Step, alpha: float) -> Step:
    """alpha times the step, with each variable stopped on its own short of its bound."""
    w, form = it.point.w, it.point.form
    dw = clipped(alpha * step.dw, (1 - ROOMY) * (form.lower - w), (1 - ROOMY) * (form.upper - w))
    return Step(dw, step.dy, it.barrier.gap_change(dw))


def _reach(it: Iterate, step: Step, tau: float) -> Reach:
    dz = it.multiplier_change(step, tau)
    return Reach(step, dz, step_to_boundary(it.gaps, step.dgaps, LEAST_KEEP), step_to_boundary(it.z, dz, LEAST_KEEP))


def _second_order(it: Iterate, reach: Reach, tau: float) -> Vector:
    """Mehrotra (1992): the term that linearising z * gap drops, weighted by how much of the step can be taken."""
    return -math.sqrt(reach.primal * reach.dual) * reach.dz * reach.step.dgaps


def _centrality(it: Iterate, reach: Reach, tau: float) -> Vector:
    """Gondzio (1996): pull the products that a longer step would leave far from tau back towards it."""
    factor, more = ASPIRATION
    primal, dual = min(1.0, factor * reach.primal + more), min(1.0, factor * reach.dual + more)
    products = combined(1.0, it.gaps, primal, reach.step.dgaps) * combined(1.0, it.z, dual, reach.dz)
    pull: Vector = np.maximum(np.minimum(np.maximum(products, tau / SPREAD), tau * SPREAD) - products, -SPREAD * tau)
    return pull
