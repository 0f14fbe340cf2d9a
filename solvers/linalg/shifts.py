"""The search for a multiple of the identity that, added to the Hessian, gives a Newton system the right inertia."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

LEAST_SHIFT = 1e-20
MOST_SHIFT = 1e40
"""The range of Waechter and Biegler (2006). Beyond it a shift is lost in the Hessian, or the Hessian in the shift."""


def first_success(shifts: Iterable[float], attempt: Callable[[float], T | None]) -> tuple[float, T] | None:
    """The first shift for which the attempt gives a true value, and that value."""
    for shift in shifts:
        if result := attempt(shift):
            return shift, result
    return None


@dataclass
class ShiftSearch:
    """Algorithm IC of Waechter and Biegler (2006): try no shift, then rising ones from just below the last.

    The first five fields are a method's constants, and the rest is what the search remembers.
    """

    first: float
    """Where the shifts begin if none was needed before."""
    growth: tuple[float, float]
    """The factor from one shift to the next: near the last one that was needed, and beyond."""
    near: float = 1.0
    """Near means below this multiple of the last shift."""
    decay: float = 1.0
    """The shifts begin at the last one divided by this."""
    fades: bool = False
    """Whether the last shift is also divided by `decay` each time that none is needed."""
    last: float = 0.0
    rose: bool = False
    """Whether the last search had to raise its shift, so that trying none would waste a factorisation."""

    def rising(self) -> Iterator[float]:
        """The positive shifts, in the order in which they are tried."""
        shift = max(LEAST_SHIFT, self.last / self.decay) if self.last else self.first
        while shift <= MOST_SHIFT:
            yield shift
            shift *= self.growth[shift >= self.near * self.last]

    def find(self, attempt: Callable[[float], T | None], try_zero: bool = True) -> tuple[float, T] | None:
        """The first shift that works and what the attempt gave for it; None if none does."""
        found = (0.0, first) if try_zero and (first := attempt(0.0)) else first_success(self.rising(), attempt)
        if found is not None:
            self.rose = found[0] > 0 and found[0] > next(self.rising())
            self.last = found[0] or (self.last / self.decay if self.fades else self.last)
        return found
