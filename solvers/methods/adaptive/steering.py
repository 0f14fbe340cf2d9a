"""Lines 16 to 25 of Algorithm 3: the radii, the Cauchy steps, and the loop that lowers mu."""

from typing import NamedTuple

from solvers.control.run import Run
from solvers.linalg.norms import largest
from solvers.methods.adaptive.cauchy import Cauchy, CauchySearch
from solvers.methods.adaptive.models import LocalModels, Quadratic, hessian_operator


class Steered(NamedTuple):
    """The quadratic subproblem, their (10), that steering arrived at, with its Cauchy step."""

    mu: float
    decreases: int
    model: Quadratic
    radius: float
    cauchy: Cauchy
    most_violation: float
    """The largest value of the model q_v that (13c) allows."""


class Steering:
    def __init__(self, run: Run) -> None:
        self.options, self.budget = (options := run.options), run.budget
        self.search = CauchySearch(options, run.budget.check_clock)
        self.line_search, self.newton = options.method == "linesearch", options.model == "newton"
        self.share, self.margin = options.steer_share * options.feas_step_share, options.target_margin
        self.floor = max(options.mu_min, options.safe_mu)
        """At or below this mu, the loop at line 21 is skipped. That is all that sets the safe variants apart."""

    def steer(self, local: LocalModels, mu: float, delta: float, target: float) -> Steered:
        """Lower mu until the Cauchy step keeps its share of the attainable drop in violation: condition (13c).

        As in section 3.1.1, Cauchy steps stand in for the solutions of (7) and (10).
        """
        theta = delta * largest(local.f_feas)  # (8)
        attainable, epsilon, big_gamma = self.search.feasibility(local.q_v, local.box, theta)
        violation = 0.5 * float(local.point.c @ local.point.c)
        required = min(self.share * attainable.decrease, violation - 0.5 * (self.margin * target) ** 2)

        decreases = 0
        while True:
            model = local.quadratic(mu, local.hessian, convexified=self.line_search and not self.newton)
            radius = big_gamma * delta * largest(local.f_al(mu))  # (11)
            cauchy = self.search.lagrangian(model, local.box, radius, epsilon)
            may_steer = self.options.steering and mu > self.floor and decreases < self.options.max_steer
            if not may_steer or local.q_v.decrease(cauchy.step) >= required:
                break
            mu, decreases = max(self.options.mu_min, self.options.gamma_steer * mu), decreases + 1
            self.budget.check_clock()

        self.budget.counts.steering_decreases += decreases
        if self.newton:
            model = local.quadratic(mu, hessian_operator(local.point, local.pi(mu)), convexified=self.line_search)
            cauchy = self.search.lagrangian(model, local.box, radius, epsilon)
        return Steered(mu, decreases, model, radius, cauchy, violation - required)
