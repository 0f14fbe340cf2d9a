"""What a few evaluations around a point tell of a model: which rows are linear."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from solvers.linalg.norms import clipped
from solvers.linalg.sparse import SparseMatrix, entry_rows
from solvers.problem import EPSILON, Mask, Problem, Vector

LINEARITY_REACHES = (1.0, 1e3, 1e9)
"""Multiples of the size of x at which slopes are compared. The far ones find kinks that lie well away from it."""
ASIDE = 0.02
"""Derivatives are examined this far from the start, where a wrong term is often zero, or the model has a kink."""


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


def has_curved_row(problem: Problem, x: Vector) -> bool:
    """Whether a single probe shows it. That is enough for most nonlinear models, and costs little."""
    try:
        changed = problem.jacobian(x) != problem.jacobian(next(neighbours(problem, x, LINEARITY_REACHES[0])))
    except ArithmeticError:
        return False
    return bool((changed & (problem.x_lower < problem.x_upper)[problem.jacobian_pattern[1]]).any())


def linear_rows(problem: Problem, x: Vector) -> Mask:
    """The rows that follow their slopes at x to every probe that can be evaluated, of which there must be two."""
    pattern, c, probes = problem.jacobian_pattern, problem.constraints(x), 0
    movable = (problem.x_lower < problem.x_upper)[pattern[1]]
    jacobian, linear = SparseMatrix(pattern, problem.jacobian(x), len(x)), np.ones(len(c), bool)
    for near in (near for reach in LINEARITY_REACHES for near in neighbours(problem, x, reach)):
        with suppress(ArithmeticError):
            changed, values = (problem.jacobian(near) != jacobian.values) & movable, problem.constraints(near)
            terms = abs(c) + jacobian.magnitudes().times(abs(near) + abs(x))
            linear &= abs(values - c - jacobian.times(near - x)) <= EPSILON**0.5 * terms  # a step has no slope
            linear[entry_rows(pattern)[changed]], probes = False, probes + 1
    return linear & (probes >= 2)
