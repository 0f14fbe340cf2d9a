"""Watch the iterates for a norm that heads for its kink. Away from there, Newton's method does best on it as it is."""

from collections import deque
from functools import cached_property
from itertools import compress
from types import SimpleNamespace
from typing import cast

import numpy as np

from nl_io._native import graph_of
from nl_io.arrays import Poll, Vector
from nl_io.derivatives.layout import Folds
from nl_io.lifting.nodes import ONE
from nl_io.reader.derived import Stated, Values
from nl_io.reader.problem import Expressions
from nl_io.reader.smoothed import SmoothedProblem, smoothed
from nl_io.reader.statement import Statement

FIRST_LOOK, EVERY = 30, 10
"""In steps. Most smooth solves end before the first look, and so nothing is set up for them."""
COLLAPSED = 1e-4
"""A norm heads for its kink once it is this share of the most that it was seen to be, and of the size of x."""
DIP = 0.9
"""A step jumps over a kink if the norm at its middle is this share of the mean at its ends, or less."""


class NormWatch:
    """It serves one run."""

    def __init__(
        self, stated: Stated, user: Statement, expressions: Expressions, folds: Folds, norms: list[int], poll: Poll
    ) -> None:
        self._stated, self._expressions, self._norms = stated, expressions, norms
        self._user, self._folds, self._poll = user, folds, poll
        self._first = stated.x_start
        self._latest: deque[Vector] = deque(maxlen=EVERY + 1)
        self._steps = -1
        self._largest = np.zeros(len(norms))
        self.saw_a_kink = False

    def sees_a_kink(self, x: Vector) -> bool:
        """Take note of an iterate, whose first variables are the problem's. Only a norm that can be lifted counts."""
        self._latest.append(x := x[: len(self._stated.x_lower)])
        self._steps += 1
        self._first = self._first if self._steps else x
        if self._steps >= FIRST_LOOK and self._steps % EVERY == 0:
            suspects = self._suspects(np.array(self._latest))
            self.saw_a_kink = len(suspects) > 0 and bool(np.isin(suspects, self._lifted).any())
        return self.saw_a_kink

    def smoothed(self, x: Vector) -> SmoothedProblem | None:
        """The problem that starts at x, with a variable for each norm where that is exact. None if there is none."""
        stated = cast(Stated, SimpleNamespace(**vars(self._stated) | {"x_start": x, "y_start": None}))
        return smoothed(stated, self._user, self._expressions, self._folds, self._poll, False, self._norms)

    def _suspects(self, points: Vector) -> list[int]:
        """The norms that have collapsed, or whose kink at least half of these steps jump over."""
        middles = (points[1:] + points[:-1]) / 2
        values, between = (np.array([self._values.at(x) for x in some]) for some in (points, middles))
        self._largest = np.fmax.reduce([self._largest, self._values.at(self._first), *values])
        is_tiny = values[-1] <= COLLAPSED * np.minimum(self._largest, max(1.0, np.abs(points[-1]).max()))
        jumps = between < DIP * (values[1:] + values[:-1]) / 2
        return list(compress(self._norms, is_tiny | (jumps.mean(axis=0) >= 0.5)))

    @cached_property
    def _lifted(self) -> list[int]:
        return [] if (problem := self.smoothed(self._stated.x_start)) is None else problem.replaced_nodes()

    @cached_property
    def _values(self) -> Values:
        n, roots = len(self._stated.x_lower), np.array([*self._norms, ONE], np.int32)
        graph = graph_of(n, *self._expressions.graph.arrays()[:4], roots, np.ones(len(roots)))
        return Values(graph, n, self._expressions.callees)
