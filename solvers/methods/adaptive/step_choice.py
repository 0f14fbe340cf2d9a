"""Which solver the subproblems go to."""

from solvers.control.run import Run
from solvers.methods.adaptive.newton_steps import FactorisedSteps, PreconditionedSteps
from solvers.methods.adaptive.projected_newton import ProjectedNewton
from solvers.methods.adaptive.subproblem import BoxQp, ProjectedCg, SubproblemSolver
from solvers.model.form import Form
from solvers.problem import Vector

CHEAP_PRODUCTS = 300
"""A subproblem costs about as much as this many products with the Jacobian's preconditioner."""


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
