"""All that the linear algebra knows of the solve that it serves."""

from collections.abc import Callable
from typing import Protocol

from solvers.result import Counts, Timers

Clock = Callable[[], None]
"""Is called now and then, and raises if the work must end."""
POLL_SECONDS = 0.05
"""Whoever waits for a thread or a process reads the clock this often."""


class Meter(Protocol):
    """A clock to poll, and counters to add to."""

    counts: Counts
    timers: Timers
    threads: int
    """The most threads to use, or 0 for the default."""

    def check_clock(self) -> None:
        """Raise Stop if the solve must end."""
