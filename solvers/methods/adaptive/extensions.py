"""What `extensions=1` adds to the loop of Algorithm 3. docs/adaptive.md lists those within its steps too."""

from collections.abc import Callable

from solvers.control.run import Run
from solvers.control.stalls import Streak
from solvers.linalg.norms import largest
from solvers.methods.adaptive.acceptance import LARGEST_DELTA, Taken
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.trial import Trial
from solvers.model.form import Form
from solvers.options import Options
from solvers.stop import Reason, Stop

MEMORY = 5
"""A step that had to be cut counts against the paper's model for this many iterations."""
LONGEST_WAIT = 20
"""Outside the rows, mu falls after this many iterations that changed neither it nor y. Most subproblems take a few."""
RESTART = 1e-4
"""The factor on mu0 for a second run from the start."""


def with_restart(run: Run, form: Form, iterate: Callable[[float, bool], Reason]) -> Reason:
    """Iterate from mu0. If so light a penalty let the objective lead into a trap, begin again with a heavy one.

    `iterate` takes the first mu, and whether a second run would follow if it gave up.
    """
    options = run.options
    heavier = max(options.mu_min, RESTART * options.mu0)
    may_restart = options.extensions and form.rows > 0 and heavier < options.mu0
    try:
        reason = iterate(options.mu0, may_restart)
    except Stop as stop:
        if (reason := stop.reason) is not Reason.STALLED:
            raise
    if may_restart and reason is not Reason.CONVERGED:
        run.note = "restart"
        return iterate(heavier, False)
    return reason


def needed_mu(trial: Trial, target: float, options: Options) -> float:
    """The mu at which the step would meet the target for the violation, but no lower than the classical update goes.

    Steering stops once the Cauchy step makes some progress, so mu would creep down over many iterations. What the whole
    step leaves of the linearised violation is about in proportion to mu, unless the radius holds it back.
    """
    sub, left = trial.sub, (2 * trial.sub.violation(trial.step)) ** 0.5
    if not (options.steer_jump and left > target and largest(trial.step) < sub.radius):
        return sub.mu
    return max(options.mu_min, options.safe_mu, sub.mu * max(options.gamma_mu, options.target_margin * target / left))


class Extensions:
    """Learns from each step: whether the model misled it, how far it could go, and what its rows foretell of pi."""

    def __init__(self, options: Options) -> None:
        self.enabled, self.options = options.extensions, options
        self.memory, self.is_misled, self.waiting = 0, False, Streak(LONGEST_WAIT)
        self.earned_radius = 0.0
        """The last move, times the factor that it earned for delta."""

    def widened(self, delta: float, local: LocalModels, mu: float) -> float:
        """A delta that keeps the earned radius. The paper's shrinks with F_AL, which one good step can bring near 0."""
        if self.enabled and self.options.method != "lancelot" and (f_al := largest(local.f_al(mu))) > 0:
            return max(delta, min(LARGEST_DELTA, 0.5 * self.earned_radius / f_al))  # in (11), Gamma is at most 2
        return delta

    def models_after(self, local: LocalModels, trial: Trial, taken: Taken) -> LocalModels:
        """The models at the point that the search reached."""
        self.memory = MEMORY if taken.length < 1 else self.memory - 1
        self.is_misled = self.enabled and self.memory > 0
        self.earned_radius = taken.delta_factor * taken.length * largest(trial.step)
        if not taken.length:
            return local
        mu, change = trial.sub.mu, local.point.jacobian.times(trial.step)
        return LocalModels(taken.point, local.y, local.pi(mu) - change / mu if self.enabled else None)

    def is_overdue(self, local: LocalModels, updated: bool) -> bool:
        """Take in whether this iteration changed y or mu, and say whether one of them must change now."""
        is_waiting = self.enabled and not updated and local.point.violation > self.options.feas_tol
        if overdue := self.waiting.reaches(is_waiting):
            self.waiting = Streak(LONGEST_WAIT)
        return overdue
