"""A model that has been read: its data, and its values and derivatives at any point."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nl_io._native import (
    LARGE_TAPE,
    Callee,
    Graph,
    HessianProduct,
    all_finite,
    ask_calls_for,
    in_use,
    norms,
    uncurved_calls,
)
from nl_io.arrays import Indices, Mask, Pattern, Poll, Team, Vector
from nl_io.derivatives.first_order import FirstOrder
from nl_io.derivatives.layout import Folds, Layout, Terms
from nl_io.derivatives.second_order import Assembly, Curvature
from nl_io.errors import EvaluationError
from nl_io.opcodes import KINKS
from nl_io.reader.statement import REMEDY, Statement, ordered_sets

if TYPE_CHECKING:
    from nl_io.reader.derived import Stated
    from nl_io.reader.domain import DomainSearch
    from nl_io.reader.norms import NormWatch
    from nl_io.reader.sides import Sides
    from nl_io.reader.smoothed import SmoothedProblem

_NO_PARTIALS = np.empty(0)
_POLL: ContextVar[Poll] = ContextVar("poll", default=lambda: None)
"""Each thread has its own clock to watch."""
_TEAM: ContextVar[Callable[[], Team | None]] = ContextVar("team", default=lambda: None)
_SLOPE_NOISE = 1e-12
"""Slopes that agree to this share may be those of a linear function."""


class Expressions(NamedTuple):
    """What an evaluator is planned from. It is kept only for a model with kinks, norms or long sums."""

    graph: Graph
    listed: Terms  # the J and G segments
    callees: list[Callee]
    may_lift: bool  # whether it has more than norms


class NlProblem:
    """Minimise or maximise f(x) subject to c_lower <= c(x) <= c_upper and x_lower <= x <= x_upper.

    f is as the user stated it, whatever the sense. Methods may be called in any order: work at the latest x is
    kept and shared. Each returns a fresh array, and raises EvaluationError if its own result is not finite.
    Threads that share a problem take turns.
    """

    def __init__(
        self,
        statement: Statement,
        layout: Layout,
        first_order: FirstOrder,
        failed_folds: Folds,
        expressions: Expressions | None = None,
    ) -> None:
        self.header = statement.header
        self.x_lower: Vector = statement.x_bounds[0]
        self.x_upper: Vector = statement.x_bounds[1]
        self.c_lower: Vector = statement.c_bounds[0]
        self.c_upper: Vector = statement.c_bounds[1]
        self.x_start, self.y_start = statement.x_start, statement.y_start
        self.maximize, self.objective_index = statement.maximize, statement.objective_index
        self.integer_count = statement.header.integer_variables
        self.integers: Mask = np.zeros(self.x_lower.size, bool)
        for first, end in statement.header.integer_ranges:
            self.integers[first:end] = True
        self.suffixes, self.warnings = statement.suffixes, statement.warnings
        self.complements, self.scaling_factors = statement.complements, statement.scaling_factors
        self.jacobian_pattern: Pattern = first_order.jacobian_pattern

        self._layout, self._first_order, self._names = layout, first_order, statement.names
        self._failed_folds, self._statement, self._expressions = failed_folds, statement, expressions
        self._lock = threading.RLock()
        self._rows = layout.elements.tape[layout.n + layout.inner : layout.n + layout.sums]
        self._constraints, self._is_large = self._rows[:-1], len(layout.elements.tape) >= LARGE_TAPE

    @property
    def hessian_pattern(self) -> Pattern:
        """The lower triangle by rows. It is built on first use, and raises MemoryError if it is too large."""
        with self._lock:
            return self._assembly.pattern

    @property
    def nonlinear_variables(self) -> Mask:
        """For each variable, whether it enters a nonlinear term. No second derivatives are set up for this."""
        return self._first_order.nonlinear_variables()

    def ordered_sets(self) -> list[tuple[Indices, int]]:
        """Each special ordered set's members, in order, and how many neighbours among them may be nonzero."""
        return ordered_sets(self.suffixes)

    def expect_branching(self) -> None:
        """Withdraw the warnings that integers and sets are relaxed."""
        self.warnings[:] = [warning for warning in self.warnings if REMEDY not in warning]

    def linear_part(self) -> tuple[Indices, Pattern, Vector, Vector]:
        """The rows that are plain sums of variables: their numbers, pattern, coefficients and constants."""
        return self._first_order.linear_part()

    def lacking_curvature(self, points: Iterable[Vector]) -> str | None:
        """An imported function whose slopes differ at some close points, and which gives no second derivative there."""
        if not (elements := self._layout.elements).has_calls:
            return None
        with self._lock:
            order, seen = ask_calls_for(elements, 2), []
            for x in points:
                self._move_to(x)
                self._first_order.latest = self._first_order.partials()
                seen.append(uncurved_calls(elements))
            ask_calls_for(elements, order)
        for name in seen[0]:
            if all(name in at for at in seen):
                slopes = np.array([at[name] for at in seen])
                if np.any(np.ptp(slopes, axis=0) > _SLOPE_NOISE * np.abs(slopes[0])):
                    return f"the imported function {name}"
        return None

    def smoothed(self, lift_sums: bool = True, stated: "Stated | None" = None) -> "SmoothedProblem | None":
        """An equivalent problem with new variables for convex kinks and very long sums, or None if there are none.

        Its first variables and rows are this problem's. Its bounds and start come from `stated`, or else from here.
        """
        if self._expressions is None or not self._expressions.may_lift:
            return None
        from nl_io.reader.smoothed import smoothed

        return smoothed(stated or self, self._statement, self._expressions, self._failed_folds, _POLL.get(), lift_sums)

    def norm_watch(self, stated: "Stated") -> "NormWatch | None":
        """A watch for one run on this problem with the data of `stated`, or None if it has no norms."""
        if self._expressions is None or not self._norms:
            return None
        from nl_io.reader.norms import NormWatch

        return NormWatch(stated, self._statement, self._expressions, self._failed_folds, self._norms, _POLL.get())

    def other_sides(self, stated: "Stated", x: Vector, y: Vector, tolerance: float) -> "Iterator[NlProblem]":
        """Problems that start at x and y, and are this one on the other side of some kinks at x that may descend."""
        with self._lock:
            sides = self._sides
            bent = [] if sides is None else sides.bent_down(stated, x, y, tolerance)
        return iter(()) if sides is None else sides.problems(stated, self._statement, x, y, bent)

    def domain_search(self, stated: "Stated", poll: Poll) -> "DomainSearch":
        """The means to find a point within the bounds of `stated` at which this problem is defined."""
        from nl_io.reader.domain import DomainSearch

        with self._lock:
            return DomainSearch(stated, self._statement, self._layout, poll)

    def is_convex_sum(
        self, row_weights: Vector, x_lower: Vector, x_upper: Vector, objective_weight: float = 0.0
    ) -> bool:
        """True only if row_weights @ c(x) + objective_weight f(x) is proved convex within these bounds, row by row.

        It may be undefined at some points there, as -log(x) is. It is then convex on a convex set that holds the rest.
        """
        from nl_io.analysis.convexity import is_convex_sum

        with self._lock:
            return is_convex_sum(self._layout, np.append(row_weights, objective_weight), x_lower, x_upper, _POLL.get())

    def polling(self, poll: Poll) -> "_Setting":
        """Within this context, long work calls `poll` now and then. If that raises, the problem remains usable."""
        return _Setting(_POLL, poll)

    def sharing(self, team: Callable[[], Team | None]) -> "_Setting":
        """Within this context, a large model asks for threads, and shares its evaluations among them."""
        return _Setting(_TEAM, team)

    def row_name(self, i: int) -> str:
        """A constraint's name, safe to print. If STUB.row is unusable, the first call adds to `warnings`."""
        return self._names.row(i)

    def variable_name(self, j: int) -> str:
        """A variable's name, safe to print. If STUB.col is unusable, the first call adds to `warnings`."""
        return self._names.variable(j)

    def objective(self, x: Vector) -> float:
        """The objective f(x), with the sign that the user gave it."""
        with self._lock:
            self._move_to(x)
            return self._objective()

    def constraints(self, x: Vector) -> Vector:
        """The value c(x) of each row, in the file's order, with no bound subtracted."""
        with self._lock:
            self._move_to(x)
            return self._finite(self._constraints.copy(), 0, 0.0, 1.0)

    def gradient(self, x: Vector) -> Vector:
        """The gradient of f, dense."""
        with self._lock:
            self._move_to(x)
            self._objective()
            return self._finite(self._first_order.gradient(self._current_partials()), 1, 1.0, 0.0)

    def jacobian(self, x: Vector) -> Vector:
        """The Jacobian of c, in the order of `jacobian_pattern`."""
        with self._lock:
            self._move_to(x)
            self._finite(self._constraints, 0, 0.0, 1.0)
            return self._finite(self._first_order.jacobian(self._current_partials()), 1, 0.0, 1.0)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        """The Hessian of objective_weight * f + row_weights @ c, in the order of `hessian_pattern`."""
        with self._lock:
            values = self._assembly.values(*self._factors(x, objective_weight, row_weights), _POLL.get())
            return self._finite(values, 2, objective_weight, row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Callable[[Vector], Vector]:
        """The map v -> H v for the same Hessian, which is not formed. Later evaluations do not affect it."""
        with self._lock:
            partials, curvature = self._factors(x, objective_weight, row_weights)
            for values in (partials, curvature):
                self._finite(values, 2, objective_weight, row_weights)
            return HessianProduct(self._first_order.chain, partials, *self._curvature.pattern, curvature)

    def _objective(self) -> float:
        if not math.isfinite(value := self._rows.item(-1)):
            raise self._failure(0, 1.0, 0.0)
        return value

    @cached_property
    def _norms(self) -> list[int]:
        if self._expressions is None or not (found := norms(self._expressions.graph)):
            return []
        return list(compress(found, in_use(self._expressions.graph)[found]))

    @cached_property
    def _sides(self) -> "Sides | None":
        if self._expressions is None:
            return None
        graph = self._expressions.graph
        if not len(kinks := np.flatnonzero(in_use(graph) & np.isin(graph.arrays()[0], KINKS))):
            return None
        from nl_io.reader.sides import Sides

        return Sides(self._expressions, self._layout.n, kinks.tolist())

    @cached_property
    def _curvature(self) -> Curvature:
        with np.errstate(all="ignore"):
            return Curvature(self._layout, self._first_order)

    @cached_property
    def _assembly(self) -> Assembly:
        return Assembly(self._layout, self._first_order, self._curvature.pattern, _POLL.get())

    def _move_to(self, x: Vector) -> None:
        if self._is_large:
            self._layout.elements.team = _TEAM.get()()
        if self._layout.forward.move_to(x):
            self._first_order.latest = None

    def _current_partials(self) -> Vector:
        if self._first_order.latest is None:
            self._first_order.latest = self._first_order.partials()
        return self._first_order.latest

    def _factors(self, x: Vector, objective_weight: float, row_weights: Vector) -> tuple[Vector, Vector]:
        """Fresh copies of what the Hessian is made from: the intermediates' rows of D, and W."""
        self._move_to(x)
        if ask_calls_for(self._layout.elements, 2) < 2:
            self._first_order.latest = None
        partials = self._current_partials() if self._layout.inner or self._layout.elements.has_calls else _NO_PARTIALS
        adjoints = self._curvature.adjoints(partials, objective_weight, row_weights)
        if not all_finite(self._rows):
            self._finite(self._rows[adjoints[-len(self._rows) :] != 0], 0, objective_weight, row_weights)
        if self._layout.inner:
            partials = self._first_order.chain.effective_partials(partials, adjoints)
        return partials, self._curvature.values(adjoints)

    def _finite(self, values: Vector, order: int, objective_weight: float, row_weights: Vector | float) -> Vector:
        """The values, which are derivatives of some order of the rows that have a weight, if they are all finite."""
        if not all_finite(values):
            raise self._failure(order, objective_weight, row_weights)
        return values

    def _failure(self, order: int, objective_weight: float, row_weights: Vector | float) -> EvaluationError:
        """The error keeps copies of the point and the weights, so that it can return to them."""
        x, weights = self._layout.elements.tape[: self._layout.n].copy(), np.array(row_weights)

        def explain() -> str:
            from nl_io.reader.failures import Diagnosis

            with self._lock:
                self._move_to(x)
                self._first_order.latest = None  # the diagnosis may call imported functions again
                parts = self._layout, self._first_order, self._names, self._failed_folds, self.objective_index
                all_weights = np.append(np.broadcast_to(weights, self._layout.m), objective_weight)
                return Diagnosis(*parts).explain(order, all_weights)

        return EvaluationError(explain)


class _Setting:
    def __init__(self, variable: ContextVar[Any], value: object) -> None:
        self._variable, self._value = variable, value

    def __enter__(self) -> None:
        self._token = self._variable.set(self._value)

    def __exit__(self, *_: object) -> None:
        self._variable.reset(self._token)
