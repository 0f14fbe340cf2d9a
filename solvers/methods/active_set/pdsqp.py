"""Gill and Robinson (2012), Algorithm 5.1: regularised SQP steps, and a flexible line search on M."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.control.run import Run
from solvers.control.stalls import Streak
from solvers.methods.active_set.box import MOST_TRIALS
from solvers.methods.active_set.merit import Merit, State
from solvers.methods.active_set.progress import Tracker, scaled_start
from solvers.methods.active_set.quadratic import QuadraticSolver, Solution
from solvers.model.scaling import Scaled
from solvers.problem import Vector
from solvers.stop import Reason

SUFFICIENT = 0.1
"""The share of the predicted decrease that a step must attain: the paper's eta_S."""
SHORT, FIRST_DAMPING = 1e-2, 1e-2
"""After a step shorter than the first, the model's curvature is at least the second."""
STUCK = 1e-4
"""A violation that changes by less than this share has not moved."""
MOST_IDLE_STEPS = 15
"""The run has stalled after this many idle steps in a row."""


def solve(problem: Scaled, run: Run) -> Reason:
    options, point = run.options, scaled_start(problem, run)
    tracker = Tracker(run, point, options.mu0)
    y, mu, mu_r = tracker.y_start, max(options.mu0, options.mu_min), options.mu_min
    quadratic, damping, idle = QuadraticSolver(point.form.problem, run.budget, mu_r), 0.0, Streak(MOST_IDLE_STEPS)
    while True:
        regularised = Merit(point.form, quadratic.system, y, mu_r, nu=1.0).state(point, y)
        if (step := _take_step(regularised, quadratic.solutions(point, y, damping), mu, options.gamma_mu)) is None:
            return tracker.give_up(point)
        point, y, mu = step.point, step.y, step.merit.mu
        damping = _next_damping(damping, step.length)
        tracker.report(point, y, mu=mu, step_length=step.length, note=step.note)
        infeasible = mu <= mu_r and tracker.is_locally_infeasible(point)
        if infeasible or idle.reaches(_is_idle(regularised, step, tracker.feasible)):
            return tracker.give_up(point)


def _take_step(regularised: State, found: Iterator[tuple[Solution, str]], mu: float, shrink: float) -> State | None:
    """Towards the first solution that leads downhill, halve the step until (5.7) holds under the new mu or mu_R."""
    for solution, note in found:
        d = np.concatenate(solution) - regularised.v
        if regularised.gradient @ d <= regularised.noise:
            state = _descending(regularised, d, mu, shrink)
            for alpha in (0.5**k for k in range(MOST_TRIALS)):
                trial = state.along(d, alpha)
                decreases = trial and any(_decreases(start, trial, alpha * d) for start in (state, regularised))
                if trial and decreases and trial.is_differentiable():
                    trial.note = note
                    return trial
    return None


def _is_idle(before: State, after: State, feasible: float) -> bool:
    """Whether a step was lost in rounding, or left the violation as it was under the heaviest penalty."""
    old, new = before.point.violation, after.point.violation
    stuck = after.merit.mu <= before.merit.mu and new > feasible and abs(new - old) <= STUCK * old
    return stuck or bool(before.gradient @ (before.v - after.v) <= before.noise)


def _next_damping(damping: float, alpha: float) -> float:
    """Short steps mean a nearly singular model, as with linear objectives, so shift it. Full steps undo that."""
    if alpha < SHORT:
        return max(FIRST_DAMPING, 10 * damping)
    return damping if alpha < 1 else damping / 10 if damping > FIRST_DAMPING else 0.0


def _with_mu(state: State, mu: float) -> State:
    return replace(state.merit, mu=mu).state(state.point, state.y)


def _descending(regularised: State, d: Vector, mu: float, shrink: float) -> State:
    """The same point under the largest mu, from the last one down, for which d descends enough: their (5.6)."""
    enough = max(float(regularised.gradient @ d) / 4, -1e-3 * float(d @ d))
    while mu > regularised.merit.mu and not math.isclose(mu, regularised.merit.mu):
        if (state := _with_mu(regularised, mu)).gradient @ d <= enough:
            return state
        mu *= shrink
    return regularised


def _decreases(state: State, trial: State, step: Vector) -> bool:
    """Armijo's condition (5.7) on M, under the penalty of the state."""
    enough = state.value + SUFFICIENT * float(state.gradient @ step) + state.noise
    return _with_mu(trial, state.merit.mu).value <= enough
