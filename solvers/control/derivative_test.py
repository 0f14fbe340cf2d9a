"""The option derivative_test: compare a model's derivatives with differences, and name the entries that disagree."""

import heapq
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.control.budget import Budget
from solvers.linalg.sparse import SparseMatrix
from solvers.model.probes import ASIDE, neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.start import PUSH, defined_start
from solvers.options import Options
from solvers.problem import BLUR, Mask, Operator, Vector
from solvers.stop import Stop

STEPS = (1e-5, 1e-7, 1e-3)
"""An entry disagrees only if it does so for each of these steps, which are relative to its variable's size."""
TOLERANCE = 1e-4
"""The relative error that counts as a disagreement: Ipopt's derivative_test_tol."""
MOST_NAMED = 20
NO_SECOND = "no second derivatives are in use"


class Column(NamedTuple):
    """A function's derivatives by variable j as the model gives them, those to test, and the name of each."""

    function: Operator
    j: int
    given: Vector
    tested: Mask
    name: Callable[[int], str]


def check_derivatives(model: Reformulation, options: Options, budget: Budget) -> list[str]:
    """Lines for the user. A time limit or an interrupt ends the test early."""
    lines: list[str] = []
    which = options.derivative_test
    has_second = options.hessian_approximation == "exact" and any(map(model.offers, ("hessian", "hessian_operator")))
    try:
        x = defined_start(model.restarted(next(neighbours(model, defined_start(model, PUSH), ASIDE))), PUSH)
        if which != "only-second-order":
            lines += _findings("first", _first_order(model, x), model, x, budget)
        if which != "first-order":
            second = (column for i in range(1 + len(model.c_lower)) for column in _second_order(model, x, i))
            lines += _findings("second", second, model, x, budget) if has_second else [NO_SECOND]
    except Stop:
        lines.append("stopped before its end")
    except Exception as error:  # the solve goes on, and gets its own status
        lines.append(f"not finished: {error}")
    return [f"derivative_test: {line}" for line in lines]


def _findings(order: str, columns: Iterator[Column], model: Reformulation, x: Vector, budget: Budget) -> list[str]:
    """A summary, and the worst entries."""
    count, untested, worst = 0, 0, list[tuple[float, str]]()
    for column in columns:
        budget.check_clock()
        estimate, wrong = _compare(model, x, column)
        if estimate is None:
            untested += 1
            continue
        errors = np.nan_to_num(np.abs(column.given - estimate) / np.maximum(1.0, np.abs(estimate)), nan=np.inf)
        for i in heapq.nlargest(MOST_NAMED, np.flatnonzero(wrong).tolist(), key=errors.item):
            text = f"{column.name(i)} is {column.given[i]:.8g}, but differences give {estimate[i]:.8g}"
            worst.append((errors[i], text))
        count, worst = count + int(wrong.sum()), heapq.nlargest(MOST_NAMED, worst, key=lambda entry: entry[0])
    summary = f"{count or 'no'} {order} derivative{'s disagree' if count > 1 else ' disagrees'} with differences"
    summary += f"; the worst {MOST_NAMED} follow" * (count > MOST_NAMED)
    summary += f"; {untested} column(s) could not be evaluated" * (untested > 0)
    return [summary, *(text for _, text in worst)]


def _first_order(model: Reformulation, x: Vector) -> Iterator[Column]:
    """Entries outside the pattern count as given to be zero."""
    gradient, jacobian = model.gradient(x), model.jacobian_at(x)

    def values(x: Vector) -> Vector:
        return np.append(model.objective(x), model.constraints(x))

    def name(j: int, i: int) -> str:
        return f"the derivative of {_function_name(model, i)} by variable {model.variable_name(j)}"

    for j in np.flatnonzero(model.x_lower < model.x_upper).tolist():
        given = np.append(gradient[j], jacobian.times(np.eye(1, len(x), j)[0]))
        yield Column(values, j, given, np.ones(len(given), bool), partial(name, j))


def _second_order(model: Reformulation, x: Vector, i: int) -> Iterator[Column]:
    """One function at a time, on the variables that it has: the Hessians of the rows come only as a sum."""
    (starts, columns), movable = model.jacobian_pattern, model.x_lower < model.x_upper
    weights, has, products = np.eye(1, len(starts), i)[0], np.full(len(x), i == 0), dict[str, Operator]()
    has[columns[starts[max(i - 1, 0)] : starts[i]]] = True
    if model.offers("hessian"):
        entries = model.hessian(x, float(i == 0), weights[1:])
        products[""] = SparseMatrix(model.hessian_pattern, entries, len(x)).symmetric_times
    if model.offers("hessian_operator"):
        products[" in hessian_operator"] = model.hessian_operator(x, float(i == 0), weights[1:])

    def slopes(x: Vector) -> Vector:
        return model.jacobian_at(x).transposed_times(weights[1:]) if i else model.gradient(x)

    def name(source: str, j: int, k: int) -> str:
        variables = f"variables {model.variable_name(k)} and {model.variable_name(j)}"
        return f"the second derivative of {_function_name(model, i)} by {variables}{source}"

    for j in np.flatnonzero(has & movable).tolist():
        # Each entry is met once: in the earlier of its two columns, unless the function lacks that variable.
        # The operator is tested only where it differs from the matrix.
        is_new, earlier = movable & ((np.arange(len(x)) >= j) | ~has), np.full(len(x), np.nan)
        for source, product in products.items():
            given = product(np.eye(1, len(x), j)[0])
            if (tested := is_new & ~np.isclose(given, earlier, TOLERANCE / 2, 0)).any():
                yield Column(slopes, j, given, tested, partial(name, source, j))
            earlier = given


def _function_name(model: Reformulation, i: int) -> str:
    return f"row {model.row_name(i - 1)}" if i else "the objective"


def _compare(model: Reformulation, x: Vector, column: Column) -> tuple[Vector | None, Mask]:
    """The first central differences that could be taken within the bounds, and the entries that none agrees with."""
    (function, j, given, wrong, _), first = column, None
    room = min(x[j] - model.x_lower[j], model.x_upper[j] - x[j])
    for share in STEPS:
        step, above, below = share * min(max(1.0, abs(x[j])), 100 * room), x.copy(), x.copy()
        above[j], below[j] = x[j] + step, x[j] - step
        try:
            high, low, width = function(above), function(below), above[j] - below[j]
        except ArithmeticError:
            continue
        estimate = (high - low) / width
        if first is None:  # only this step is forgiven its rounding, which in a shorter one could hide any error
            first, noise = estimate, BLUR * (np.abs(high) + np.abs(low)) / width
        wrong = wrong & ~(np.abs(given - estimate) <= TOLERANCE * np.maximum(1.0, np.abs(estimate)) + noise)
        if not wrong.any():
            break
    return first, wrong
