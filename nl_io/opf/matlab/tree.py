"""The expressions and statements of a file, as `syntax` builds them."""

from __future__ import annotations

from typing import NamedTuple

from nl_io.opf.matlab.values import Value


class Literal(NamedTuple):
    value: Value


class Name(NamedTuple):
    """A variable or a function, such as `mpc.bus`, with what follows it in parentheses. `end` and `:` are names too."""

    name: str
    position: int
    arguments: list[Expression] | None = None


class Unary(NamedTuple):
    operator: str
    operand: Expression


class Chain(NamedTuple):
    """Operators of one precedence, from left to right. As a list, a long sum makes no deep tree."""

    first: Expression
    rest: list[tuple[str, Expression]]


class Brackets(NamedTuple):
    rows: list[list[Expression]]
    positions: list[int]


class NamedTable(NamedTuple):
    """Brackets that hold only numerals and MATPOWER's named constants, as a change table does, left as text."""

    position: int
    end: int
    names: list[str]


Expression = Literal | Name | Unary | Chain | Brackets | NamedTable


class Assignment(NamedTuple):
    position: int
    target: Name
    value: Expression


class Unpacking(NamedTuple):
    """[A, B] = idx_bus. With no names, each result keeps its usual one."""

    position: int
    names: list[str] | None
    function: str


class Clause(NamedTuple):
    position: int
    condition: Expression
    body: list[Statement]


class If(NamedTuple):
    clauses: list[Clause]


class Return(NamedTuple):
    position: int


Statement = Assignment | Unpacking | If | Return


class Program(NamedTuple):
    results: list[str]
    """The names that the function returns. A script's result is `mpc`."""
    body: list[Statement]
