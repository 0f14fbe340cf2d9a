"""The expression graph, read back row by row from the evaluator's plan. The reader drops its own, to save memory."""

import math
from collections.abc import Iterable

import numpy as np

from nl_io._native import Graph, graph_of, group, trace, trace_call
from nl_io.arrays import Poll, Vector
from nl_io.derivatives.layout import Layout
from nl_io.lifting.nodes import ONE, Term, term_arrays
from nl_io.opcodes import CALL, CODES, GRAPH_NAMES, NUMBER, VARIABLE

ADD, SUBTRACT, MULTIPLY, SQUARE, SUM = (CODES[name] for name in ("+", "-", "*", "square", "sum"))


class Recovered:
    """Nodes 0 to n - 1 are the variables, and operands come before their users.

    A variable whose bounds are equal is a constant. Rows lack the linear terms of the J and G segments, and a call of
    an imported function lacks its arguments.
    """

    def __init__(self, layout: Layout, x_lower: Vector, x_upper: Vector, poll: Poll) -> None:
        self.n, self._layout, self._x_lower, self._x_upper, self._poll = layout.n, layout, x_lower, x_upper, poll
        self._groups = [group(terms.rows, layout.sums) for terms in (layout.linear, layout.quadratic, layout.nonlinear)]
        self._operations: list[tuple[int, tuple[Term, ...]]] = []
        self._numbers: dict[tuple[int, tuple[Term, ...]], int] = {}
        self._sums: dict[int, Term] = {}

    def __len__(self) -> int:
        return self.n + len(self._operations)

    def operator(self, node: int) -> str:
        """The name of a node's operation; "" for a leaf."""
        return "" if node < self.n else GRAPH_NAMES.get(self._operations[node - self.n][0], "call")

    def terms(self, node: int) -> tuple[Term, ...]:
        return () if node < self.n else self._operations[node - self.n][1]

    def row(self, i: int) -> Term:
        """A constraint, or the objective as row m."""
        pending = [wanted := self.n + self._layout.inner + i]
        while pending:
            self._poll()
            if (place := pending[-1]) in self._sums:
                pending.pop()
            elif unknown := [k for k in self._inputs(place) if k >= self.n and k not in self._sums]:
                pending += unknown
            else:
                self._sums[place] = self._sum(place)
        return self._sums[wanted]

    def total(self, terms: Iterable[Term]) -> Term:
        kept = tuple(term for term in terms if term != (ONE, 0.0)) or ((ONE, 0.0),)
        return kept[0] if len(kept) == 1 else self.node(SUM, kept)

    def node(self, code: int, terms: tuple[Term, ...]) -> Term:
        """Equal operations are one node."""
        if (number := self._numbers.setdefault((code, terms), len(self))) == len(self):
            self._operations.append((code, terms))
        return number, 1.0

    def graph(self, roots: list[Term]) -> Graph:
        """With these rows, the last being the objective. None may depend on a call."""
        codes = np.array([VARIABLE] * self.n + [code for code, _ in self._operations], np.int32)
        start = np.cumsum([0] * (self.n + 1) + [len(terms) for _, terms in self._operations], dtype=np.int32)
        operands = term_arrays([term for _, terms in self._operations for term in terms])
        return graph_of(self.n, codes, start, *operands, *term_arrays(roots))

    def _entries(self, place: int) -> list[list[int]]:
        """Which linear, quadratic and nonlinear terms belong to the sum at this place of the tape."""
        return [order[start[place - self.n] : start[place - self.n + 1]].tolist() for start, order in self._groups]

    def _inputs(self, place: int) -> list[int]:
        layout, (linear, quadratic, nonlinear) = self._layout, self._entries(place)
        found = [layout.linear.columns.item(k) for k in linear]
        found += [nodes.item(k) for k in quadratic for nodes in (layout.quadratic.columns, layout.partners)]
        for element in (layout.nonlinear.columns.item(k) for k in nonlinear):
            if trace_call(layout.elements, element) is None:
                found += [step[3] for step in trace(layout.elements, element)]
        return found

    def _input(self, place: int) -> Term:
        if place >= self.n:
            return self._sums[place]
        return (ONE, self._x_lower.item(place)) if self._x_lower[place] == self._x_upper[place] else (place, 1.0)

    def _sum(self, place: int) -> Term:
        layout, (linear, quadratic, nonlinear) = self._layout, self._entries(place)
        parts = [(self._input(layout.linear.columns.item(k)), layout.linear.scales.item(k)) for k in linear]
        for k in quadratic:
            factors = self._input(layout.quadratic.columns.item(k)), self._input(layout.partners.item(k))
            parts.append((self._product(*factors), layout.quadratic.scales.item(k)))
        parts += [(self._element(layout.nonlinear.columns.item(k)), layout.nonlinear.scales.item(k)) for k in nonlinear]
        terms = [self._product(term, (ONE, scale)) for term, scale in parts]
        return self.total([*terms, (ONE, layout.offsets.item(place - self.n))])

    def _element(self, element: int) -> Term:
        if trace_call(self._layout.elements, element) is not None:
            return self.node(CALL, ((ONE, float(element)),))
        slots: list[Term] = []
        for code, operands, value, place, _, _ in trace(self._layout.elements, element):
            terms = tuple(slots[slot] for slot in operands)
            if code in (NUMBER, VARIABLE):
                slots.append((ONE, value) if code == NUMBER else self._input(place))
            elif code in (ADD, SUBTRACT):
                slots.append(self.total([terms[0], (terms[1][0], terms[1][1] if code == ADD else -terms[1][1])]))
            elif code in (MULTIPLY, SQUARE):
                slots.append(self._product(terms[0], terms[-1]))
            else:
                slots.append(self.node(code, terms))
        return slots[-1]

    def _product(self, a: Term, b: Term) -> Term:
        """Factors move outside, unless they would overflow or underflow there."""
        (first, _), (second, _) = sorted([a, b])
        if not math.isfinite(scale := a[1] * b[1]) or (scale == 0 and a[1] and b[1]):
            return self.node(MULTIPLY, (a, b))
        if first == ONE:
            return second, scale
        operands = ((first, 1.0),) if first == second else ((first, 1.0), (second, 1.0))
        return self.node(SQUARE if first == second else MULTIPLY, operands)[0], scale
