"""The search for a multiple of the identity that, added to the Hessian, gives a Newton system the right inertia."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

LEAST_SHIFT = 1e-20
MOST_SHIFT = 1e40
"""The range of Waechter and Biegler (2006). Beyond it a shift is lost in the Hessian, or the Hessian in the shift."""
MOST_WAIT = 3
"""After so many falls in a row, no shift is tried again. A longer wait saves little more, and delays the last steps."""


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
    falls: int = 0
    """How many searches in a row did not have to raise their shift."""
    misses: int = 0
    """How many tries in a row at no shift have failed."""

    @property
    def is_zero_likely(self) -> bool:
        """Each miss wastes a factorisation. So the more there were, the longer the shifts must fall before the next."""
        return self.falls >= min(MOST_WAIT, (self.misses + 1) // 2)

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
            self.falls = 0 if found[0] > 0 and found[0] > next(self.rising()) else self.falls + 1
            self.misses = self.misses + try_zero if found[0] else 0
            self.last = found[0] or (self.last / self.decay if self.fades else self.last)
        return found
