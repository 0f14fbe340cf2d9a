"""What a method may ask of a model."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]
Pattern = tuple[Indices, Indices]
"""Compressed sparse rows: where each row starts, and the sorted columns of its entries."""
Operator = Callable[[Vector], Vector]

EPSILON = float(np.finfo(float).eps)
BLUR = 100 * EPSILON
"""The error that a model's own arithmetic may leave in a value, relative to its size."""
CANCELLED = 1e-8
"""A sum that is this share of its terms may be only what their cancellation left."""
NO_BOUND = 1e19
"""From this size on, a bound stands for none, as in Ipopt."""


class Scaling(NamedTuple):
    """Positive factors that bring the objective, each row and each variable to a size near 1."""

    objective: float
    rows: Vector
    variables: Vector


class Problem(Protocol):
    """Minimise (or maximise) f(x) subject to c_lower <= c(x) <= c_upper and x_lower <= x <= x_upper.

    A missing bound is infinite. Patterns are fixed, and values follow their order. An evaluation that fails raises
    ArithmeticError, which a method answers with a shorter step.

    A problem may also have the members of SecondOrder, and any of these:

        complements        for each row, the variable that it complements, or -1
        integers           for each variable, whether it must be whole
        ordered_sets()     the members of each special ordered set, and how many neighbours may be nonzero
        scaling_factors    the objective's factor, the rows' and the variables', as in Scaling
        nonlinear_variables
                           for each variable, whether any function is nonlinear in it
        linear_rows        for each row, whether it is certainly linear. The solver itself asks for:
        linear_part()      those rows' numbers, pattern, coefficients and constants
        lacking_curvature(points)
                           the name of a part that is curved at these close points and does not say how, or None
        row_name(i)        the names for messages
        variable_name(j)
        smoothed(lift_sums, stated)
                           None, or a smooth problem with the same solutions for the bounds of `stated`. Its first
                           variables and rows are these, and it has `summary`, `serves` and `data_for`: see kinks.py
        norm_watch(stated), other_sides(stated, x, y, tolerance), domain_search(stated, poll)
                           further problems that are made from the expression graph, as NlProblem describes them
        polling(poll)      a context in which long work, such as setting up the Hessian, calls poll() now and then
        sharing(team)      a context in which evaluations may use the threads that team() gives, unless that is None
    """

    @property
    def x_lower(self) -> Vector: ...
    @property
    def x_upper(self) -> Vector: ...
    @property
    def c_lower(self) -> Vector: ...
    @property
    def c_upper(self) -> Vector: ...
    @property
    def x_start(self) -> Vector: ...
    @property
    def y_start(self) -> Vector | None:
        """Starting duals, with the signs of `Result.y`."""

    @property
    def maximize(self) -> bool: ...
    @property
    def jacobian_pattern(self) -> Pattern: ...
    def objective(self, x: Vector) -> float: ...
    def constraints(self, x: Vector) -> Vector: ...
    def gradient(self, x: Vector) -> Vector: ...
    def jacobian(self, x: Vector) -> Vector: ...


class SecondOrder(Problem, Protocol):
    """A problem with second derivatives. A user's may have only the pattern and the matrix, or only the operator."""

    @property
    def hessian_pattern(self) -> Pattern:
        """The lower triangle. Matrix-free methods never ask for it."""

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        """The Hessian of objective_weight * f + row_weights . c."""

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        """The product with that Hessian, which need not be formed."""
