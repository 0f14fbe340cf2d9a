"""The trial step: an approximate minimiser of the model of L within the bounds and the radius."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from solvers.linalg.norms import largest
from solvers.methods.adaptive.models import LocalModels, hessian_operator
from solvers.methods.adaptive.steering import Steered
from solvers.methods.adaptive.subproblem import BoxQp, SubproblemSolver
from solvers.methods.adaptive.updates import better_estimate
from solvers.options import Options
from solvers.problem import Vector

FORCING = 1e-2
"""A subproblem is solved to this share of the optimality error."""


class Trial(NamedTuple):
    """A step s for the subproblem with this mu and radius, and the decrease that its model predicts."""

    step: Vector
    predicted: float
    mu: float
    radius: float
    correction: Callable[[Vector], Vector] | None = None
    """Given what the linearised rows missed, the change in the step that makes up for it."""


def trial_step(local: LocalModels, steered: Steered, solver: SubproblemSolver, options: Options, misled: bool) -> Trial:
    """A step that lowers the model at least as much as the Cauchy step does, which is condition (13a).

    The paper's model lacks the curvature of the violated rows. If it misled the last step, the minimiser of the
    Newton model is tried first. The test (13a) is on the paper's model either way.
    """
    mu, model, cauchy = steered.mu, steered.model, steered.cauchy
    box = local.box.within(steered.radius)
    tolerance = FORCING * min(largest(local.f_al(mu)), mu * largest(better_estimate(local, mu)[1]))
    pi = local.pi(mu) if local.forecast is None or options.model == "newton" else local.forecast
    for newton in [True] if options.model == "newton" else [True, False] if misled else [False]:
        multipliers = pi if newton else local.y
        hessian = hessian_operator(local.point, multipliers) if newton else local.hessian
        quadratic = local.quadratic(mu, hessian)
        sub = BoxQp(
            quadratic, box, steered.radius, tolerance, local.point, multipliers, hessian, steered.most_violation
        )
        step = solver.improve(sub, cauchy.step)
        if (predicted := model.decrease(step)) >= options.step_share * cauchy.decrease:
            correction = partial(solver.correction, sub, step) if options.extensions else None
            return Trial(step, predicted, mu, steered.radius, correction)
    return Trial(*cauchy, mu, steered.radius)
