"""How these methods start, report their iterates, and end."""

from typing import Any

import numpy as np

from solvers.control.infeasibility import is_stationary
from solvers.control.run import Run
from solvers.linalg.faces import FaceSystem
from solvers.linalg.norms import largest
from solvers.methods.active_set.merit import State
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
        self.run, self.start, problem = run, start, start.form.problem
        self.system = FaceSystem(problem.hessian_pattern, problem.jacobian_pattern, run.budget, condense)
        self.y_start = np.zeros(len(start.c)) if problem.y_start is None else problem.y_start
        self.feasible = run.options.feas_tol * float(problem.row_scales.min(initial=1.0))
        """A scaled violation this small is within feas_tol on the user's model."""
        self.report(start, self.y_start, mu=mu, counts=False)

    def report(self, point: Point, *estimates: Vector, mu: float, counts: bool = True, **columns: Any) -> None:
        """Count an iteration that led to this point, and report it with the best of the multiplier estimates."""
        if counts:
            self.run.begin_iteration()
        optimality, y = min(((point.optimality(y), y) for y in estimates), key=lambda pair: pair[0])
        self.run.report(point, y, optimality, mu, **columns)
        if self.is_solved(point, y, optimality):
            raise Stop(Reason.CONVERGED)
        self.run.check_divergence(point)

    def observe(self, state: State) -> None:
        """Report a step on a merit function."""
        self.report(state.point, *state.multipliers, mu=state.merit.mu, step_length=state.length, note=state.note)

    def is_solved(self, point: Point, y: Vector, optimality: float) -> bool:
        options = self.run.options
        near = point.violation <= NEAR * options.feas_tol * max(1.0, largest(point.c))
        near = near and optimality <= NEAR * options.opt_tol * max(1.0, largest(point.gradient))
        return near and self.run.is_solved(point, y)

    def is_locally_infeasible(self, point: Point) -> bool:
        """Test (30) of Birgin and Martínez: the violation is large, and its projected gradient is small beside it."""
        is_large = point.violation > NEAR * max(self.feasible, self.run.options.feas_tol)
        return is_large and is_stationary(point, self.run.options.opt_tol)

    def give_up(self, point: Point) -> Reason:
        """The end of a method that cannot go on. At an infeasible point, the violation is minimised next."""
        return Reason.STALLED if point.violation <= self.feasible else Reason.STUCK_INFEASIBLE
