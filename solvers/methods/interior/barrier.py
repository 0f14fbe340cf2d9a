"""The finite bounds as one list of conditions gap(w) > 0, each with a multiplier z > 0, and their log barrier."""

import numpy as np

from solvers.methods.interior._barrier import (
    Barrier,
    multiplier_change,
    penalty_terms,
    step_to_boundary,
    stepped_multipliers,
)
from solvers.problem import Vector

__all__ = ["Barrier", "barrier_for", "multiplier_change", "penalty_terms", "step_to_boundary", "stepped_multipliers"]

DAMPING = 1e-5
"""The slope added to a one-sided barrier, which would otherwise push its variable away for ever."""


def barrier_for(lower: Vector, upper: Vector) -> Barrier:
    """The barrier of the finite lower bounds and then the finite upper bounds."""
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    index = np.concatenate([below, above]).astype(np.int32)
    return Barrier(
        index,
        sign=np.concatenate([np.ones(len(below)), -np.ones(len(above))]),
        bound=np.concatenate([lower[below], upper[above]]),
        damping=np.where(np.isfinite(upper - lower)[index], 0.0, DAMPING),
        lowest=np.nextafter(lower, np.inf),
        highest=np.nextafter(upper, -np.inf),
    )
