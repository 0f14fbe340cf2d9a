"""What follows a step: new multipliers and targets, or a smaller mu."""

import math

import numpy as np

from solvers.control.run import Run
from solvers.linalg.norms import largest, length
from solvers.methods.adaptive.models import LocalModels
from solvers.options import Options
from solvers.problem import Vector

LEAST_TARGET = 1e-2
"""The targets stop falling at this share of the user's tolerances, before rounding can put them out of reach."""
EARLY_SHARE = 0.3
"""An estimate that leaves only this share of the F_L that y does is taken before the target t is met."""
LOOSEST, RESET_POWER, TIGHTENING_POWER = 0.1, 0.1, 0.9
"""LANCELOT's defaults. The first is both its first tolerances, and the largest mu at which it updates y. The others are
its exponents alpha_eta and beta_eta. Those for omega are 1."""


class Targets:
    """t_j for the violation, T_j for optimality, and the bound Y_j on the multipliers."""

    def __init__(self, start: LocalModels, options: Options) -> None:
        scaled = start.point.form.problem
        self.options, self.extended = options, options.extensions
        self.earlier = math.inf
        """The violation at the last early update."""
        self.violation = self.previous = max(1e2, min(1e4, start.point.violation))  # (20)
        self.optimality = max(1.0, min(1e2, largest(start.f_l)))  # (21)
        self.bound = max(options.multiplier_max, length(start.y))
        self.least_violation = LEAST_TARGET * options.feas_tol * float(scaled.row_scales.min(initial=1.0))
        self.least_optimality = LEAST_TARGET * options.opt_tol * abs(scaled.objective_factor)

    def violation_at(self, mu: float) -> float:
        """The target that steering works to."""
        return self.violation

    def update(self, local: LocalModels, mu: float, stationary: bool) -> tuple[Vector, float]:
        """y and mu for the next iteration. `stationary` says that F_AL is zero to rounding."""
        return (self.adaptive_update if self.options.steering else self.basic_update)(local, mu, stationary)

    def adaptive_update(self, local: LocalModels, mu: float, stationary: bool) -> tuple[Vector, float]:
        """Lines 28 to 40 of Algorithm 3, and then line 13."""
        if length(local.point.c) <= self.violation:
            estimate, f_l = local.best_estimate(mu)
            # At a small mu, F_AL passes long before pi is of use. Tightening t then would only drive mu down.
            f_al = math.inf if self.extended and estimate is local.y else length(local.f_al(mu))
            if stationary or min(length(f_l), f_al) <= self.optimality:
                return self._advance(local.y, estimate, mu), mu
        elif stationary or (mu <= self.options.mu_min and length(local.f_al(mu)) <= mu * self.optimality):
            return self.penalise(local, mu)
        elif self.extended and length(local.best_estimate(mu)[1]) < EARLY_SHARE * length(local.f_l):
            return self._update_early(local, mu)
        return local.y, mu

    def basic_update(self, local: LocalModels, mu: float, stationary: bool) -> tuple[Vector, float]:
        """The classical rule, which waits until the subproblem is solved: to T_j, or by the textbook to opt_tol."""
        f_al = local.f_al(mu)
        is_accurate = self.options.basic_rule != "textbook" or largest(f_al) <= self.options.opt_tol
        if not (stationary or (is_accurate and length(f_al) <= self.optimality)):
            return local.y, mu
        if length(local.point.c) <= self.violation:
            return self._advance(local.y, local.pi(mu), mu), mu
        return self.penalise(local, mu)

    def _update_early(self, local: LocalModels, mu: float) -> tuple[Vector, float]:
        """Take a good estimate though the violation is above its target. Unless that is falling fast, lower mu too."""
        slow, self.earlier = local.point.violation > 0.5 * self.earlier, local.point.violation
        y = self._bounded(local.y, local.best_estimate(mu)[0])
        return y, max(self.options.mu_min, self.options.gamma_steer * mu) if slow else mu

    def penalise(self, local: LocalModels, mu: float) -> tuple[Vector, float]:
        """Lower mu. At its floor, only the multipliers can still bring the violation down."""
        if mu > self.options.mu_min:
            return local.y, max(self.options.mu_min, self.options.gamma_mu * mu)
        return self._bounded(local.y, local.best_estimate(mu)[0]), mu

    def _advance(self, y: Vector, estimate: Vector, mu: float) -> Vector:
        """The targets were met: tighten them, and take the new multipliers. Lines 31 to 34 of Algorithm 3."""
        options, t = self.options, self.violation
        self.bound = max(self.bound, float(np.power(self.previous, -options.target_power)))
        self.previous = t
        power = float(np.power(t, 1 + options.target_power))  # which may overflow
        self.violation = max(self.least_violation, min(options.feas_target_shrink * t, power))
        self.optimality = max(mu * self.least_optimality, options.opt_target_shrink * self.optimality)
        return self._bounded(y, estimate)

    def _bounded(self, y: Vector, estimate: Vector) -> Vector:
        """Go as far from y towards the estimate as the bound Y_j allows: their (16) and (17)."""
        if length(estimate) <= self.bound:
            return estimate
        d = estimate - y
        a, b, c = float(d @ d), float(y @ d), min(0.0, float(y @ y) - self.bound * self.bound)
        return y + (-b + (b * b - a * c) ** 0.5) / a * d if a else y


class LancelotTargets(Targets):
    """The rule of Conn, Gould and Toint (1992), with or without steering. Its eta is t, and its omega is T."""

    def __init__(self, start: LocalModels, run: Run) -> None:
        super().__init__(start, run.options)
        self.budget, self.reset_at = run.budget, math.inf

    def violation_at(self, mu: float) -> float:
        """Any decrease of mu, by steering too, resets both targets."""
        if mu != self.reset_at:
            self.reset_at, alpha = mu, min(mu, LOOSEST)
            self._set(LOOSEST * (alpha / LOOSEST) ** RESET_POWER, alpha)
        return self.violation

    def update(self, local: LocalModels, mu: float, stationary: bool) -> tuple[Vector, float]:
        """Once the subproblem is solved to omega, take pi or lower mu. The next may be solved already."""
        while stationary or largest(local.f_l_of_pi(mu)) <= self.optimality:
            self.budget.check_clock()
            if mu <= LOOSEST and local.point.violation <= self.violation:
                y = self._bounded(local.y, local.pi(mu))
                self._set(self.violation * mu**TIGHTENING_POWER, self.optimality * mu)
            else:
                y, mu = self.penalise(local, mu)
                self.violation_at(mu)
            local, stationary = local.with_estimate(y), False
            if self.optimality <= self.options.opt_tol or mu <= self.options.mu_min:
                break
        return local.y, mu

    def _set(self, eta: float, omega: float) -> None:
        self.violation, self.optimality = max(self.options.feas_tol, eta), max(self.options.opt_tol, omega)
