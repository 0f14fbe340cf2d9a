"""Birgin and Martínez (2020), Algorithm 2.1 and section 5.1, with the safeguards that Kanzow and Steck (2017) compare.

This is an independent implementation of the published method.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from solvers.control.run import Run
from solvers.linalg.faces import FaceSystem
from solvers.linalg.norms import largest
from solvers.methods.active_set.box import MOST_FAILURES, has_failed, minimise
from solvers.methods.active_set.merit import Merit, State
from solvers.methods.active_set.progress import Tracker, scaled_start
from solvers.methods.active_set.semismooth import semismooth_newton
from solvers.model.point import Point
from solvers.model.scaling import Scaled
from solvers.options import Options
from solvers.problem import Vector
from solvers.stop import Reason, Stop

ACCELERATION_STEPS = 10
ACCELERATION_MU = 1e-7
"""This share of the Jacobian's largest entry keeps the KKT matrix regular where the active rows are dependent."""
ACCELERATION_SHIFT = 1e-8
"""And this shift does so where the Hessian is only semidefinite."""

BoxSolver = Callable[[State, float], tuple[State, Reason]]
"""Takes the start of a subproblem and its tolerance."""


class Outer(NamedTuple):
    """The end of an outer iteration."""

    point: Point
    y: Vector
    """The first-order multipliers, their (5), before the safeguard."""
    mu: float
    """For the next subproblem."""
    failures: int = 0
    """How many iterations in a row have neither solved their subproblem nor lowered the violation."""


def solve(problem: Scaled, run: Run) -> Reason:
    options, start = run.options, scaled_start(problem, run, upwards=True)
    # Their rho_1 weighs the violation at the start against the objective.
    mu = options.mu0 or 0.1 / min(1e7, max(1.0, abs(start.f) / max(1.0, float(start.excess @ start.excess))))
    tracker = Tracker(run, start, mu, condense=True)
    outer, solve_box = Outer(start, tracker.y_start, mu), partial(minimise, observe=tracker.observe, by_faces=True)
    iterations = outer_iterations(outer, tracker.system, solve_box, options, tracker.feasible)
    while True:
        if options.accelerate and (len(start.c) or outer.point is not start):
            _accelerate(tracker, outer)
        outer = next(iterations)
        tracker.report(outer.point, outer.y, mu=outer.mu, note="update")
        if tracker.is_locally_infeasible(outer.point) or outer.mu <= options.mu_min or outer.failures >= MOST_FAILURES:
            return tracker.give_up(outer.point)


def outer_iterations(
    start: Outer, system: FaceSystem, solve_subproblem: BoxSolver, options: Options, feasible: float = 0.0
) -> Iterator[Outer]:
    """Algorithm 2.1, without end. The penalty stays as it is once the violation is at most `feasible`."""
    point, y, mu, failures = start
    tolerance, previous = math.sqrt(options.opt_tol) if len(y) else options.opt_tol, math.inf
    while True:
        merit = Merit(point.form, system, safeguarded(y, options), mu)
        state, ending = solve_subproblem(merit.state(point, y), tolerance)
        if ending is Reason.RAN_AWAY:
            mu *= options.gamma_mu
        else:
            point, y, violation = state.point, state.estimate, largest(state.r)  # r holds both h and V
            fell = feasible < violation <= options.violation_drop * previous  # (4)
            if violation > feasible and not fell:
                mu *= options.gamma_mu
            failures = failures + 1 if has_failed(state, ending, tolerance, feasible) and not fell else 0
            # At a feasible point that the exit check turns down, opt_tol on the scaled problem was not enough.
            tolerance = 0.1 * tolerance if violation <= feasible else max(options.opt_tol, 0.1 * tolerance)
            previous = violation
        yield Outer(point, y, mu, failures)


def safeguarded(y: Vector, options: Options) -> Vector:
    """The multipliers for the next subproblem."""
    bound = options.multiplier_max
    if options.safeguard == "none" or largest(y) <= bound:
        return y
    return np.clip(y, -bound, bound) if options.safeguard == "project" else np.zeros(len(y))


def _accelerate(tracker: Tracker, outer: Outer) -> None:
    """Try for a KKT point by Newton's method. From afar it may be a poor one, so it is then only kept for the exit."""
    run, start = tracker.run, outer.point
    mu = min(outer.mu, ACCELERATION_MU * max(1.0, largest(start.jacobian.values)))
    steps = semismooth_newton(tracker.system, start, outer.y, mu, shifts=(ACCELERATION_SHIFT,))
    for point, y, _ in islice(steps, ACCELERATION_STEPS):
        if tracker.is_solved(point, y, optimality := point.optimality(y)):
            close = run.quality(start, outer.y).within(run.options.feas_tol**0.5, run.options.opt_tol**0.5)
            run.begin_iteration()
            run.report(point, y, optimality, outer.mu, "accelerated" if close else "accelerated, set aside")
            if close:
                raise Stop(Reason.CONVERGED)
            return
