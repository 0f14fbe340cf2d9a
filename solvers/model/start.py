"""Where a method starts."""

from collections.abc import Iterator

import numpy as np

from solvers.linalg.norms import clipped
from solvers.model.probes import irregular
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import Scaled, scaled_by_gradients
from solvers.options import Options
from solvers.problem import Problem, Vector

Push = tuple[float, float]
"""A margin from a bound: the lesser of a share of its size, where that exceeds 1, and a share of the interval."""
PUSH = 1e-2, 1e-2
LEAST_PUSH = 1e-8
"""For a start that must stay where it is: its variables may be tiny, or its valley narrow."""
MOVE = 0.3
"""A moved start differs from the user's by up to this share of each entry."""
FAR_BOUND = 1e6
"""A bound this far away all but stands for none. A barrier would centre between two, far beyond all precision."""
ROOMY = 0.1
"""A step that a bound holds back leaves this share of the gap, so that the next has room."""


def pushed_inside(w: Vector, lower: Vector, upper: Vector, push: Push = PUSH) -> Vector:
    """The point nearest to w that keeps a margin from the bounds."""
    if not any(push):
        return clipped(w, lower, upper)
    most = push[1] * (upper - lower)
    low = np.fmax(lower + np.minimum(push[0] * np.maximum(1, np.abs(lower)), most), lower)  # inf - inf is NaN
    high = np.fmin(upper - np.minimum(push[0] * np.maximum(1, np.abs(upper)), most), upper)
    return clipped(w, low, high)


def clipped_start(problem: Problem) -> Vector:
    return clipped(problem.x_start, problem.x_lower, problem.x_upper)


def sizes_at(model: Reformulation, x: Vector) -> Vector:
    """The size of each entry, or the variable's unit if that is larger."""
    return np.maximum(np.abs(x), 1.0 if model.scaling_factors is None else 1 / model.scaling_factors.variables)


def moved_start(model: Reformulation) -> Vector:
    return (x := clipped_start(model)) + MOVE * sizes_at(model, x) * irregular(len(x))


def plain_start(model: Reformulation) -> Vector:
    """One near 1, whatever the user's is."""
    return pushed_inside(1 + 0.1 * irregular(len(model.x_start)), model.x_lower, model.x_upper, (MOVE, MOVE))


def scaled_for_start(problem: Scaled, x: Vector, options: Options) -> Scaled:
    """The problem scaled by its gradients at x, unless the options forbid that."""
    return scaled_by_gradients(problem, x, options.max_gradient) if options.scaling else problem


def defined_start(problem: Problem, push: Push = (0.0, 0.0)) -> Vector:
    """The start, moved inside the bounds, and further if the model or its first derivatives are undefined there.

    If no point tried will do, this raises the ArithmeticError of the first.
    """
    errors = []
    for x in _starts(problem, push):
        try:
            problem.objective(x), problem.constraints(x), problem.gradient(x), problem.jacobian(x)
            return x
        except ArithmeticError as error:
            errors.append(error)
    raise errors[0]


def can_start(problem: Problem, push: Push) -> bool:
    try:
        return defined_start(problem, push) is not None
    except ArithmeticError:
        return False


def _starts(problem: Problem, push: Push) -> Iterator[Vector]:
    """Points ever further from the start. Logarithms and roots want positive values, and quotients distinct ones."""
    lower, upper = problem.x_lower, problem.x_upper
    yield pushed_inside(problem.x_start, lower, upper, push)
    yield (x := pushed_inside(problem.x_start, lower, upper))
    yield pushed_inside(problem.x_start, lower, upper, (LEAST_PUSH, PUSH[1]))
    size, scale = len(x), np.maximum(1.0, np.abs(x))
    for seed, reach in enumerate([1e-2, 1e-2, 0.5, 0.5, 2.0, 10.0, 100.0]):
        spread = irregular(size, seed)
        positive = 1 + 0.5 * spread
        for moved in x + reach * scale * positive, x + reach * scale * spread, x - reach * scale * positive:
            yield pushed_inside(moved, lower, upper)
    for reach in 1.0, 1e-2:
        yield pushed_inside(reach * (1 + 0.5 * irregular(size)), lower, upper)
