"""Why an evaluation failed: the row, the operation and its arguments, found by following the tape."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from nl_io import opcodes
from nl_io._native import Callee, first_singular, trace, trace_call
from nl_io.arrays import Mask, Vector
from nl_io.derivatives.first_order import FirstOrder
from nl_io.derivatives.layout import Folds, Layout
from nl_io.reader.names import Names
from nl_io.text import printable

_ORDERS = ("", "the derivative of ", "the second derivative of ")
_DEFINED_EVERYWHERE = ("+", "-", "*", "square", "less", "exp", "sinh", "cosh")


class _Instruction(NamedTuple):
    """One instruction of an element."""

    code: int
    operands: tuple[int, ...]  # slots; the condition of an `if` is the third
    value: float
    node: int  # of an input
    first: list[tuple[int, float]]  # the partial for each operand that varies, with its slot
    second: list[float]


class Diagnosis:
    """The tape must be at the point of the failure. Rows are the constraints and then the objective."""

    def __init__(self, layout: Layout, first_order: FirstOrder, names: Names, folds: Folds, objective: int) -> None:
        self._layout, self._first_order, self._names = layout, first_order, names
        self._folds, self._objective = folds, objective
        self._bad = ~np.isfinite(layout.elements.tape)

    def explain(self, order: int, weights: Vector) -> str:
        """Why the derivatives of this order, of the rows that have a weight, are not all finite."""
        layout = self._layout
        if self._bad[: layout.n].any():
            j = int(self._bad.argmax())
            return f"variable {self._names.variable(j)} is {layout.elements.tape[j]}"
        undefined = self._bad[layout.n + layout.inner : layout.n + layout.sums] & (weights != 0)
        if undefined.any():
            row = int(undefined.argmax())
            return f"{self._title(row)}: {self._undefined_value(row)}"
        if not np.isfinite(weights).all():
            row = int(np.isfinite(weights).argmin())
            return f"{self._title(row)}: its multiplier is {weights[row]}"
        return self._undefined_derivative(order, weights != 0)

    def _title(self, row: int) -> str:
        if row < self._layout.m:
            return f"row {self._names.row(row)}"
        return f"objective {self._names.objective(self._objective)}"

    def _undefined_value(self, row: int) -> str:
        """Descend from the row through values that are not finite, to an operation whose operands are."""
        layout = self._layout
        bad_element, bad_node = np.full((2, layout.n + layout.sums), -1)
        for blame, rows, items, places in (
            (bad_element, *layout.nonlinear[:2], layout.elements.results[layout.nonlinear.columns]),
            (bad_node, *layout.linear[:2], layout.linear.columns),
            (bad_node, *layout.quadratic[:2], layout.quadratic.columns),
            (bad_node, layout.quadratic.rows, layout.partners, layout.partners),
        ):
            blame[layout.n + rows[self._bad[places]]] = items[self._bad[places]]
        found: int | str = layout.n + layout.inner + row
        while not isinstance(found, str):
            if found < 0 or max(bad_element[found], bad_node[found]) < 0:
                return self._undefined_constant(row) or "a sum or a product of its terms overflows"
            element = int(bad_element[found])
            found = self._failure_within(element) if element >= 0 else int(bad_node[found])
        return found

    def _failure_within(self, element: int) -> int | str:
        """What failed; or else the node that brought the failure in, which is -1 for a constant."""
        if call := trace_call(self._layout.elements, element):
            callee, arguments, order, message = call
            causes = [node for value, node in arguments if math.isnan(value) or (node >= 0 and self._bad[node])]
            return causes[0] if causes else _call_failure(callee, arguments, order, message)
        steps = self._steps(element)
        step = steps[-1]
        while step.operands:
            failed = [operand for operand in _evaluated(step, steps) if _has_failed(operand)]
            if not failed:
                return _value_failure(step.code, [steps[slot].value for slot in step.operands])
            step = failed[0]
        return step.node

    def _undefined_constant(self, row: int) -> str | None:
        """Constants were worked out in reading. If the row's own are sound, a defined variable's is to blame."""
        m = self._layout.m
        own = self._folds.get(row if row < m else m + self._objective)
        fold = own or next((fold for owner, fold in self._folds.items() if owner > m + self._objective), None)
        return fold and _value_failure(fold[0], list(fold[1:2] if opcodes.ARITIES[fold[0]] == 1 else fold[1:]))

    def _undefined_derivative(self, order: int, rows: Mask) -> str:
        layout, partials = self._layout, self._first_order.partials()
        element = first_singular(layout.elements, self._used_by(rows, partials), order)
        if element >= 0:
            numbers = np.arange(len(rows))
            row = bisect_left(numbers, True, key=lambda i: self._used_by(rows & (numbers <= i), partials)[element])
            return f"{self._title(row)}: {self._singularity_within(element, order)}"
        if order == 2:
            return "the second derivatives overflow when they are weighted and added"
        row = layout.m
        if not rows[row]:
            entry = np.isfinite(self._first_order.jacobian(partials)).argmin()
            row = int(np.searchsorted(self._first_order.jacobian_pattern[0], entry, side="right")) - 1
        return f"{self._title(row)}: its derivative overflows"

    def _used_by(self, rows: Mask, partials: Vector) -> Mask:
        """The elements that affect these rows, which leaves out branches that are not taken."""
        layout, terms = self._layout, self._layout.nonlinear
        adjoints = np.zeros(layout.n + layout.sums)
        adjoints[-len(rows) :] = rows
        self._first_order.chain.pull_back((partials != 0).astype(np.float64), adjoints, layout.inner, layout.sums)
        used = np.zeros(len(layout.elements.results), bool)
        used[terms.columns[adjoints[layout.n + terms.rows] != 0]] = True
        return used

    def _singularity_within(self, element: int, order: int) -> str:
        if call := trace_call(self._layout.elements, element):
            return _call_failure(*call)
        steps = self._steps(element)
        reached = [steps[-1]]
        for step in reached:  # it grows, but only to the size of the element, which is a tree
            taken = _evaluated(step, steps)
            reached += [steps[slot] for slot, _ in step.first if any(steps[slot] is operand for operand in taken)]
        for failing in range(1, order + 1):
            for step in reversed(reached):
                for partial in [partial for _, partial in step.first] if failing == 1 else step.second:
                    if not math.isfinite(partial):
                        operation = _operation(step.code, [steps[slot].value for slot in step.operands])
                        return f"{_ORDERS[failing]}{operation} is {'undefined' if math.isnan(partial) else 'infinite'}"
        operation = _operation(steps[-1].code, [steps[slot].value for slot in steps[-1].operands])
        return f"{_ORDERS[order]}{operation} overflows in the chain rule"

    def _steps(self, element: int) -> list[_Instruction]:
        return [_Instruction(*step) for step in trace(self._layout.elements, element)]


def _evaluated(step: _Instruction, steps: list[_Instruction]) -> list[_Instruction]:
    """The operands that count: of an `if`, the condition and the chosen branch."""
    operands = [steps[slot] for slot in step.operands]
    if len(operands) == 3:
        return [operands[2], operands[0] if operands[2].value else operands[1]]
    return operands


def _has_failed(step: _Instruction) -> bool:
    """An infinite constant is as the user wrote it."""
    return math.isnan(step.value) or (math.isinf(step.value) and step.code != opcodes.NUMBER)


def _value_failure(code: int, operands: list[float]) -> str:
    name, a, b = opcodes.GRAPH_NAMES[code], operands[0], operands[-1]
    overflows = (
        name in _DEFINED_EVERYWHERE
        or (name in ("/", "div") and b != 0)
        or (name == "^" and (a > 0 or (a < 0 and b.is_integer())))
    )
    verdict = "overflows" if overflows and all(map(math.isfinite, operands)) else "is undefined"
    return f"{_operation(code, operands)} {verdict}"


def _call_failure(callee: Callee, reals: list[tuple[float, int]], order: int, message: bytes) -> str:
    values = iter(reals)
    shown = [_number(next(values)[0]) if text is None else f"'{_decoded(text)}'" for text in callee.arguments]
    call = f"{_ORDERS[order % 3]}{callee.name}({', '.join(shown)})"
    if order and message[:1] in b"'\"":
        message = message[1:]
    return f"{call} failed: {_decoded(message.strip())}" if message else f"{call} is not finite"


def _decoded(text: bytes) -> str:
    return printable(text.decode("utf-8", "replace"))


def _operation(code: int, operands: list[float]) -> str:
    """As it would be written: log(-2.5), or (-8)^0.5."""
    name, shown = opcodes.GRAPH_NAMES[code], [_number(operand) for operand in operands]
    if name == "square":
        name, shown = "^", [shown[0], "2"]
    if name[0].isalpha():
        return f"{name}({', '.join(shown)})"
    return (name if name == "^" else f" {name} ").join(f"({text})" if text[0] == "-" else text for text in shown)


def _number(value: float) -> str:
    """Six digits, unless they would pass for a whole number: asin(1.0000001) fails, and asin(1) does not."""
    short = f"{value + 0.0:g}"
    return repr(value) if "e" not in short and float(short).is_integer() and not value.is_integer() else short
