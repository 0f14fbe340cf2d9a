"""How the barrier parameter tau moves in the fast phase."""

from solvers.control.run import Stop
from solvers.methods.interior.iterate import Iterate
from solvers.result import Status

LEAST_TAU = 1e-25
LARGEST_TAU = 1e3
LONG_STEP = 0.35
SHORT_STEP = 0.15
RISE = 2.0
SIGMA = 0.1
SLOW = 4
"""tau leads only once a barrier problem has taken this many steps. Until then, the central path finds better minima."""
ERROR_SHARE = 1e-7
"""Ahead of the central path, tau stays above this share of the other errors, or the iterates would jam on a bound."""


class Schedule:
    """tau falls when its barrier problem is solved. Where Newton's model proves good, it follows the steps instead."""

    def __init__(self, tau: float, opt_tol: float) -> None:
        self.tau = tau
        self.rest = opt_tol / 10
        """tau goes below this only if the user's model needs more than the scaled one."""
        self.has_fallen = self.may_lead = False
        self.steps = 0
        """Since tau last fell."""

    def is_centred(self, it: Iterate) -> bool:
        """Whether the barrier problem for tau is solved."""
        return max(it.optimality(self.tau), it.point.violation) <= 10 * self.tau

    def follow(self, it: Iterate, length: float) -> None:
        """After a step of this length that needed no shift and that only the bounds cut.

        A long one lets tau lead the mean of z * gap. Short ones at the outset show that tau began too small.
        """
        if not it.z.size or self.tau <= self.rest:
            return
        if length > LONG_STEP and self.may_lead:
            mean = float(it.z @ it.gaps) / len(it.z)
            sigma = min(SIGMA / 2, mean**0.3) if length > 0.99 else max(SIGMA, (1 - length) ** 2)
            self._fall(max(self.rest, sigma * mean, ERROR_SHARE * max(it.dual_error, it.point.violation)))
        elif length < SHORT_STEP and not self.has_fallen:
            self.tau = max(self.tau, min(LARGEST_TAU, RISE * self.tau))

    def advance(self, it: Iterate, at_rest: bool) -> None:
        """Lower tau while its barrier problem is solved: Waechter and Biegler (2006), equation (7).

        `at_rest` says that the last step was too small to matter, which counts as solving it.
        """
        first, self.steps = self.tau, self.steps + 1
        self.may_lead |= self.steps >= SLOW
        if at_rest and first <= LEAST_TAU:
            raise Stop(Status.STALLED)
        while at_rest or self.is_centred(it):
            at_rest = False
            if self.tau <= self.rest:
                self._fall(self.tau if self.tau < first else max(LEAST_TAU, self.tau / 30))
                return
            self._fall(max(self.rest, min(0.2 * self.tau, self.tau**1.5)))

    def _fall(self, tau: float) -> None:
        if tau < self.tau:
            self.tau, self.has_fallen, self.steps = tau, True, 0
