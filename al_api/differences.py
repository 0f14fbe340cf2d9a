"""First derivatives from values, by differences of second order that stay within the bounds."""

from collections.abc import Callable

import numpy as np

from al_api.box import Box
from al_api.functions import UserFunction
from al_api.patterns import Index, Places, Shape, all_places, distinct
from solvers.problem import Operator, Vector

STEPS = {False: float(np.finfo(np.float64).eps) ** (1 / 3), True: float(np.finfo(np.float32).eps) ** (1 / 3)}
"""The relative step that balances truncation against rounding, by whether the values have only single precision."""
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
        """Beside a bound, or the edge of the function's domain, both steps go one way. A fixed variable gets zeros.

        `source` is the user's function that the values come from.
        """
        here, lower, upper = function(x), self._box.lower, self._box.upper
        step = (STEPS[source.is_single] if self._step is None else self._step) * np.maximum(1.0, np.abs(x))
        up, down = np.minimum(step, (upper - x) / 2), -np.minimum(step, (x - lower) / 2)
        inward, fits = np.where(up >= -down, up, down), np.minimum(upper - x, x - lower) >= step
        choices = (np.where(fits, step, inward), np.where(fits, -step, 2 * inward)), (up, 2 * up), (down, 2 * down)
        pairs = [[np.clip(x + move, lower, upper) for move in moves] for moves in choices]
        movable = _are_distinct(x, *pairs[0])

        def slopes(rows: Index, columns: Index) -> Vector:
            failure = ArithmeticError()
            for first, second in pairs:
                if _are_distinct(x[columns], first[columns], second[columns]).all():
                    try:
                        ends = [function(_moved(x, columns, to))[rows] - here[rows] for to in (first, second)]
                    except ArithmeticError as error:
                        failure = error
                        continue
                    a, b = first[columns] - x[columns], second[columns] - x[columns]
                    return (ends[0] * (b / a) - ends[1] * (a / b)) / (b - a)
            raise failure

        return self._by_groups(slopes, movable)

    def complex_step(self, function: UserFunction, x: Vector) -> Vector:
        """Exact to rounding, if the function is analytic and takes complex numbers."""

        def slopes(rows: Index, columns: Index) -> Vector:
            z = x.astype(complex)
            z[columns] += IMAGINARY_STEP * 1j
            return np.asarray(np.imag(function(z)), np.float64).ravel()[rows] / IMAGINARY_STEP

        return self._by_groups(slopes, np.ones(len(x), bool))

    def _by_groups(self, slopes: Callable[[Index, Index], Vector], movable: np.ndarray) -> Vector:
        rows, columns = self.places
        values = np.zeros(len(rows))
        for group in self._entries:
            if (entries := group[movable[columns[group]]]).size:
                values[entries] = slopes(rows[entries], columns[entries])
        return values


def accuracy_warnings(missing: list[str]) -> list[str]:
    """A line that names the derivatives which come from differences, if any does."""
    if not missing:
        return []
    return [f"finite differences stand in for {' and '.join(missing)}, so the answer and its check are less accurate"]


def _are_distinct(x: Vector, first: Vector, second: Vector) -> np.ndarray:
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
