"""The fast phase, in which the estimate y_e follows y at every step."""

from solvers.control.run import Run
from solvers.control.stalls import Crawl
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import largest, total
from solvers.methods.interior.convergence import Convergence
from solvers.methods.interior.correctors import bent_step, lengthened
from solvers.methods.interior.curvature import escape_saddle
from solvers.methods.interior.iterate import Iterate, Subproblem
from solvers.methods.interior.newton import NewtonSystem
from solvers.methods.interior.penalty import Penalty
from solvers.methods.interior.schedule import Schedule
from solvers.methods.interior.search import Filter, LineSearch, Move
from solvers.methods.interior.start import Start

SADDLE_MU = 1e-6
"""Curvature is sought with at least this heavy a penalty, so that it is curvature along the rows."""
ESCAPE_TAU = 1e-4
"""After an escape, tau is at least this share of the gain, so that the iterates can move freely again."""
MOST_ESCAPES = 20
"""Each escape lowers the merit function, so this only bounds the work on a model with very many saddles."""
WATCHDOG_AFTER, WATCHDOG_STEPS = 10, 3
"""After this many shortened steps in a row, so many full steps are tried on trust, as in Ipopt."""
LEASH_GROWTH, LEASH = 10, 0.1
"""A shifted step may raise the violation by this factor, or to this share of the first. Flat directions allow any."""
BENT_LENGTHS = (1.0, 0.25)
"""A bent step is tried at each of these that is more than twice what the bounds allow the straight one."""
SOFT_SHARE, NOISY_SHARE = 0.999, 0.1
"""A full step that the filter refuses must cut the error to the first share; to pre-empt the filter, to the second."""
CRAWL, RUNAWAY_DUAL = (15, 1e-2, 0.9), 1e8
"""The fast phase crawls when so many steps in a row are that short, or have such duals, and leave this share of the
violation."""


class FastPhase:
    """What the fast phase carries from one iteration to the next."""

    def __init__(self, start: Start, kkt: KktSystem, run: Run) -> None:
        self.kkt, self.run = kkt, run
        self.schedule, self.penalty = Schedule(start.tau, run.options.opt_tol), Penalty(run)
        self.schedule.may_lead = start.is_central
        self.convergence, self.filter = Convergence(run, kkt, start.iterate), Filter(total(start.iterate.point.c))
        self.first_violation = max(1.0, start.iterate.point.violation)
        self.at_rest = False
        """Whether the last step was too small to matter."""
        self.convex = False
        """Whether the last Newton system needed no shift."""
        self.length, self.shortened, self.escapes = 0.0, 0, 0
        self.crawl = Crawl(*CRAWL)

    @property
    def tau(self) -> float:
        return self.schedule.tau

    def update_barrier(self, it: Iterate) -> None:
        tau = self.tau
        if self.length and self.convex and not (self.shortened or self.at_rest):
            self.schedule.follow(it, self.length)
        if self.tau == tau:
            self.schedule.unjam()
        if self.tau == tau:
            self.schedule.advance(it, self.at_rest)
        if self.tau <= self.schedule.rest and self.convergence.rows_fall_short:
            self.penalty.floor = self.penalty.deep_floor
        if self.tau != tau:
            self.shortened = 0
            self.filter.clear()

    def step(self, it: Iterate) -> Move | None:
        """Take a Newton step; None if no step along it is acceptable."""
        newton, search = self._direction(it)
        self.at_rest, self.convex = search.is_tiny(), not self.kkt.delta
        if not self.convex:
            search.most_violation = max(LEASH_GROWTH * it.point.violation, LEASH * self.first_violation)
        if (move := self._search(newton, search) or _reduce_error(search, SOFT_SHARE)) is None:
            return None
        self.run.begin_iteration()
        self.convergence.observe(move, self.tau, search.sub.mu)
        self.penalty.update(it.point.violation, move.iterate.point.violation, self.tau)
        self.length, self.shortened = move.length, self.shortened + 1 if move.backtracks else 0
        cut_to = 1.0 if move.backtracks else min(move.length, move.dual_length or 1.0)
        self.schedule.note_step(cut_to, it.point.violation)
        self.crawl.note(move.length if largest(move.iterate.y) < RUNAWAY_DUAL else 0.0, move.iterate.point.violation)
        return move

    def resume(self, tau: float) -> None:
        """Start afresh, from an iterate that this phase did not reach."""
        if tau != self.tau:
            self.filter.clear()
        self.schedule.tau, self.length, self.shortened, self.crawl, self.at_rest = tau, 0.0, 0, Crawl(*CRAWL), False

    def escape(self, it: Iterate) -> Iterate | None:
        """A better iterate along a direction of negative curvature, if the first-order point `it` is a saddle."""
        is_known = self.convex and not self.kkt.matrix.is_stale  # a step from earlier factors shows no inertia
        if is_known or self.convergence.only_feasibility or self.escapes >= MOST_ESCAPES:
            return None
        mu = max(self.penalty.floor, min(self.penalty.mu, SADDLE_MU))
        if (escaped := escape_saddle(self.kkt, it, Subproblem(self.tau, mu, it.y))) is not None:
            self.filter.clear()
            self.resume(max(self.tau, ESCAPE_TAU * min(1.0, abs(it.point.f - escaped.point.f))))
            self.run.note, self.escapes = "left a saddle", self.escapes + 1
        return escaped

    def _direction(self, it: Iterate) -> tuple[NewtonSystem, LineSearch]:
        newton = NewtonSystem(self.kkt, it)
        return newton, LineSearch(it, *self.penalty.step(newton, self.tau), self.filter)

    def _search(self, newton: NewtonSystem, search: LineSearch) -> Move | None:
        if self.at_rest:
            return search.full_step()
        if self.shortened >= WATCHDOG_AFTER:
            self.shortened = 0
            return self._watchdog(search) or search.by_filter(None)
        if self.shortened:
            shortcut = _reduce_error(search, NOISY_SHARE) if search.is_in_noise() else None
        elif (shortcut := _bend(search)) is None and self.convex and search.it.z.size:
            longer = lengthened(newton, search.sub, search.step)
            shortcut = search.instead(longer) if longer else None
        return shortcut or search.by_filter(newton)

    def _watchdog(self, reference: LineSearch) -> Move | None:
        """Take a few full steps, and keep them if one is acceptable from where they began."""
        search = reference
        for steps_left in reversed(range(WATCHDOG_STEPS + 1)):
            if (move := search.full_step()) is None:
                break
            if reference.accepts(move.iterate, reference.longest):
                reference.remember(move.iterate, reference.longest)
                return move.noted("watchdog")
            if not steps_left or move.iterate.point.violation > self.filter.theta_max:
                break
            search = self._direction(move.iterate)[1]
        return None


def _bend(search: LineSearch) -> Move | None:
    """Where there are no rows to keep, the variables that meet a bound need not hold the others back."""
    for alpha in () if len(search.it.y) else BENT_LENGTHS:
        if alpha > 2 * search.longest and (move := search.instead(bent_step(search.it, search.step, alpha))):
            move.length = alpha
            return move.noted("bent")
    return None


def _reduce_error(search: LineSearch, share: float) -> Move | None:
    """The full step, if it reduces the primal-dual error: near a solution, rounding can blind the filter."""
    move = search.full_step()
    tau = search.sub.tau
    if move is None or not _error(move.iterate, tau) <= share * _error(search.it, tau):
        return None
    return move.noted("soft")


def _error(it: Iterate, tau: float) -> float:
    return total(it.dual_residual) + total(it.point.c) + total(it.z * it.gaps - tau)
