"""De Marchi (2021), Algorithm 1, with a projected Newton step for bounds. Its merit function is M with nu = 1."""

from dataclasses import replace
from functools import partial

from solvers.control.run import Run
from solvers.control.stalls import Streak
from solvers.linalg.norms import largest
from solvers.linalg.shifts import ShiftSearch, first_success
from solvers.methods.active_set.box import MOST_FAILURES, Patience, projected_direction, search_face
from solvers.methods.active_set.merit import Merit, State
from solvers.methods.active_set.progress import Tracker, scaled_start
from solvers.model.scaling import Scaled
from solvers.problem import Mask, Vector
from solvers.stop import Reason

SHIFT_GROWTH = 10.0
"""The paper's kappa_sigma: the factor on the Hessian's shift while the inertia is wrong."""


def solve(problem: Scaled, run: Run) -> Reason:
    options, start = run.options, scaled_start(problem, run)
    tracker = Tracker(run, start, options.mu0)
    centre = Merit(start.form, tracker.system, tracker.y_start, options.mu0, nu=1.0).state(start, tracker.y_start)
    violation, failures = start.violation, Streak(MOST_FAILURES)
    while centre.merit.mu > options.mu_min:
        state, solved = _solve_subproblem(centre, tracker)
        mu, previous, violation = state.merit.mu, violation, largest(state.r)
        if state is centre or violation > max(options.violation_drop * previous, tracker.feasible):
            mu *= options.gamma_mu
        failed = not (solved or violation < options.violation_drop * previous)
        centre = replace(state.merit, y_e=state.duals, mu=mu).state(state.point, state.duals)
        if failures.reaches(failed) or tracker.is_locally_infeasible(state.point):
            break
    return tracker.give_up(centre.point)


def _solve_subproblem(start: State, tracker: Tracker) -> tuple[State, bool]:
    """Newton steps on M, and whether they met its first-order conditions (15). If M runs away: the start."""
    options = tracker.run.options
    state, patience, sigma = start, Patience(start, options.opt_tol), options.hessian_shift
    while step := search_face(state, projected_direction(state, partial(_newton_step, state, sigma)), halve=True):
        if patience.has_run_away(state := step):
            return start, True
        tracker.observe(state)
        stationarity = state.point.stationarity(state.x_gradient(state.duals))
        if max(stationarity, largest(state.dual_residual)) <= options.opt_tol:
            return state, True
        if patience.is_spent(state):
            break
    return state, False


def _newton_step(state: State, sigma: float, free: Mask) -> Vector | None:
    """The Newton step (16), with the shift sigma raised until the inertia makes it a descent direction for M."""
    system, (face, a, b) = state.merit.system, state.newton_system(free)
    shifts = ShiftSearch(sigma, (SHIFT_GROWTH, SHIFT_GROWTH)).rising()
    found = first_success(shifts, lambda shift: system.solve(a, b) if system.factorize(face, shift) else None)
    return state.direction(*found[1]) if found else None
