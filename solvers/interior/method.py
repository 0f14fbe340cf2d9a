"""The main loop: the fast phase, in which the estimate y_e follows y at every step."""

import math
from dataclasses import replace

import numpy as np

from solvers.interior.barrier import barrier_for
from solvers.interior.iterate import Iterate
from solvers.interior.monitor import Monitor
from solvers.interior.newton import NewtonSystem, least_squares_multipliers
from solvers.interior.penalty import Penalty
from solvers.interior.safeguard import Safeguard
from solvers.interior.search import Filter, LineSearch, Move
from solvers.kkt import KktSystem
from solvers.norms import total
from solvers.reformulations import Reformulation, scaled_by_gradients
from solvers.result import Status
from solvers.run import Run, Stop
from solvers.standard_form import Point, StandardForm
from solvers.start import PUSH, defined_start, pushed_inside

FIRST_TAU = 0.1
LEAST_TAU = 1e-25
WATCHDOG_AFTER = 10
"""After this many shortened steps in a row, full steps are tried on trust."""
WATCHDOG_STEPS = 3
EXPLODED = 1e10
"""A shift this large, at an infeasible point, comes from multipliers that have run away."""
CRAWL_STEPS = 15
CRAWL_LENGTH = 1e-2
CRAWL_SHARE = 0.9
"""The fast phase crawls when so many steps in a row are that short, and leave this share of the violation."""


def solve(problem: Reformulation, run: Run) -> Status:
    """Iterate until the monitor, the budget or the safeguarded phase raises Stop."""
    it, kkt = _start(problem, run)
    phase = FastPhase(it, kkt, run)
    safeguard = Safeguard(kkt, phase.penalty, phase.monitor)
    while True:
        phase.update_barrier(it)
        if (move := phase.step(it)) is not None:
            it = move.iterate
        if move is None or phase.is_crawling(it):
            it, tau = safeguard.recover(it, phase.tau, phase.filter)
            phase.resume(tau)


def _start(problem: Reformulation, run: Run) -> tuple[Iterate, KktSystem]:
    """Scale the problem, move its start inside the bounds and estimate the multipliers."""
    x = defined_start(problem, PUSH)
    scaled = scaled_by_gradients(problem, x, run.options.max_gradient if run.options.scaling else math.inf)
    form = StandardForm(scaled)
    # Slacks may pass their bounds by a fraction of the tolerance, which gives an interior to rows that leave none.
    room = 0.1 * min(run.options.feas_tol, 1e-8) * scaled.row_factors[form.slack_rows]
    room = np.concatenate([np.zeros(form.variables), room])
    barrier = barrier_for(form.lower - room, form.upper + room)
    w = pushed_inside(form.with_slacks(x), form.lower, form.upper)
    kkt = KktSystem(form, run)
    it = Iterate(barrier, Point(form, w), np.zeros(form.rows), np.ones(barrier.count), barrier.gaps(w))
    return replace(it, y=least_squares_multipliers(kkt, it)), kkt


class FastPhase:
    """What the fast phase carries from one iteration to the next."""

    def __init__(self, start: Iterate, kkt: KktSystem, run: Run) -> None:
        self.kkt, self.run = kkt, run
        self.tau, self.penalty, self.monitor = FIRST_TAU, Penalty(run), Monitor(run, start)
        self.filter = Filter(total(start.point.c))
        self.at_rest = False
        """Whether the last step was too small to matter."""
        self.shortened = 0
        self.crawl: list[float] = []
        """The violation after each of the latest short steps."""
        self.monitor.observe(Move(start, 0.0), self.tau, self.penalty.mu)

    def update_barrier(self, it: Iterate) -> None:
        """Lower tau while its barrier problem is solved: Waechter and Biegler (2006), equation (7).

        It rests at tol / 10, and goes below only if the user's model needs more than the scaled one.
        """
        first, rest = self.tau, self.run.options.opt_tol / 10
        while self.at_rest or max(it.optimality(self.tau), it.point.violation) <= 10 * self.tau:
            if self.at_rest and self.tau <= LEAST_TAU:
                raise Stop(Status.STALLED)
            self.at_rest, self.shortened = False, 0
            self.filter.clear()
            if self.tau <= rest:
                self.tau = self.tau if self.tau < first else max(LEAST_TAU, self.tau / 30)
                return
            self.tau = max(rest, min(0.2 * self.tau, self.tau**1.5))

    def is_crawling(self, it: Iterate) -> bool:
        """Whether the steps have stopped gaining feasibility, or the multipliers have run away."""
        violation = it.point.violation
        if self.kkt.delta > EXPLODED and violation > 1e-4:
            return True
        return len(self.crawl) >= CRAWL_STEPS and violation > max(1e-6, CRAWL_SHARE * self.crawl[-CRAWL_STEPS])

    def resume(self, tau: float) -> None:
        """Start afresh after the safeguarded phase."""
        if tau != self.tau:
            self.filter.clear()
        self.tau, self.shortened, self.crawl, self.at_rest = tau, 0, [], False

    def step(self, it: Iterate) -> Move | None:
        """Take a Newton step; None if no step along it is acceptable."""
        newton, search = self._direction(it)
        self.at_rest = search.is_tiny()
        if self.at_rest:
            move = search.full_step()
        elif self.shortened >= WATCHDOG_AFTER:
            self.shortened = 0
            move = self._watchdog(search) or search.by_filter(None)
        else:
            move = search.by_filter(newton)
        if (move := move or _reduce_error(search)) is None:
            return None
        self._report(search, move)
        self.shortened = self.shortened + 1 if move.backtracks else 0
        if move.length < CRAWL_LENGTH:
            self.crawl.append(move.iterate.point.violation)
        else:
            self.crawl.clear()
        return move

    def _direction(self, it: Iterate) -> tuple[NewtonSystem, LineSearch]:
        newton = NewtonSystem(self.kkt, it)
        return newton, LineSearch(it, *self.penalty.step(newton, self.tau), self.filter)

    def _report(self, search: LineSearch, move: Move) -> None:
        self.run.begin_iteration()
        self.monitor.observe(move, self.tau, search.sub.mu)
        self.penalty.update(search.it.point.violation, move.iterate.point.violation, self.tau)

    def _watchdog(self, reference: LineSearch) -> Move | None:
        """Take a few full steps, and keep them if one is acceptable from where they began."""
        search = reference
        for steps_left in reversed(range(WATCHDOG_STEPS + 1)):
            if (move := search.full_step()) is None:
                break
            move = move._replace(note="watchdog")
            if reference.accepts(move.iterate, reference.longest):
                reference.remember(move.iterate, reference.longest)
                return move
            if not steps_left or move.iterate.point.violation > self.filter.theta_max:
                break
            search = self._direction(move.iterate)[1]
        return None


def _reduce_error(search: LineSearch) -> Move | None:
    """The full step, if it reduces the primal-dual error: near a solution, rounding can blind the filter."""
    move = search.full_step()
    tau = search.sub.tau
    if move is None or not _error(move.iterate, tau) <= 0.999 * _error(search.it, tau):
        return None
    return move._replace(note="soft")


def _error(it: Iterate, tau: float) -> float:
    return total(it.dual_residual) + total(it.point.c) + total(it.z * it.gaps - tau)
