"""The problems whose solutions lead into a model's domain.

With g_i > 0 the conditions of its logarithms, roots and powers, each problem is

    maximise s, less a slight charge for moving x, subject to g_i(x) >= w_i s and s <= 1.

w_i is 1, or the value that g_i has already, if that is between 0 and 1. A condition joins once it can be evaluated.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nl_io._native import in_use, with_users
from nl_io.analysis.domains import conditions
from nl_io.analysis.recovered import Recovered
from nl_io.arrays import Indices, Mask, Poll, Vector
from nl_io.derivatives.layout import Layout
from nl_io.lifting.nodes import ONE, NewVariable, Nodes
from nl_io.opcodes import CALL, CODES
from nl_io.reader.derived import NO_TERMS, Stated, Values, planned
from nl_io.reader.names import Names
from nl_io.reader.problem import Expressions, NlProblem
from nl_io.reader.statement import Statement

REACHES = (1e-2, 1.0, 10.0)
"""Searches begin this far from the start, relative to its size: off its poles and saddles, then in other valleys."""
CHARGE = 1e-6
"""For each move by a variable's own size."""
LEAST_WEIGHT = 1e-6


class DomainSearch:
    """Solve each of `problems` in turn, and give its answer to `go_on_from`."""

    def __init__(self, stated: Stated, user: Statement, layout: Layout, poll: Poll) -> None:
        self._user, self._n, self._bounds = user, layout.n, np.array([stated.x_lower, stated.x_upper])
        self._x = self._start = np.clip(stated.x_start, *self._bounds)
        self._moving = np.zeros(layout.n, bool)
        self._recovered = recovered = Recovered(layout, stated.x_lower, stated.x_upper, poll)
        found = conditions(recovered, [recovered.row(i) for i in range(layout.m + 1)])
        graph = recovered.graph([(ONE, 0.0)])
        has_call = with_users(graph, graph.arrays()[0] == CALL)
        self._conditions = [condition for condition in found if not has_call[condition.node]]
        self._graph = recovered.graph([*(condition.margin for condition in self._conditions), (ONE, 0.0)])
        self._margins = Values(self._graph, layout.n, [])

    def problems(self) -> Iterator[NlProblem]:
        """Their first variables are the model's."""
        sizes, random = np.maximum(1.0, np.abs(self._start)), np.random.default_rng(0)
        for reach in REACHES:
            lower, upper = np.clip([self._start - reach * sizes, self._start + reach * sizes], *self._bounds)
            self._x, chosen = random.uniform(lower, upper), np.zeros(len(self._conditions), bool)
            while True:  # the first problem is always made, and a later one if a further condition fails
                failing, wanted = self._assess(margins := self._margins.at(self._x))
                if not ((failing | ~chosen.any()) & wanted & ~chosen).any():
                    break
                chosen |= wanted
                yield self._problem(np.flatnonzero(chosen).astype(np.int32), margins)
            if not failing.any():  # if the model is still undefined, the cause lies elsewhere
                return

    def go_on_from(self, answer: Vector) -> Vector:
        """The model's start for an answer to the latest problem. Variables that are in no condition keep theirs."""
        self._x = np.where(self._moving, answer[: self._n], self._x)
        start: Vector = np.where(self._moving, self._x, self._start)
        return start

    def _assess(self, margins: Vector) -> tuple[Mask, Mask]:
        """The conditions that fail, and those that can be rows now. A margin that is exactly 0 is flat there."""
        allowances = np.array([condition.allowance for condition in self._conditions])
        failing = margins < -allowances
        return failing, np.isfinite(margins) & (margins != 0) & (failing | (allowances == 0))

    def _problem(self, rows: Indices, margins: Vector) -> NlProblem:
        n, x, margins = self._n, self._x, margins[rows]
        weights = np.where(margins > 0, np.clip(margins, LEAST_WEIGHT, 1.0), 1.0)
        terms = [self._conditions[i].margin for i in rows]
        self._moving = in_use(graph := self._recovered.graph([*terms, (ONE, 0.0)]))[:n]
        nodes = Nodes(graph, n)
        s = nodes.add_variable(NewVariable(ONE, "margin", None))
        for (node, scale), weight in zip(terms, weights.tolist(), strict=True):
            nodes.add_row([(s, 1.0), (node, -scale / weight)])
        charges = [(_distance(nodes, j, x.item(j)), CHARGE) for j in np.flatnonzero(self._moving).tolist()]
        nodes.roots = [(nodes.add(CODES["sum"], [(s, -1.0), *charges]), 1.0)]
        statement = replace(
            self._user,
            x_bounds=np.ascontiguousarray(np.hstack([np.where(self._moving, self._bounds, x), [[-np.inf], [1.0]]])),
            c_bounds=np.tile([[-np.inf], [0.0]], len(rows)),
            x_start=np.append(x, np.nanmin(margins / weights)),
            y_start=None,
            maximize=False,
            complements=None,
            scaling_factors=None,
            names=Names(None, self._user.header, []),
        )
        return NlProblem(statement, *planned(Expressions(nodes.graph(), NO_TERMS, [], may_lift=False), n + 1), {})


def _distance(nodes: Nodes, j: int, centre: float) -> int:
    """sqrt(1 + d^2), for a relative move d. Its slope is bounded, so that no distance is too far to go."""
    size = max(1.0, abs(centre))
    move = nodes.add(CODES["sum"], [(j, 1 / size), (ONE, -centre / size)])
    inside = nodes.add(CODES["sum"], [(nodes.add(CODES["square"], [(move, 1.0)]), 1.0), (ONE, 1.0)])
    return nodes.add(CODES["sqrt"], [(inside, 1.0)])
