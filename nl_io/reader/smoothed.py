"""The problem that results from lifting: the user's variables and rows, followed by new ones."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from nl_io._native import Callee, Splitter, TooLarge
from nl_io.arrays import Poll, Vector
from nl_io.derivatives.first_order import FirstOrder
from nl_io.derivatives.layout import Folds, Layout, Terms, lay_out
from nl_io.lifting.epigraphs import Epigraphs
from nl_io.lifting.long_sums import long_sums
from nl_io.lifting.nodes import Nodes
from nl_io.lifting.shapes import Shapes
from nl_io.reader.names import Names
from nl_io.reader.problem import Expressions, NlProblem
from nl_io.reader.statement import Statement

NO_BOUND = 1e19
"""Users write a bound of this size for none, and the solver takes it so."""
LARGE_KINK = 10.0
"""Smaller kinks are near enough to the size that the methods expect, and are not scaled."""
T = TypeVar("T", bound=np.generic)


class SmoothedProblem(NlProblem):
    """It has the same local minimisers, values and duals as the problem that it was made from."""

    def __init__(self, statement: Statement, layout: Layout, listed: Terms, folds: Folds, summary: str) -> None:
        super().__init__(statement, layout, FirstOrder(layout, listed), folds)
        self.summary = summary
        """What was replaced, for the log."""


def smoothed(
    problem: NlProblem, statement: Statement, expressions: Expressions, folds: Folds, poll: Poll, lift_sums: bool
) -> SmoothedProblem | None:
    """None if there is nothing to lift, or if the result would pass the reader's limits."""
    graph, listed, callees = expressions
    n, m = len(problem.x_lower), len(problem.c_lower)
    listed = Terms(*(field[listed.scales != 0] for field in listed))  # zeros mark variables that may now be gone
    statement = _as_it_stands(statement, problem)

    nodes = Nodes(graph, n)
    shapes = Shapes(nodes, problem.x_lower, problem.x_upper)
    Epigraphs(nodes, shapes, poll).lift(_pushes(problem, nodes, shapes, listed))
    if kinks := len(nodes.variables):
        statement, graph = _extended(statement, nodes, callees), nodes.graph()
    poll()
    if sums := long_sums(graph, n + kinks) if lift_sums else []:
        nodes = Nodes(graph, n + kinks)
        for node in sums:
            nodes.replace_sum(node)
        statement, graph = _extended(statement, nodes, callees), nodes.graph()
    counts = {"kink": kinks, "long sum": len(sums)}
    summary = " and ".join(f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count)
    if not summary:
        return None

    added = statement.c_bounds.shape[1] - m
    listed = listed._replace(rows=np.where(listed.rows == m, m + added, listed.rows))
    folds = {expression + added * (expression >= m): fold for expression, fold in folds.items()}
    try:
        with np.errstate(all="ignore"):
            layout = lay_out(Splitter(graph), len(statement.x_start), listed, callees)
            poll()
            return SmoothedProblem(statement, layout, listed, folds, f"{summary} reformulated")
    except TooLarge:
        return None


def _as_it_stands(statement: Statement, problem: NlProblem) -> Statement:
    """A program may have changed the problem since it was read."""
    return replace(
        statement,
        x_bounds=np.array([problem.x_lower, problem.x_upper], np.float64),
        c_bounds=np.array([problem.c_lower, problem.c_upper], np.float64),
        x_start=problem.x_start,
        y_start=problem.y_start,
        maximize=problem.maximize,
        complements=problem.complements,
        scaling_factors=problem.scaling_factors,
    )


def _pushes(problem: NlProblem, nodes: Nodes, shapes: Shapes, listed: Terms) -> dict[int, int]:
    """The push of the objective, and of each row with a kink and only one bound that it can cross."""
    m = len(problem.c_lower)
    has_linear_part = np.bincount(listed.rows, minlength=m) > 0
    pushes = {m: -1 if problem.maximize else 1}
    for row, root in enumerate(nodes.roots[:m]):
        if not nodes.has_kink(root[0]) or (problem.complements is not None and problem.complements[row] >= 0):
            continue
        lower, upper = problem.c_lower[row], problem.c_upper[row]
        if lower < upper:
            lower, upper = -np.inf if lower <= -NO_BOUND else lower, np.inf if upper >= NO_BOUND else upper
        is_two_sided = np.isfinite(lower) and np.isfinite(upper)
        least, most = shapes.range(root) if is_two_sided and not has_linear_part[row] else (-np.inf, np.inf)
        pushes[row] = int(upper < most) - int(lower > least)
    return pushes


def _extended(statement: Statement, nodes: Nodes, callees: list[Callee]) -> Statement:
    """New rows have no dual at the start, and complement nothing."""
    rows, start = len(nodes.rows), _values_at_start(statement, nodes, callees)
    x_bounds = [[variable.lower for variable in nodes.variables], [variable.upper for variable in nodes.variables]]
    c_bounds = [[0.0 if row.is_equation else -np.inf for row in nodes.rows], [0.0] * rows]
    return replace(
        statement,
        x_bounds=np.hstack([statement.x_bounds, x_bounds]),
        c_bounds=np.hstack([statement.c_bounds, c_bounds]),
        x_start=np.concatenate([statement.x_start, start]),
        y_start=None if statement.y_start is None else _padded(statement.y_start, rows, 0),
        complements=None if statement.complements is None else _padded(statement.complements, rows, -1),
        scaling_factors=_scaling_factors(statement, nodes, start),
        suffixes={},
        names=_LiftedNames(statement, nodes),
    )


def _values_at_start(statement: Statement, nodes: Nodes, callees: list[Callee]) -> Vector:
    """The value of what each new variable stands for, or 1 where that is undefined."""
    no_terms = Terms(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    layout = lay_out(Splitter(nodes.graph_of_replaced()), nodes.n, no_terms, callees)
    layout.forward.move_to(np.clip(statement.x_start, *statement.x_bounds))
    values = layout.elements.tape[layout.n + layout.inner :][: layout.m]
    return np.where(np.isfinite(values), values, 1.0)


def _scaling_factors(statement: Statement, nodes: Nodes, start: Vector) -> tuple[float, Vector, Vector] | None:
    """The kinks of one row, and their pieces, are measured in units of their mean size if that is large.

    Half of the pieces are active at the start. A barrier method moves off them by a fixed distance, which must not be
    negligible beside the others' slack.
    """
    owners = np.array([-1 if variable.owner is None else variable.owner for variable in nodes.variables]) + 1
    means = np.bincount(owners, np.abs(start))[owners] / np.bincount(owners)[owners]
    factors = np.where((owners > 0) & (means > LARGE_KINK), 1 / np.maximum(means, 1.0), 1.0)
    if statement.scaling_factors is None and np.all(factors == 1):
        return None
    objective, rows, variables = statement.scaling_factors or (1.0, np.ones(len(nodes.roots) - 1), np.ones(nodes.n))
    return objective, np.append(rows, factors[[row.variable for row in nodes.rows]]), np.append(variables, factors)


def _padded(values: NDArray[T], count: int, value: int) -> NDArray[T]:
    return np.concatenate([values, np.full(count, value, values.dtype)])


class _LiftedNames(Names):
    """A new variable is named after a row that uses it, as in cost.abs[3]. Its first row is cost.abs[3].piece[1]."""

    def __init__(self, statement: Statement, nodes: Nodes) -> None:
        self._user, self._objective = statement.names, statement.objective_index
        self._n, self._m = nodes.n, len(nodes.roots) - 1
        self._new_variables, self._new_rows = nodes.variables, nodes.rows

    def objective(self, i: int) -> str:
        return self._user.objective(i)

    def variable(self, j: int) -> str:
        if (new := j - self._n) < 0:
            return self._user.variable(j)
        _, kind, owner, *_ = self._new_variables[new]
        if owner is None:
            return f"_{kind}[{new + 1}]"
        is_row = owner < self._m
        return f"{self.row(owner) if is_row else self.objective(self._objective)}.{kind}[{new + 1}]"

    def row(self, i: int) -> str:
        if (new := i - self._m) < 0:
            return self._user.row(i)
        variable, first = self._new_rows[new].variable, new
        while first and self._new_rows[first - 1].variable == variable:
            first -= 1
        return f"{self.variable(self._n + variable)}.piece[{new - first + 1}]"
