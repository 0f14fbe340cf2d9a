"""Calls to a user's function, and what is made of the values that it returns."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from al_api.vectors import as_numbers, described, is_vector
from nl_io.text import counted
from solvers.problem import Vector


def _domain_errors() -> Iterator[str]:
    """How this Python's `math` words the ValueError for an argument outside a function's domain."""
    for function in math.log, math.log1p, math.sqrt, math.acos, math.acosh, math.atanh, math.sin, math.gamma:
        for argument in -2.0, math.inf:
            try:
                function(argument)
            except ValueError as error:
                yield str(error).partition(", got")[0]


_DOMAIN_ERRORS = tuple({"math domain error", *_domain_errors()})


class UserFunction:
    """It gets copies of the arrays, and what it returns is copied. Where it is undefined, ArithmeticError is raised."""

    def __init__(self, name: str, function: Callable[..., Any], args: tuple[object, ...] = ()) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, but is {described(function)}")
        self.name, self._function, self._args = name, function, args
        self.calls = 0
        self.is_single = False
        """Whether it has returned numbers of less than double precision."""

    def __call__(self, *arguments: object) -> Any:
        """Whatever the function returns."""
        self.calls += 1
        try:
            return self._function(*[a.copy() if isinstance(a, np.ndarray) else a for a in arguments], *self._args)
        except ValueError as error:
            if str(error).startswith(_DOMAIN_ERRORS):
                raise ArithmeticError(f"{self.name} is undefined: {error}") from error
            raise

    def real(self, returned: object) -> Vector:
        """What the function returned, as a new array of the same shape. It may not be finite."""
        array = as_numbers(returned.toarray() if hasattr(returned, "toarray") else returned)
        if array is None:
            raise TypeError(f"{self.name} must return numbers, but returned {described(returned)}")
        if array.dtype.kind == "c":
            if array.imag.any():
                raise ArithmeticError(f"{self.name} returned a complex number")
            array = array.real
        if array.dtype.kind == "f" and array.itemsize < 8:
            self.is_single = True
        return np.array(array, np.float64, order="C")

    def vector(self, returned: object, size: int) -> Vector:
        """What the function returned, as a new and finite vector."""
        array = self.real(returned)
        if not is_vector(array, size):
            raise ValueError(f"{self.name} must return {counted(size, 'number')}, but returned shape {array.shape}")
        vector = array.ravel()
        if (k := first_not_finite(vector)) is not None:
            raise ArithmeticError(f"{self.name} returned {vector[k]}" + f" in entry {k}" * (size > 1))
        return vector

    def giving(self, size: int) -> Callable[[Vector], Vector]:
        """The function, with each of its values made such a vector."""
        return lambda x: self.vector(self(x), size)


def first_not_finite(values: Vector) -> int | None:
    finite = np.isfinite(values)
    return None if np.count_nonzero(finite) == finite.size else int(finite.argmin())


def precision_warnings(functions: list[UserFunction]) -> list[str]:
    """A line that names those which compute in single precision, if any does."""
    if not (names := [function.name for function in functions if function.is_single]):
        return []
    return [f"values from {', '.join(names)} have only single precision; compute in float64, or try tol=1e-4"]
