"""Vectors of expressions that share one shape and differ only in their variables and constants.

Each node of a tree holds an array, so the cost in Python follows the shape and not the length.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Integers, Vector

Selection: TypeAlias = Integers | NDArray[np.bool_]

ADD, SUBTRACT, MULTIPLY, POWER, COS, SUM = 0, 1, 2, 5, 46, 54
"""Opcodes of the .nl format."""
_FUNCTIONS: dict[int, np.ufunc] = {
    ADD: np.add, SUBTRACT: np.subtract, MULTIPLY: np.multiply, POWER: np.power, COS: np.cos,
}  # fmt: skip


class Node(NamedTuple):
    """A constant, a variable or an operator, by its letter in the .nl format."""

    letter: str
    data: Vector | Integers | int
    """The values of n, the indices of v, or the opcode of o."""
    operands: tuple[Node, ...] = ()

    def prefix(self) -> Iterator[Node]:
        yield self
        for operand in self.operands:
            yield from operand.prefix()

    def shape(self) -> tuple[int | str, ...]:
        """Trees of one shape differ only in their variables and constants."""
        return tuple(node.data if isinstance(node.data, int) else node.letter for node in self.prefix())

    @staticmethod
    def joined(trees: Sequence[Node]) -> Node:
        """Trees of one shape as one longer vector."""
        first = trees[0]
        if len(trees) == 1:
            return first
        data = first.data if isinstance(first.data, int) else np.concatenate([np.asarray(t.data) for t in trees])
        return Node(first.letter, data, tuple(map(Node.joined, zip(*(tree.operands for tree in trees), strict=True))))

    def select(self, which: Selection) -> Node:
        data = self.data if isinstance(self.data, int) else self.data[which]
        return Node(self.letter, data, tuple(operand.select(which) for operand in self.operands))

    def value(self, x: Vector) -> Vector:
        if isinstance(self.data, int):
            return np.asarray(_FUNCTIONS[self.data](*(operand.value(x) for operand in self.operands)))
        return np.asarray(x[np.asarray(self.data, np.int64)] if self.letter == "v" else self.data, np.float64)


class Term(NamedTuple):
    coefficient: Vector
    factor: Node

    def tree(self) -> Node:
        if np.all(self.coefficient == 1):
            return self.factor
        return Node("o", MULTIPLY, (Node("n", self.coefficient), self.factor))


@dataclass(frozen=True)
class Expression:
    """A constant plus a sum of terms. The terms stay apart, since .nl lists the linear ones outside the trees."""

    constant: Vector
    terms: tuple[Term, ...] = ()

    __array_ufunc__ = None  # NumPy then leaves `array * expression` to __rmul__

    @staticmethod
    def variables(indices: Integers) -> Expression:
        return _single(Node("v", indices), len(indices))

    @property
    def indices(self) -> Integers:
        """Those of an expression that is just variables."""
        (term,) = self.terms
        return np.array(term.factor.data, np.int64)

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, which: Selection) -> Expression:
        terms = (Term(term.coefficient[which], term.factor.select(which)) for term in self.terms)
        return Expression(self.constant[which], tuple(terms))

    def __add__(self, other: Expression | Vector | float) -> Expression:
        if isinstance(other, Expression):
            return Expression(self.constant + other.constant, self.terms + other.terms)
        return Expression(self.constant + other, self.terms)

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Expression | Vector | float) -> Expression:
        return self + -other

    def __mul__(self, other: Expression | Vector | float) -> Expression:
        if isinstance(other, Expression):
            return _single(Node("o", MULTIPLY, (self._tree(), other._tree())), len(self))
        terms = (Term(term.coefficient * other, term.factor) for term in self.terms)
        return Expression(self.constant * other, tuple(terms))

    __rmul__ = __mul__

    def __pow__(self, exponent: float) -> Expression:
        if exponent == 1:
            return self
        return _single(Node("o", POWER, (self._tree(), Node("n", np.full(len(self), float(exponent))))), len(self))

    def value(self, x: Vector) -> Vector:
        """The value of each entry, with x in the order in which the model's variables were added."""
        return sum((term.coefficient * term.factor.value(x) for term in self.terms), self.constant)

    def _tree(self) -> Node:
        tree = self.terms[0].tree()
        for term in self.terms[1:]:
            negated = np.all(term.coefficient == -1)
            tree = Node("o", SUBTRACT, (tree, term.factor)) if negated else Node("o", ADD, (tree, term.tree()))
        return Node("o", ADD, (tree, Node("n", self.constant))) if self.constant.any() else tree


def cos(angle: Expression) -> Expression:
    return _single(Node("o", COS, (angle._tree(),)), len(angle))


def _single(node: Node, length: int) -> Expression:
    return Expression(np.zeros(length), (Term(np.ones(length), node),))
