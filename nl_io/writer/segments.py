"""A model in the order and the segments of a .nl file (Gay, Writing .nl Files, 2005)."""

from collections.abc import Iterator, Sequence

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.writer.encoding import ByteRows, Encoder, Line
from nl_io.writer.expression import ADD, SUM, Node
from nl_io.writer.model import OBJECTIVE, Block, Model


class NlFile:
    """Nonlinear rows come first. So do nonlinear variables: those in both rows and objective, in rows, in objective.

    Here the objective is row m, after the constraints.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.n, self.m = len(model.start), len(model.constants) - 1
        trees = _nonlinear_trees(model)

        in_rows, in_objective = np.zeros((2, self.n), bool)
        row_kinds = np.ones(self.m + 1, np.int8)
        for rows, tree in trees:
            row_kinds[rows] = 0
            for variables in _variables(tree):
                in_rows[variables[rows != OBJECTIVE]] = in_objective[variables[rows == OBJECTIVE]] = True
        row_kinds[OBJECTIVE] = 2
        variable_kinds = 3 - 2 * in_rows - in_objective
        self._nonlinear_rows = np.count_nonzero(row_kinds == 0)
        self._variables_of_kind = np.bincount(variable_kinds, minlength=4).tolist()

        self._variable_order, self.variable_places = _sorted_by(variable_kinds)
        self._row_order, self.row_places = _sorted_by(row_kinds.astype(np.int64))
        self._trees = [(self.row_places[rows], tree) for rows, tree in trees]
        self._entry_rows, self._entry_columns, self._entry_values = self._entries()

    def column_names(self) -> list[str]:
        """The lines of the .col file."""
        return _names(self._model.variable_blocks, self._variable_order)

    def row_names(self) -> list[str]:
        """The lines of the .row file."""
        return [*_names(self._model.row_blocks, self._row_order[:-1] - 1), self._model.objective_name]

    def chunks(self, binary: bool) -> Iterator[bytes]:
        """The file, a few segments at a time."""
        encoder = Encoder(binary, max(self.n, self.m, len(self._entry_rows), SUM, *(self._term_counts().tolist())))
        row_bounds = self._row_bounds()
        yield self._header(binary, *row_bounds).encode()
        yield encoder.merged(list(self._expressions(encoder)))
        yield encoder.joined(encoder.table(1, ("x", self.n)))
        yield encoder.joined(encoder.table(self.n, ("", np.arange(self.n), self._model.start[self._variable_order])))
        if self.m:
            yield _bounds_segment(encoder, "r", *row_bounds)
        yield _bounds_segment(encoder, "b", *_bounds(self._model.variable_blocks, self._variable_order))
        column_ends = np.cumsum(np.bincount(self._entry_columns[self._entry_rows < self.m], minlength=self.n))
        yield encoder.joined(encoder.table(1, ("k", self.n - 1)))
        yield encoder.joined(encoder.table(self.n - 1, ("", column_ends[:-1])))
        yield encoder.merged(list(self._linear_parts(encoder)))

    def _entries(self) -> tuple[Integers, Integers, Vector]:
        """The pattern of first derivatives by rows, with the linear coefficients."""
        keys, values = [np.zeros(0, np.int64)], [np.zeros(0)]
        for rows, (coefficient, factor) in self._model.terms:
            for variables in _variables(factor):
                keys.append(self.row_places[rows] * self.n + self.variable_places[variables])
                values.append(coefficient if factor.letter == "v" else np.zeros(len(rows)))
        distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
        return distinct // self.n, distinct % self.n, np.bincount(places, np.concatenate(values)).astype(np.float64)

    def _row_bounds(self) -> tuple[Vector, Vector]:
        """A row's constant goes into its bounds."""
        order = self._row_order[:-1]
        lower, upper = _bounds(self._model.row_blocks, order - 1)
        return lower - self._model.constants[order], upper - self._model.constants[order]

    def _term_counts(self) -> Integers:
        return np.bincount(np.concatenate([np.zeros(0, int), *(rows for rows, _ in self._trees)]), minlength=self.m + 1)

    def _header(self, binary: bool, lower: Vector, upper: Vector) -> str:
        both, in_rows, in_objective, _ = self._variables_of_kind
        ranges = np.count_nonzero(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
        in_jacobian = np.count_nonzero(self._entry_rows < self.m)
        longest_row = max([len(self._model.objective_name), *(b.longest_name() for b in self._model.row_blocks)])
        return (
            f"{'b' if binary else 'g'}3 1 1 0\n"
            f" {self.n} {self.m} 1 {ranges} {np.count_nonzero(lower == upper)}"
            "\t# variables, constraints, objectives, ranges, equations\n"
            f" {self._nonlinear_rows} {int(both + in_objective > 0)}\t# nonlinear constraints, objectives\n"
            " 0 0\t# network constraints\n"
            f" {both + in_rows} {both + in_rows + in_objective if in_objective else both} {both}"
            "\t# nonlinear variables in constraints, objectives, both\n"
            f" 0 0 {int(binary)} 1\t# network variables, functions, arithmetic, flags\n"
            " 0 0 0 0 0\t# discrete variables\n"
            f" {in_jacobian} {len(self._entry_rows) - in_jacobian}\t# nonzeros in Jacobian, gradient\n"
            f" {longest_row} {max(block.longest_name() for block in self._model.variable_blocks)}"
            "\t# longest names of constraints, variables\n"
            " 0 0 0 0 0\t# defined variables\n"
        )

    def _expressions(self, encoder: Encoder) -> Iterator[tuple[Integers, ByteRows]]:
        """The C and O segments: for each row a heading, an operator that sums its terms, and the terms."""
        constraints, objective = np.arange(self.m), np.array([self.m])
        yield constraints, encoder.table(self.m, ("C", constraints))
        yield objective, encoder.table(1, ("O", 0, 0))
        counts = self._term_counts()
        counts[self.m] += 1  # for the objective's constant
        empty, pairs, lists = (np.flatnonzero(kind) for kind in (counts == 0, counts == 2, counts > 2))
        yield empty, encoder.table(len(empty), ("n", np.zeros(1)))
        yield pairs, encoder.table(len(pairs), ("o", ADD))
        yield lists, encoder.table(len(lists), ("o", SUM), ("", counts[lists]))
        for rows, tree in self._trees:
            yield rows, encoder.table(len(rows), *map(self._token, tree.prefix()))
        yield objective, encoder.table(1, ("n", self._model.constants[[OBJECTIVE]]))

    def _token(self, node: Node) -> Line:
        return node.letter, self.variable_places[np.asarray(node.data, np.int64)] if node.letter == "v" else node.data

    def _linear_parts(self, encoder: Encoder) -> Iterator[tuple[Integers, ByteRows]]:
        """The J and G segments. A row without variables has none."""
        counts = np.bincount(self._entry_rows, minlength=self.m + 1)
        rows = np.flatnonzero(counts[:-1])
        yield rows, encoder.table(len(rows), ("J", rows, counts[rows]))
        if counts[-1]:
            yield np.array([self.m]), encoder.table(1, ("G", 0, counts[-1:]))
        yield self._entry_rows, encoder.table(len(self._entry_rows), ("", self._entry_columns, self._entry_values))


def _nonlinear_trees(model: Model) -> list[tuple[Integers, Node]]:
    """With their rows. There is one for each shape, so a model of many like parts is written as quickly as one part."""
    by_shape: dict[tuple[int | str, ...], list[tuple[Integers, Node]]] = {}
    for rows, term in model.terms:
        if term.factor.letter != "v":
            tree = term.tree()
            by_shape.setdefault(tree.shape(), []).append((rows, tree))
    return [
        (np.concatenate([rows for rows, _ in like]), Node.joined([tree for _, tree in like]))
        for like in by_shape.values()
    ]


def _variables(tree: Node) -> list[Integers]:
    return [np.asarray(node.data, np.int64) for node in tree.prefix() if node.letter == "v"]


def _sorted_by(kinds: Integers) -> tuple[Integers, Integers]:
    """Which item comes at each place, and the place of each item."""
    order = np.argsort(kinds, kind="stable")
    return order, np.argsort(order, kind="stable")


def _names(blocks: Sequence[Block], order: Integers) -> list[str]:
    names = [name for block in blocks for name in block.names()]
    return [names[index] for index in order.tolist()]


def _bounds(blocks: Sequence[Block], order: Integers) -> tuple[Vector, Vector]:
    lower, upper = np.hstack([np.zeros((2, 0)), *((block.lower, block.upper) for block in blocks)])[:, order]
    return lower, upper


def _bounds_segment(encoder: Encoder, letter: str, lower: Vector, upper: Vector) -> bytes:
    kinds = np.where(lower == upper, 4, np.isinf(lower) + 2 * np.isinf(upper))
    parts = []
    for kind, fields in enumerate([(lower, upper), (upper,), (lower,), (), (lower,)]):
        which = np.flatnonzero(kinds == kind)
        parts.append((which, encoder.table(len(which), (str(kind), *(field[which] for field in fields)))))
    return encoder.joined(encoder.table(1, (letter,))) + encoder.merged(parts)
