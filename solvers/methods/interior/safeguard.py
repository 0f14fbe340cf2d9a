"""The safeguarded phase: a classical augmented Lagrangian method, for when the fast phase fails or crawls.

The estimate y_e stays fixed until a subproblem is solved. The merit function then has a descent step everywhere, so
the phase ends either nearer to feasibility or at a stationary point of the violation.
"""

from dataclasses import replace

import numpy as np

from solvers.control.infeasibility import is_stationary
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import largest, total
from solvers.methods.interior.convergence import Convergence
from solvers.methods.interior.curvature import escape_saddle
from solvers.methods.interior.iterate import Iterate, Subproblem
from solvers.methods.interior.newton import SOUND_MULTIPLIER, NewtonSystem, with_least_squares_duals
from solvers.methods.interior.penalty import Penalty
from solvers.methods.interior.schedule import CENTRED, LARGEST_TAU, LINEAR_FALL
from solvers.methods.interior.search import Filter, LineSearch, Move
from solvers.stop import Reason, Stop

DOMINANCE = 1e-3
"""On entry, mu lets the objective and the multipliers shift the rows by at most this share of the violation."""
CENTRING = 0.1
"""On entry, tau is raised until the barrier's duality gap is this share of the penalty term."""
FIRST_SHARE = 0.5
LEAST_SHARE = 1e-2
"""The fast phase resumes once the violation is down to a share, which is smaller at each visit."""
FEASIBLE, SETTLED_ERROR = 1e-6, 1e-4
"""A violation that needs no further help from this phase, and errors at which even huge multipliers are sound."""
STATIONARY, ROUGHLY_STATIONARY = 1e-6, 1e-4
"""The slope at which the violation counts as least; the second applies once steps fail or mu is at its floor."""
BALANCED, DUAL_ROUNDING = 0.1, 1e-8
"""A solved subproblem's residual is this share of the violation, and its dual error may be this share of y."""
ENOUGH_DROP, GAMMA, TAU_DROP = 0.5, 0.1, 0.5
"""Unless a subproblem cuts the violation to the first share, mu and tau are multiplied by the other two. A gamma_mu
that the user gives stands in for the second."""
MULTIPLIER_BOUND = 1e12
"""The estimate is kept within this, as the convergence of a safeguarded method needs."""
FEW_BOUNDS, SPENT_TAU = 10, 1e-20
"""tau is raised as if there were at least so many bounds, and lowering it below the second cannot help."""
FEW_BACKTRACKS, FAILED_BACKTRACKS, MOST_FAILED_SEARCHES = 3, 10, 8
"""A search with fewer backtracks than the first is good, and a failed one counts as the second."""
PROXIMAL_FALL, PROXIMAL_RISE, PROXIMAL_SHARE, MOST_PROXIMAL = 10, 4, 0.1, 1e20
"""The proximal weight falls after a good search. After another it rises, to a share of the curvature that was met."""


class Safeguard:
    """What the safeguarded phase carries from one iteration, and one visit, to the next."""

    def __init__(self, kkt: KktSystem, penalty: Penalty, convergence: Convergence) -> None:
        self.kkt, self.penalty, self.convergence, self.run = kkt, penalty, convergence, convergence.run
        self.gamma_mu = penalty.gamma_mu if "gamma_mu" in self.run.options.given else GAMMA
        self.share = FIRST_SHARE
        self.proximal = 0.0
        self.failures = 0
        """Steps in a row that got nowhere."""

    def recover(self, it: Iterate, tau: float, fast_filter: Filter) -> tuple[Iterate, float]:
        """Return an iterate and a tau from which the fast phase can go on, or raise Stop."""
        goal = self.share * total(it.point.c)
        self.share, self.proximal = max(LEAST_SHARE, FIRST_SHARE * self.share), 0.0
        fast_filter.add(total(it.point.c), it.barrier_objective(tau))
        it, sub = self._enter(it, tau)
        history, reference = Filter(total(it.point.c)), it.point.violation
        while True:
            self.run.begin_iteration()
            move = self._step(it, sub, history)
            it = move.iterate
            self.convergence.observe(move.noted("safeguard"), sub.tau, sub.mu)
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
            slope = ROUGHLY_STATIONARY if self.failures or sub.mu <= self.penalty.floor else STATIONARY
            if is_stationary(it.point, slope * min(1.0, it.point.violation)):
                raise Stop(Reason.STUCK_INFEASIBLE)
            sub, reference = self._next_subproblem(it, sub, reference), it.point.violation

    def _enter(self, it: Iterate, tau: float) -> tuple[Iterate, Subproblem]:
        """Keep the multipliers if they are sound, weigh the penalty above the objective, and recentre."""
        point = it.point
        sound = largest(it.y) <= SOUND_MULTIPLIER or max(point.violation, it.dual_error) <= SETTLED_ERROR
        estimate = it.y if sound else np.zeros(len(it.y))
        pull = max(1.0, largest(estimate), largest(point.gradient))
        mu = max(self.penalty.floor, min(self.penalty.ceiling, DOMINANCE * max(point.violation, FEASIBLE) / pull))
        tau = max(tau, CENTRING * float(point.c @ point.c) / (mu * max(FEW_BOUNDS, it.barrier.count)))
        return Iterate(it.barrier, point, estimate).with_multipliers(tau / it.gaps), Subproblem(tau, mu, estimate)

    def _step(self, it: Iterate, sub: Subproblem, history: Filter) -> Move:
        """A Newton step. After one that had to be cut, a proximal term shortens the next, as Marquardt's does."""
        newton = NewtonSystem(self.kkt, it)
        step = newton.step(sub, self.proximal)
        search = LineSearch(it, sub, step, history)
        move = None if (tiny := search.is_tiny()) else search.by_filter(newton, or_merit=True)
        if tiny or (move is not None and move.backtracks < FEW_BACKTRACKS):
            self.proximal /= PROXIMAL_FALL
        else:
            curvature = -sub.merit_slope(it, step) / float(step.dw @ step.dw)
            cut = 2.0 ** (move.backtracks if move else FAILED_BACKTRACKS)
            self.proximal = max(PROXIMAL_RISE * self.proximal, min(PROXIMAL_SHARE * cut * curvature, MOST_PROXIMAL))
        self.failures = 0 if move else self.failures + 1
        if self.failures > MOST_FAILED_SEARCHES:
            raise Stop(Reason.STALLED)
        return move or (search.full_step() if tiny else None) or Move(it, 0.0)

    def _is_solved(self, it: Iterate, sub: Subproblem) -> bool:
        balanced = largest(sub.residual(it)) <= max(BALANCED * it.point.violation, self.run.options.feas_tol)
        return balanced and it.optimality(sub.tau) <= max(CENTRED * sub.tau, DUAL_ROUNDING * largest(it.y))

    def _next_subproblem(self, it: Iterate, sub: Subproblem, reference: float) -> Subproblem:
        """The classical update: a new estimate if the violation has halved, or else a heavier penalty."""
        if it.point.violation <= ENOUGH_DROP * reference:
            return Subproblem(LINEAR_FALL * sub.tau, sub.mu, np.clip(it.y, -MULTIPLIER_BOUND, MULTIPLIER_BOUND))
        if sub.mu > self.penalty.floor:
            return replace(sub, mu=max(self.penalty.floor, self.gamma_mu * sub.mu), tau=TAU_DROP * sub.tau)
        if sub.tau < SPENT_TAU:
            raise Stop(Reason.STALLED)
        return replace(sub, tau=GAMMA * sub.tau)

    def _leave(self, it: Iterate, sub: Subproblem, tau: float) -> tuple[Iterate, float]:
        """Replace multipliers that belong to the penalty rather than to the problem. The raised tau suits them."""
        tau = max(tau, min(sub.tau, LARGEST_TAU))
        if sub.tau <= tau and largest(it.y) <= SOUND_MULTIPLIER:
            return it, tau
        z = np.minimum(it.z * (tau / sub.tau), SOUND_MULTIPLIER)
        return with_least_squares_duals(self.kkt, it.barrier, it.point, z), tau
