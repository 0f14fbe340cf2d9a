"""The other sides of the kinks that were not lifted.

A kink is a where its switch s is positive, and b where s is negative. At s = 0 its derivative is that of one of them.
Let w be the derivative of the Lagrangian with respect to the kink's value. If w (a - b) rises with s, the Lagrangian
bends up there, and the multipliers of one side serve the other. If it bends down, the other side must be tried.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Vector
from nl_io.lifting.nodes import ONE, NewRow, Nodes
from nl_io.lifting.shapes import COMPARISONS, Piece, scaled
from nl_io.opcodes import CODES
from nl_io.reader.derived import NO_TERMS, Stated, Values, as_it_stands, padded, planned, with_more_rows
from nl_io.reader.names import Names
from nl_io.reader.problem import Expressions, NlProblem
from nl_io.reader.statement import Statement

NEAR = 1e-4
"""A kink counts if moves of this share of the variables' sizes could reach it."""
PROBES = 3
MOST_SIDES = 7
"""All the sides of three kinks."""


class Kink(NamedTuple):
    node: int
    a: Piece
    b: Piece
    switch: Piece
    a_at_zero: bool = True

    def reversed(self) -> "Kink":
        return Kink(self.node, self.b, self.a, scaled(self.switch, -1), not self.a_at_zero)


class Sides:
    """It depends only on the graph."""

    def __init__(self, expressions: Expressions, n: int, kinks: list[int]) -> None:
        self._expressions, self._n, nodes = expressions, n, Nodes(expressions.graph, n)
        self._kinks = [kink for node in kinks if (kink := _kink(nodes, node))]
        rows = [piece for kink in self._kinks for piece in (kink.switch, kink.a + scaled(kink.b, -1))]
        nodes.roots = [*((nodes.add(CODES["sum"], row), 1.0) for row in rows), (ONE, 0.0)]
        self._values = Values(nodes.graph(), n, expressions.callees)

    def bent_down(self, stated: Stated, x: Vector, y: Vector, tolerance: float) -> list[Kink]:
        """The kinks at x whose slopes differ the wrong way, the worst first. Each is turned so that x is on side a."""
        moves = NEAR * np.maximum(1.0, np.abs(x)) * np.random.default_rng(0).normal(size=(PROBES, len(x)))
        here, near = self._values.at(x), np.clip(x + np.vstack([moves, -moves]), stated.x_lower, stated.x_upper)
        changes = np.nan_to_num([self._values.at(point) - here for point in near], posinf=0.0, neginf=0.0)
        switches, reach = here[::2], np.linalg.norm(changes[:, ::2], axis=0)
        if not len(met := np.flatnonzero((np.abs(switches) <= reach) & (reach > 0))):
            return []
        slopes = (changes[:, ::2] * changes[:, 1::2]).sum(axis=0)[met] / reach[met] / NEAR
        bends = slopes * self._weights(met.tolist(), x, y) * (-1 if stated.maximize else 1)
        found = [(self._kinks[met[k]], switches[met[k]]) for k in np.argsort(bends) if bends[k] < -tolerance]
        return [kink if s > 0 or (s == 0 and kink.a_at_zero) else kink.reversed() for kink, s in found]

    def problems(self, stated: Stated, user: Statement, x: Vector, y: Vector, bent: list[Kink]) -> Iterator[NlProblem]:
        """Across all the kinks together, and then across one or two. Further rows keep each problem to its side."""
        sizes = [len(bent), *range(1, len(bent))] if bent else []
        for crossed in islice((some for size in sizes for some in combinations(bent, size)), MOST_SIDES):
            nodes, added = Nodes(self._expressions.graph, self._n), len(crossed)
            for kink in crossed:
                nodes.rewrite(kink.node, kink.b)
                nodes.rows.append(NewRow(nodes.add(CODES["sum"], kink.switch), -1, False))
            listed = with_more_rows(self._expressions.listed, len(y), added)
            expressions = self._expressions._replace(graph=nodes.graph(), listed=listed)
            statement = _with_rows(replace(as_it_stands(user, stated), x_start=x, y_start=y), added)
            yield NlProblem(statement, *planned(expressions, self._n), {}, expressions)

    def _weights(self, chosen: list[int], x: Vector, y: Vector) -> Vector:
        """The derivative of f - y'c with respect to the value of each chosen kink."""
        nodes = Nodes(self._expressions.graph, self._n)
        for k in chosen:
            nodes.add_shift(self._kinks[k].node)
        weighted = zip(nodes.roots, [*(-y).tolist(), 1.0], strict=True)
        nodes.roots = [(nodes.add(CODES["sum"], [(node, w * scale) for (node, scale), w in weighted if w]), 1.0)]
        lagrangian = self._expressions._replace(graph=nodes.graph(), listed=NO_TERMS)
        layout, first_order = planned(lagrangian, self._n + len(chosen))
        layout.forward.move_to(padded(x, len(chosen), 0))
        return first_order.gradient(first_order.partials())[self._n :]


def _kink(nodes: Nodes, node: int) -> Kink | None:
    """None for an `if` whose condition is no single inequality."""
    operator, terms = nodes.operator(node), nodes.terms(node)
    a, b = terms[:1], terms[1:2]
    if operator == "abs":
        return Kink(node, a, scaled(a, -1), a)
    difference = a + scaled(b, -1)
    if operator == "less":
        return Kink(node, difference, [(ONE, 0.0)], difference)
    if operator != "if":
        return Kink(node, a, b, scaled(difference, 1 if operator == "max" else -1))
    if (comparison := nodes.operator(terms[2][0])) not in COMPARISONS:
        return None
    p, q = nodes.terms(terms[2][0])
    return Kink(node, a, b, scaled([p, *scaled([q], -1)], COMPARISONS[comparison]), "=" in comparison)


def _with_rows(statement: Statement, count: int) -> Statement:
    """Each new row is at most zero."""
    y, complements, factors = statement.y_start, statement.complements, statement.scaling_factors
    return replace(
        statement,
        c_bounds=np.ascontiguousarray(np.hstack([statement.c_bounds, np.tile([[-np.inf], [0.0]], count)])),
        y_start=None if y is None else padded(y, count, 0),
        complements=None if complements is None else padded(complements, count, -1),
        scaling_factors=factors and (factors[0], padded(factors[1], count, 1), factors[2]),
        names=Names(None, statement.header, []),
    )
