"""Array types, and the index arithmetic that several planning steps share."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Pattern = tuple[Indices, Indices]  # CSR: indptr, indices
Poll = Callable[[], None]  # called now and then during long work, which it may end by raising

T = TypeVar("T")


class Team(Protocol):
    """Threads that a solver lends."""

    size: int

    def run(self, task: Callable[[int], T]) -> list[T]:
        """task(0) to task(size - 1), all at once."""


def count_up(first: int, last: int) -> Indices:
    """The indices first to last - 1."""
    return np.arange(first, last, dtype=np.int32)


def entry_rows(indptr: Indices) -> Indices:
    """The row of each entry of a CSR pattern."""
    return np.repeat(count_up(0, len(indptr) - 1), np.diff(indptr))


def join_ranges(first: Indices, lengths: Indices) -> Indices:
    """The ranges first[k] to first[k] + lengths[k] - 1, one after another."""
    total = int(lengths.sum(dtype=np.int64))
    if total >= 2**30:
        raise MemoryError("the model is too large for 32-bit indices")
    joined: Indices = np.repeat(first - (np.cumsum(lengths, dtype=np.int32) - lengths), lengths)
    joined += count_up(0, total)
    return joined


def row_range(pattern: Pattern, first: int, last: int) -> Pattern:
    """The pattern of rows first to last - 1."""
    indptr, indices = pattern
    return indptr[first : last + 1] - indptr[first], indices[indptr[first] : indptr[last]]
