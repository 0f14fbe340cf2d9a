"""A minimisation problem, gathered a block at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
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


class _Growing:
    """A vector that many small blocks can extend in linear time."""

    def __init__(self, size: int) -> None:
        self._room: Vector = np.zeros(size)
        self.values: Vector = self._room

    def extend(self, values: Vector) -> Integers:
        """Return the places of the new values."""
        first, end = len(self.values), len(self.values) + len(values)
        if end > len(self._room):
            self._room = np.concatenate([self.values, np.zeros(end)])
        self.values = self._room[:end]
        self.values[first:] = values
        return np.arange(first, end)


class Model:
    """Variables and rows are numbered as they are added. `NlFile` puts them in the order that the format demands."""

    def __init__(self, objective_name: str) -> None:
        self.objective_name = objective_name
        self.variable_blocks: list[Block] = []
        self.row_blocks: list[Block] = []
        self.terms: list[tuple[Integers, Term]] = []
        """Each vector of terms, with the rows to which it adds."""
        self._start, self._constants = _Growing(0), _Growing(1)
        self._part: int | None = None
        self._weight = 1.0

    @property
    def start(self) -> Vector:
        return self._start.values

    @property
    def constants(self) -> Vector:
        """The constant part of each row."""
        return self._constants.values

    @contextmanager
    def part(self, number: int, weight: float = 1.0) -> Iterator[None]:
        """For one of many like parts: labels end in its number, and what is added to OBJECTIVE gets the weight."""
        self._part, self._weight = number, weight
        try:
            yield
        finally:
            self._part, self._weight = None, 1.0

    def variables(
        self, name: str, labels: Integers, start: Vector, lower: Bound = -np.inf, upper: Bound = np.inf
    ) -> Expression:
        """Add a variable for each label. The start is moved within the bounds."""
        self.variable_blocks.append(self._block(name, labels, lower, upper))
        return Expression.variables(self._start.extend(np.clip(start, lower, upper)))

    def rows(
        self, name: str, labels: Integers, body: Expression, lower: Bound = -np.inf, upper: Bound = np.inf
    ) -> Integers:
        """Add lower <= body <= upper for each label, and return the rows' numbers."""
        self.row_blocks.append(self._block(name, labels, lower, upper))
        rows = self._constants.extend(np.zeros(len(labels)))
        self.add(rows, body)
        return rows

    def add(self, rows: Integers | int, addend: Expression) -> None:
        """Add entry k of the addend to the body of rows[k]. Rows may repeat; terms with a factor of 0 are left out."""
        if isinstance(rows, int) and rows == OBJECTIVE and self._weight != 1:
            addend = addend * self._weight
        targets = np.broadcast_to(rows, len(addend))
        np.add.at(self.constants, targets, addend.constant)
        for coefficient, factor in addend.terms:
            kept = np.flatnonzero(coefficient)
            if kept.size:
                self.terms.append((targets[kept], Term(coefficient[kept], factor.select(kept))))

    def _block(self, name: str, labels: Integers, lower: Bound, upper: Bound) -> Block:
        if self._part is not None:
            labels = np.column_stack([labels, np.full(len(labels), self._part)])
        return Block(name, labels, np.full(len(labels), lower, np.float64), np.full(len(labels), upper, np.float64))
