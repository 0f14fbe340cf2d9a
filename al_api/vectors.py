"""Bounds and starts, from whatever a program gives for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nl_io.text import counted
from solvers.problem import Vector

_FLOAT = np.dtype(np.float64)


def as_numbers(value: object, missing: float | None = None) -> NDArray[Any] | None:
    """An array of any shape and numeric type, or None if the value is no such thing. `missing` replaces None."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "OV":
            entries = [missing if entry is None else entry for entry in array.flat]
            array = np.array([float(entry) for entry in entries]).reshape(array.shape)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in "biufc" else None


def is_vector(array: NDArray[Any], size: int) -> bool:
    """Whether it has so many entries, in one row or one column."""
    return array.size == size and (size <= 1 or size in array.shape)


def _converted(name: str, value: object, size: int, each: str, missing: float | None) -> Vector:
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (size,):
        return value.copy()
    array = as_numbers(value, missing)
    if array is None or array.dtype.kind == "c":
        raise TypeError(f"{name} must hold real numbers, but is {described(value)}")
    if array.ndim and not is_vector(array, size):
        raise ValueError(f"{name} has shape {array.shape}, but the problem has {counted(size, each)}")
    return np.full(size, array.ravel(), np.float64)


def as_vector(name: str, value: object, size: int, each: str, missing: float | None = None) -> Vector:
    """A new vector with an entry for `each` variable or row. A lone number serves for all, and `missing` for None."""
    vector = _converted(name, value, size, each, missing)
    if np.count_nonzero(np.isnan(vector)):
        advice = "; for no bound, give None or an infinity" if missing is not None and np.isinf(missing) else ""
        raise ValueError(f"{name} is NaN for {each} {np.isnan(vector).argmax()}{advice}")
    return vector


def stated_bounds(problem: object, letter: str, size: int) -> tuple[Vector, Vector]:
    """Copies of a problem's x_lower and x_upper, or c_lower and c_upper. What it lacks is no bound."""
    lower, upper, each = f"{letter}_lower", f"{letter}_upper", "variable" if letter == "x" else "row"
    return (
        as_vector(lower, getattr(problem, lower, None), size, each, -np.inf),
        as_vector(upper, getattr(problem, upper, None), size, each, np.inf),
    )


def stated_start(problem: object, n: int) -> Vector:
    return _guess("x_start", getattr(problem, "x_start", None), n, "variable")


def stated_duals(problem: object, m: int) -> Vector | None:
    return None if (given := getattr(problem, "y_start", None)) is None else _guess("y_start", given, m, "row")


def _guess(name: str, value: object, size: int, each: str) -> Vector:
    """None and NaN say that the problem has no guess for an entry, which then starts at zero."""
    vector = _converted(name, value, size, each, 0.0)
    return np.where(np.isnan(vector), 0.0, vector)


def stated_size(problem: object, *names: str) -> int | None:
    """The length of the first of these members that is a vector."""
    arrays = (as_numbers(getattr(problem, name, None), 0.0) for name in names)
    return next((array.size for array in arrays if array is not None and array.ndim), None)


def described(value: object) -> str:
    """A value for a message of one line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
