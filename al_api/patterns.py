"""A Jacobian or a Hessian in any usual form, as values in the order of one fixed pattern."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from al_api.box import Box
from al_api.functions import UserFunction, first_not_finite
from al_api.vectors import as_numbers, described, is_vector
from solvers.problem import Pattern, Vector

Shape = tuple[int, int]
Index = NDArray[np.int64]
Places = tuple[Index, Index]
"""The row and the column of each entry, in any order. Entries in one place add up."""

SMALL = 250 * 250
"""A matrix with no more entries than this is taken as full, unless its pattern is declared."""
ASYMMETRY = 1e-2
"""The triangles of a Hessian may differ by this share of its largest entry, as those from differences do."""


class Entries(NamedTuple):
    """A matrix, with the zeros that it stores."""

    rows: Index
    columns: Index
    values: Vector


def all_places(shape: Shape) -> Places:
    return np.repeat(np.arange(shape[0]), shape[1]), np.tile(np.arange(shape[1]), shape[0])


def declared_places(name: str, pattern: Any, shape: Shape) -> Places:
    """From the pair (indptr, indices) or (rows, columns), a sparse matrix, or a dense mask."""
    array = None if isinstance(pattern, tuple) or hasattr(pattern, "tocoo") else as_numbers(pattern)
    if hasattr(pattern, "tocoo"):
        if pattern.shape != shape:
            raise ValueError(f"{name} has shape {pattern.shape}, but must have {shape}")
        rows, columns = (stored := pattern.tocoo()).row, stored.col
    elif array is not None and array.shape == shape and _is_mask(name, array):
        rows, columns = np.nonzero(array)
    else:
        rows, columns = _from_pair(name, pattern, shape[0])
    for what, indices, count in ("row", rows, shape[0]), ("column", columns, shape[1]):
        if (outside := indices[(indices < 0) | (indices >= count)]).size:
            raise ValueError(f"{name} has {what} {outside[0]}, but they are counted from 0 to {count - 1}")
    return rows.astype(np.int64), columns.astype(np.int64)


def _is_mask(name: str, array: NDArray[Any]) -> bool:
    """An array with two rows could also be a pair."""
    if len(array) != 2 or array.dtype.kind not in "iu":
        return True
    if np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} could be a mask or a pair of indices; give a mask as booleans, or a pair as a tuple")
    return False


def _from_pair(name: str, pattern: Any, height: int) -> Places:
    """The two kinds of pair cannot be confused: if they are equally long, indptr ends beyond the last row."""
    forms = "(indptr, indices), (rows, columns), a sparse matrix or a mask"
    parts = [as_numbers(part) for part in pattern] if np.iterable(pattern) else []
    pair = [part.astype(np.int64) for part in parts if part is not None and part.ndim == 1 and not (part % 1).any()]
    if not len(parts) == len(pair) == 2:
        raise TypeError(f"{name} must be {forms}, but is {described(pattern)}")
    first, columns = pair
    if len(first) == height + 1 and first[0] == 0 and first[-1] == len(columns) and (np.diff(first) >= 0).all():
        return np.repeat(np.arange(height), np.diff(first)), columns
    if len(first) != len(columns):
        raise ValueError(
            f"{name} is neither (rows, columns), as its parts have {len(first)} and {len(columns)} entries, "
            f"nor (indptr, indices), where indptr has {height + 1} entries that rise from 0 to {len(columns)}"
        )
    return first, columns


def entries_of(function: UserFunction, matrix: Any, shape: Shape) -> Entries:
    """From the dense or sparse matrix, or the LinearOperator, that a function returned."""
    if isinstance(matrix, Entries):
        return matrix
    if getattr(matrix, "shape", None) == shape:
        if hasattr(matrix, "tocoo"):
            stored = matrix.tocoo()
            return Entries(stored.row.astype(np.int64), stored.col.astype(np.int64), function.real(stored.data))
        if hasattr(matrix, "matvec"):
            return _by_columns(function, matrix.matvec, shape)
    found = matrix.shape if hasattr(matrix, "matvec") else (matrix := function.real(matrix)).shape
    if found != shape and not (1 in shape and isinstance(matrix, np.ndarray) and is_vector(matrix, max(shape))):
        raise ValueError(f"{function.name} must return a matrix of shape {shape}, but returned shape {found}")
    return Entries(*all_places(shape), matrix.ravel())


def _by_columns(function: UserFunction, product: Callable[[Vector], object], shape: Shape) -> Entries:
    parts = []
    for j in range(shape[1]):
        column = function.vector(product(np.eye(1, shape[1], j)[0]), shape[0])
        rows = np.flatnonzero(column)
        parts.append(Entries(rows, np.full(len(rows), j), column[rows]))
    return joined(parts)


def joined(parts: list[Entries]) -> Entries:
    """The sum of some matrices."""
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


def probed_places(function: UserFunction, arguments: tuple[object, ...], shape: Shape, box: Box) -> Places:
    """Where a function's matrix has entries at several points, since at any one some may vanish."""
    if shape[0] * shape[1] > SMALL:
        seen = []
        for entries in box.probe(lambda x: entries_of(function, function(x, *arguments), shape)):
            seen.append(entries)
            if len(entries.values) >= shape[0] * shape[1]:
                return all_places(shape)
        if seen:
            return joined(seen)[:2]
    return all_places(shape)


class Layout:
    """The pattern of a function's matrix. That of a symmetric one is its lower triangle."""

    def __init__(self, function: UserFunction, shape: Shape, places: Places, symmetric: bool, declared: bool) -> None:
        self._function, self._shape, self._places = function, shape, places
        self._symmetric, self._declared = symmetric, declared
        self._keys, self._slots = np.unique(self._keys_of(*places), return_inverse=True)
        rows, columns = np.divmod(self._keys, shape[1])
        self.pattern: Pattern = pattern_of((rows, columns), shape)
        self._is_in_order = np.array_equal(rows, places[0]) and np.array_equal(columns, places[1])

    def values(self, *arguments: object) -> Vector:
        """Call the function. It may return a matrix, or a value for each declared entry."""
        function, returned = self._function, self._function(*arguments)
        if self._declared and not any(hasattr(returned, member) for member in ("tocoo", "matvec")):
            returned, count = function.real(returned), len(self._slots)
            if returned.shape != self._shape and is_vector(returned, count):
                entries = self._finite(Entries(*self._places, returned.ravel()))
                return entries.values if self._is_in_order else self._gathered(entries, self._slots)
            if returned.ndim < 2 and 1 not in self._shape:
                raise ValueError(f"{function.name} returned {returned.size} values for the {count} in its pattern")
        entries = self._finite(entries_of(function, returned, self._shape))
        entries = Entries(*(part[entries.values != 0] for part in entries))
        return self._gathered(entries, self._slots_of(entries))

    def _keys_of(self, rows: Index, columns: Index) -> Index:
        if self._symmetric:
            rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        return rows * self._shape[1] + columns

    def _finite(self, entries: Entries) -> Entries:
        if (k := first_not_finite(entries.values)) is not None:
            raise ArithmeticError(self._about(entries, k))
        return entries

    def _about(self, entries: Entries, k: int) -> str:
        rows, columns, values = entries
        return f"{self._function.name} returned {values[k]:g} in row {rows[k]}, column {columns[k]}"

    def _slots_of(self, entries: Entries) -> Index:
        keys = self._keys_of(entries.rows, entries.columns)
        slots = np.searchsorted(self._keys, keys)
        if (outside := np.append(self._keys, -1)[slots] != keys).any():
            unseen = "where it had no entry around the start; return a sparse matrix that stores such zeros"
            cause = f"which {self._function.name}_pattern lacks" if self._declared else unseen
            raise ValueError(f"{self._about(entries, int(outside.argmax()))}, {cause}")
        return slots

    def _gathered(self, entries: Entries, slots: Index) -> Vector:
        """An entry of a symmetric matrix may be given in either triangle, or alike in both."""

        def summed(values: Vector) -> Vector:
            return np.bincount(slots, values, len(self._keys)).astype(np.float64, copy=False)

        if not (self._symmetric and (is_above := entries.columns > entries.rows).any()):
            return summed(entries.values)
        below, above = summed(entries.values * ~is_above), summed(entries.values * is_above)
        twice, total = (below != 0) & (above != 0), below + above
        if (differ := twice & (np.abs(below - above) > ASYMMETRY * max(1.0, np.abs(total).max()))).any():
            (i, j), k = divmod(self._keys[differ.argmax()], self._shape[1]), differ.argmax()
            raise ValueError(
                f"{self._function.name} is not symmetric: it has {below[k]:g} at ({i}, {j}), {above[k]:g} at ({j}, {i})"
            )
        return np.where(twice, total / 2, total)


def distinct(places: Places, shape: Shape) -> Places:
    """Each place once, row by row."""
    return np.divmod(np.unique(places[0] * shape[1] + places[1]), shape[1])


def pattern_of(places: Places, shape: Shape) -> Pattern:
    """Of places that are distinct and in order."""
    return np.searchsorted(places[0], np.arange(shape[0] + 1)).astype(np.int32), places[1].astype(np.int32)
