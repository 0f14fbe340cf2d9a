"""De Marchi (2021), sections 3 to 5: projected backward Euler steps on the time-scaled augmented Lagrangian flow."""

from collections.abc import Iterator
from typing import NamedTuple

from solvers.control.run import Run
from solvers.control.stalls import Streak
from solvers.linalg.faces import FaceSystem
from solvers.methods.active_set.box import Observer, minimise
from solvers.methods.active_set.merit import Merit
from solvers.methods.active_set.progress import Tracker, scaled_start
from solvers.model.point import Point
from solvers.model.scaling import Scaled
from solvers.options import Options
from solvers.problem import Vector
from solvers.stop import Reason

EULER_FORCING = 1e-3
"""Each Euler step is solved to this share of its first error."""
DT_GROWTH = ((3, 4.0), (30, 2.0))
"""After an Euler step that took at most so many Newton steps, an adaptive dt grows by such a factor."""
SHRINK = 0.25
"""The factor on dt after a step whose subproblem was unbounded."""
MOST_FAILED_STEPS = 4


class EulerStep(NamedTuple):
    point: Point
    y: Vector
    """With our sign, the opposite of the paper's."""
    dt: float
    mu: float
    failed: bool


def solve(problem: Scaled, run: Run) -> Reason:
    options, start = run.options, scaled_start(problem, run)
    tracker = Tracker(run, start, 1 / (options.sigma_y * options.dt + options.rho))
    failures = Streak(MOST_FAILED_STEPS)
    for step in euler_steps(start, tracker.y_start, tracker.system, options, tracker.observe):
        tracker.report(step.point, step.y, mu=step.mu, note=f"dt {step.dt:.1e}")
        if failures.reaches(step.failed) or tracker.is_locally_infeasible(step.point):
            break
    return tracker.give_up(step.point)


def euler_steps(
    point: Point, y: Vector, system: FaceSystem, options: Options, observe: Observer | None = None
) -> Iterator[EulerStep]:
    """The system DT(sigma_x, sigma_y, rho, dt), or with `dual_update` DT^upd, without end.

    Each step solves (14) for x and u by minimising (13). Without the update, y is then u less the penalty's share.
    """
    dt, longest = options.dt, 1 / (options.sigma_y * options.mu_min)
    while True:
        sigma, mu = 1 / (options.sigma_x * dt), 1 / (options.sigma_y * dt + options.rho)
        start = Merit(point.form, system, y, mu, nu=1.0, sigma=sigma, centre=point.x).state(point, y)
        state, ending = minimise(start, EULER_FORCING * min(1.0, start.error), observe)
        if ending is Reason.RAN_AWAY:
            yield EulerStep(point, y, dt, mu, True)
            dt *= SHRINK if options.adaptive_dt else 1.0
            continue
        failed = state is start or (ending is not Reason.CONVERGED and state.point.violation >= point.violation / 2)
        point, y = state.point, state.y if options.dual_update else state.y + options.rho * state.r
        yield EulerStep(point, y, dt, mu, failed)
        if options.adaptive_dt:
            dt = min(longest, dt * next((factor for most, factor in DT_GROWTH if state.steps <= most), 1.0))
