"""An ordering that is kept from one solve to the next, for a series of problems with one pattern."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from solvers.linalg.ldl.ordering import Ordering, order_unknowns
from solvers.problem import Pattern


class OrderingMemory:
    """The latest pattern's first ordering. That depends on the pattern alone, so no result changes."""

    def __init__(self) -> None:
        self.kept: tuple[Pattern, Ordering] | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _MEMORY.set(self)
        try:
            yield
        finally:
            _MEMORY.reset(token)


_MEMORY: ContextVar[OrderingMemory | None] = ContextVar("ordering_memory", default=None)


def first_ordering(pattern: Pattern, check_clock: Callable[[], None]) -> Ordering:
    """The plain ordering, with which every factorisation begins."""
    memory = _MEMORY.get() or OrderingMemory()
    if memory.kept is None or not all(map(np.array_equal, memory.kept[0], pattern)):
        memory.kept = pattern, order_unknowns(pattern, check_clock)
    return memory.kept[1]
