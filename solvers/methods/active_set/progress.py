"""How these methods start, report their iterates, and end."""

import numpy as np

from solvers.control.infeasibility import is_stationary
from solvers.control.run import Run
from solvers.linalg.faces import FaceSystem
from solvers.linalg.norms import largest
from solvers.methods.active_set.search import Descent
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.scaling import Scaled, scaled_by_gradients
from solvers.model.start import defined_start, scaled_for_start
from solvers.problem import Vector
from solvers.stop import Reason, Stop

NEAR = 100.0
"""The user's model is consulted once the scaled errors are within this multiple of the tolerances."""


def scaled_start(problem: Scaled, run: Run, upwards: bool = False) -> Point:
    """The start, on the scaled problem. `upwards` also scales small gradients up, as Algencan does."""
    x, options = defined_start(problem), run.options
    if not (upwards and options.scaling):
        return Point(Form(scaled_for_start(problem, x, options), standard=False), x)
    size, unit = options.max_gradient, scaled_by_gradients(problem, x, 1.0)
    return Point(Form(unit.times(size, np.full(len(unit.c_lower), size)), standard=False), x)


class Tracker:
    """Reports iterates, from the start on, and raises Stop at one that is solved or has run away."""

    def __init__(self, run: Run, start: Point, mu: float, condense: bool = False) -> None:
        problem = start.form.problem
        self.run, self.form = run, start.form
        self.system = FaceSystem(problem.hessian_pattern, problem.jacobian_pattern, run.budget, condense)
        self.y_start = np.zeros(len(start.c)) if problem.y_start is None else problem.y_start
        self.feasible = run.options.feas_tol * float(problem.row_scales.min(initial=1.0))
        """A scaled violation this small is within feas_tol on the user's model."""
        self._report(start, (self.y_start,), mu, None, "")

    def report(self, point: Point, *estimates: Vector, mu: float, length: float | None = None, note: str = "") -> None:
        """Count an iteration that led to this point, and report it with the best of the multiplier estimates."""
        self.run.begin_iteration()
        self._report(point, estimates, mu, length, note)

    def observe(self, step: Descent) -> None:
        """Report a step on a merit function."""
        state = step.state
        self.report(state.point, *state.multipliers, mu=state.merit.mu, length=step.length, note=step.note)

    def _report(self, point: Point, estimates: tuple[Vector, ...], mu: float, length: float | None, note: str) -> None:
        optimality, y = min(((point.optimality(y), y) for y in estimates), key=lambda pair: pair[0])
        self.run.report(point, y, optimality, mu, note, step_length=length)
        if self.is_solved(point, y, optimality):
            raise Stop(Reason.CONVERGED)
        self.run.check_divergence(point)

    def is_solved(self, point: Point, y: Vector, optimality: float) -> bool:
        options = self.run.options
        near = point.violation <= NEAR * options.feas_tol * max(1.0, largest(point.c))
        near = near and optimality <= NEAR * options.opt_tol * max(1.0, largest(point.gradient))
        return near and self.run.is_solved(point, y)

    def is_locally_infeasible(self, point: Point, share: float) -> bool:
        """Test (30) of Birgin and Martínez: the violation is large, and its projected gradient is a share of it."""
        return point.violation > NEAR * max(self.feasible, self.run.options.feas_tol) and is_stationary(point, share)

    def give_up(self, point: Point) -> Reason:
        """The end of a method that cannot go on. At an infeasible point, the violation is minimised next."""
        return Reason.STALLED if point.violation <= self.feasible else Reason.STUCK_INFEASIBLE
