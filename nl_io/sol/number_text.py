"""Vectors as lines of decimal text that read back to the same doubles.

Python formats one number at a time in multiple precision, which on a large model costs as much as many iterations.
Long vectors are instead rounded to 17 digits in double-double arithmetic, a block at once.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Integers, Vector

Characters = NDArray[np.uint8]
"""A row of ASCII codes for each line, in which 0 stands for no character."""

_FEW_NUMBERS = 1000
_BLOCK = 8192
"""This many numbers at a time stay in the processor's cache."""
_LARGEST_EXPONENT = 280
"""Beyond this the products below could overflow or underflow."""


def number_lines(values: Vector, indices: Integers | None = None) -> str:
    """A line for each value, preceded by its index and a space if there are indices."""
    blocks = (slice(start, start + _BLOCK) for start in range(0, values.size, _BLOCK))
    return "".join(_block_lines(values[block], None if indices is None else indices[block]) for block in blocks)


def _block_lines(values: Vector, indices: Integers | None) -> str:
    if values.size <= _FEW_NUMBERS or not _moderate(values):
        if indices is None:
            return "".join(f"{value!r}\n" for value in values.tolist())
        return "".join(f"{index} {value!r}\n" for index, value in zip(indices.tolist(), values.tolist(), strict=True))
    label = [] if indices is None else [_whole_numbers(indices), _repeated(" ", values.size)]
    table = np.hstack([*label, *_scientific(values), _repeated("\n", values.size)])
    return table.tobytes().replace(b"\0", b"").decode("ascii")


def _moderate(values: Vector) -> bool:
    size = np.abs(values[values != 0])
    return bool(np.all((size > 10.0**-_LARGEST_EXPONENT) & (size < 10.0**_LARGEST_EXPONENT)))


def _scientific(values: Vector) -> list[Characters]:
    """The parts of -d.dddddddddddddddde-ddd."""
    significand, exponent = _seventeen_digits(np.abs(values))
    digits = _digits(significand, 17)
    point, e = _repeated(".", values.size), _repeated("e", values.size)
    power = [_minus(exponent < 0), _whole_numbers(np.abs(exponent))]
    return [_minus(np.signbit(values)), digits[:, :1], point, digits[:, 1:], e, *power]


def _seventeen_digits(size: Vector) -> tuple[Integers, Integers]:
    """Integers s < 10¹⁷ and e such that s·10^(e−16) is nearer to `size` than to any other double."""
    exponents, decades, high, low = _decade_table()
    decade = np.searchsorted(decades, np.where(size > 0, size, 1.0), side="right") - 1
    product, error = _exact_product(size, high[decade])
    # The product is zero or above 2⁵³, and so a whole number already.
    return product.astype(np.int64) + np.rint(error + size * low[decade]).astype(np.int64), exponents[decade]


@cache
def _decade_table() -> tuple[Integers, Vector, Vector, Vector]:
    """Each exponent e, the double nearest to 10^e, and 10^(16−e) as the sum of two doubles."""
    exponents = range(-_LARGEST_EXPONENT - 1, _LARGEST_EXPONENT + 1)
    high, low = np.array([_power_of_ten(16 - e) for e in exponents]).T
    return np.array(exponents), np.array([float(f"1e{e}") for e in exponents]), high, low


def _power_of_ten(exponent: int) -> tuple[float, float]:
    """The nearest double, and what it leaves out."""
    top, bottom = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
    high_top, high_bottom = (top / bottom).as_integer_ratio()
    return top / bottom, (top * high_bottom - high_top * bottom) / (bottom * high_bottom)


def _exact_product(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """The rounded product and its rounding error, by Dekker's method."""
    (a1, a2), (b1, b2), product = _halves(a), _halves(b), a * b
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _halves(a: Vector) -> tuple[Vector, Vector]:
    """Two terms of 26 bits each that add up to a."""
    scaled = a * (2.0**27 + 1)
    high = scaled - (scaled - a)
    return high, a - high


def _digits(numbers: Integers, width: int) -> Characters:
    digits = np.empty((width, numbers.size), dtype=np.uint8)
    for place in reversed(range(width)):
        rest = numbers // 10
        digits[place] = numbers - 10 * rest + ord("0")
        numbers = rest
    return digits.T


def _whole_numbers(numbers: Integers) -> Characters:
    """Digits without leading zeros."""
    width = len(str(numbers.max()))
    digits = _digits(numbers, width)
    for place in range(width - 1):
        digits[numbers < 10 ** (width - 1 - place), place] = 0
    return digits


def _minus(negative: NDArray[np.bool_]) -> Characters:
    return (negative.astype(np.uint8) * np.uint8(ord("-")))[:, None]


def _repeated(character: str, count: int) -> Characters:
    return np.full((count, 1), ord(character), dtype=np.uint8)
