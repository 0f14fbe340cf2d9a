"""The few sparse-matrix operations that the methods need. Importing SciPy for them would treble start-up time."""

import numpy as np

from solvers.linalg import _sparse
from solvers.problem import Indices, Mask, Pattern, Vector


class SparseMatrix:
    """Values on a fixed pattern of compressed sparse rows."""

    def __init__(self, pattern: Pattern, values: Vector, width: int) -> None:
        if len(values) != len(pattern[1]):
            raise ValueError(f"{len(values)} values for a pattern of {len(pattern[1])} entries")
        self.pattern, self.values, self.rows, self.width = pattern, values, len(pattern[0]) - 1, width

    def times(self, v: Vector) -> Vector:
        """A v."""
        assert len(v) == self.width
        out = np.empty(self.rows)
        _sparse.multiply(*self.pattern, self.values, v, out)
        return out

    def transposed_times(self, v: Vector) -> Vector:
        """A' v."""
        assert len(v) == self.rows
        out = np.zeros(self.width)
        _sparse.add_transposed(*self.pattern, self.values, v, out)
        return out

    def symmetric_times(self, v: Vector) -> Vector:
        """A v, where this is one triangle of a symmetric A."""
        assert len(v) == self.rows == self.width
        out = np.zeros(self.rows)
        _sparse.add_symmetric(*self.pattern, self.values, v, out)
        return out

    def magnitudes(self) -> "SparseMatrix":
        """|A|, entry by entry."""
        return SparseMatrix(self.pattern, np.abs(self.values), self.width)

    def row_maxima(self) -> Vector:
        """The infinity norm of each row."""
        out = np.empty(self.rows)
        _sparse.row_maxima(self.pattern[0], self.values, out)
        return out


def entry_rows(pattern: Pattern) -> Indices:
    """The row of each entry."""
    starts = pattern[0]
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def row_starts(lengths: Indices) -> Indices:
    """Where each row starts, given their lengths."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int32)
    np.cumsum(lengths, out=starts[1:])
    return starts


def submatrix(pattern: Pattern, rows: Mask, columns: Mask) -> tuple[Pattern, Mask]:
    """The pattern of the chosen rows and columns, and which entries it keeps."""
    row_of = entry_rows(pattern)
    kept = rows[row_of] & columns[pattern[1]]
    lengths = np.bincount(row_of[kept], minlength=len(rows))[rows].astype(np.int32)
    renumbered = (np.cumsum(columns) - 1).astype(np.int32)
    return (row_starts(lengths), renumbered[pattern[1][kept]]), kept
