"""The objective or one of the constraints, with its derivatives in any form that SciPy takes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse import coo_array
from scipy.sparse.linalg import LinearOperator

from al_api.box import Box
from al_api.differences import Differences
from al_api.functions import UserFunction
from al_api.patterns import Entries, all_places, entries_of
from al_api.vectors import described
from solvers.problem import Operator, Vector

SCHEMES = "2-point", "3-point", "cs"
"""SciPy's names for differences. Forward ones are too coarse for the default tolerance, so both first are central."""


class Term:
    """A function with `size` values. Until it is given derivatives, they come from differences."""

    def __init__(self, function: UserFunction, size: int, box: Box, differences: Differences | None = None) -> None:
        self.function, self.size, self._box, self._n = function, size, box, len(box.start)
        self.values: Operator = function.giving(size)
        self.jac: UserFunction | None = None
        self.hess: UserFunction | None = None
        """It takes x and the weights, and returns a matrix or an operator."""
        self.is_complex = self.asks_for_differences = False
        """Whether jac is 'cs', and whether hess is one of the SCHEMES."""
        self._given_differences = differences

    def take_jac(self, name: str, jac: Any, args: tuple[object, ...] = ()) -> None:
        if callable(jac):
            self.jac = UserFunction(name, jac, args)
        elif _is_scheme(jac):
            self.is_complex = jac == "cs"
        elif not (jac is None or jac is False):
            raise ValueError(f"{name} must be a function, None or one of {SCHEMES}, but is {described(jac)}")

    def take_hess(self, name: str, hess: Any) -> None:
        if _is_scheme(hess):
            self.asks_for_differences = True
        elif callable(hess):
            self.hess = UserFunction(name, hess)
        elif not (hess is None or isinstance(hess, HessianUpdateStrategy)):
            forms = f"a function, None, a HessianUpdateStrategy or one of {SCHEMES}"
            raise ValueError(f"{name} must be {forms}, but is {described(hess)}")

    @property
    def is_differenced(self) -> bool:
        return self.jac is None and not self.is_complex

    @property
    def has_hessian(self) -> bool:
        return self.hess is not None or self.asks_for_differences

    def jacobian(self, x: Vector) -> Entries:
        if self.jac is not None:
            return entries_of(self.jac, self.jac(x), (self.size, self._n))
        if self.is_complex:
            return Entries(*self._first.places, self._first.complex_step(self.function, x))
        return Entries(*self._first.places, self._first.central(self.values, x, self.function))

    def gradient(self, x: Vector, weights: Vector) -> Vector:
        """Of the weighted sum of the values."""
        rows, columns, values = self.jacobian(x)
        return np.bincount(columns, values * weights[rows], self._n).astype(np.float64)

    def hessian(self, x: Vector, weights: Vector) -> Entries:
        """Of the same sum."""
        return entries_of(self.hess or self.function, self._curvature(x, weights), (self._n, self._n))

    def hessian_operator(self, x: Vector, weights: Vector) -> Callable[[Vector], Any]:
        """It forms no matrix where the user gives products."""
        if isinstance(curvature := self._curvature(x, weights), LinearOperator):
            return lambda v: curvature.matvec(v.copy())
        rows, columns, values = entries_of(self.hess or self.function, curvature, (self._n, self._n))
        return coo_array((values, (rows, columns)), (self._n, self._n)).tocsr().dot  # type: ignore[no-any-return]

    def _curvature(self, x: Vector, weights: Vector) -> Any:
        if self.hess is not None:
            return self.hess(x, weights)
        source, shape = self.jac or self.function, (self._n, self._n)
        matrix = self._second.central(lambda z: self.gradient(z, weights), x, source).reshape(shape)
        return Entries(*all_places(shape), (matrix + matrix.T).ravel() / 2)

    @cached_property
    def _first(self) -> Differences:
        return self._given_differences or Differences((self.size, self._n), self._box)

    @cached_property
    def _second(self) -> Differences:
        return Differences((self._n, self._n), self._box)


def _is_scheme(value: object) -> bool:
    return isinstance(value, str) and value in SCHEMES


def objective_term(fun: Any, args: tuple[object, ...], jac: Any, hess: Any, hessp: Any, box: Box) -> Term:
    """As in SciPy, `hessp` counts only if there is no `hess`."""
    function, n = UserFunction("fun", fun, args), len(box.start)
    if jac is True:
        term = _term_of_pairs(function, box)
    else:
        term = Term(function, 1, box)
        term.take_jac("jac", jac, args)
    if callable(hess):
        term.take_hess("hess", lambda x, weights: _times(weights[0], hess(x, *args)))
    elif hess is None and hessp is not None:
        product = UserFunction("hessp", hessp, args)

        def operator(x: Vector, weights: Vector) -> LinearOperator:
            return LinearOperator((n, n), lambda v: weights[0] * product.vector(product(x, v), n), dtype=float)

        term.take_hess("hessp", operator)
    else:
        term.take_hess("hess", hess)
    return term


def _times(weight: float, matrix: Any) -> Any:
    """A sparse matrix keeps the zeros that it stores."""
    is_special = hasattr(matrix, "tocoo") or isinstance(matrix, LinearOperator)
    return matrix if matrix is None else (matrix if is_special else np.asarray(matrix)) * float(weight)


def _term_of_pairs(function: UserFunction, box: Box) -> Term:
    """For a function that returns its value and its gradient. It is called once for both."""
    latest: dict[bytes, tuple[Vector, Vector]] = {}

    def pair(x: Vector) -> tuple[Vector, Vector]:
        if (key := x.tobytes()) not in latest:
            both = function(x)
            if not (isinstance(both, tuple | list) and len(both) == 2):
                raise TypeError(f"with jac=True, fun must return (value, gradient), but returned {described(both)}")
            latest.clear()
            latest[key] = function.real(both[0]), function.real(both[1])
        return latest[key]

    term = Term(function, 1, box)
    term.values = lambda x: function.vector(pair(x)[0], 1)
    term.take_jac("the gradient from fun", lambda x: pair(x)[1])
    return term
