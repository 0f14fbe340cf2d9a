"""The user's problem as one solve sees it, and the base of the problems that stand for another."""

from collections.abc import Callable
from contextlib import nullcontext
from time import perf_counter
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from solvers.lazy import lazy
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix
from solvers.model.workspace import Workspace
from solvers.problem import NO_BOUND, Indices, Mask, Operator, Pattern, Problem, Scaling, SecondOrder, Vector
from solvers.result import Counts, Timers

T = TypeVar("T")


class Bounds(NamedTuple):
    x_lower: Vector
    x_upper: Vector
    c_lower: Vector
    c_upper: Vector


class Reformulation:
    """A problem that stands for another. This base changes nothing; each subclass overrides what it changes.

    It declares the optional parts of a Problem, and carries them along. Only a user's problem can lack them.
    """

    stated_start: Vector | None = None
    """The start, if it tells what sizes the user has in mind. One with duals is an answer, and does not."""
    path_start: tuple[Vector, Vector] | None = None
    """The x and y at which the central path of a problem much like this one ends. `interior` may rejoin it."""

    def __init__(self, inner: Problem) -> None:
        self.inner = cast(SecondOrder, inner)
        self.x_lower, self.x_upper, self.x_start = inner.x_lower, inner.x_upper, inner.x_start
        self.c_lower, self.c_upper, self.y_start = inner.c_lower, inner.c_upper, inner.y_start
        self.maximize, self.jacobian_pattern = inner.maximize, inner.jacobian_pattern
        self.sense = -1.0 if inner.maximize else 1.0
        self.complements: Indices | None = getattr(inner, "complements", None)
        self.scaling_factors: Scaling | None = (given := getattr(inner, "scaling_factors", None)) and Scaling(*given)
        """Factors that have yet to be applied."""
        self.row_name: Callable[[int], str] = getattr(inner, "row_name", str)
        self.variable_name: Callable[[int], str] = getattr(inner, "variable_name", str)
        self.polling = getattr(inner, "polling", nullcontext)

    @lazy
    def workspace(self) -> Workspace:
        """It is shared with all changed copies, and knows the problem as it was before any change."""
        return Workspace(self._copy({}))

    def changed(self, **members: Any) -> Self:
        """The same functions with other data, such as bounds, a start or scaling factors."""
        return self._copy({"workspace": self.workspace, **members})

    def restarted(self, x: Vector, y: Vector | None = None) -> Self:
        return self.changed(x_start=x, y_start=y, path_start=None)

    def _copy(self, members: dict[str, Any]) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__ = self.__dict__ | members
        return copy

    def offers(self, member: str) -> bool:
        """Whether the user's problem has `hessian`, or `hessian_operator`."""
        inner = self.inner
        return inner.offers(member) if isinstance(inner, Reformulation) else getattr(inner, member, None) is not None

    def ask(self, member: str, *arguments: object) -> Any:
        """The answer of an optional method of the user's problem. None without one, or if this is a stand-in."""
        method = None if isinstance(self.inner, Reformulation) else getattr(self.inner, member, None)
        return None if method is None else method(*arguments)

    def is_convex_sum(self, row_weights: Vector, objective_weight: float = 0.0) -> bool:
        """Whether this sum of the functions is known to be convex within the bounds."""
        return bool(self.ask("is_convex_sum", row_weights, self.x_lower, self.x_upper, objective_weight))

    def model_point(self, x: Vector) -> Vector:
        """From these variables to the inner problem's, which by default come first."""
        return x[: len(self.inner.x_lower)]

    def original(self, x: Vector) -> Vector:
        """The user's variables at a point."""
        return self.inner.original(self.model_point(x)) if isinstance(self.inner, Reformulation) else x

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.x_lower, self.x_upper, self.c_lower, self.c_upper)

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
        return self.inner.objective(self.model_point(x))

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(self.model_point(x))

    def gradient(self, x: Vector) -> Vector:
        return self.inner.gradient(x)

    def jacobian(self, x: Vector) -> Vector:
        return self.inner.jacobian(x)

    def jacobian_at(self, x: Vector) -> SparseMatrix:
        return SparseMatrix(self.jacobian_pattern, self.jacobian(x), len(x))

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return self.inner.hessian(x, objective_weight, row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        if self.offers("hessian_operator"):
            return self.inner.hessian_operator(x, objective_weight, row_weights)
        values = np.array(self.inner.hessian(x, objective_weight, row_weights))
        return SparseMatrix(self.hessian_pattern, values, len(x)).symmetric_times


class Undefined(ArithmeticError):
    """The model's own ArithmeticError, which is its argument, as opposed to one in a method's arithmetic."""


class Instance(Reformulation):
    """The user's problem, with its huge bounds dropped. Every evaluation passes through here, and is counted and timed.

    f is evaluated with c, and the gradient with the Jacobian, so a pair counts once.
    """

    def __init__(self, inner: Problem, scaling: bool = True) -> None:
        super().__init__(inner)
        self.counts, self.timers = Counts(), Timers()
        self.set_bounds(self.bounds)
        self.scaling_factors = self.scaling_factors if scaling else None
        self.stated_start = None if inner.y_start is not None and largest(inner.y_start) else inner.x_start.copy()

    def set_bounds(self, bounds: Bounds) -> None:
        self.x_lower, self.x_upper = _without_huge(bounds.x_lower, bounds.x_upper)
        self.c_lower, self.c_upper = _without_huge(bounds.c_lower, bounds.c_upper)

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
        return self._timed(self.inner.gradient, x)

    def jacobian(self, x: Vector) -> Vector:
        self.counts.gradient_evaluations += 1
        return self._timed(self.inner.jacobian, x)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        self.counts.hessian_evaluations += 1
        return self._timed(self.inner.hessian, x, objective_weight, row_weights)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        product = self._timed(super().hessian_operator, x, objective_weight, row_weights)

        def counted(v: Vector) -> Vector:
            self.counts.hessian_products += 1
            return self._timed(product, v)

        return counted


def _without_huge(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Copies of the bounds, with infinity for those that stand for none."""
    if max(largest(lower), largest(upper)) < NO_BOUND:
        return lower.copy(), upper.copy()
    apart = lower < upper
    return np.where(apart & (lower <= -NO_BOUND), -np.inf, lower), np.where(apart & (upper >= NO_BOUND), np.inf, upper)


class Values:
    """A model's own values at x. The methods scale them and the verdict measures them, so none is computed twice.

    Creating one, or asking for a derivative, raises ArithmeticError where the model is undefined.
    """

    def __init__(self, model: Problem, x: Vector) -> None:
        self.model, self.x, self.f, self.c = model, x, model.objective(x), model.constraints(x)

    @lazy
    def slopes(self) -> tuple[Vector, Vector]:
        """The gradient, and the entries of the Jacobian."""
        return self.model.gradient(self.x), self.model.jacobian(self.x)
