"""The problem that results from lifting: the user's variables and rows, followed by new ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nl_io._native import Callee, TooLarge
from nl_io.arrays import Poll, Vector
from nl_io.derivatives.layout import Folds, Terms
from nl_io.lifting.epigraphs import Epigraphs
from nl_io.lifting.long_sums import long_sums
from nl_io.lifting.nodes import Nodes
from nl_io.lifting.shapes import Shapes
from nl_io.reader.derived import Stated, Values, as_it_stands, padded, planned, with_more_rows
from nl_io.reader.names import Names
from nl_io.reader.problem import Expressions, NlProblem
from nl_io.reader.statement import Statement

NO_BOUND = 1e19
"""Users write a bound of this size for none, and the solver takes it so."""
LARGE_KINK = 10.0
"""Smaller kinks are near enough to the size that the methods expect, and are not scaled."""


class SmoothedProblem(NlProblem):
    """It has the same local minimisers, values and duals as the problem that it was made from."""

    summary: str
    """What was replaced, for the log."""
    _user: Statement
    _stages: list["_Stage"]
    _premises: tuple[NDArray[np.intp], NDArray[np.intp], bytes]
    """The variables and the rows whose bounds the lifting rests on, and what it saw of them."""

    def serves(self, stated: Stated) -> bool:
        """Whether the same would be lifted for these bounds."""
        variables, rows, seen = self._premises
        return _what_matters(stated, variables, rows) == seen

    def replaced_nodes(self) -> list[int]:
        """The nodes of the graph that it was made from for which its first round of new variables stands."""
        return [variable.node for variable in self._stages[0].nodes.variables]

    def data_for(self, stated: Stated) -> dict[str, Any]:
        """The bounds, start and scaling factors that go with the user's, by the names of the members."""
        made = as_it_stands(self._user, stated)
        for stage in self._stages:
            made = stage.extended(made)
        bounds = zip(("x_lower", "x_upper", "c_lower", "c_upper"), (*made.x_bounds, *made.c_bounds), strict=True)
        return dict(bounds, x_start=made.x_start, y_start=made.y_start, scaling_factors=made.scaling_factors)


def smoothed(
    stated: Stated,
    user: Statement,
    expressions: Expressions,
    folds: Folds,
    poll: Poll,
    lift_sums: bool,
    norms: Sequence[int] = (),
) -> SmoothedProblem | None:
    """None if there is nothing to lift, or if the result would pass the reader's limits. Norms are lifted if given."""
    graph, listed, callees, _ = expressions
    n, m = len(stated.x_lower), len(stated.c_lower)
    listed = Terms(*(field[listed.scales != 0] for field in listed))  # zeros mark variables that may now be gone
    statement, stages = as_it_stands(user, stated), []

    nodes = Nodes(graph, n, norms)
    shapes = Shapes(nodes, stated.x_lower, stated.x_upper)
    kinked_rows = np.flatnonzero([nodes.has_kink(root) for root, _ in nodes.roots[:m]])
    Epigraphs(nodes, shapes, poll).lift(_pushes(stated, nodes, shapes, listed))
    if kinks := len(lifted := nodes.variables):
        stages, graph = [_Stage(nodes, callees)], nodes.graph()
    poll()
    if sums := long_sums(graph, n + kinks) if lift_sums else []:
        nodes = Nodes(graph, n + kinks)
        for node in sums:
            nodes.replace_sum(node)
        stages, graph = [*stages, _Stage(nodes, callees)], nodes.graph()
    counts = {"kink": sum(variable.kind != "entry" for variable in lifted), "long sum": len(sums)}
    summary = " and ".join(f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count)
    if not summary:
        return None

    for stage in stages:
        statement = stage.extended(statement)
    added = statement.c_bounds.shape[1] - m
    expressions = Expressions(graph, with_more_rows(listed, m, added), callees, may_lift=False)
    folds = {expression + added * (expression >= m): fold for expression, fold in folds.items()}
    try:
        problem = SmoothedProblem(statement, *planned(expressions, len(statement.x_start), poll), folds, expressions)
    except TooLarge:
        return None
    consulted = np.array(shapes.consulted(), np.intp)
    problem.summary, problem._user, problem._stages = f"{summary} reformulated", user, stages
    problem._premises = consulted, kinked_rows, _what_matters(stated, consulted, kinked_rows)
    return problem


def _what_matters(stated: Stated, variables: NDArray[np.intp], rows: NDArray[np.intp]) -> bytes:
    """The signs of the variables' bounds. Of a row, which bounds it has, and their values if it has both."""
    sides = np.array([stated.c_lower[rows], stated.c_upper[rows]])
    has = np.abs(sides) < NO_BOUND
    signs = np.sign([stated.x_lower[variables], stated.x_upper[variables]]).astype(np.int8)
    parts = signs, has, np.where(has.all(axis=0), sides, 0.0)
    return b"".join(part.tobytes() for part in parts)


def _pushes(problem: Stated, nodes: Nodes, shapes: Shapes, listed: Terms) -> dict[int, int]:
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


class _Stage:
    """One round of new variables and rows, and the means to give them starts."""

    def __init__(self, nodes: Nodes, callees: list[Callee]) -> None:
        self.nodes, self._replaced = nodes, Values(nodes.graph_of_replaced(), nodes.n, callees)
        self._x_bounds = np.array([(variable.lower, variable.upper) for variable in nodes.variables]).T
        self._c_bounds = np.array([(0.0 if row.is_equation else -np.inf, 0.0) for row in nodes.rows]).reshape(-1, 2).T
        self._owners = np.array([-1 if variable.owner is None else variable.owner for variable in nodes.variables]) + 1
        self._variable_of_row = np.array([row.variable for row in nodes.rows], np.intp)

    def extended(self, statement: Statement) -> Statement:
        """New rows have no dual at the start, and complement nothing."""
        rows, start = len(self.nodes.rows), self._values_at_start(statement)
        return replace(
            statement,
            x_bounds=np.ascontiguousarray(np.hstack([statement.x_bounds, self._x_bounds])),
            c_bounds=np.ascontiguousarray(np.hstack([statement.c_bounds, self._c_bounds])),
            x_start=np.concatenate([statement.x_start, start]),
            y_start=None if statement.y_start is None else padded(statement.y_start, rows, 0),
            complements=None if statement.complements is None else padded(statement.complements, rows, -1),
            scaling_factors=self._scaling_factors(statement, start),
            suffixes={},
            names=_LiftedNames(statement, self.nodes),
        )

    def _values_at_start(self, statement: Statement) -> Vector:
        """The value of what each new variable stands for, or 1 where that is undefined."""
        values = self._replaced.at(np.clip(statement.x_start, *statement.x_bounds))
        return np.where(np.isfinite(values), values, 1.0)

    def _scaling_factors(self, statement: Statement, start: Vector) -> tuple[float, Vector, Vector] | None:
        """The kinks of one row, and their pieces, are measured in units of their mean size if that is large.

        Half of the pieces are active at the start. A barrier method moves off them by a fixed distance, which must not
        be negligible beside the others' slack.
        """
        owners, nodes = self._owners, self.nodes
        means = np.bincount(owners, np.abs(start))[owners] / np.bincount(owners)[owners]
        factors = np.where((owners > 0) & (means > LARGE_KINK), 1 / np.maximum(means, 1.0), 1.0)
        if statement.scaling_factors is None and np.all(factors == 1):
            return None
        objective, rows, variables = statement.scaling_factors or (1.0, np.ones(len(nodes.roots) - 1), np.ones(nodes.n))
        return objective, np.append(rows, factors[self._variable_of_row]), np.append(variables, factors)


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
