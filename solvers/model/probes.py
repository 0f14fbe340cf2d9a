"""What a few evaluations around a point tell of a model: which functions are gentle, and which rows are linear."""

from collections.abc import Iterator

import numpy as np

from solvers.linalg.norms import clipped, largest, least
from solvers.linalg.sparse import SparseMatrix, entry_rows
from solvers.problem import Mask, Operator, Problem, Vector

GENTLE = 1e-2
"""A function whose slopes are all below this is taken to be stated in too large a unit."""
LEAST_UNIT = 1e-30
LINEARITY_REACHES = (1.0, 1e3, 1e9)
"""Multiples of the size of x at which slopes are compared. The far ones find kinks that lie well away from it."""


def irregular(size: int, seed: int = 0) -> Vector:
    """Repeatable numbers in (-1, 1) with no symmetry for a model to share. numpy.random is slow to import."""
    k: Vector = np.arange(1.0, size + 1) + 1009 * seed
    k = k * k * 2**0.5
    return 2 * (k - np.floor(k)) - 1


def neighbours(
    problem: Problem, x: Vector, reach: float, seed: int = 0, sizes: Vector | None = None
) -> Iterator[Vector]:
    """Two points within the bounds, on opposite sides of x. Each entry moves by about this share of its size."""
    spread = irregular(len(x), seed)
    move = reach * (np.maximum(1.0, np.abs(x)) if sizes is None else sizes) * (0.25 * spread + np.copysign(0.5, spread))
    return (clipped(x + sign * move, problem.x_lower, problem.x_upper) for sign in (1, -1))


def objective_unit(problem: Problem, x: Vector, size: float) -> float:
    """1 for an ordinary objective, and less for one that is gentle all around x. `size` is its size at x."""
    if size >= GENTLE:
        return 1.0
    return float(_units(problem, x, np.array([size]), lambda near: np.array([largest(problem.gradient(near))]))[0])


def row_units(problem: Problem, x: Vector, sizes: Vector) -> Vector:
    """The same for each row."""
    pattern = problem.jacobian_pattern
    return _units(problem, x, sizes, lambda near: SparseMatrix(pattern, problem.jacobian(near), len(x)).row_maxima())


def _units(problem: Problem, x: Vector, sizes: Vector, slopes_at: Operator) -> Vector:
    """A slope that only happens to vanish at x, as at a minimum, is large at its neighbours. Constants have unit 1."""
    if not least(sizes) < GENTLE:
        return np.ones(len(sizes))
    for near in neighbours(problem, x, 1.0):
        try:
            sizes = np.maximum(sizes, slopes_at(near)) if (sizes < GENTLE).any() else sizes
        except ArithmeticError:
            return np.ones(len(sizes))
    return np.where(sizes > 0, np.clip(sizes / GENTLE, LEAST_UNIT, 1.0), 1.0)


def has_curved_row(problem: Problem, x: Vector) -> bool:
    """Whether a single probe shows it. That is enough for most nonlinear models, and costs little."""
    try:
        changed = problem.jacobian(x) != problem.jacobian(next(neighbours(problem, x, LINEARITY_REACHES[0])))
    except ArithmeticError:
        return False
    return bool((changed & (problem.x_lower < problem.x_upper)[problem.jacobian_pattern[1]]).any())


def linear_rows(problem: Problem, x: Vector) -> Mask:
    """The rows whose slopes are the same at x and at every probe that can be evaluated, of which there must be two."""
    entries, probes = problem.jacobian_pattern[1], 0
    movable = (problem.x_lower < problem.x_upper)[entries]
    slopes, changed = problem.jacobian(x), np.zeros(len(entries), bool)
    for near in (near for reach in LINEARITY_REACHES for near in neighbours(problem, x, reach)):
        try:
            changed |= (problem.jacobian(near) != slopes) & movable
            probes += 1
        except ArithmeticError:
            continue
    changes = np.bincount(entry_rows(problem.jacobian_pattern)[changed], minlength=len(problem.c_lower))
    linear: Mask = (changes == 0) & (probes >= 2)
    return linear
