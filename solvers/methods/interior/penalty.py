"""How mu moves in the fast phase: by steering while a step is computed, or by the classical rule after it."""

import math

from solvers.control.run import Run
from solvers.control.stalls import SMALL_VIOLATION, Streak
from solvers.linalg.norms import largest
from solvers.methods.interior.iterate import Step, Subproblem
from solvers.methods.interior.newton import NewtonSystem

KAPPA = 1e-5
"""mu is too large if a step would leave more than this share of the violation. Under a lighter penalty, power flow
models trade feasibility for cost while tau falls, and then have to regain it jammed against their bounds."""
AIM = 0.03
"""Steering aims at this share of what it must attain, so that the next steps need not factorise twice."""
HEAVY_MU = 1e-12
"""With good duals the penalty need not begin light. Steering it down would cost factorisations and iterations."""
CLASSICAL_SHARE = 0.1
"""The classical rule lets even too large a mu be, while each step leaves at most this share of the violation."""
NEGLIGIBLE = 1e-6
"""A violation below this times tau asks for no decrease."""
CONTRADICTION = 0.01
"""Linearised rows contradict each other if a step under the heaviest penalty leaves this share of the violation."""
COMPROMISE = 0.1
"""The step may then give up this share of the attainable drop in violation, for the sake of bounded multipliers."""
DEEPER = 1e-8
"""Next to feasibility, mu may need to pass its default floor by up to this factor. Earlier, that only adds rounding."""
PROBE_FALL, PROBE_GAIN = 1e-3, 0.1
"""At a small violation, the floor is multiplied by the first if that cuts what the step leaves to the second."""


class Penalty:
    """The penalty parameter and its rules."""

    def __init__(self, run: Run) -> None:
        options, self.counts = run.options, run.counts
        self.floor = min(options.mu_min, options.mu0)
        self.deep_floor = self.floor if "mu_min" in options.given else DEEPER * self.floor
        is_warm = run.model.path_start is not None and "mu0" not in options.given
        self.mu = self.ceiling = max(HEAVY_MU, options.mu_min) if is_warm else options.mu0
        self.gamma_mu, self.gamma_steer = options.gamma_mu, options.gamma_steer
        self.safe_mu = options.safe_mu if options.steering else math.inf
        self.left = 0.0
        """The violation that the last Newton step would leave, were it taken whole and the rows linear."""
        self.probe_wait = Streak(1)

    @property
    def steering_floor(self) -> float:
        return max(self.safe_mu, self.floor)

    def step(self, newton: NewtonSystem, tau: float) -> tuple[Subproblem, Step]:
        """A Newton step with y_e = y, which leaves the linearised violation mu * dy."""
        violation = newton.it.point.violation
        target = _allowed(violation, tau)
        sub, step = self._steered(newton, tau, target)
        is_held_up = self.deep_floor < self.mu <= self.floor and self.left > target and violation <= SMALL_VIOLATION
        if is_held_up and self.probe_wait.reaches(True):
            sub, step = self._below_floor(newton, tau, target)
        left = self.left
        if self.mu <= self.floor and left > target and left > CONTRADICTION * violation:
            # The linearised rows contradict each other. The step cannot help that, and dy grows as 1/mu.
            self.mu = max(self.floor, min(self.ceiling, left / max(1.0, largest(newton.it.y))))
            sub, step = self._steered(newton, tau, left + max(COMPROMISE * (violation - left), CONTRADICTION * left))
        return sub, step

    def _below_floor(self, newton: NewtonSystem, tau: float, target: float) -> tuple[Subproblem, Step]:
        """Try a lower floor. It helps where J is only ill-conditioned, as on a fine grid, and not where it is singular.

        A failure costs two factorisations, so the wait for the next try doubles.
        """
        mu, left = self.mu, self.left
        self.mu = self.floor = max(self.deep_floor, PROBE_FALL * mu)
        found = self._steered(newton, tau, target)
        if self.left <= PROBE_GAIN * left:
            return found
        self.mu = self.floor = mu
        self.probe_wait = Streak(2 * max(2, self.probe_wait.most))
        return self._steered(newton, tau, target)

    def _steered(self, newton: NewtonSystem, tau: float, target: float) -> tuple[Subproblem, Step]:
        while True:
            sub = Subproblem(tau, self.mu, newton.it.y)
            step = newton.step(sub)
            self.left = self.mu * largest(step.dy)
            if self.left <= target or self.mu <= self.steering_floor:
                return sub, step
            self.mu = self.steered_down(self.mu, AIM * target / self.left)

    def steered_down(self, mu: float, factor: float) -> float:
        """Apply gamma_steer until mu has fallen by the factor, or steering shuts off.

        What a step leaves of the violation falls no faster than mu, so solving for the values between is wasted.
        """
        goal = max(mu * factor, self.steering_floor)
        decreases = max(1, math.ceil(math.log(goal / mu) / math.log(self.gamma_steer) - 1e-9))
        self.counts.steering_decreases += decreases
        lowered = mu * self.gamma_steer**decreases
        return max(self.floor, min(lowered, goal))

    def update(self, before: float, after: float, tau: float) -> None:
        """The classical rule, given the violation before and after a step. It applies while steering is off.

        It judges mu as steering does. If mu is small enough, the rows' curvature or the bounds made the step slow.
        """
        is_slow = after > max(CLASSICAL_SHARE * before, NEGLIGIBLE * tau)
        if self.mu <= self.safe_mu and is_slow and self.left > _allowed(before, tau):
            self.mu = max(self.floor, self.gamma_mu * self.mu)


def _allowed(violation: float, tau: float) -> float:
    """What a step may leave of the linearised violation."""
    return max(KAPPA * violation, NEGLIGIBLE * tau)
