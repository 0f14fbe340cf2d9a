"""The option derivative_test: compare a model's derivatives with differences, and name the entries that disagree."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from solvers.control.budget import Budget
from solvers.linalg.sparse import SparseMatrix
from solvers.model.probes import neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.start import PUSH, defined_start
from solvers.options import Options
from solvers.problem import BLUR, Mask, Operator, Vector
from solvers.stop import Stop

ASIDE = 0.02
"""The test is made this far from the start, where a wrong term is often zero, or the model has a kink."""
STEPS = (1e-5, 1e-7, 1e-3)
"""An entry disagrees only if it does so for each of these steps, which are relative to its variable's size."""
TOLERANCE = 1e-4
"""The relative error that counts as a disagreement: Ipopt's derivative_test_tol."""
MOST_NAMED = 20


@dataclass
class Findings:
    """What the test of one order has found so far."""

    wrong: int = 0
    untested: int = 0
    """Columns for which no difference could be evaluated."""
    worst: list[tuple[float, str]] = field(default_factory=list)

    def add(self, given: Vector, estimate: Vector, wrong: Mask, name: Callable[[int], str]) -> None:
        errors = np.nan_to_num(np.abs(given - estimate) / np.maximum(1.0, np.abs(estimate)), nan=np.inf)
        found = np.flatnonzero(wrong)
        self.wrong += len(found)
        for i in found[np.argsort(-errors[found], kind="stable")[:MOST_NAMED]]:
            text = f"{name(int(i))} is {given[i]:.8g}, but differences give {estimate[i]:.8g}"
            self.worst.append((float(errors[i]), text))
        self.worst = heapq.nlargest(MOST_NAMED, self.worst, key=lambda entry: entry[0])

    def lines(self, order: str) -> list[str]:
        what = f"{self.wrong} {order} derivative{' disagrees' if self.wrong == 1 else 's disagree'}"
        summary = f"{what if self.wrong else f'no {order} derivative disagrees'} with differences"
        summary += f"; the worst {MOST_NAMED} follow" * (self.wrong > MOST_NAMED)
        summary += f"; {self.untested} column(s) could not be evaluated" * (self.untested > 0)
        return [summary, *(text for _, text in self.worst)]


def check_derivatives(model: Reformulation, options: Options, budget: Budget) -> list[str]:
    """Lines for the user. A time limit or an interrupt ends the test early."""
    lines: list[str] = []
    which = options.derivative_test
    has_second = options.hessian_approximation == "exact" and any(map(model.offers, ("hessian", "hessian_operator")))
    try:
        x = next(neighbours(model, defined_start(model, PUSH), ASIDE))
        test = _Test(model, defined_start(model.restarted(x), PUSH), budget)
        if which != "only-second-order":
            lines += test.first_order().lines("first")
        if which != "first-order":
            lines += test.second_order().lines("second") if has_second else ["no second derivatives are in use"]
    except Stop:
        lines.append("stopped before its end")
    except Exception as error:  # the solve goes on, and gets its own status
        lines.append(f"not finished: {error}")
    return [f"derivative_test: {line}" for line in lines]


class _Test:
    """Function 0 is the objective, and function i + 1 is row i. Entries outside a pattern count as given to be zero."""

    def __init__(self, model: Reformulation, x: Vector, budget: Budget) -> None:
        self.model, self.x, self.budget = model, x, budget
        self.movable: Mask = model.x_lower < model.x_upper

    def first_order(self) -> Findings:
        model, findings = self.model, Findings()
        gradient, jacobian = np.array(model.gradient(self.x)), self._jacobian(self.x)

        def values(x: Vector) -> Vector:
            return np.append(model.objective(x), model.constraints(x))

        def name(j: int, i: int) -> str:
            return f"the derivative of {self._function_name(i)} by variable {model.variable_name(j)}"

        for j, _ in self._units(self.movable):
            given = np.append(gradient[j], _column(jacobian, j))
            self._compare(findings, values, j, given, np.ones(len(given), bool), partial(name, j))
        return findings

    def second_order(self) -> Findings:
        """One function at a time, on the variables that it has: the Hessians of the rows come only as a sum."""
        model, findings, (starts, columns) = self.model, Findings(), self.model.jacobian_pattern

        def name(i: int, source: str, j: int, k: int) -> str:
            variables = f"variables {model.variable_name(k)} and {model.variable_name(j)}"
            return f"the second derivative of {self._function_name(i)} by {variables}{source}"

        for i in range(1 + len(model.c_lower)):
            weights, has = (np.arange(1 + len(model.c_lower)) == i).astype(float), np.full(len(self.x), i == 0)
            has[columns[starts[max(i - 1, 0)] : starts[i]]] = True
            products, slopes = list(self._hessians(weights)), partial(self._slopes, weights)
            for j, unit in self._units(has & self.movable):
                # Each entry is met once: in the earlier of its two columns, unless the function lacks that variable.
                # The operator is tested only where it differs from the matrix.
                entries, first = self.movable & ((np.arange(len(unit)) >= j) | ~has), None
                for source, product in products:
                    given = np.array(product(unit))
                    own = entries if first is None else entries & ~np.isclose(given, first, TOLERANCE / 2, 0)
                    if own.any():
                        self._compare(findings, slopes, j, given, own, partial(name, i, source, j))
                    first = given
        return findings

    def _hessians(self, weights: Vector) -> Iterator[tuple[str, Operator]]:
        model, arguments = self.model, (self.x, float(weights[0]), weights[1:])
        if model.offers("hessian"):
            matrix = SparseMatrix(model.hessian_pattern, np.array(model.hessian(*arguments), float), len(self.x))
            yield "", matrix.symmetric_times
        if model.offers("hessian_operator"):
            yield " in hessian_operator", model.hessian_operator(*arguments)

    def _slopes(self, weights: Vector, x: Vector) -> Vector:
        return np.array(self.model.gradient(x)) if weights[0] else self._jacobian(x).transposed_times(weights[1:])

    def _jacobian(self, x: Vector) -> SparseMatrix:
        return SparseMatrix(self.model.jacobian_pattern, np.array(self.model.jacobian(x), float), len(x))

    def _function_name(self, i: int) -> str:
        return f"row {self.model.row_name(i - 1)}" if i else "the objective"

    def _units(self, chosen: Mask) -> Iterator[tuple[int, Vector]]:
        for j in np.flatnonzero(chosen):
            self.budget.check_clock()
            yield int(j), (np.arange(len(chosen)) == j).astype(float)

    def _compare(
        self, findings: Findings, function: Operator, j: int, given: Vector, wrong: Mask, name: Callable[[int], str]
    ) -> None:
        """Compare the entries marked in `wrong` with central differences in variable j, taken within its bounds."""
        x, first = self.x, None
        room = min(x[j] - self.model.x_lower[j], self.model.x_upper[j] - x[j])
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
                return
        if first is None:
            findings.untested += 1
        else:
            findings.add(given, first, wrong, name)


def _column(matrix: SparseMatrix, j: int) -> Vector:
    """A product with a unit vector would spread an undefined entry to the other columns."""
    entries, column = np.flatnonzero(matrix.pattern[1] == j), np.zeros(matrix.rows)
    column[np.searchsorted(matrix.pattern[0], entries, "right") - 1] = matrix.values[entries]
    return column
