"""The main loop: the fast phase, in which the estimate y_e follows y at every step."""

import math
from typing import NoReturn

from solvers.interior.curvature import escape_saddle
from solvers.interior.iterate import Iterate, Subproblem
from solvers.interior.monitor import Converged, Monitor
from solvers.interior.newton import NewtonSystem
from solvers.interior.penalty import Penalty
from solvers.interior.safeguard import Safeguard
from solvers.interior.search import Filter, LineSearch, Move
from solvers.interior.start import Start, barrier_of, cold_start, warm_start
from solvers.kkt import KktSystem
from solvers.norms import total
from solvers.reformulations import Reformulation, scaled_by_gradients
from solvers.result import Status
from solvers.run import Run, Stop
from solvers.standard_form import StandardForm
from solvers.start import PUSH, defined_start

SADDLE_MU = 1e-6
"""Curvature is sought with at least this heavy a penalty, so that it is curvature along the rows."""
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
    """Iterate until a point passes the check and is no saddle, or the budget or the safeguarded phase raises Stop."""
    options, x = run.options, defined_start(problem, PUSH)
    form = StandardForm(scaled_by_gradients(problem, x, options.max_gradient if options.scaling else math.inf))
    kkt, barrier = KktSystem(form, run), barrier_of(form, options.feas_tol)
    start = warm_start(form, barrier, run) or cold_start(kkt, barrier, x)
    phase = FastPhase(start, kkt, run)
    it = phase.escape(start.iterate) if start.is_solved else start.iterate
    while it is not None:
        try:
            _iterate(phase, it)
        except Converged as end:
            it = phase.escape(end.iterate)
    return Status.SOLVED


def _iterate(phase: "FastPhase", it: Iterate) -> NoReturn:
    safeguard = Safeguard(phase.kkt, phase.penalty, phase.monitor)
    phase.monitor.observe(Move(it, 0.0), phase.tau, phase.penalty.mu)
    while True:
        if phase.is_centred(it):
            it = phase.escape(it) or it
        phase.update_barrier(it)
        if (move := phase.step(it)) is not None:
            it = move.iterate
        if move is None or phase.is_crawling(it):
            it, tau = safeguard.recover(it, phase.tau, phase.filter)
            phase.resume(tau)


class FastPhase:
    """What the fast phase carries from one iteration to the next."""

    def __init__(self, start: Start, kkt: KktSystem, run: Run) -> None:
        self.kkt, self.run = kkt, run
        self.tau, self.penalty, self.monitor = start.tau, Penalty(run), Monitor(run, start.iterate)
        self.filter = Filter(total(start.iterate.point.c))
        self.at_rest = False
        """Whether the last step was too small to matter."""
        self.shortened = 0
        self.crawl: list[float] = []
        """The violation after each of the latest short steps."""
        self.convex = False
        """Whether the last Newton system needed no shift."""

    def is_centred(self, it: Iterate) -> bool:
        """Whether the barrier problem for tau is solved."""
        return self.at_rest or max(it.optimality(self.tau), it.point.violation) <= 10 * self.tau

    def escape(self, it: Iterate) -> Iterate | None:
        """A better iterate along a direction of negative curvature, if `it` is at a saddle point."""
        if self.convex:
            return None
        mu = max(self.penalty.floor, min(self.penalty.mu, SADDLE_MU))
        if (escaped := escape_saddle(self.kkt, it, Subproblem(self.tau, mu, it.y))) is not None:
            self.filter.clear()
            self.resume(self.tau)
            self.monitor.note = "left a saddle"
        return escaped

    def update_barrier(self, it: Iterate) -> None:
        """Lower tau while its barrier problem is solved: Waechter and Biegler (2006), equation (7).

        It rests at tol / 10, and goes below only if the user's model needs more than the scaled one.
        """
        first, rest = self.tau, self.run.options.opt_tol / 10
        while self.is_centred(it):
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
        self.at_rest, self.convex = search.is_tiny(), not self.kkt.delta
        if self.at_rest:
            move = search.full_step()
        elif self.shortened >= WATCHDOG_AFTER:
            self.shortened = 0
            move = self._watchdog(search) or search.by_filter(None)
        else:
            move = (self.shortened and search.is_in_noise() and _reduce_error(search, 0.1)) or search.by_filter(newton)
        if (move := move or _reduce_error(search, 0.999)) is None:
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


def _reduce_error(search: LineSearch, share: float) -> Move | None:
    """The full step, if it reduces the primal-dual error: near a solution, rounding can blind the filter."""
    move = search.full_step()
    tau = search.sub.tau
    if move is None or not _error(move.iterate, tau) <= share * _error(search.it, tau):
        return None
    return move._replace(note="soft")


def _error(it: Iterate, tau: float) -> float:
    return total(it.dual_residual) + total(it.point.c) + total(it.z * it.gaps - tau)
