"""De Marchi (2021), Algorithm 1, with a projected Newton step for bounds. Its merit function is M with nu = 1."""

from dataclasses import replace

from solvers.control.run import Run
from solvers.linalg.faces import MOST_SHIFT
from solvers.linalg.norms import largest
from solvers.methods.active_set.box import Patience, projected_direction
from solvers.methods.active_set.merit import Merit, State
from solvers.methods.active_set.monitor import Monitor, scaled_start
from solvers.methods.active_set.search import search_face
from solvers.model.reformulations import Reformulation
from solvers.problem import Mask, Vector
from solvers.result import Status

SHIFT_GROWTH = 10.0
"""kappa_sigma."""
MOST_FAILURES = 3


def solve(problem: Reformulation, run: Run) -> Status:
    options, start = run.options, scaled_start(problem, run)
    monitor = Monitor(run, start, options.mu0)
    centre = Merit(start.problem, monitor.system, monitor.y_start, options.mu0, nu=1.0).state(start, monitor.y_start)
    violation, failures = start.violation, 0
    while centre.merit.mu > options.mu_min and failures < MOST_FAILURES:
        state, solved = _solve_subproblem(centre, monitor)
        mu, previous, violation = state.merit.mu, violation, largest(state.r)
        if state is centre or violation > max(options.violation_drop * previous, monitor.feasible):
            mu *= options.gamma_mu
        failures = 0 if solved or violation < options.violation_drop * previous else failures + 1
        centre = replace(state.merit, y_e=state.duals, mu=mu).state(state.sample, state.duals)
        if monitor.is_locally_infeasible(state.sample, options.opt_tol):
            break
    return monitor.give_up(centre.sample, centre.merit.mu)


def _solve_subproblem(start: State, monitor: Monitor) -> tuple[State, bool]:
    """Newton steps until (15) holds to the tolerance, and whether it does. If M runs away, this returns the start."""
    options = monitor.run.options
    state, patience = start, Patience(start, options.opt_tol)

    def newton(free: Mask) -> Vector | None:
        return _newton_step(state, free, options.hessian_shift)

    while step := search_face(state, projected_direction(state, newton), halve=True):
        state = step.state
        if patience.has_run_away(state):
            return start, True
        monitor.observe(step)
        stationarity = state.sample.stationarity(state.x_gradient(state.duals))
        if max(stationarity, largest(state.dual_residual)) <= options.opt_tol:
            return state, True
        if patience.is_spent(state):
            break
    return state, False


def _newton_step(state: State, free: Mask, sigma: float) -> Vector | None:
    """(16), with sigma raised until the inertia makes it a descent direction for M."""
    system = state.merit.system
    face, a, b = state.newton_system(free)
    while sigma <= MOST_SHIFT:
        if system.factorize(face, sigma) and (step := system.solve(a, b)):
            return state.direction(*step)
        sigma *= SHIFT_GROWTH
    return None
