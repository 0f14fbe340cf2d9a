"""First derivatives from values, by differences of second order that stay within the bounds."""

from collections.abc import Iterator

import numpy as np

from al_api.box import Box
from al_api.functions import UserFunction
from al_api.patterns import Index, Places, Shape, all_places, distinct
from solvers.problem import Mask, Operator, Vector

STEPS = {False: float(np.finfo(np.float64).eps) ** (1 / 3), True: float(np.finfo(np.float32).eps) ** (1 / 3)}
"""The relative step that balances truncation against rounding, by whether the values have only single precision."""
SMALL_SIZE = 0.01
"""A variable is small if it is below this, and so is the move over which the function bends by its own size."""
IMAGINARY_STEP = 1e-30


class Differences:
    """The Jacobian of a function, at `places`. Columns that share no row are moved together (Curtis, Powell, Reid)."""

    def __init__(self, shape: Shape, box: Box, places: Places | None = None, step: Vector | None = None) -> None:
        """Without `places` the matrix is full. `step` replaces the usual relative step."""
        self._box, self._step = box, step
        self.places = all_places(shape) if places is None else distinct(places, shape)
        groups = np.arange(shape[1]) if places is None else _groups(self.places, shape)
        self._entries = [entries for entries in _split(groups[self.places[1]], shape[1]) if entries.size]
        """Of each group of columns."""

    def central(self, function: Operator, x: Vector, source: UserFunction) -> Vector:
        """`source` is the user's function that the values come from. A fixed variable gets zeros.

        A variable is taken to be at least 1 in size, unless the first differences show it to be small.
        """
        here = function(x)
        share = STEPS[source.is_single] if self._step is None else self._step
        slopes, bends = self._parabolas(function, x, here, share * np.maximum(1.0, np.abs(x)))
        sizes = np.maximum(np.abs(x), share / np.sqrt(np.clip(bends, share**2, 1.0)))
        if self._step is None and (is_small := sizes < SMALL_SIZE).any():
            closer, _ = self._parabolas(function, x, here, share * sizes * is_small)
            return np.where(is_small[self.places[1]], closer, slopes)
        return slopes

    def _parabolas(self, function: Operator, x: Vector, here: Vector, step: Vector) -> tuple[Vector, Vector]:
        """The slope of each entry, and for each variable the largest second-order change, relative to the value.

        Beside a bound, or the edge of the function's domain, both steps go one way.
        """
        lower, upper = self._box.lower, self._box.upper
        up, down = np.minimum(step, (upper - x) / 2), -np.minimum(step, (x - lower) / 2)
        inward, fits = np.where(up >= -down, up, down), np.minimum(upper - x, x - lower) >= step
        choices = (np.where(fits, step, inward), np.where(fits, -step, 2 * inward)), (up, 2 * up), (down, 2 * down)
        pairs = [[np.clip(x + move, lower, upper) for move in moves] for moves in choices]
        slopes, bends = np.zeros(len(self.places[0])), np.zeros(len(x))
        for entries, rows, columns in self._groups_of(_are_distinct(x, *pairs[0])):
            (a, at_a), (b, at_b) = _two_steps(function, x, columns, pairs)
            first, second = (at_a[rows] - here[rows]) / a, (at_b[rows] - here[rows]) / b
            curvature = (second - first) / (b - a)
            slopes[entries] = first - curvature * a
            np.maximum.at(bends, columns, np.abs(curvature) * step[columns] ** 2 / np.maximum(1.0, np.abs(here[rows])))
        return slopes, bends

    def complex_step(self, function: UserFunction, x: Vector) -> Vector:
        """Exact to rounding, if the function is analytic and takes complex numbers."""
        slopes = np.zeros(len(self.places[0]))
        for entries, rows, columns in self._groups_of(np.ones(len(x), bool)):
            z = x.astype(complex)
            z[columns] += IMAGINARY_STEP * 1j
            slopes[entries] = np.ravel(np.imag(function(z)))[rows] / IMAGINARY_STEP
        return slopes

    def _groups_of(self, movable: Mask) -> Iterator[tuple[Index, Index, Index]]:
        """The entries of each group's movable variables, with their rows and their columns."""
        rows, columns = self.places
        for group in self._entries:
            if (entries := group[movable[columns[group]]]).size:
                yield entries, rows[entries], columns[entries]


def accuracy_warnings(missing: list[str]) -> list[str]:
    """A line that names the derivatives which come from differences, if any does."""
    if not missing:
        return []
    return [f"finite differences stand in for {' and '.join(missing)}, so the answer and its check are less accurate"]


def _two_steps(function: Operator, x: Vector, columns: Index, pairs: list[list[Vector]]) -> list[tuple[Vector, Vector]]:
    """The steps, and the values at their ends, for the first pair of ends at which the function is defined."""
    failure = ArithmeticError()
    for ends in pairs:
        if _are_distinct(x[columns], ends[0][columns], ends[1][columns]).all():
            try:
                return [(end[columns] - x[columns], function(_moved(x, columns, end))) for end in ends]
            except ArithmeticError as error:
                failure = error
    raise failure


def _are_distinct(x: Vector, first: Vector, second: Vector) -> Mask:
    return np.asarray((first != x) & (second != x) & (first != second))


def _moved(x: Vector, columns: Index, to: Vector) -> Vector:
    moved = x.copy()
    moved[columns] = to[columns]
    return moved


def _split(labels: Index, count: int) -> list[Index]:
    """For each label, the positions that have it."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


def _groups(places: Places, shape: Shape) -> Index:
    """Each column joins the first group that has none of its rows."""
    taken, groups = [0] * shape[0], np.zeros(shape[1], np.int64)  # a row's groups are the bits of its number
    for j, entries in enumerate(_split(places[1], shape[1])):
        rows, barred = places[0][entries].tolist(), 0
        for i in rows:
            barred |= taken[i]
        free = ~barred & (barred + 1)
        groups[j] = free.bit_length() - 1
        for i in rows:
            taken[i] |= free
    return groups
