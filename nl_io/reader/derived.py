"""What the problems that are derived from a model's graph have in common."""

from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from nl_io._native import Callee, Graph, Splitter
from nl_io.arrays import Indices, Poll, Vector
from nl_io.derivatives.first_order import FirstOrder
from nl_io.derivatives.layout import Layout, Terms, lay_out
from nl_io.reader.problem import Expressions
from nl_io.reader.statement import Statement

T = TypeVar("T", bound=np.generic)
NO_TERMS = Terms(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


class Stated(Protocol):
    """The data of a problem, which a program may have changed since it was read."""

    x_lower: Vector
    x_upper: Vector
    c_lower: Vector
    c_upper: Vector
    x_start: Vector
    y_start: Vector | None
    maximize: bool
    complements: Indices | None
    scaling_factors: tuple[float, Vector, Vector] | None


class Values:
    """The rows of a graph, with no derivatives. One that is undefined is not finite, and raises nothing."""

    def __init__(self, graph: Graph, n: int, callees: list[Callee]) -> None:
        self._layout = lay_out(Splitter(graph), n, NO_TERMS, callees)

    def at(self, x: Vector) -> Vector:
        layout = self._layout
        layout.forward.move_to(np.ascontiguousarray(x))
        return layout.elements.tape[layout.n + layout.inner :][: layout.m].copy()


def planned(expressions: Expressions, n: int, poll: Poll = lambda: None) -> tuple[Layout, FirstOrder]:
    """The evaluator for a graph in n variables."""
    with np.errstate(all="ignore"):
        layout = lay_out(Splitter(expressions.graph), n, expressions.listed, expressions.callees)
        poll()
        return layout, FirstOrder(layout, expressions.listed)


def with_more_rows(listed: Terms, m: int, added: int) -> Terms:
    """The objective is the last row, so it moves."""
    return listed._replace(rows=np.where(listed.rows == m, m + added, listed.rows))


def as_it_stands(statement: Statement, stated: Stated) -> Statement:
    return replace(
        statement,
        x_bounds=np.array([stated.x_lower, stated.x_upper], np.float64),
        c_bounds=np.array([stated.c_lower, stated.c_upper], np.float64),
        x_start=stated.x_start,
        y_start=stated.y_start,
        maximize=stated.maximize,
        complements=stated.complements,
        scaling_factors=stated.scaling_factors,
    )


def padded(values: NDArray[T], count: int, value: int) -> NDArray[T]:
    return np.concatenate([values, np.full(count, value, values.dtype)])
