"""What `extensions=1` adds to the loop of Algorithm 3. docs/adaptive.md lists those within its steps too."""

from collections.abc import Callable

from solvers.control.run import Run
from solvers.methods.adaptive.acceptance import Taken
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.trial import Trial
from solvers.model.form import Form
from solvers.options import Options
from solvers.stop import Reason, Stop

MEMORY = 5
"""A step that had to be cut counts against the paper's model for this many iterations."""
RESTART = 1e-4
"""The factor on mu0 for a second run from the start."""


def with_restart(run: Run, form: Form, iterate: Callable[[float], Reason]) -> Reason:
    """Iterate from mu0. If so light a penalty let the objective lead into a trap, begin again with a heavy one."""
    options = run.options
    try:
        reason = iterate(options.mu0)
    except Stop as stop:
        if (reason := stop.reason) is not Reason.STALLED:
            raise
    heavier = max(options.mu_min, RESTART * options.mu0)
    if reason is not Reason.CONVERGED and options.extensions and form.rows and heavier < options.mu0:
        run.note = "restart"
        return iterate(heavier)
    return reason


class Extensions:
    """Learns from each step: whether the model misled it, and what its linearised rows foretell of pi."""

    def __init__(self, options: Options) -> None:
        self.enabled, self.memory, self.is_misled = options.extensions, 0, False

    def models_after(self, local: LocalModels, trial: Trial, taken: Taken) -> LocalModels:
        """The models at the point that the search reached."""
        self.memory = MEMORY if taken.length < 1 else self.memory - 1
        self.is_misled = self.enabled and self.memory > 0
        if not taken.length:
            return local
        forecast = local.pi(trial.mu) - local.point.jacobian.times(trial.step) / trial.mu if self.enabled else None
        return LocalModels(taken.point, local.y, forecast)
