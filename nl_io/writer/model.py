"""A minimisation problem, gathered a block at a time."""

from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.writer.expression import Expression, Term

Bound = Vector | float
"""A bound for each label, or one for all."""
OBJECTIVE = 0
"""The objective is a row like the others, and comes first."""


class Block(NamedTuple):
    """Variables or rows called name[label]. A label is an integer, or a row of integers."""

    name: str
    labels: Integers
    lower: Vector
    upper: Vector

    def names(self) -> list[str]:
        if self.labels.ndim == 1:
            return [f"{self.name}[{label}]" for label in self.labels.tolist()]
        return [f"{self.name}[{','.join(map(str, label))}]" for label in self.labels.tolist()]

    def longest_name(self) -> int:
        """An upper bound on the length of a name."""
        return len(self._replace(labels=self.labels.max(axis=0, keepdims=True, initial=0)).names()[0])


class Model:
    """Variables and rows are numbered as they are added. `NlFile` puts them in the order that the format demands."""

    def __init__(self, objective_name: str) -> None:
        self.objective_name = objective_name
        self.variable_blocks: list[Block] = []
        self.row_blocks: list[Block] = []
        self.start: Vector = np.zeros(0)
        self.constants: Vector = np.zeros(1)
        """The constant part of each row."""
        self.terms: list[tuple[Integers, Term]] = []
        """Each vector of terms, with the rows to which it adds."""

    def variables(
        self, name: str, labels: Integers, start: Vector, lower: Bound = -np.inf, upper: Bound = np.inf
    ) -> Expression:
        """Add a variable for each label. The start is moved within the bounds."""
        self.variable_blocks.append(_block(name, labels, lower, upper))
        indices = len(self.start) + np.arange(len(labels))
        self.start = np.concatenate([self.start, np.clip(start, lower, upper)])
        return Expression.variables(indices)

    def rows(
        self, name: str, labels: Integers, body: Expression, lower: Bound = -np.inf, upper: Bound = np.inf
    ) -> Integers:
        """Add lower <= body <= upper for each label, and return the rows' numbers."""
        self.row_blocks.append(_block(name, labels, lower, upper))
        rows = len(self.constants) + np.arange(len(labels))
        self.constants = np.concatenate([self.constants, np.zeros(len(labels))])
        self.add(rows, body)
        return rows

    def add(self, rows: Integers | int, addend: Expression) -> None:
        """Add entry k of the addend to the body of rows[k]. Rows may repeat; terms with a factor of 0 are left out."""
        targets = np.broadcast_to(rows, len(addend))
        np.add.at(self.constants, targets, addend.constant)
        for coefficient, factor in addend.terms:
            kept = np.flatnonzero(coefficient)
            if kept.size:
                self.terms.append((targets[kept], Term(coefficient[kept], factor.select(kept))))


def _block(name: str, labels: Integers, lower: Bound, upper: Bound) -> Block:
    return Block(name, labels, np.full(len(labels), lower, np.float64), np.full(len(labels), upper, np.float64))
