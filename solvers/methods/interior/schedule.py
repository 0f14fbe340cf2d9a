"""How the barrier parameter tau moves in the fast phase."""

import math

from solvers.control.stalls import Streak
from solvers.control.tolerances import ROUGHLY
from solvers.linalg.norms import dot
from solvers.methods.interior.iterate import Iterate
from solvers.stop import Reason, Stop

LEAST_TAU, LARGEST_TAU = 1e-25, 1e3
CENTRED, LINEAR_FALL, SUPERLINEAR_FALL = 10, 0.2, 1.5
"""Ipopt's constants. At an error of so many times tau, tau falls by this factor, or to this power if that is less."""
REST_MARGIN, LATE_FALL = 10, 30
"""tau rests at opt_tol over the first. If the user's model needs more, tau is divided by the second at each step."""
SHORT_STEP, LONG_STEP, FULL_STEP = 0.15, 0.35, 0.99
"""Below the first length, the bounds hamper a step; above the second, Newton's model is good enough to lead tau."""
RISE = 2.0
"""The factor on tau after a hampered step at the outset. A larger one overshoots on power flow models."""
SIGMA, SIGMA_POWER = 0.1, 0.3
"""tau leads at this share of the mean of z * gap; after a full step, at half of it, or the mean to this power."""
SLOW = 4
"""tau leads only once a barrier problem has taken this many steps. Until then, the central path finds better minima."""
ERROR_SHARE = 1e-7
"""Ahead of the central path, tau stays above this share of the other errors, or the iterates would jam on a bound."""
JAM_STEPS, JAM_LENGTH = 8, 0.1
"""The iterates have jammed if the bounds cut so many steps in a row to this length, with the rows roughly met."""
JAM_RISE, JAM_TAU, JAM_PATIENCE = 100, 0.1, 1.2
"""tau then rises by the first factor, up to the second. The next jam must be longer by the third, lest tau cycle."""


class Schedule:
    """tau falls when its barrier problem is solved. Where Newton's model proves good, it follows the steps instead."""

    def __init__(self, tau: float, opt_tol: float) -> None:
        self.tau = tau
        self.rest = opt_tol / REST_MARGIN
        """tau goes below this only if the user's model needs more than the scaled one."""
        self.has_fallen = self.may_lead = False
        self.steps = 0
        """Since tau last fell."""
        self.jam = Streak(JAM_STEPS)
        self.jammed_at = math.inf
        """Until tau is back below this, it falls only linearly, and never ahead of the central path."""

    def is_centred(self, it: Iterate) -> bool:
        """Whether the barrier problem for tau is solved."""
        return max(it.optimality(self.tau), it.point.violation) <= CENTRED * self.tau

    def follow(self, it: Iterate, length: float) -> None:
        """After a step of this length that needed no shift and that only the bounds cut.

        A long one lets tau lead the mean of z * gap. Short ones at the outset show that tau began too small.
        """
        if not it.z.size or self.tau <= self.rest or self.tau >= self.jammed_at:
            return
        if length > LONG_STEP and self.may_lead:
            mean = dot(it.z, it.gaps) / len(it.z)
            sigma = min(SIGMA / 2, mean**SIGMA_POWER) if length > FULL_STEP else max(SIGMA, (1 - length) ** 2)
            self._fall(max(self.rest, sigma * mean, ERROR_SHARE * max(it.dual_error, it.point.violation)))
        elif length < SHORT_STEP and not self.has_fallen:
            self.tau = max(self.tau, min(LARGEST_TAU, RISE * self.tau))

    def note_step(self, cut_to: float, violation: float) -> None:
        """Take in the length to which the bounds cut the last step, in w or in z."""
        self.jam.reaches(cut_to < JAM_LENGTH and violation < ROUGHLY)

    def unjam(self) -> None:
        """Where tau fell before the active bounds were found, each step finds only one. A larger tau finds many."""
        if self.jam.length >= self.jam.most and self.has_fallen and self.tau < JAM_TAU:
            self.jammed_at = self.tau
            self.tau, self.jam = min(JAM_TAU, JAM_RISE * self.tau), Streak(JAM_PATIENCE * self.jam.most)

    def advance(self, it: Iterate, at_rest: bool) -> None:
        """Lower tau while its barrier problem is solved: Waechter and Biegler (2006), equation (7).

        `at_rest` says that the last step was too small to matter, which counts as solving it.
        """
        first, self.steps = self.tau, self.steps + 1
        self.may_lead |= self.steps >= SLOW
        if at_rest and first <= LEAST_TAU:
            raise Stop(Reason.STALLED)
        while at_rest or self.is_centred(it):
            at_rest = False
            if self.tau <= self.rest:
                self._fall(self.tau if self.tau < first else max(LEAST_TAU, self.tau / LATE_FALL))
                return
            if self.tau >= self.jammed_at:
                self._fall(max(self.rest, LINEAR_FALL * self.tau))
                return
            self._fall(max(self.rest, min(LINEAR_FALL * self.tau, self.tau**SUPERLINEAR_FALL)))

    def _fall(self, tau: float) -> None:
        if tau < self.tau:
            self.tau, self.has_fallen, self.steps = tau, True, 0
