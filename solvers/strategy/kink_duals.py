"""Starting duals for the rows that stand for kinks. An answer holds none, so a warm start must work them out."""

import numpy as np

from solvers.control.budget import Budget
from solvers.control.local import Linearisation
from solvers.control.tolerances import ROUGHLY
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.branches import TOUCHING
from solvers.model.reformulations import Reformulation
from solvers.model.start import clipped_start
from solvers.problem import Mask, Vector

ROUNDS = 10
MOST_STEPS = 500
RESOLUTION = 1e-13


def starting_duals(model: Reformulation, user_rows: int, budget: Budget) -> Vector | None:
    """The user's duals, followed by those that bring the start nearest to stationary. None for a cold start.

    They solve min |g - J'y - z| over the multipliers of the active new rows and bounds. One that comes out with the
    wrong sign is set to zero, and the rest are found again.
    """
    if model.y_start is None and user_rows:
        return None
    try:
        at = Linearisation(model, clipped_start(model))
    except ArithmeticError:
        return model.y_start
    x, c, g, jacobian, sense = at.x, at.c, at.gradient, at.jacobian, at.sense
    given = np.zeros(len(c)) if model.y_start is None else model.y_start
    target, sizes = g - jacobian.transposed_times(given), np.maximum(1.0, at.row_terms)
    at_lower, at_upper = c - model.c_lower <= TOUCHING * sizes, model.c_upper - c <= TOUCHING * sizes
    near = TOUCHING * np.maximum(1.0, np.abs(x))
    on_lower, on_upper = x - model.x_lower <= near, model.x_upper - x <= near

    rows, held = (at_lower | at_upper) & (np.arange(len(c)) >= user_rows), on_lower | on_upper
    for _ in range(ROUNDS):
        y = _least_squares(jacobian, target, rows, ~held, budget)
        z = target - jacobian.transposed_times(y)
        wrong_rows = rows & ~np.where(sense * y > 0, at_lower, at_upper) & (y != 0)
        wrong_bounds = held & ~np.where(sense * z > 0, on_lower, on_upper) & (z != 0)
        is_stationary = largest(z[~held]) <= ROUGHLY * max(1.0, largest(g))
        y[wrong_rows], rows, held = 0.0, rows & ~wrong_rows, held & ~wrong_bounds
        if not (is_stationary and (wrong_rows.any() or wrong_bounds.any())):
            break
    return given + y if is_stationary or model.y_start is not None else None


def _least_squares(jacobian: SparseMatrix, target: Vector, rows: Mask, columns: Mask, budget: Budget) -> Vector:
    """The y on the chosen rows that minimises |target - J'y| on the chosen columns, by conjugate gradients (CGLS)."""
    squares = SparseMatrix(jacobian.pattern, jacobian.values**2, jacobian.width).transposed_times(rows.astype(float))
    weights = columns / np.sqrt(np.where(squares > 0, squares, 1.0))  # each equation gets length 1
    y, residual = np.zeros(len(rows)), weights * target
    direction = slope = rows * jacobian.times(weights * residual)
    steepness = first = float(slope @ slope)
    for _ in range(MOST_STEPS):
        budget.check_clock()
        change = weights * jacobian.transposed_times(direction)
        if not (steepness > RESOLUTION**2 * first and change @ change > 0):
            break
        step = steepness / (change @ change)
        y, residual = y + step * direction, residual - step * change
        slope = rows * jacobian.times(weights * residual)
        before, steepness = steepness, float(slope @ slope)
        direction = slope + steepness / before * direction
    return y
