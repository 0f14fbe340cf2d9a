"""What must be whole, and how a point that is not gets cut off: on an integer variable, or on a special ordered set."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.problem import Indices, Mask, Problem, Vector

NEARLY_WHOLE = 1e-6
"""A relaxed value this near to a whole one is worth rounding. Only a solve with the exact value counts."""


class Box(NamedTuple):
    """Bounds of the variables."""

    lower: Vector
    upper: Vector

    def cut(self, *cuts: "Cut") -> "Box":
        lower, upper = self.lower.copy(), self.upper.copy()
        for variables, least, most in cuts:
            lower[variables], upper[variables] = np.maximum(lower[variables], least), np.minimum(upper[variables], most)
        return Box(lower, upper)


class Cut(NamedTuple):
    """Further bounds for a variable, or for several."""

    variables: int | Indices
    lower: float | Vector
    upper: float | Vector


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

    def fractional(self, x: Vector, least: float = NEARLY_WHOLE) -> Indices:
        return np.flatnonzero(self.is_integer & (abs(x - np.round(x)) > least)).astype(np.int32)

    def is_nearly_whole(self, x: Vector) -> bool:
        return not len(self.fractional(x)) and all(
            _spread(x[members], width) <= NEARLY_WHOLE for members, width in self.sets
        )

    def rounded(self, x: Vector, box: Box) -> Box:
        """The part of the box with the nearest whole values, and with each set's largest neighbours alone left free."""
        integers = np.flatnonzero(self.is_integer).astype(np.int32)
        whole = np.clip(np.round(x[integers]), box.lower[integers], box.upper[integers]) + 0.0
        cuts = [Cut(integers, whole, whole)]
        for members, width in self.sets:
            is_free = (box.lower[members] != 0) | (box.upper[members] != 0)
            first = int(_windows(abs(x[members]) * is_free + NEARLY_WHOLE**2 * is_free, width).argmax())
            cuts.append(Cut(np.delete(members, slice(first, first + width)), 0.0, 0.0))
        return box.cut(*cuts)

    def splits(self, x: Vector, box: Box) -> Iterator[tuple[Cut, Cut]]:
        """Ways to part the box, those that x is furthest from first. There are none if all is settled in it."""
        scored = []
        for members, width in self.sets:
            free = np.flatnonzero((box.lower[members] != 0) | (box.upper[members] != 0))
            if len(free) and free[-1] - free[0] >= width:
                sizes = abs(x[members[free]]) + NEARLY_WHOLE**2
                middle = int(np.clip(sizes @ free / sizes.sum() + (width - 1) / 2, free[0] + width - 1, free[-1] - 1))
                sides = Cut(members[middle + 1 :], 0.0, 0.0), Cut(members[: middle + 2 - width], 0.0, 0.0)
                scored.append((_spread(x[members], width), sides))
        if len(free := np.flatnonzero(self.is_integer & (box.lower < box.upper))):
            j = int(free[(distances := abs(x[free] - np.round(x[free]))).argmax()])
            scored.append((distances.max(), either_side(j, x[j], box)))
        return (sides for _, sides in sorted(scored, key=lambda entry: -entry[0]))


def either_side(j: int, value: float, box: Box) -> tuple[Cut, Cut]:
    """Down and up. Neither is the whole box, even if the value is whole."""
    below = float(np.clip(np.floor(value), box.lower[j], box.upper[j] - 1))
    return Cut(j, -np.inf, below), Cut(j, below + 1, np.inf)


def _windows(sizes: Vector, width: int) -> Vector:
    return sizes if width == 1 or len(sizes) == 1 else sizes[:-1] + sizes[1:]


def _spread(values: Vector, width: int) -> float:
    """What lies outside the largest neighbours."""
    return float(abs(values).sum() - _windows(abs(values), width).max())


class Pseudocosts:
    """What a unit of change in each variable has cost so far, down and up (Benichou and others, 1971)."""

    def __init__(self, n: int) -> None:
        self.sums, self.counts = np.zeros((2, n)), np.zeros((2, n))
        self.is_tried = np.zeros(n, bool)

    def learn(self, cut: Cut, value: float, loss: float) -> None:
        """A child with this cut is worse by `loss` than its parent, in which the variable had this value."""
        way, distance = (1, cut.lower - value) if cut.lower > value else (0, value - cut.upper)
        if distance > NEARLY_WHOLE and np.isfinite(loss):
            self.sums[way, cut.variables] += max(loss, 0.0) / distance
            self.counts[way, cut.variables] += 1

    def losses(self, variables: Indices, x: Vector) -> Vector:
        """Those expected, in two rows. A variable without a history has the mean of the others."""
        counts, parts = self.counts[:, variables], x[variables] - np.floor(x[variables])
        means = (self.sums.sum(axis=1, keepdims=True) + NEARLY_WHOLE) / np.maximum(
            self.counts.sum(axis=1, keepdims=True), 1
        )
        losses: Vector = np.where(counts > 0, self.sums[:, variables] / np.maximum(counts, 1), means) * [
            parts,
            1 - parts,
        ]
        return losses


def score(losses: Vector, least: float) -> Vector:
    """The product rule (Achterberg, 2007): both children should be worse than their parent, by more than `least`."""
    product: Vector = np.maximum(losses, least).prod(axis=0)
    return product
