"""How these methods start, report their iterates, and end."""

import math

import numpy as np

from solvers.control.divergence import HUGE, check_divergence
from solvers.control.run import Candidate, Run, Stop
from solvers.linalg.faces import FaceSystem
from solvers.linalg.norms import clipped, largest
from solvers.methods.active_set.box import minimise
from solvers.methods.active_set.merit import Merit
from solvers.methods.active_set.sample import Sample
from solvers.methods.active_set.search import Step
from solvers.model.form import Point, StandardForm
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import Scaled, scaled_by_gradients
from solvers.model.start import defined_start, irregular
from solvers.problem import Vector
from solvers.result import Progress, Status

NEAR = 100.0
"""The user's model is consulted once the scaled errors are within this multiple of the tolerances."""
NUDGE = 1e-4
MOST_FEASIBILITY_STEPS = 1000
STATIONARY = 1e-5
"""The violation is stationary if its projected gradient is this share of it, relative to the Jacobian."""


def scaled_start(problem: Reformulation, run: Run, upwards: bool = False) -> Sample:
    """The start, on the scaled problem. `upwards` also scales small gradients up, as Algencan does."""
    x, options = defined_start(problem), run.options
    if not options.scaling:
        return Sample(scaled_by_gradients(problem, x, math.inf), x)
    if not upwards:
        return Sample(scaled_by_gradients(problem, x, options.max_gradient), x)
    unit = scaled_by_gradients(problem, x, 1.0)
    return Sample(Scaled(problem, options.max_gradient * abs(unit.factor), options.max_gradient * unit.row_factors), x)


class Monitor:
    """Reports iterates, from the start on, and raises Stop at one that is solved or has run away."""

    def __init__(self, run: Run, start: Sample, mu: float, condense: bool = False) -> None:
        problem = start.problem
        self.run, self.problem, self.first_objective = run, problem, start.f
        self.system = FaceSystem(problem.hessian_pattern, problem.jacobian_pattern, run, condense)
        self.y_start = np.zeros(len(start.c)) if problem.y_start is None else problem.y_start
        self.feasible = run.options.feas_tol * float(problem.row_scales.min(initial=1.0))
        """A scaled violation this small is within feas_tol on the user's model."""
        self._report(start, (self.y_start,), mu, None, "")

    def report(
        self, sample: Sample, *estimates: Vector, mu: float, length: float | None = None, note: str = ""
    ) -> None:
        """Count an iteration that led to this point, and report it with the best of the multiplier estimates."""
        self.run.begin_iteration()
        self._report(sample, estimates, mu, length, note)

    def observe(self, step: Step) -> None:
        """Report a step on a merit function."""
        state = step.state
        self.report(state.sample, *state.multipliers, mu=state.merit.mu, length=step.length, note=step.note)

    def _report(
        self, sample: Sample, estimates: tuple[Vector, ...], mu: float, length: float | None, note: str
    ) -> None:
        optimality, y = min(((sample.optimality(y), y) for y in estimates), key=lambda pair: pair[0])
        self.record(sample, y, optimality, mu, length, note)
        if self.is_near(sample, optimality) and self.run.grade_latest() is Status.SOLVED:
            raise Stop(Status.SOLVED)
        if largest(sample.x) > HUGE or sample.f < -HUGE:
            form = StandardForm(self.problem)
            check_divergence(self.run, Point(form, form.project(form.with_slacks(sample.x))), self.first_objective)

    def record(self, sample: Sample, y: Vector, optimality: float, mu: float, length: float | None, note: str) -> None:
        """Hand a point to the log and to the exit, without ending the run."""
        progress = Progress(
            iteration=self.run.counts.iterations,
            objective=sample.f / self.problem.objective_factor,
            violation=sample.violation,
            optimality=optimality,
            mu=mu,
            step_length=length,
            note=note,
        )
        self.run.report(Candidate(self.problem, sample.x, y), progress)

    def is_near(self, sample: Sample, optimality: float) -> bool:
        options = self.run.options
        if not sample.violation <= NEAR * options.feas_tol * max(1.0, largest(sample.c)):
            return False
        return optimality <= NEAR * options.opt_tol * max(1.0, largest(sample.gradient))

    def is_locally_infeasible(self, sample: Sample, share: float) -> bool:
        """Test (30) of Birgin and Martínez: the violation is large, and its projected gradient is a share of it."""
        if not sample.violation > NEAR * max(self.feasible, self.run.options.feas_tol):
            return False
        gradient = sample.jacobian.transposed_times(sample.c - sample.nearest_rows)
        return sample.stationarity(gradient / sample.violation) <= share

    def give_up(self, sample: Sample, mu: float) -> Status:
        """The end of a method that cannot go on. It minimises the violation, so as to return a feasible point at least.

        It starts from a nudged point, lest a saddle of the violation be taken for a proof of infeasibility.
        """
        if sample.violation <= self.feasible:
            return Status.STALLED
        problem, none = self.problem, np.zeros(len(sample.c))
        merit = Merit(problem, self.system, none, 1.0, objective_weight=0.0)
        nudged = sample.x + NUDGE * np.maximum(1.0, np.abs(sample.x)) * irregular(len(sample.x))
        state = merit.at(clipped(nudged, problem.x_lower, problem.x_upper))
        if state is None or not state.is_differentiable():
            state = merit.state(sample, none)

        def observe(step: Step) -> None:
            self.report(step.state.sample, none, mu=mu, length=step.length, note="feasibility")
            if step.state.sample.violation <= self.feasible:
                raise Stop(Status.STALLED)

        state, _ = minimise(state, 0.0, observe, MOST_FEASIBILITY_STEPS)
        share = STATIONARY * max(1.0, largest(state.sample.jacobian.values))
        return Status.INFEASIBLE if self.is_locally_infeasible(state.sample, share) else Status.STALLED
