"""The main loop: the fast phase, in which the estimate y_e follows y at every step."""

import math
from dataclasses import replace

import numpy as np

from solvers.interior.barrier import Barrier, pushed_inside
from solvers.interior.iterate import Iterate, Subproblem
from solvers.interior.monitor import Monitor
from solvers.interior.newton import NewtonSystem, least_squares_multipliers
from solvers.interior.penalty import Penalty
from solvers.interior.safeguard import SOUND_MULTIPLIER, Safeguard
from solvers.interior.search import Filter, LineSearch, Move
from solvers.kkt import KktSystem
from solvers.reformulations import Reformulation, scaled_by_gradients
from solvers.result import Status
from solvers.run import Run, Stop
from solvers.standard_form import Point, StandardForm

LARGEST_GRADIENT = 100.0
FIRST_TAU = 0.1
LEAST_TAU = 1e-25


def solve(problem: Reformulation, run: Run) -> Status:
    """Iterate until the monitor, the budget or the safeguarded phase raises Stop."""
    it, kkt = _start(problem, run)
    tau, penalty, monitor = FIRST_TAU, Penalty(run), Monitor(run, it)
    safeguard, history = Safeguard(kkt, penalty, monitor), Filter(float(np.abs(it.point.c).sum()))
    monitor.observe(Move(it, 0.0), tau, penalty.mu)
    tiny = False
    while True:
        if (lowered := _next_tau(it, tau, run.options.opt_tol, forced=tiny)) < tau:
            tau = lowered
            history.clear()
        newton = NewtonSystem(kkt, it)
        sub, step = penalty.step(newton, tau)
        search = LineSearch(it, sub, step, history)
        move = search.full_step() if (tiny := search.is_tiny()) else search.by_filter(newton)
        move = move or _reduce_error(search)
        if move is None:
            history.add(search.theta, search.phi)
            it = safeguard.recover(it, tau, history)
            continue
        run.begin_iteration()
        monitor.observe(move._replace(note=f"{move.note} d={kkt.delta:.0e} b={move.backtracks}"), tau, sub.mu)
        penalty.update(it.point.violation, move.iterate.point.violation, tau)
        it = move.iterate


def _start(problem: Reformulation, run: Run) -> tuple[Iterate, KktSystem]:
    """Scale the problem, move its start inside the bounds and estimate the multipliers."""
    x = pushed_inside(problem.x_start, problem.x_lower, problem.x_upper)
    scaled = scaled_by_gradients(problem, x, LARGEST_GRADIENT if run.options.scaling else math.inf)
    form = StandardForm(scaled)
    # Slacks may pass their bounds by a fraction of the tolerance, which gives an interior to rows that leave none.
    room = 0.1 * min(run.options.feas_tol, 1e-8) * scaled.row_factors[form.slack_rows]
    room = np.concatenate([np.zeros(form.variables), room])
    barrier = Barrier(form.lower - room, form.upper + room)
    w = barrier.strictly_inside(pushed_inside(form.with_slacks(x), form.lower, form.upper))
    kkt = KktSystem(form, run)
    it = Iterate(barrier, Point(form, w), np.zeros(form.rows), np.ones(len(barrier.index)), barrier.gaps(w))
    return replace(it, y=least_squares_multipliers(kkt, it, SOUND_MULTIPLIER)), kkt


def _next_tau(it: Iterate, tau: float, tol: float, forced: bool) -> float:
    """Lower tau while its barrier problem is solved: Waechter and Biegler (2006), equation (7).

    It rests at tol / 10, and goes below only if the user's model needs more than the scaled one.
    """
    start = tau
    while forced or max(it.optimality(tau), it.point.violation) <= 10 * tau:
        if tau <= tol / 10:
            if forced and tau <= LEAST_TAU:
                raise Stop(Status.STALLED)
            return tau if tau < start else max(LEAST_TAU, tau / 30)
        tau, forced = max(tol / 10, min(0.2 * tau, tau**1.5)), False
    return tau


def _reduce_error(search: LineSearch) -> Move | None:
    """The full step, if it reduces the primal-dual error: near a solution, rounding can blind the filter."""
    move = search.full_step()
    tau = search.sub.tau
    if move is None or not _error(move.iterate, tau) <= 0.999 * _error(search.it, tau):
        return None
    return move._replace(note="soft")


def _error(it: Iterate, tau: float) -> float:
    return float(np.abs(it.dual_residual).sum() + np.abs(it.point.c).sum() + np.abs(it.z * it.gaps - tau).sum())
