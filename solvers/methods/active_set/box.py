"""Minimise a merit function on its box: Algorithms 4.1 to 4.3 and section 5.2 of Birgin and Martínez (2020)."""

from collections.abc import Callable

import numpy as np

from solvers.control.stalls import Streak
from solvers.control.tolerances import ARMIJO, ROUGHLY
from solvers.linalg.norms import clipped, largest, length
from solvers.methods.active_set.merit import State
from solvers.problem import CANCELLED, Mask, Vector
from solvers.stop import Reason

STAY = 0.1
"""Stay on a face while it holds this share of the projected gradient: the paper's r."""
STILL_FALLING = 0.5
"""A full step is extended if the slope at its end keeps this share of the slope at its start."""
MOST_TRIALS = 60
MOST_DOUBLINGS = 20
MOST_ITERATIONS = 50_000
SPECTRAL_RANGE = (1e-16, 1e16)
"""The limits on the curvature that sets the length of a gradient step."""
TARGET = -1e12
"""A subproblem whose value falls to this multiple of its first size is taken to be unbounded."""
MOST_FRUITLESS = 4
"""A subproblem is given up after this many steps in a row without progress."""
MOST_FAILURES = 3
"""A method gives up after this many subproblems in a row that were of no use."""
MOST_RELEASES = 6
"""The most factorisations for finding the variables that a step releases."""
LEAST_TOLERANCE = 1e-24
LINGERING = ((1 / 2, 100), (1 / 4, 5000), (1 / 8, 10_000))
"""Give up after so many iterations in a row with the error below the tolerance to such a power."""

Observer = Callable[[State], None]


def minimise(
    state: State, tolerance: float, observe: Observer | None, most: int = MOST_ITERATIONS, by_faces: bool = False
) -> tuple[State, Reason]:
    """Take projected Newton steps, or `by_faces` those of Algorithm 4.1, until the error is within the tolerance."""
    previous, patience = state, Patience(state, tolerance)
    for _ in range(most):
        if state.error <= tolerance:
            break
        if (step := (_active_set_step if by_faces else _projected_newton_step)(state, previous)) is None:
            return state, Reason.STALLED
        previous, state = state, step
        state.steps = previous.steps + 1
        if patience.has_run_away(state):
            return state, Reason.RAN_AWAY
        if observe is not None:
            observe(state)
        if state.error > tolerance and patience.is_spent(state):
            return state, Reason.STALLED
    return state, Reason.CONVERGED if state.error <= tolerance else Reason.ITERATION_LIMIT


def has_failed(state: State, ending: Reason, tolerance: float, feasible: float) -> bool:
    """Whether a subproblem's end is of no use to the outer loop. At an infeasible point, a rough solution will do."""
    if largest(state.r) > feasible:
        scale = max(1.0, largest(state.point.gradient), largest(state.estimate))
        return ending is not Reason.CONVERGED and state.error > ROUGHLY * scale
    return ending is not Reason.CONVERGED or tolerance < LEAST_TOLERANCE


def _active_set_step(state: State, previous: State) -> State | None:
    """A Newton step within the face or a gradient step out of it. If the one fails, the other."""
    free, gradient = state.inside, state.projected_gradient
    if length(gradient[free]) >= STAY * length(gradient):
        return search_face(state, state.newton_step(free)) or _leave_face(state, previous)
    return _leave_face(state, previous) or search_face(state, state.newton_step(free | (gradient != 0)))


def _projected_newton_step(state: State, previous: State) -> State | None:
    """A Newton step that may leave the face. If it fails, a gradient step."""
    return search_face(state, projected_direction(state, state.newton_step)) or _leave_face(state, previous)


def projected_direction(state: State, newton: Callable[[Mask], Vector | None]) -> Vector | None:
    """Release the entries that the gradient draws off their bounds, but not those that Newton's step sends back."""
    (lower, upper), free = state.merit.box, state.inside | (state.projected_gradient != 0)
    for _ in range(MOST_RELEASES):
        if (d := newton(free)) is None:
            break
        if not (blocked := free & np.where(d < 0, state.v <= lower, (d > 0) & (state.v >= upper))).any():
            break
        free &= ~blocked
    return d


def _leave_face(state: State, previous: State) -> State | None:
    """Algorithm 4.3: one monotone step of the spectral projected gradient method.

    The curvature is Barzilai and Borwein's estimate. Without a positive one, the step is made as long as the point.
    """
    (lower, upper), s = state.merit.box, state.v - previous.v
    along = float(s @ (state.gradient - previous.gradient))
    curvature = along / float(s @ s) if along > 0 and s @ s > 0 else state.error / max(1.0, largest(state.v))
    d = clipped(-state.gradient / np.clip(curvature, *SPECTRAL_RANGE), lower - state.v, upper - state.v)
    if step := _backtrack(state, d):
        step.note = "gradient"
    return step


def search_face(state: State, d: Vector | None, halve: bool = False) -> State | None:
    """Steps 2 and 3 of Algorithm 4.2, with extrapolation. None if d leads to no better point.

    With `halve` this is a plain Armijo search, but for what it does at the bounds.
    """
    if d is None:
        return None
    room = np.where(d > 0, state.merit.box[1], state.merit.box[0]) - state.v
    d = d * (room != 0)
    if not (slope := float(state.gradient @ d)) < 0:
        return None
    if (longest := float(np.min(room / d, where=d != 0, initial=np.inf))) < 1:
        edge = state.along(np.where(room / d <= longest, 2 * d, d), longest)  # so that rounding cannot stop it short
        if edge and edge.value <= state.value + state.noise:
            step = _beyond_edge(state, d, edge)
            if step.is_differentiable():
                return step
    found = _backtrack(state, d, min(1.0, longest), halve, newton=True)
    if found and not halve and found.length == 1 and found.gradient @ d < STILL_FALLING * slope:
        longer = _extrapolate(state, d, found)
        return longer if longer.is_differentiable() else found
    return found


def _backtrack(state: State, d: Vector, t: float = 1.0, halve: bool = False, newton: bool = False) -> State | None:
    """Shorten the step, by safeguarded quadratic interpolation or by halves, until Armijo's condition holds."""
    slope = float(state.gradient @ d)
    for attempt in range(MOST_TRIALS):
        if (trial := state.along(d, t)) and (trial.v == state.v).all():
            break
        rise = np.inf if trial is None else trial.value - state.value
        enough = state.value + ARMIJO * t * slope + state.noise
        if trial and trial.value > enough and newton and not halve:
            trial = state.corrected(trial)
        if trial and trial.value <= enough and trial.is_differentiable():
            trial.length = t
            return trial
        if newton and not attempt and (kink := state.kink_length(d, slope)) < 0.9 * t:
            t = kink
        elif halve or not rise > t * slope:
            t /= 2
        else:
            t *= min(0.5, max(0.1, -0.5 * t * slope / (rise - t * slope)))
    return None


def _beyond_edge(state: State, d: Vector, edge: State) -> State:
    """Look along the projected path for a lower point than the edge, so as to reach many bounds at once."""
    for t in 1.0, 0.25, 0.0625:
        if t > 2 * edge.length and (trial := state.along(d, t)) and trial.value < edge.value - state.noise:
            return trial
    return _extrapolate(state, d, edge)


def _extrapolate(state: State, d: Vector, best: State) -> State:
    """Double the step along the projected path for as long as the value falls."""
    for _ in range(MOST_DOUBLINGS):
        if not ((trial := state.along(d, 2 * best.length)) and trial.value < best.value - state.noise):
            break
        best = trial
    return best


class Patience:
    """When to give up a subproblem that runs away, lingers or gets nowhere: rules (a) to (d) and (f) of section 5.2."""

    def __init__(self, start: State, tolerance: float) -> None:
        self.value, self.error = start.value, start.error
        self.target = TARGET * max(1.0, abs(start.value))
        self.fruitless = Streak(MOST_FRUITLESS)
        self.lingering = [(tolerance**power, Streak(most)) for power, most in LINGERING]

    def has_run_away(self, state: State) -> bool:
        """The penalty is too weak if the value passes the target at a violation that is more than rounding."""
        return state.value <= self.target and state.point.violation > CANCELLED * max(1.0, largest(state.point.x))

    def is_spent(self, state: State) -> bool:
        """Where rounding hides the gain in value, a smaller gradient counts as progress too."""
        progress = state.value < self.value or state.error < 0.9 * self.error
        self.value, self.error = min(self.value, state.value), min(self.error, state.error)
        lingers = any(streak.reaches(state.error < level) for level, streak in self.lingering)
        return lingers or self.fruitless.reaches(not progress)
