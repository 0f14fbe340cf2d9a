"""The safeguarded phase: a classical augmented Lagrangian method, for when the fast phase fails or crawls.

The estimate y_e stays fixed until a subproblem is solved. The merit function then has a descent step everywhere, so
the phase ends either nearer to feasibility or at a stationary point of the violation.
"""

from dataclasses import replace

import numpy as np

from solvers.interior.iterate import Iterate, Subproblem
from solvers.interior.monitor import Monitor
from solvers.interior.newton import NewtonSystem, least_squares_multipliers
from solvers.interior.penalty import Penalty
from solvers.interior.search import Filter, LineSearch, theta_of
from solvers.kkt import KktSystem
from solvers.problem import largest
from solvers.result import Status
from solvers.run import Stop
from solvers.standard_form import Point

SOUND_MULTIPLIER = 1e3
"""Larger multipliers than this, in the scaled problem, are not trusted as an estimate."""
DOMINANCE = 1e-2
"""On entry, the multipliers can shift the rows by at most this share of the violation."""
CENTRING = 1e-3
"""On entry, tau is raised to this share of the penalty term."""
RETURN_SHARE = 0.5
"""The fast phase resumes once the violation is down to this share."""
STATIONARY = 1e-6
GAMMA = 0.1


class Safeguard:
    def __init__(self, kkt: KktSystem, penalty: Penalty, monitor: Monitor) -> None:
        self.kkt, self.penalty, self.monitor = kkt, penalty, monitor
        self.failures = 0

    def recover(self, it: Iterate, tau: float, fast_filter: Filter) -> Iterate:
        """Return an iterate from which the fast phase can go on, or raise Stop."""
        entry_theta = float(np.abs(it.point.c).sum())
        it, sub = self._enter(it, tau)
        history, reference = Filter(entry_theta), it.point.violation
        while True:
            self.monitor.run.begin_iteration()
            newton = NewtonSystem(self.kkt, it)
            search = LineSearch(it, sub, newton.step(sub), history)
            move = search.full_step() if (tiny := search.is_tiny()) else search.by_filter(newton, by_merit=True)
            stuck = tiny or move is None
            it = it if move is None else move.iterate
            from solvers.interior.search import Move
            self.monitor.observe((move or Move(it, 0.0))._replace(note="safeguard"), sub.tau, sub.mu)

            fast = Subproblem(tau, sub.mu, it.y)
            theta = theta_of(fast, it)
            if theta < RETURN_SHARE * entry_theta and fast_filter.allows(theta, fast.objective(it)):
                return self._leave(it, sub, tau)
            self.failures = self.failures + 1 if stuck else 0
            if stuck or self._is_solved(it, sub):
                if it.point.violation <= min(tau, 1e-6) or theta < RETURN_SHARE * entry_theta:
                    if self.failures > 3:
                        raise Stop(Status.STALLED)
                    fast_filter.clear()
                    return self._leave(it, sub, tau)
                if _is_stationary(it.point):
                    raise Stop(Status.INFEASIBLE)
                if self.failures > 10:
                    raise Stop(Status.STALLED)
                sub, reference = self._next_subproblem(it, sub, reference), it.point.violation
                history.clear()

    def _enter(self, it: Iterate, tau: float) -> tuple[Iterate, Subproblem]:
        violation = it.point.violation
        estimate = it.y if largest(it.y) <= SOUND_MULTIPLIER else np.zeros(len(it.y))
        pull = max(1.0, largest(estimate), largest(it.point.gradient))
        mu = max(self.penalty.floor, min(self.penalty.ceiling, DOMINANCE * max(violation, 1e-6) / pull))
        tau = max(tau, CENTRING * violation**2 / mu)
        return Iterate(it.barrier, it.point, estimate, tau / it.gaps, it.gaps), Subproblem(tau, mu, estimate)

    def _is_solved(self, it: Iterate, sub: Subproblem) -> bool:
        balanced = largest(sub.residual(it)) <= max(0.1 * it.point.violation, self.monitor.feas_tol)
        return balanced and it.optimality(sub.tau) <= max(10 * sub.tau, 1e-8 * largest(it.y))

    def _next_subproblem(self, it: Iterate, sub: Subproblem, reference: float) -> Subproblem:
        if it.point.violation <= 0.5 * reference:
            return Subproblem(0.2 * sub.tau, sub.mu, np.clip(it.y, -1e12, 1e12))
        if sub.mu > self.penalty.floor:
            return replace(sub, mu=max(self.penalty.floor, GAMMA * sub.mu), tau=0.5 * sub.tau)
        if sub.tau < 1e-20:
            raise Stop(Status.STALLED)
        return replace(sub, tau=GAMMA * sub.tau)

    def _leave(self, it: Iterate, sub: Subproblem, tau: float) -> Iterate:
        if sub.tau <= tau and largest(it.y) <= SOUND_MULTIPLIER:
            return it
        z = np.minimum(it.z * (tau / sub.tau), SOUND_MULTIPLIER)
        centred = Iterate(it.barrier, it.point, it.y, z, it.gaps)
        return replace(centred, y=least_squares_multipliers(self.kkt, centred, SOUND_MULTIPLIER))


def _is_stationary(point: Point) -> bool:
    """Whether no move within the bounds reduces the violation to first order."""
    slope = point.jacobian.transposed_times(point.c) / point.violation
    return largest(point.projected_step(slope)) <= STATIONARY * min(1.0, point.violation)
