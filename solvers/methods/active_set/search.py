"""Line searches on a merit function's box."""

from typing import NamedTuple

import numpy as np

from solvers.control.tolerances import ARMIJO
from solvers.linalg.norms import clipped
from solvers.methods.active_set.merit import State
from solvers.problem import CANCELLED, Vector

STILL_FALLING = 0.5
"""A full step is extended if the slope at its end keeps this share of the slope at its start."""
MOST_TRIALS = 60
MOST_DOUBLINGS = 20


class Descent(NamedTuple):
    """Where a search ended, and the length of the step that led there."""

    state: State
    length: float
    note: str = ""


def search_face(state: State, d: Vector | None, halve: bool = False) -> Descent | None:
    """Steps 2 and 3 of Algorithm 4.2 of Birgin and Martínez, with extrapolation. None if d leads to no better point.

    With `halve` this is a plain Armijo search, but for what it does at the bounds.
    """
    if d is None:
        return None
    lower, upper = state.merit.box
    room = np.where(d > 0, upper, lower) - state.v
    d = d * (room != 0)
    slope = float(state.gradient @ d)
    if not slope < 0:
        return None
    longest = float(np.min(room / d, where=d != 0, initial=np.inf))
    if longest < 1:
        blocked = (d != 0) & (room / d <= longest)
        edge = state.merit.at(clipped(np.where(blocked, np.copysign(np.inf, d), state.v + longest * d), lower, upper))
        if edge is not None and edge.value <= state.value + state.noise:
            step = _beyond_edge(state, d, Descent(edge, longest))
            if step.state.is_differentiable():
                return step
    found = backtrack(state, d, min(1.0, longest), halve, newton=True)
    if found and not halve and found.length == 1 and found.state.gradient @ d < STILL_FALLING * slope:
        longer = _extrapolate(state, d, found)
        return longer if longer.state.is_differentiable() else found
    return found


def backtrack(state: State, d: Vector, t: float = 1.0, halve: bool = False, newton: bool = False) -> Descent | None:
    """Shorten the step, by safeguarded quadratic interpolation or by halves, until Armijo's condition holds."""
    slope = float(state.gradient @ d)
    for attempt in range(MOST_TRIALS):
        v = clipped(state.v + t * d, *state.merit.box)
        if (v == state.v).all():
            break
        trial = state.merit.at(v)
        rise = np.inf if trial is None else trial.value - state.value
        enough = state.value + ARMIJO * t * slope + state.noise
        if trial is not None and trial.value > enough and newton and not halve:
            bend = state.correction(trial)
            trial = None if bend is None else state.merit.at(clipped(trial.v + bend, *state.merit.box))
        if trial is not None and trial.value <= enough and trial.is_differentiable():
            return Descent(trial, t)
        if newton and not attempt and trial is not None and _is_better_to_rounding(trial, state):
            return Descent(trial, t)
        if newton and not attempt and (kink := state.kink_length(d, slope)) < 0.9 * t:
            t = kink
        elif halve or not rise > t * slope:
            t /= 2
        else:
            t *= min(0.5, max(0.1, -0.5 * t * slope / (rise - t * slope)))
    return None


def _is_better_to_rounding(trial: State, state: State) -> bool:
    """Cancellation inside f can hide the last gains in value, but not those in the gradient."""
    hidden = trial.value - state.value <= CANCELLED * max(1.0, abs(state.value))
    return hidden and trial.is_differentiable() and trial.error <= 0.1 * state.error


def _beyond_edge(state: State, d: Vector, edge: Descent) -> Descent:
    """Look along the projected path for a lower point than the edge, so as to reach many bounds at once."""
    for t in 1.0, 0.25, 0.0625:
        if t > 2 * edge.length and (lower := _if_lower(state, d, t, edge)):
            return lower
    return _extrapolate(state, d, edge)


def _extrapolate(state: State, d: Vector, best: Descent) -> Descent:
    """Double the step along the projected path for as long as the value falls."""
    for _ in range(MOST_DOUBLINGS):
        if (lower := _if_lower(state, d, 2 * best.length, best)) is None:
            break
        best = lower
    return best


def _if_lower(state: State, d: Vector, t: float, best: Descent) -> Descent | None:
    trial = state.merit.at(clipped(state.v + t * d, *state.merit.box))
    return Descent(trial, t) if trial is not None and trial.value < best.state.value - state.noise else None
