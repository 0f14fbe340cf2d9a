"""The few sparse-matrix operations that the methods need. Importing SciPy for them would treble start-up time."""

import numpy as np

from solvers.linalg._sparse import SparseMatrix, gathered, joined, scatter
from solvers.problem import Indices, Mask, Pattern

__all__ = ["SparseMatrix", "entry_rows", "gathered", "joined", "places_of", "row_starts", "scatter", "submatrix"]


def places_of(mask: Mask) -> Indices:
    """Where the mask is true."""
    return mask.nonzero()[0].astype(np.int32)


def entry_rows(pattern: Pattern) -> Indices:
    """The row of each entry."""
    starts = pattern[0]
    return np.arange(len(starts) - 1, dtype=np.int32).repeat(starts[1:] - starts[:-1])


def row_starts(lengths: Indices) -> Indices:
    """Where each row starts, given their lengths."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int32)
    lengths.cumsum(out=starts[1:])
    return starts


def submatrix(pattern: Pattern, rows: Mask, columns: Mask) -> tuple[Pattern, Mask]:
    """The pattern of the chosen rows and columns, and which entries it keeps."""
    row_of = entry_rows(pattern)
    kept = rows[row_of] & columns[pattern[1]]
    lengths = np.bincount(row_of[kept], minlength=len(rows))[rows].astype(np.int32)
    renumbered = (np.cumsum(columns) - 1).astype(np.int32)
    return (row_starts(lengths), renumbered[pattern[1][kept]]), kept
