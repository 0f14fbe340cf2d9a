"""What an expression can stand for, and the limit on how much a file may compute."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nl_io.opf.matlab.source import NUMERAL, STRING, unquoted

Array = NDArray[Any]
"""Two dimensions, of reals or of logical values. A scalar is 1 by 1."""

MOST_NUMBERS = 50_000_000
"""All the results of a file's operations, added up. Scaling every table of 100,000 buses takes a fifth of this."""


class Refusal(Exception):
    """An operation that MATLAB would refuse, or that is not interpreted. The interpreter adds the place."""


@dataclass(frozen=True)
class Matrix:
    numbers: Array
    row_position: Callable[[int], int | None] = lambda row: None
    """Where a row was written in the source, if it was."""
    lengths: Sequence[int] = ()
    """Those of the rows as written, if they differ. Short rows are then filled with NaN."""


class Cells(NamedTuple):
    """A cell array of names. It is only carried along, as a literal that is safe to write out again."""

    literal: str

    def rows(self) -> list[list[str]]:
        """The entries as text."""
        rows: list[list[str]] = [[]]
        for word in re.findall(rf"{STRING}|{NUMERAL}|[;\n]", self.literal):
            if word in ";\n":
                rows.append([])
            else:
                rows[-1].append(unquoted(word) if word[0] in "'\"" else word)
        return [row for row in rows if row]


Value = Matrix | Cells | str


class Allowance:
    """Asked before each result is made."""

    def __init__(self) -> None:
        self._left = MOST_NUMBERS

    def spend(self, *shape: float) -> None:
        self._left -= math.prod(int(min(max(size, 1), MOST_NUMBERS + 1)) for size in shape)
        if self._left < 0:
            raise Refusal(f"the code computes more than the limit of {MOST_NUMBERS:,} numbers")


def of_rows(rows: Sequence[Array], row_position: Callable[[int], int | None]) -> Matrix:
    """From rows of one dimension, which may differ in length."""
    lengths = [len(row) for row in rows]
    if len(set(lengths)) == 1:
        return Matrix(np.array(rows), row_position)
    numbers = np.full((len(rows), max(lengths)), np.nan)
    numbers[np.arange(max(lengths)) < np.array(lengths)[:, None]] = np.concatenate(rows)
    return Matrix(numbers, row_position, lengths)


def scalar(number: float) -> Array:
    return np.full((1, 1), number, np.float64)


def real(array: Array) -> Array:
    return array.astype(np.float64, copy=False)


def logical(array: Array) -> Array:
    if np.isnan(array).any():
        raise Refusal("NaN is neither true nor false")
    return array.astype(bool, copy=False)


def one_number(array: Array) -> float:
    if array.size != 1 or not np.isfinite(array).all():
        raise Refusal("expected one finite number")
    return float(array.item())


def size_text(array: Array) -> str:
    return "{} by {}".format(*array.shape)
