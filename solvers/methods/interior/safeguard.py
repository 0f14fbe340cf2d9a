"""The safeguarded phase, for when the fast one fails or crawls: a classical augmented Lagrangian method.

The estimate y_e stays fixed, so the merit function has a descent step everywhere, and the penalty outweighs the
objective. Once a heavier penalty no longer lowers the violation, it is in doubt whether any point is feasible.
"""

import math

import numpy as np

from solvers.control.stalls import SLOW_SHARE, SMALL_VIOLATION
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import dot, largest, total
from solvers.methods.interior.convergence import Convergence
from solvers.methods.interior.curvature import escape_saddle
from solvers.methods.interior.iterate import Iterate, Subproblem
from solvers.methods.interior.newton import SOUND_MULTIPLIER, NewtonSystem, with_least_squares_duals
from solvers.methods.interior.penalty import Penalty
from solvers.methods.interior.schedule import CENTRED, LARGEST_TAU
from solvers.methods.interior.search import Filter, LineSearch, Move
from solvers.stop import Reason, Stop

DOMINANCE = 1e-3
"""mu lets the objective and the multipliers shift the rows by at most this share of the violation."""
CENTRING, FEW_BOUNDS = 0.1, 10
"""tau is raised until the barrier's duality gap, over at least so many bounds, is this share of the penalty term."""
FIRST_SHARE = 0.5
"""The fast phase resumes once the violation is down to this share, and to a further power of it at each visit."""
TAU_FALL, MU_FALL = 0.5, 0.1
"""After each subproblem, tau and mu are multiplied by these."""
BALANCED = 0.1
"""A solved subproblem's residual is this share of the violation."""
FEW_BACKTRACKS, PROXIMAL_RISE, PROXIMAL_SHARE = 3, 4, 0.1
"""After so many backtracks the proximal weight rises, at least to a share of the curvature met. Else it falls."""


class Safeguard:
    def __init__(self, kkt: KktSystem, penalty: Penalty, convergence: Convergence) -> None:
        self.kkt, self.penalty, self.convergence, self.run = kkt, penalty, convergence, convergence.run
        self.gamma_mu = penalty.gamma_mu if "gamma_mu" in self.run.options.given else MU_FALL
        self.share, self.proximal = FIRST_SHARE, 0.0

    def recover(self, it: Iterate, tau: float, fast_filter: Filter) -> tuple[Iterate, float]:
        """Return an iterate and a tau from which the fast phase can go on, or raise Stop."""
        goal, self.share = self.share * total(it.point.c), FIRST_SHARE * self.share
        fast_filter.add(total(it.point.c), it.barrier_objective(tau))
        it, sub = self._enter(it, tau)
        history, before, self.proximal = Filter(total(it.point.c)), math.inf, 0.0
        while True:
            move = self._step(it, sub, history)
            it = it if move is None else move.iterate
            self.run.begin_iteration()
            self.convergence.observe((move or Move(it, 0.0)).noted("safeguard"), sub.tau, sub.mu)
            theta = total(it.point.c)
            if theta < goal and fast_filter.allows(theta, it.barrier_objective(tau)):
                return self._leave(it, sub, tau)
            if move is not None and not self._is_solved(it, sub):
                continue
            if theta < goal or it.point.violation <= min(tau, SMALL_VIOLATION):
                fast_filter.clear()
                return self._leave(it, sub, tau)
            if theta > SLOW_SHARE * before and (move is None or not self.kkt.delta or sub.mu <= self.penalty.floor):
                raise Stop(
                    Reason.STUCK_INFEASIBLE if it.point.violation > self.run.options.feas_tol else Reason.STALLED
                )
            if self.kkt.delta and (escaped := escape_saddle(self.kkt, it, sub)) is not None:
                it = escaped
            history.clear()
            mu = max(self.penalty.floor, self.gamma_mu * sub.mu)
            before, sub = theta, Subproblem(TAU_FALL * sub.tau, mu, sub.estimate)

    def _enter(self, it: Iterate, tau: float) -> tuple[Iterate, Subproblem]:
        """Keep the multipliers if they are sound, weigh the penalty above the objective, and recentre."""
        point, penalty = it.point, self.penalty
        estimate = it.y if largest(it.y) <= SOUND_MULTIPLIER else np.zeros(len(it.y))
        pull = max(1.0, largest(estimate), largest(point.gradient))
        mu = max(penalty.floor, min(penalty.ceiling, DOMINANCE * max(point.violation, SMALL_VIOLATION) / pull))
        tau = max(tau, CENTRING * dot(point.c, point.c) / (mu * max(FEW_BOUNDS, it.barrier.count)))
        return Iterate(it.barrier, point, estimate).with_multipliers(tau / it.gaps), Subproblem(tau, mu, estimate)

    def _step(self, it: Iterate, sub: Subproblem, history: Filter) -> Move | None:
        """A Newton step. After one that had to be cut, a proximal term shortens the next, as Marquardt's does."""
        newton = NewtonSystem(self.kkt, it)
        search = LineSearch(it, sub, step := newton.step(sub, self.proximal), history)
        move = None if search.is_tiny() else search.by_filter(newton, or_merit=True)
        if move is None or move.backtracks < FEW_BACKTRACKS:
            self.proximal *= PROXIMAL_SHARE
        else:
            curvature = -sub.merit_slope(it, step) / dot(step.dw, step.dw) * 2.0**move.backtracks
            self.proximal = max(PROXIMAL_RISE * self.proximal, PROXIMAL_SHARE * curvature)
        return move

    def _is_solved(self, it: Iterate, sub: Subproblem) -> bool:
        balanced = largest(sub.residual(it)) <= max(BALANCED * it.point.violation, self.run.options.feas_tol)
        return balanced and it.optimality(sub.tau) <= CENTRED * sub.tau

    def _leave(self, it: Iterate, sub: Subproblem, tau: float) -> tuple[Iterate, float]:
        """Replace multipliers that belong to the penalty rather than to the problem. The raised tau suits them."""
        tau = max(tau, min(sub.tau, LARGEST_TAU))
        if sub.tau <= tau and largest(it.y) <= SOUND_MULTIPLIER:
            return it, tau
        z = np.minimum(it.z * (tau / sub.tau), SOUND_MULTIPLIER)
        return with_least_squares_duals(self.kkt, it.barrier, it.point, z), tau
