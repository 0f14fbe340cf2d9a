"""Scaling factors that undo a poor choice of units, whatever it was.

Curtis and Reid (1972) scale the rows and columns of a matrix so that the logarithms of its entries are as near to
zero as possible, in the sense of least squares. The matrix here is the Jacobian, with the gradient as one more row.
"""

from contextlib import suppress

import numpy as np

from solvers.linalg.norms import clipped, largest
from solvers.linalg.sparse import entry_rows
from solvers.model.probes import has_curved_row, irregular, linear_rows
from solvers.model.reformulations import Reformulation
from solvers.model.start import PUSH, clipped_start, defined_start
from solvers.model.units import RESIDUE, Units
from solvers.problem import Mask, Problem, Scaling, Vector

POOR_UNITS, GOOD_UNITS = 8.0, 4.0
"""Units are poor if the factors take the span of the slopes from so many powers of ten to so few."""
EXTREME = 1e4
"""Sizes beyond this are too far from the 1 that shifts and barriers assume."""
SWEEPS = 30
"""Rows and columns are balanced in turn so many times. Units need only be right to a small factor."""
NEAR_QUARTILE = 0.25
"""Of the distances to the bounds, this quantile sets the size of a step: the larger ones may stand for no bound."""
LEAST_STEP = 1e-2
"""A step is at least this share of the start, which may already meet its rows all but exactly."""
LARGEST_EXPONENT = 100
"""Factors are powers of 2 up to this."""


def poor_units(model: Reformulation, only_linear: bool = True) -> Scaling | None:
    """Factors for a model whose units are plainly poor. Only linear rows show that: other slopes may be extreme by
    accident. The user's own factors go before these."""
    if not model.c_lower.size or model.scaling_factors or (only_linear and has_curved_row(model, clipped_start(model))):
        return None
    with suppress(ArithmeticError):
        scaling, before, after = _equilibrate(model, x := defined_start(model))
        if before >= POOR_UNITS and after <= GOOD_UNITS and (not only_linear or linear_rows(model, x).all()):
            return scaling
    return None


def in_other_units(model: Reformulation) -> Reformulation | None:
    """The model equilibrated; or as it is stated, if it has been equilibrated."""
    factors = model.scaling_factors
    if factors and factors is model.workspace.once(first_units) and (factors.rows != 1).any():
        return model.changed(scaling_factors=None)
    with suppress(ArithmeticError):
        return model.changed(scaling_factors=_equilibrate(model, defined_start(model))[0])
    return None


def sized_at(model: Reformulation, x: Vector) -> Reformulation | None:
    """The model from x, with its variables in units of their sizes there."""
    with suppress(ArithmeticError):
        return model.restarted(x).changed(scaling_factors=_in_sizes(model, Units.of(model, x).variables))
    return None


def first_units(model: Reformulation) -> Scaling | None:
    """Factors for the first attempt, if the model needs any: for poor units, or for variables of extreme sizes.

    A tiny start may only stand for zero. It is the variable's scale if an ordinary move makes some slope far steeper.
    """
    if (factors := poor_units(model)) is not None or model.scaling_factors is not None:
        return factors
    with suppress(ArithmeticError):
        sizes = abs(x := clipped_start(model))
        is_tiny, is_huge = (sizes > 0) & (sizes < PUSH[0]), sizes > EXTREME
        if is_tiny.any() and not _steepens(model, x, sizes, is_tiny):
            is_tiny[:] = False
        if is_tiny.any() or is_huge.any():
            return _in_sizes(model, np.where(is_tiny | is_huge, sizes, 1.0))
    return None


def _in_sizes(model: Reformulation, sizes: Vector) -> Scaling:
    return Scaling(1.0, np.ones(len(model.c_lower)), 1 / sizes)


def _steepens(model: Reformulation, x: Vector, sizes: Vector, moved: Mask) -> bool:
    def slopes(lengths: Vector | float) -> Vector:
        near = clipped(x + moved * lengths * (1 + irregular(len(x)) / 2), model.x_lower, model.x_upper)
        return np.append(model.jacobian_at(near).row_maxima(), largest(model.gradient(near)))

    close = slopes(sizes * PUSH[0])
    try:
        return bool((slopes(1.0) > EXTREME * close).any())
    except ArithmeticError:
        return True


def _equilibrate(problem: Problem, x: Vector) -> tuple[Scaling, float, float]:
    """Balance the slopes at x, and then size all variables together so that the bounds are about one step away.

    The two numbers say how many powers of ten the slopes and the size of a step span, without the factors and with.
    """
    n, m = len(x), len(problem.c_lower)
    rows = np.concatenate([entry_rows(problem.jacobian_pattern), np.full(n, m)])
    columns = np.concatenate([problem.jacobian_pattern[1], np.arange(n)])
    values = np.abs(np.concatenate([problem.jacobian(x), problem.gradient(x)]))
    counted = (values > 0) & (problem.x_lower < problem.x_upper)[columns]
    rows, columns, logs = rows[counted], columns[counted], np.log2(values[counted])

    row_counts, column_counts = np.bincount(rows, minlength=m + 1), np.bincount(columns, minlength=n)
    row_logs, column_logs = np.zeros(m + 1), np.zeros(n)
    for _ in range(SWEEPS):
        row_logs = -np.bincount(rows, logs + column_logs[columns], m + 1) / np.maximum(row_counts, 1)
        column_logs = -np.bincount(columns, logs + row_logs[rows], n) / np.maximum(column_counts, 1)

    row_logs[row_counts == 0] = column_logs[column_counts == 0] = np.nan  # they tell nothing, and get the factor 1
    step = _log_of_step(problem, x, row_logs[:m], column_logs)
    row_logs, column_logs = np.nan_to_num(row_logs - step), np.nan_to_num(column_logs + step)
    before, after = _span(np.append(logs, column_logs)), _span(logs + row_logs[rows] + column_logs[columns])
    factors, units = (np.exp2(v.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT).round()) for v in (row_logs, column_logs))
    return Scaling(float(factors[m]), factors[:m], 1 / units), before, after


def _log_of_step(problem: Problem, x: Vector, row_logs: Vector, column_logs: Vector) -> float:
    """How far the start is from meeting the rows that it violates, or else from the nearer bounds, once balanced."""
    c = problem.constraints(x)
    from_rows = np.log2(np.minimum(np.abs(c - problem.c_lower), np.abs(c - problem.c_upper))) + row_logs
    violated = from_rows[((c < problem.c_lower) | (c > problem.c_upper)) & np.isfinite(from_rows)]
    violated = violated[violated >= violated.max(initial=-np.inf) + np.log2(RESIDUE)]
    if violated.size:
        step = _quantile(violated, 0.5)
    else:
        from_bounds = np.log2(np.minimum(x - problem.x_lower, problem.x_upper - x)) - column_logs
        step = np.fmin(_quantile(np.append(from_rows, from_bounds), NEAR_QUARTILE), _quantile(from_rows, 0.5))
    sizes = np.log2(np.abs(x)) - column_logs
    return float(np.nan_to_num(np.fmax(step, _quantile(sizes, 0.5) + np.log2(LEAST_STEP))))


def _quantile(values: Vector, share: float) -> float:
    finite = np.sort(values[np.isfinite(values)])
    return float(finite[int(share * len(finite))]) if finite.size else np.nan


def _span(logs: Vector) -> float:
    return float((logs.max(initial=0.0) - logs.min(initial=0.0)) * np.log10(2))
