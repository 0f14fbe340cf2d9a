"""What a limit costs, from the duals of the rows or variables that stand for it in a model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.writer import Expression


class Solution(NamedTuple):
    """In the model's own order: the variables, the duals of the rows and those of the bounds. Unknown duals are NaN."""

    x: Vector
    y: Vector
    z: Vector


Slopes = Callable[[Solution], Vector]
"""For each element, the rise in the objective as its limits rise: positive at a lower one, negative at an upper."""


def of_bounds(variables: Expression) -> Slopes:
    return lambda solution: variables.value(solution.z)


def of_rows(rows: Integers, elements: Mask) -> Slopes:
    """The rows are those of the chosen elements. The others have no limit."""

    def slopes(solution: Solution) -> Vector:
        values = np.zeros(len(elements))
        values[elements] = solution.y[rows]
        return values

    return slopes


def absent(elements: int) -> Slopes:
    """For a limit that the form does not have."""
    return lambda _: np.full(elements, np.nan)
