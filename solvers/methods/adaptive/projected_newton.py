"""Minimise the quadratic model over its box by a few Newton steps, each of which costs a factorisation."""

import numpy as np

from solvers.linalg.kkt import FROZEN
from solvers.linalg.norms import largest, step_to_boundary
from solvers.methods.adaptive.newton_steps import FactorisedSteps, PreconditionedSteps
from solvers.methods.adaptive.subproblem import BoxQp
from solvers.problem import Mask, Vector

MOST_PATH_STEPS = 25
ENOUGH = 1e-4
"""The path is left when this share of the first residual, and of the decrease in the model, remains."""
MARGIN = 0.1
"""The path starts this share of the box inside it."""
PROXIMAL = 3e-4
"""Steps are damped by this multiple of F_AL or mu, or they would roam where the model is flat."""
FADING = 1e-2
"""The damping is at most this multiple of F_AL over the radius, so that it fades as good steps widen the radius."""


class ProjectedNewton:
    """A Newton step on the face of the Cauchy step and, if that is the wrong face, on one found from inside the box.

    Changing the face a bound at a time takes hundreds of factorisations on a power flow model.
    """

    def __init__(self, steps: FactorisedSteps | PreconditionedSteps) -> None:
        self.steps = steps

    def improve(self, sub: BoxQp, s: Vector) -> Vector:
        self.steps.load(sub)
        f_al = largest(sub.box.project(-sub.model.gradient))
        share = PROXIMAL if PROXIMAL * sub.radius <= FADING else FADING / sub.radius
        sub = sub._replace(proximal=min(PROXIMAL * sub.mu, share * f_al))
        gradient = sub.gradient_at(s)
        found = [self._on_face(sub, s, gradient, sub.working_set(s, gradient))]
        s, gradient = found[0]
        if not largest(sub.box.project(s - gradient) - s) <= sub.tolerance:
            inside, held = self._follow_path(sub, s)
            edge = np.where(held, np.where(sub.gradient_at(inside) > 0, sub.box.lower, sub.box.upper), inside)
            found += [(inside, sub.gradient_at(inside)), self._on_face(sub, edge, sub.gradient_at(edge), held)]
        return min(found, key=lambda pair: sub.value(*pair))[0]

    def correction(self, sub: BoxQp, s: Vector, missed: Vector) -> Vector:
        solution = self.steps.kkt.solve(np.zeros(len(s)), -missed)
        return np.zeros(len(s)) if solution is None else solution[0]

    def _on_face(self, sub: BoxQp, s: Vector, gradient: Vector, held: Mask) -> tuple[Vector, Vector]:
        """A projected search along the Newton step of the entries that are not held."""
        step = self.steps.solve(sub, np.where(held, 0.0, gradient), np.where(held, FROZEN, 0.0) + sub.proximal)
        return sub.projected_move(s, gradient, np.where(held, 0.0, step), 1.0, tries=3)

    def _follow_path(self, sub: BoxQp, s: Vector) -> tuple[Vector, Mask]:
        """Primal-dual steps along the central path of the box. Returns the last point and the bounds that hold it."""
        lower, upper, n = sub.box.lower, sub.box.upper, len(s)
        reach = min(1.0, largest(s) + largest(sub.box.project(-sub.gradient_at(s))))
        margin = MARGIN * np.minimum(upper - lower, reach)
        s = np.clip(s, lower + margin, upper - margin)
        gradient, gaps = sub.gradient_at(s), np.concatenate([s - lower, upper - s])
        z, sigma, left = np.mean(np.abs(gradient) * margin) / gaps, 0.5, 1.0
        for _ in range(MOST_PATH_STEPS):
            pull, barrier = sigma * np.mean(z * gaps) / gaps, (z / gaps).reshape(2, n).sum(axis=0)
            step = self.steps.solve(sub, gradient - pull[:n] + pull[n:], barrier + sub.proximal)
            dgaps = np.concatenate([step, -step])
            dz = pull - z - z * dgaps / gaps
            primal, dual = step_to_boundary(gaps, dgaps, 0.005), step_to_boundary(z, dz, 0.005)
            s, gaps, z = sub.box.project(s + primal * step), gaps + primal * dgaps, z + dual * dz
            gradient, sigma = sub.gradient_at(s), float(np.clip((1 - min(primal, dual)) ** 2, 0.02, 0.5))
            left *= 1 - min(primal, dual)
            if max(left, float(z @ gaps) / abs(sub.value(s, gradient) or 1)) <= ENOUGH:
                break
        return s, (dgaps / gaps < dz / z - 0.3).reshape(2, n).any(axis=0)  # a gap that falls faster than its z
