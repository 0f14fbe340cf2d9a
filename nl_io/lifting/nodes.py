"""An expression graph that can be read node by node, and extended by variables, operations and rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nl_io._native import Graph, graph_of, with_users
from nl_io.arrays import Indices, Vector, count_up, join_ranges
from nl_io.opcodes import CODES, GRAPH_NAMES, KINKS, VARIABLE

ONE = -1
"""The node of a constant, whose value is then its scale."""
Term = tuple[int, float]
"""A node, and the scale that multiplies it."""


class NewVariable(NamedTuple):
    """A variable that stands for a node of the user's graph."""

    node: int
    kind: str  # the operator, for its name
    owner: int | None  # a row that uses it, with the objective as the last
    lower: float = -math.inf
    upper: float = math.inf


class NewRow(NamedTuple):
    """The row `node` <= 0, or = 0, that ties a new variable to what it stands for."""

    node: int
    variable: int  # among the new ones
    is_equation: bool


class Nodes:
    """The user's graph, and what has been added to it. The user's nodes keep their numbers until `graph` is called."""

    def __init__(self, graph: Graph, n: int, norms: Sequence[int] = ()) -> None:
        """`norms` are to count as the kinks."""
        self.n, self.norms = n, set(norms)
        self.codes, self._start, self._operands, self._scales, roots, root_scales = graph.arrays()
        self.roots: list[Term] = list(zip(roots.tolist(), root_scales.tolist(), strict=True))
        """The constraints, and then the objective."""
        self.uses = np.bincount(np.concatenate([self._operands, roots]) + 1, minlength=len(self.codes) + 1)[1:]
        is_kink = np.isin(count_up(0, len(self.codes)), norms) if norms else np.isin(self.codes, KINKS)
        self.kinked = with_users(graph, is_kink)
        """The nodes that are kinks or depend on one."""
        self.variables: list[NewVariable] = []
        self.rows: list[NewRow] = []
        self._new_codes: list[int] = []
        self._new_counts: list[int] = []
        self._new_terms: list[Term] = []
        self._replaced: dict[int, tuple[int, int]] = {}  # a sum: its variable's node, and its row's
        self._swapped: dict[int, int] = {}  # a node: the new one whose operation it takes
        self._early: dict[int, int] = {}  # a new node: the user's node that it must come before

    def operator(self, node: int) -> str:
        """The name of the operation at one of the user's nodes; "" for a leaf or a call."""
        return "" if node == ONE else GRAPH_NAMES.get(int(self.codes[node]), "")

    def has_kink(self, node: int) -> bool:
        return node != ONE and bool(self.kinked[node])

    def terms(self, node: int) -> list[Term]:
        """The operands of one of the user's nodes."""
        first, last = self._start[node : node + 2].tolist()
        return list(zip(self._operands[first:last].tolist(), self._scales[first:last].tolist(), strict=True))

    def add(self, code: int, terms: Sequence[Term]) -> int:
        """A new operation, and its node."""
        self._new_codes.append(code)
        self._new_counts.append(len(terms))
        self._new_terms += terms
        return len(self.codes) + len(self._new_codes) - 1

    def add_variable(self, variable: NewVariable) -> int:
        """A new variable, and its node."""
        self.variables.append(variable)
        return self.add(VARIABLE, ())

    def add_row(self, terms: Sequence[Term], is_equation: bool = False) -> int:
        """A row for the latest variable: the sum of the terms is at most zero, or equals zero. Returns its node."""
        self.rows.append(NewRow(self.add(CODES["sum"], terms), len(self.variables) - 1, is_equation))
        return self.rows[-1].node

    def rewrite(self, node: int, terms: Sequence[Term]) -> None:
        """Make one of the user's nodes the sum of these terms, which must come before it."""
        self._swapped[node] = self.add(CODES["sum"], terms)

    def add_shift(self, node: int) -> None:
        """Add a new variable to the value of one of the user's nodes."""
        self._early[copy := self.add(int(self.codes[node]), self.terms(node))] = node
        self.rewrite(node, [(copy, 1.0), (self.add_variable(NewVariable(node, "shift", None)), 1.0)])

    def replace_sum(self, node: int) -> None:
        """Every operation that uses this sum will use a variable instead, which an equation ties to it."""
        variable = self.add_variable(NewVariable(node, "sum", None))
        self._replaced[node] = variable, self.add_row([(node, 1.0), (variable, -1.0)], is_equation=True)

    def graph(self) -> Graph:
        """The extended graph. New variables follow the user's, and new rows stand before the objective."""
        new_operands, new_scales = term_arrays(self._new_terms)
        codes = np.concatenate([self.codes, np.array(self._new_codes, np.int32)])
        counts = np.concatenate([np.diff(self._start), np.array(self._new_counts, np.int32)])
        first = np.cumsum(counts, dtype=np.int32) - counts
        for array in codes, counts, first:
            array[list(self._swapped)] = array[list(self._swapped.values())]
        places = np.where(codes == VARIABLE, -1.0, count_up(0, len(codes)))
        places[list(self._early)] = [node - 0.5 for node in self._early.values()]
        order = np.argsort(places, kind="stable")
        entries = join_ranges(first[order], counts[order])
        number = np.full(len(codes) + 1, ONE, np.int32)  # its last entry is that of ONE
        number[order] = count_up(0, len(codes))
        start = np.concatenate([[0], np.cumsum(counts[order])]).astype(np.int32)

        as_operand = number.copy()
        for node, (variable, _) in self._replaced.items():
            as_operand[node] = number[variable]
        operands = as_operand[np.concatenate([self._operands, new_operands])[entries]]
        for node, (_, row) in self._replaced.items():
            operands[start[number[row]]] = number[node]

        roots, root_scales = term_arrays([*self.roots[:-1], *((row.node, 1.0) for row in self.rows), self.roots[-1]])
        n, scales = self.n + len(self.variables), np.concatenate([self._scales, new_scales])[entries]
        return graph_of(n, codes[order], start, operands, scales, number[roots], root_scales)

    def graph_of_replaced(self) -> Graph:
        """The user's graph, with a row for each node that a new variable stands for, and no objective."""
        roots, root_scales = term_arrays([*((variable.node, 1.0) for variable in self.variables), (ONE, 0.0)])
        return graph_of(self.n, self.codes, self._start, self._operands, self._scales, roots, root_scales)


def term_arrays(terms: list[Term]) -> tuple[Indices, Vector]:
    return np.array([node for node, _ in terms], np.int32), np.array([scale for _, scale in terms], np.float64)
