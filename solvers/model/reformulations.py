"""Wrappers that turn the user's problem into the one that a method wants, each with its inverse for the answer."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from time import perf_counter
from typing import TypeVar, cast

import numpy as np

from solvers.linalg.sparse import SparseMatrix, submatrix
from solvers.problem import Indices, Mask, Operator, Pattern, Problem, Scaling, SecondOrder, Smoothed, Vector
from solvers.result import Counts, Timers

T = TypeVar("T")

NO_BOUND = 1e19
"""From this size on, a bound stands for none, as in Ipopt."""


class Reformulation:
    """A problem that stands for another. This base changes nothing; each subclass overrides what it changes.

    It declares the optional parts of a Problem, and carries them along. Only a user's problem can lack them.
    """

    def __init__(self, inner: Problem) -> None:
        self.inner = cast(SecondOrder, inner)
        self.x_lower, self.x_upper, self.x_start = inner.x_lower, inner.x_upper, inner.x_start
        self.c_lower, self.c_upper, self.y_start = inner.c_lower, inner.c_upper, inner.y_start
        self.start_is_central: bool = isinstance(inner, Reformulation) and inner.start_is_central
        """Whether the start and its duals lie on the central path of a problem much like this one."""
        self.maximize, self.jacobian_pattern = inner.maximize, inner.jacobian_pattern
        self.objective_factor: float = inner.objective_factor if isinstance(inner, Reformulation) else 1.0
        """This problem's objective over the user's."""
        self.row_scales: Vector = inner.row_scales if isinstance(inner, Reformulation) else np.ones(len(inner.c_lower))
        """Each of its rows over the user's."""
        self.complements: Indices | None = getattr(inner, "complements", None)
        self.scaling_factors: Scaling | None = (given := getattr(inner, "scaling_factors", None)) and Scaling(*given)
        """Factors that have yet to be applied."""
        self.row_name: Callable[[int], str] = getattr(inner, "row_name", str)
        self.variable_name: Callable[[int], str] = getattr(inner, "variable_name", str)
        self.polling: Callable[[Callable[[], None]], AbstractContextManager[object]] = getattr(
            inner, "polling", nullcontext
        )

    def smoothed(self, lift_sums: bool) -> Smoothed | None:
        """What the user's problem offers in its own place. It would not stand for a problem that has been changed."""
        offer = None if isinstance(self.inner, Reformulation) else getattr(self.inner, "smoothed", None)
        return None if offer is None else offer(lift_sums)

    def lacking_curvature(self, points: Iterable[Vector]) -> str | None:
        """What the user's problem says of points in its own variables."""
        ask = None if isinstance(self.inner, Reformulation) else getattr(self.inner, "lacking_curvature", None)
        return None if ask is None else ask(points)

    def offers(self, member: str) -> bool:
        """Whether the user's problem has `hessian`, or `hessian_operator`."""
        inner = self.inner
        return inner.offers(member) if isinstance(inner, Reformulation) else getattr(inner, member, None) is not None

    @property
    def nonlinear_variables(self) -> Mask:
        given, n = getattr(self.inner, "nonlinear_variables", None), len(self.inner.x_lower)
        if given is not None and np.shape(given) != (n,):
            raise ValueError(f"nonlinear_variables must hold True or False for each of the {n} variables")
        return np.ones(n, bool) if given is None else np.asarray(given, bool)

    @property
    def hessian_pattern(self) -> Pattern:
        return self.inner.hessian_pattern

    def objective(self, x: Vector) -> float:
        return self.inner.objective(x)

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(x)

    def gradient(self, x: Vector) -> Vector:
        return self.inner.gradient(x)

    def jacobian(self, x: Vector) -> Vector:
        return self.inner.jacobian(x)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return self.inner.hessian(x, objective_weight, row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        if self.offers("hessian_operator"):
            return self.inner.hessian_operator(x, objective_weight, row_weights)
        values = np.array(self.inner.hessian(x, objective_weight, row_weights))
        return SparseMatrix(self.hessian_pattern, values, len(x)).symmetric_times

    def to_user(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """A point and its duals, with this reformulation and all within it undone."""
        return self.inner.to_user(x, y) if isinstance(self.inner, Reformulation) else (x, y)


def restarted(problem: Problem, x: Vector, y: Vector | None = None, is_central: bool = False) -> Reformulation:
    """The same problem from another start."""
    copy = Reformulation(problem)
    copy.x_start, copy.y_start, copy.start_is_central = x, y, is_central
    return copy


def as_declared(problem: Problem, scaling: bool) -> Reformulation:
    """The user's problem, with its huge bounds dropped, and its scaling factors if they are wanted."""
    model = Reformulation(problem)
    model.x_lower, model.x_upper = _without_huge(problem.x_lower, problem.x_upper)
    model.c_lower, model.c_upper = _without_huge(problem.c_lower, problem.c_upper)
    model.scaling_factors = model.scaling_factors if scaling else None
    return model


def _without_huge(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    apart = lower < upper
    return np.where(apart & (lower <= -NO_BOUND), -np.inf, lower), np.where(apart & (upper >= NO_BOUND), np.inf, upper)


class Undefined(ArithmeticError):
    """The model's own ArithmeticError, which is its argument, as opposed to one in a method's arithmetic."""


class Counted(Reformulation):
    """Counts and times evaluations. Methods evaluate f with c, and the gradient with the Jacobian: a pair counts once.

    It is the innermost reformulation: whatever it wraps is the user's model.
    """

    def __init__(self, inner: Problem, counts: Counts, timers: Timers) -> None:
        super().__init__(inner)
        self.counts, self.timers = counts, timers
        self.objective_factor, self.row_scales = 1.0, np.ones(len(inner.c_lower))

    def _timed(self, function: Callable[..., T], *arguments: object) -> T:
        started = perf_counter()
        try:
            return function(*arguments)
        except ArithmeticError as error:
            raise Undefined(error) from error
        finally:
            self.timers.evaluations += perf_counter() - started

    @property
    def hessian_pattern(self) -> Pattern:
        return self._timed(lambda: self.inner.hessian_pattern)

    def objective(self, x: Vector) -> float:
        self.counts.function_evaluations += 1
        return self._timed(self.inner.objective, x)

    def constraints(self, x: Vector) -> Vector:
        return self._timed(self.inner.constraints, x)

    def gradient(self, x: Vector) -> Vector:
        self.counts.gradient_evaluations += 1
        return self._timed(self.inner.gradient, x)

    def jacobian(self, x: Vector) -> Vector:
        return self._timed(self.inner.jacobian, x)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        self.counts.hessian_evaluations += 1
        return self._timed(self.inner.hessian, x, objective_weight, row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        product = self._timed(self.inner.hessian_operator, x, objective_weight, row_weights)

        def counted(v: Vector) -> Vector:
            self.counts.hessian_products += 1
            return self._timed(product, v)

        return counted

    def to_user(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x, y


class Reduced(Reformulation):
    """The problem on some of its variables and rows. The other variables stay at their lower bounds."""

    def __init__(self, inner: Reformulation, variables: Mask, rows: Mask) -> None:
        assert inner.complements is None and inner.scaling_factors is None, "these are dealt with first"
        super().__init__(inner)
        self.row_name = lambda i: inner.row_name(int(np.flatnonzero(rows)[i]))
        self.variable_name = lambda j: inner.variable_name(int(np.flatnonzero(variables)[j]))
        self.variables, self.rows = variables, rows
        self.x_lower, self.x_upper = inner.x_lower[variables], inner.x_upper[variables]
        self.c_lower, self.c_upper = inner.c_lower[rows], inner.c_upper[rows]
        self.x_start, self.row_scales = inner.x_start[variables], self.row_scales[rows]
        self.y_start = None if inner.y_start is None else inner.y_start[rows]
        self.jacobian_pattern, self._jacobian_entries = submatrix(inner.jacobian_pattern, rows, variables)

    @property
    def nonlinear_variables(self) -> Mask:
        return super().nonlinear_variables[self.variables]

    @cached_property
    def _hessian_part(self) -> tuple[Pattern, Mask]:
        return submatrix(self.inner.hessian_pattern, self.variables, self.variables)

    @property
    def hessian_pattern(self) -> Pattern:
        return self._hessian_part[0]

    def _whole(self, x: Vector) -> Vector:
        whole = self.inner.x_lower.copy()
        whole[self.variables] = x
        return whole

    def objective(self, x: Vector) -> float:
        return self.inner.objective(self._whole(x))

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(self._whole(x))[self.rows]

    def gradient(self, x: Vector) -> Vector:
        return self.inner.gradient(self._whole(x))[self.variables]

    def jacobian(self, x: Vector) -> Vector:
        return self.inner.jacobian(self._whole(x))[self._jacobian_entries]

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        values = self.inner.hessian(self._whole(x), objective_weight, _padded(row_weights, self.rows))
        return values[self._hessian_part[1]]

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        product = self.inner.hessian_operator(self._whole(x), objective_weight, _padded(row_weights, self.rows))
        return lambda v: product(_padded(v, self.variables))[self.variables]

    def to_user(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return super().to_user(self._whole(x), _padded(y, self.rows))


def _padded(v: Vector, where: Mask) -> Vector:
    whole = np.zeros(len(where))
    whole[where] = v
    return whole


def without_fixed_parts(problem: Reformulation) -> Reformulation:
    """Drop the variables that their bounds fix, and the rows that have no bound."""
    variables = problem.x_lower < problem.x_upper
    rows = np.isfinite(problem.c_lower) | np.isfinite(problem.c_upper)
    return problem if variables.all() and rows.all() else Reduced(problem, variables, rows)


def equations_of(problem: Reformulation) -> Reformulation:
    """Drop the inequality rows."""
    rows = problem.c_lower == problem.c_upper
    return problem if rows.all() else Reduced(problem, np.ones(len(problem.x_lower), bool), rows)
