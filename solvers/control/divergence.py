"""Recognise iterates that run away."""

import numpy as np

from solvers.control.run import Run
from solvers.linalg.norms import largest
from solvers.model.point import Point
from solvers.result import Status
from solvers.stop import Stop

HUGE = 1e20
"""Ipopt's threshold for diverging iterates."""


def check_divergence(run: Run, point: Point, first_objective: float) -> None:
    """Raise Stop if the point or its objective is huge: unbounded if it is feasible for its size, or else stalled."""
    size = largest(point.x)
    if size > HUGE or point.f < -HUGE * max(1.0, abs(first_objective)):
        if point.f < first_objective and _is_feasible_for_its_size(point, run.options.feas_tol):
            raise Stop(Status.UNBOUNDED)
        if size > HUGE:
            raise Stop(Status.STALLED, "the iterates diverge")


def _is_feasible_for_its_size(point: Point, tolerance: float) -> bool:
    """Whether each row's violation is negligible beside its terms."""
    terms = point.jacobian.magnitudes().times(np.abs(point.x))
    return largest(point.excess / np.maximum(1.0, terms)) <= tolerance
