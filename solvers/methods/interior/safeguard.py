"""The safeguarded phase: a classical augmented Lagrangian method, for when the fast phase fails or crawls.

The estimate y_e stays fixed until a subproblem is solved. The merit function then has a descent step everywhere, so
the phase ends either nearer to feasibility or at a stationary point of the violation.
"""

from dataclasses import replace

import numpy as np

from solvers.control.run import Stop
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import largest, total
from solvers.methods.interior.curvature import escape_saddle
from solvers.methods.interior.iterate import Iterate, Subproblem
from solvers.methods.interior.monitor import Monitor
from solvers.methods.interior.newton import SOUND_MULTIPLIER, NewtonSystem, least_squares_multipliers
from solvers.methods.interior.penalty import Penalty
from solvers.methods.interior.schedule import LARGEST_TAU
from solvers.methods.interior.search import Filter, LineSearch, Move
from solvers.model.form import Point
from solvers.result import Status

DOMINANCE = 1e-3
"""On entry, mu lets the objective and the multipliers shift the rows by at most this share of the violation."""
CENTRING = 0.1
"""On entry, tau is raised until the barrier's duality gap is this share of the penalty term."""
FIRST_SHARE = 0.5
LEAST_SHARE = 1e-2
"""The fast phase resumes once the violation is down to a share, which is smaller at each visit."""
FEASIBLE = 1e-6
STATIONARY = 1e-6
GAMMA = 0.1
"""The factor on mu after a subproblem that did not halve the violation."""
MULTIPLIER_BOUND = 1e12
MOST_FAILURES = 8


class Safeguard:
    """What the safeguarded phase carries from one iteration, and one visit, to the next."""

    def __init__(self, kkt: KktSystem, penalty: Penalty, monitor: Monitor) -> None:
        self.kkt, self.penalty, self.monitor = kkt, penalty, monitor
        self.share = FIRST_SHARE
        self.proximal = 0.0
        self.failures = 0
        """Steps in a row that got nowhere."""

    def recover(self, it: Iterate, tau: float, fast_filter: Filter) -> tuple[Iterate, float]:
        """Return an iterate and a tau from which the fast phase can go on, or raise Stop."""
        goal = self.share * total(it.point.c)
        self.share, self.proximal = max(LEAST_SHARE, 0.5 * self.share), 0.0
        fast_filter.add(total(it.point.c), it.barrier_objective(tau))
        it, sub = self._enter(it, tau)
        history, reference = Filter(total(it.point.c)), it.point.violation
        while True:
            self.monitor.run.begin_iteration()
            move = self._step(it, sub, history)
            it = move.iterate
            self.monitor.observe(move._replace(note="safeguard"), sub.tau, sub.mu)
            theta = total(it.point.c)
            if theta < goal and fast_filter.allows(theta, it.barrier_objective(tau)):
                return self._leave(it, sub, tau)
            if not (self.failures or self._is_solved(it, sub)):
                continue
            history.clear()
            if theta < goal or it.point.violation <= min(tau, FEASIBLE):
                fast_filter.clear()
                return self._leave(it, sub, tau)
            if self.kkt.delta and (escaped := escape_saddle(self.kkt, it, sub)) is not None:
                it = escaped
                continue
            if _is_stationary(it.point, STATIONARY * (100 if self.failures or sub.mu <= self.penalty.floor else 1)):
                raise Stop(Status.INFEASIBLE)
            sub, reference = self._next_subproblem(it, sub, reference), it.point.violation

    def _enter(self, it: Iterate, tau: float) -> tuple[Iterate, Subproblem]:
        """Keep the multipliers if they are sound, weigh the penalty above the objective, and recentre."""
        point = it.point
        sound = largest(it.y) <= SOUND_MULTIPLIER or max(point.violation, it.dual_error) <= 100 * FEASIBLE
        estimate = it.y if sound else np.zeros(len(it.y))
        pull = max(1.0, largest(estimate), largest(point.gradient))
        mu = max(self.penalty.floor, min(self.penalty.ceiling, DOMINANCE * max(point.violation, FEASIBLE) / pull))
        tau = max(tau, CENTRING * float(point.c @ point.c) / (mu * max(10, it.barrier.count)))
        return Iterate(it.barrier, point, estimate, tau / it.gaps, it.gaps), Subproblem(tau, mu, estimate)

    def _step(self, it: Iterate, sub: Subproblem, history: Filter) -> Move:
        """A Newton step. After one that had to be cut, a proximal term shortens the next, as Marquardt's does."""
        newton = NewtonSystem(self.kkt, it)
        step = newton.step(sub, self.proximal)
        search = LineSearch(it, sub, step, history)
        move = None if (tiny := search.is_tiny()) else search.by_filter(newton, or_merit=True)
        if tiny or (move is not None and move.backtracks < 3):
            self.proximal /= 10
        else:
            curvature = -sub.merit_slope(it, step) / float(step.dw @ step.dw)
            cut = 2.0 ** (move.backtracks if move else 10)
            self.proximal = max(4 * self.proximal, min(0.1 * cut * curvature, 1e20))
        self.failures = 0 if move else self.failures + 1
        if self.failures > MOST_FAILURES:
            raise Stop(Status.STALLED)
        return move or (search.full_step() if tiny else None) or Move(it, 0.0)

    def _is_solved(self, it: Iterate, sub: Subproblem) -> bool:
        balanced = largest(sub.residual(it)) <= max(0.1 * it.point.violation, self.monitor.feas_tol)
        return balanced and it.optimality(sub.tau) <= max(10 * sub.tau, 1e-8 * largest(it.y))

    def _next_subproblem(self, it: Iterate, sub: Subproblem, reference: float) -> Subproblem:
        """The classical update: a new estimate if the violation has halved, or else a heavier penalty."""
        if it.point.violation <= 0.5 * reference:
            return Subproblem(0.2 * sub.tau, sub.mu, np.clip(it.y, -MULTIPLIER_BOUND, MULTIPLIER_BOUND))
        if sub.mu > self.penalty.floor:
            return replace(sub, mu=max(self.penalty.floor, GAMMA * sub.mu), tau=0.5 * sub.tau)
        if sub.tau < 1e-20:
            raise Stop(Status.STALLED)
        return replace(sub, tau=GAMMA * sub.tau)

    def _leave(self, it: Iterate, sub: Subproblem, tau: float) -> tuple[Iterate, float]:
        """Replace multipliers that belong to the penalty rather than to the problem. The raised tau suits them."""
        tau = max(tau, min(sub.tau, LARGEST_TAU))
        if sub.tau <= tau and largest(it.y) <= SOUND_MULTIPLIER:
            return it, tau
        centred = replace(it, z=np.minimum(it.z * (tau / sub.tau), SOUND_MULTIPLIER))
        return replace(centred, y=least_squares_multipliers(self.kkt, centred)), tau


def _is_stationary(point: Point, tolerance: float) -> bool:
    """Whether no move within the bounds reduces the violation to first order."""
    slope = point.jacobian.transposed_times(point.c) / point.violation
    return largest(point.projected_step(slope)) <= tolerance * min(1.0, point.violation)
