"""The trial step: an approximate minimiser of the model of L within the bounds and the radius, and who finds it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from solvers.control.run import Run
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.newton_steps import FactorisedSteps, PreconditionedSteps
from solvers.methods.adaptive.projected_newton import ProjectedNewton
from solvers.methods.adaptive.subproblem import BoxQp, ProjectedCg, SubproblemSolver
from solvers.model.form import Form
from solvers.options import Options
from solvers.problem import Vector

CHEAP_PRODUCTS = 300
"""A subproblem costs about as much as this many products with the Jacobian's preconditioner."""


class Trial(NamedTuple):
    """A step s for a subproblem, and the decrease that its model predicts."""

    sub: BoxQp
    step: Vector
    predicted: float
    correction: Callable[[Vector], Vector] | None = None
    """Given what the linearised rows missed, the change in the step that makes up for it."""


def trial_step(local: LocalModels, sub: BoxQp, solver: SubproblemSolver, options: Options, misled: bool) -> Trial:
    """A step that lowers the model at least as much as the Cauchy step does, which is condition (13a).

    The paper's model lacks the curvature of the violated rows. If it misled the last step, the minimiser of the
    Newton model is tried first. The test (13a) is on the paper's model either way.
    """
    tries, cauchy = [sub], sub.cauchy
    if misled and options.model != "newton":
        pi = local.pi(sub.mu) if local.forecast is None else local.forecast
        tries.insert(0, sub._replace(model=local.quadratic(sub.mu, pi)))
    for tried in tries:
        step = solver.improve(tried, cauchy.step)
        if (predicted := sub.model.decrease(step)) >= options.step_share * cauchy.decrease:
            correction = partial(solver.correction, tried, step) if options.extensions else None
            return Trial(sub, step, predicted, correction)
    return Trial(sub, cauchy.step, cauchy.decrease)


def subproblem_solver(form: Form, run: Run) -> SubproblemSolver:
    options = run.options
    if options.step == "direct":
        return ProjectedNewton(FactorisedSteps(form, run.budget))
    if not options.precondition or options.preconditioner == "diagonal":
        return ProjectedCg(form, run)
    if options.preconditioner == "jacobian":
        return ProjectedNewton(PreconditionedSteps(form, run.budget))
    return CheapestFirst(form, run)


class CheapestFirst:
    """The diagonal preconditioner until a subproblem is too hard for it, then the Jacobian's if its factor is small."""

    def __init__(self, form: Form, run: Run) -> None:
        self.form, self.budget, self.diagonal = form, run.budget, ProjectedCg(form, run)
        self.chosen: SubproblemSolver | None = None

    def improve(self, sub: BoxQp, s: Vector) -> Vector:
        if self.chosen is None:
            s, ran_out = self.diagonal.improve_within(sub, s, min(CHEAP_PRODUCTS, self.diagonal.budget))
            if not ran_out:
                return s
            steps = PreconditionedSteps(self.form, self.budget)
            self.chosen = ProjectedNewton(steps) if steps.has_small_factor() else self.diagonal
        return self.chosen.improve(sub, s)

    def correction(self, sub: BoxQp, s: Vector, missed: Vector) -> Vector:
        return (self.chosen or self.diagonal).correction(sub, s, missed)
