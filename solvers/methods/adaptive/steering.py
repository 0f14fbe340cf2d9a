"""Lines 16 to 25 of Algorithm 3: the radii, the Cauchy steps, and the loop that lowers mu."""

from solvers.control.run import Run
from solvers.linalg.norms import largest
from solvers.methods.adaptive.cauchy import cauchy_step
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.subproblem import FORCING, BoxQp
from solvers.methods.adaptive.updates import Targets


def steer(run: Run, local: LocalModels, mu: float, delta: float, targets: Targets) -> BoxQp:
    """Lower mu until the Cauchy step keeps its share of the attainable drop in violation: condition (13c).

    As in section 3.1.1, Cauchy steps stand in for the solutions of (7) and (10). In LANCELOT, delta is itself the
    radius of both, and the target for the violation moves with mu.
    """
    options = run.options
    is_lancelot, line_search = options.method == "lancelot", options.method == "linesearch"
    q_v, violation = local.q_v(), 0.5 * float(local.point.c @ local.point.c)
    theta = delta if is_lancelot else delta * largest(local.box.project(-q_v.gradient))  # (4) and (8)
    attainable = cauchy_step(run, q_v, local.box, theta)
    share = options.steer_share * options.feas_step_share * attainable.decrease

    for decreases in range(options.max_steer + 1):
        model = local.quadratic(mu, local.y, convexified=line_search and options.model != "newton")
        radius = delta if is_lancelot else attainable.big_gamma * delta * largest(local.f_al(mu))  # (11)
        cauchy = cauchy_step(run, model, local.box, radius, attainable.epsilon)
        required = min(share, violation - 0.5 * (options.target_margin * targets.violation_at(mu)) ** 2)
        # The test of safe_mu is all that sets the safe variants apart.
        may_steer = options.steering and mu > max(options.mu_min, options.safe_mu) and decreases < options.max_steer
        if not may_steer or q_v.decrease(cauchy.step) >= required:
            break
        mu = max(options.mu_min, options.gamma_steer * mu)
        run.counts.steering_decreases += 1
        run.budget.check_clock()

    if options.model == "newton":
        model = local.quadratic(mu, local.pi(mu), convexified=line_search)
        cauchy = cauchy_step(run, model, local.box, radius, attainable.epsilon)
    tolerance = FORCING * min(largest(local.f_al(mu)), mu * largest(local.best_estimate(mu)[1]))
    return BoxQp(model, mu, local.box.within(radius), radius, cauchy, tolerance, local.point, violation - required)
