"""Bounds on the value of an operation wherever it is defined, from bounds on its operands."""

import math
from collections.abc import Callable

import numpy as np

from nl_io.lifting.shapes import Range

ANY = -math.inf, math.inf
_INCREASING: dict[str, Callable[[float], float]] = {
    "exp": np.exp, "sinh": np.sinh, "asinh": np.arcsinh, "atan": np.arctan, "tanh": np.tanh,
    "logistic": lambda a: 1 / (1 + np.exp(-a)),
}  # fmt: skip
_FROM_ZERO: dict[str, Callable[[float], float]] = {"sqrt": np.sqrt, "log": np.log, "log10": np.log10}


def times(a: Range, b: Range) -> Range:
    corners = [p * q if p and q else 0.0 for p in a for q in b]
    return ANY if any(map(math.isnan, corners)) else (min(corners), max(corners))


def range_of(operator: str, operands: list[Range]) -> Range:
    """NumPy's warnings must be off."""
    lower, upper = _range(operator, operands)
    return (float(lower), float(upper)) if lower <= upper and lower < math.inf and upper > -math.inf else ANY


def _range(operator: str, operands: list[Range]) -> Range:
    a, b, (lowers, uppers) = operands[0], operands[-1], zip(*operands, strict=True)
    if function := _INCREASING.get(operator):
        return function(a[0]), function(a[1])
    if function := _FROM_ZERO.get(operator):
        return function(max(a[0], 0.0)), function(a[1])
    match operator:
        case "sum":
            return sum(lowers), sum(uppers)
        case "*":
            return times(a, b)
        case "/":
            return times(a, _power(b, -1.0))
        case "square" | "abs":
            return _power(_magnitude(a), 2.0 if operator == "square" else 1.0)
        case "cosh":
            return np.cosh(_magnitude(a)[0]), np.cosh(_magnitude(a)[1])
        case "max":
            return max(lowers), max(uppers)
        case "min":
            return min(lowers), min(uppers)
        case "less":
            return max(a[0] - b[1], 0.0), max(a[1] - b[0], 0.0)
        case "logaddexp":
            return np.logaddexp(*lowers), np.logaddexp(*uppers)
        case "^" if b[0] == b[1]:
            return _power(a, b[0])
        case "^" if a[0] >= 0:
            return 0.0, math.inf
        case "sin" | "cos":
            return -1.0, 1.0
    return ANY


def _magnitude(a: Range) -> Range:
    return max(0.0, a[0], -a[1]), max(-a[0], a[1])


def _power(a: Range, p: float) -> Range:
    if p % 2 == 1 and a[0] < 0:
        if p > 0:
            return np.power(a[0], p), np.power(a[1], p)
        return times((-1.0, -1.0), _power(_magnitude(a), p)) if a[1] <= 0 else ANY
    ends = np.power(np.abs(_magnitude(a) if p % 2 == 0 else np.maximum(a, 0.0)), p)
    return ends.min(), ends.max()
