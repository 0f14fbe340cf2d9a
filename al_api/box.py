"""The points at which a user's functions may be called before and beside the solver's own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from al_api.functions import UserFunction
from solvers.problem import Vector

T = TypeVar("T")

_REACHES = 0.01, 0.1, 0.5, 1.0, 2.0, 10.0
"""How far the probes lie from the start, in units of its entries where they exceed 1."""


@dataclass
class Box:
    """The bounds of the variables in the solve at hand, and the problem's own start."""

    lower: Vector
    upper: Vector
    start: Vector

    def probe(self, function: Callable[[Vector], T]) -> Iterator[T]:
        """Its values at the start and at some irregular points in the box, wherever it is defined. They never vary."""
        for x in self._points():
            try:
                with np.errstate(all="ignore"):
                    value = function(x)
            except ArithmeticError:
                continue
            yield value

    def count_values(self, function: UserFunction) -> int:
        """How many numbers a function returns."""
        for returned in self.probe(lambda x: function.real(function(x))):
            return returned.size
        raise ValueError(f"{function.name} is undefined at and around the start, so its rows cannot be counted")

    def _points(self) -> Iterator[Vector]:
        start, random = np.clip(self.start, self.lower, self.upper), np.random.default_rng(0)
        yield start
        for reach in _REACHES:
            room = reach * np.maximum(1.0, np.abs(start))
            low, high = np.maximum(self.lower, start - room), np.minimum(self.upper, start + room)
            yield low + random.random(len(start)) * (high - low)
        yield np.clip(1 + np.abs(start) + random.random(len(start)), self.lower, self.upper)  # for logarithms and roots
