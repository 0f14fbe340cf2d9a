"""Minimise a merit function on its box: Algorithms 4.1 to 4.3 and section 5.2 of Birgin and Martínez (2020)."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from solvers.control.stalls import Streak
from solvers.control.tolerances import ROUGHLY
from solvers.linalg.norms import clipped, largest, length
from solvers.methods.active_set.merit import State
from solvers.methods.active_set.search import Descent, backtrack, search_face
from solvers.problem import Mask, Vector

STAY = 0.1
"""Stay on a face while it holds this share of the projected gradient: the paper's r."""
SPECTRAL_RANGE = (1e-16, 1e16)
"""The limits on the curvature that sets the length of a gradient step."""
TARGET = -1e12
"""A subproblem whose value falls to this multiple of its first size is taken to be unbounded."""
MOST_ITERATIONS = 50_000
MOST_FRUITLESS = 4
"""A subproblem is given up after this many steps in a row without progress."""
MOST_FAILURES = 3
"""A method gives up after this many subproblems in a row that were of no use."""
MOST_RELEASES = 6
"""The most factorisations for finding the variables that a step releases."""
LEAST_TOLERANCE = 1e-24
LINGERING = ((1 / 2, 100), (1 / 4, 5000), (1 / 8, 10_000))
"""Give up after so many iterations in a row with the error below the tolerance to such a power."""
FAR_OUTSIDE = 1e-8
"""A violation above this share of the size of x is not rounding."""


class Ending(Enum):
    CONVERGED = auto()
    STALLED = auto()
    OUT_OF_ITERATIONS = auto()
    RUNAWAY = auto()
    """The value fell below the target at an infeasible point: the penalty is too weak."""


def minimise(
    state: State,
    tolerance: float,
    observe: Callable[[Descent], None] | None,
    most: int = MOST_ITERATIONS,
    take_step: Callable[[State, State], Descent | None] | None = None,
) -> tuple[State, Ending]:
    """Take steps, by default those of Algorithm 4.1, until the projected gradient is within the tolerance."""
    previous, patience = state, Patience(state, tolerance)
    for _ in range(most):
        if state.error <= tolerance:
            break
        if (step := (take_step or active_set_step)(state, previous)) is None:
            return state, Ending.STALLED
        previous, state = state, step.state
        if patience.has_run_away(state):
            return state, Ending.RUNAWAY
        if observe is not None:
            observe(step)
        if state.error > tolerance and patience.is_spent(state):
            return state, Ending.STALLED
    return state, Ending.CONVERGED if state.error <= tolerance else Ending.OUT_OF_ITERATIONS


def has_failed(state: State, ending: Ending, tolerance: float, feasible: float) -> bool:
    """Whether a subproblem's end is of no use to the outer loop. At an infeasible point, a rough solution will do."""
    if largest(state.r) > feasible:
        scale = max(1.0, largest(state.point.gradient), largest(state.estimate))
        return ending is not Ending.CONVERGED and state.error > ROUGHLY * scale
    return ending is not Ending.CONVERGED or tolerance < LEAST_TOLERANCE


def active_set_step(state: State, previous: State) -> Descent | None:
    """A Newton step within the face or a gradient step out of it. If the one fails, the other."""
    lower, upper = state.merit.box
    free = (lower < state.v) & (state.v < upper)
    if length(state.projected_gradient[free]) >= STAY * length(state.projected_gradient):
        return search_face(state, state.newton_step(free)) or _leave_face(state, previous)
    return _leave_face(state, previous) or search_face(state, state.newton_step(free | (state.projected_gradient != 0)))


def projected_newton_step(state: State, previous: State) -> Descent | None:
    """A Newton step that may leave the face. If it fails, a gradient step."""
    return search_face(state, projected_direction(state, state.newton_step)) or _leave_face(state, previous)


def projected_direction(state: State, newton: Callable[[Mask], Vector | None]) -> Vector | None:
    """Release the entries that the gradient draws off their bounds, but not those that Newton's step sends back."""
    lower, upper = state.merit.box
    free = ((lower < state.v) & (state.v < upper)) | (state.projected_gradient != 0)
    for _ in range(MOST_RELEASES):
        if (d := newton(free)) is None:
            break
        if not (blocked := free & np.where(d < 0, state.v <= lower, (d > 0) & (state.v >= upper))).any():
            break
        free &= ~blocked
    return d


def _leave_face(state: State, previous: State) -> Descent | None:
    """Algorithm 4.3: one monotone step of the spectral projected gradient method."""
    lower, upper = state.merit.box
    d = clipped(-state.gradient / _spectral_curvature(state, previous), lower - state.v, upper - state.v)
    return (step := backtrack(state, d)) and step._replace(note="gradient")


def _spectral_curvature(state: State, previous: State) -> float:
    """Barzilai and Borwein's estimate. Without a positive one, the step is made as long as the point."""
    s: Vector = state.v - previous.v
    along = float(s @ (state.gradient - previous.gradient))
    curvature = along / float(s @ s) if along > 0 and s @ s > 0 else state.error / max(1.0, largest(state.v))
    return float(np.clip(curvature, *SPECTRAL_RANGE))


class Patience:
    """When to give up a subproblem that runs away, lingers or gets nowhere: rules (a) to (d) and (f) of section 5.2."""

    def __init__(self, start: State, tolerance: float) -> None:
        self.value, self.error, self.held = start.value, start.error, 0
        self.target = TARGET * max(1.0, abs(start.value))
        self.fruitless = Streak(MOST_FRUITLESS)
        self.lingering = [(tolerance**power, Streak(most)) for power, most in LINGERING]

    def has_run_away(self, state: State) -> bool:
        point = state.point
        return state.value <= self.target and point.violation > FAR_OUTSIDE * max(1.0, largest(point.x))

    def is_spent(self, state: State) -> bool:
        """Where rounding hides the gain in value, a smaller gradient or a smaller face counts as progress too."""
        lower, upper = state.merit.box
        held = int(np.count_nonzero((state.v <= lower) | (state.v >= upper)))
        progress = state.value < self.value or state.error < 0.9 * self.error or held > self.held
        self.held = held if state.value < self.value else max(held, self.held)
        self.value, self.error = min(self.value, state.value), min(self.error, state.error)
        lingers = any(streak.reaches(state.error < level) for level, streak in self.lingering)
        return lingers or self.fruitless.reaches(not progress)
