"""What must be whole, and how a point that is not gets cut off: on an integer variable, or on a special ordered set."""

from typing import NamedTuple

import numpy as np

from solvers.linalg.sparse import places_of
from solvers.problem import Indices, Mask, Problem, Vector

NEARLY_WHOLE = 1e-6
"""A relaxed value this near to a whole one is worth rounding. Only a solve with the exact value counts."""


class Cut(NamedTuple):
    """Further bounds for a variable, or for several, on top of the earlier cuts, which other nodes share."""

    variables: int | Indices
    lower: float | Vector
    upper: float | Vector
    earlier: "Cut | None" = None


class Box(NamedTuple):
    lower: Vector
    upper: Vector

    def cut(self, cut: Cut | None) -> "Box":
        lower, upper = self.lower.copy(), self.upper.copy()
        while cut is not None:
            variables, least, most, cut = cut
            lower[variables], upper[variables] = np.maximum(lower[variables], least), np.minimum(upper[variables], most)
        return Box(lower, upper)

    def either_side(self, j: int, value: float) -> tuple[Cut, Cut]:
        """Down and up. Neither is the whole box, even if the value is whole."""
        below = float(np.clip(np.floor(value), self.lower[j], self.upper[j] - 1))
        return Cut(j, -np.inf, below), Cut(j, below + 1, np.inf)


class Discrete(NamedTuple):
    is_integer: Mask
    sets: list[tuple[Indices, int]]
    """The members of each special ordered set, and how many neighbours among them may be nonzero."""

    @classmethod
    def of(cls, problem: Problem) -> "Discrete | None":
        """None if the problem is continuous."""
        given, ask = getattr(problem, "integers", None), getattr(problem, "ordered_sets", None)
        sets = [] if ask is None else ask()
        is_integer = np.zeros(len(problem.x_lower), bool) if given is None else np.array(given, bool)
        return cls(is_integer, sets) if is_integer.any() or sets else None

    def fractional(self, x: Vector) -> Indices:
        return places_of(self.is_integer & (abs(x - np.round(x)) > NEARLY_WHOLE))

    def rounded(self, x: Vector, box: Box) -> Box:
        """The part of the box with the nearest whole values, and with each set's largest neighbours alone left free."""
        whole = np.clip(np.round(x), *box)[self.is_integer] + 0.0
        cut = Cut(places_of(self.is_integer), whole, whole)
        for members, width in self.sets:
            is_free = (box.lower[members] != 0) | (box.upper[members] != 0)
            first = int(_windows((abs(x[members]) + NEARLY_WHOLE**2) * is_free, width).argmax())
            cut = Cut(np.delete(members, slice(first, first + width)), 0.0, 0.0, cut)
        return box.cut(cut)

    def split(self, x: Vector, box: Box) -> tuple[float, tuple[Cut, ...]]:
        """How far x is from whole at worst, and the two cuts that part the box there. A settled box has none."""
        ways: list[tuple[float, tuple[Cut, ...]]] = []
        for members, width in self.sets:
            free, sizes = np.flatnonzero((box.lower[members] != 0) | (box.upper[members] != 0)), abs(x[members])
            if len(free) and free[-1] - free[0] >= width:
                centre = np.average(free, weights=sizes[free] + NEARLY_WHOLE**2)
                middle = int(np.clip(centre + (width - 1) / 2, free[0] + width - 1, free[-1] - 1))
                sides = Cut(members[middle + 1 :], 0.0, 0.0), Cut(members[: middle + 2 - width], 0.0, 0.0)
                ways.append((sizes.sum() - _windows(sizes, width).max(), sides))
        if len(free := np.flatnonzero(self.is_integer & (box.lower < box.upper))):
            j = int(free[(distances := abs(x[free] - np.round(x[free]))).argmax()])
            ways.append((distances.max(), box.either_side(j, x[j])))
        return max(ways, key=lambda way: way[0], default=(0.0, ()))


def _windows(sizes: Vector, width: int) -> Vector:
    return sizes if width == 1 or len(sizes) == 1 else sizes[:-1] + sizes[1:]


class Pseudocosts:
    """What a unit of change in each variable has cost so far, down and up (Benichou and others, 1971)."""

    def __init__(self, n: int) -> None:
        self.sums, self.counts, self.is_tried = np.zeros((2, n)), np.zeros((2, n)), np.zeros(n, bool)

    def learn(self, cut: Cut, value: float, loss: float) -> None:
        """A child with this cut is worse by `loss` than its parent, in which the variable had this value."""
        way, distance = (1, cut.lower - value) if cut.lower > value else (0, value - cut.upper)
        if distance > NEARLY_WHOLE and np.isfinite(loss):
            self.sums[way, cut.variables] += max(loss, 0.0) / distance
            self.counts[way, cut.variables] += 1

    def losses(self, variables: Indices, x: Vector) -> Vector:
        """Those expected, in two rows. A variable without a history has the mean of the others."""
        counts, parts = self.counts[:, variables], x[variables] % 1
        means = (self.sums.sum(axis=1) + NEARLY_WHOLE) / np.maximum(self.counts.sum(axis=1), 1)
        rates = np.where(counts > 0, self.sums[:, variables] / np.maximum(counts, 1), means[:, None])
        return np.asarray(rates * [parts, 1 - parts])
