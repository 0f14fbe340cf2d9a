"""The threads of one solve."""

import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from solvers.linalg.meter import POLL_SECONDS, Clock

T = TypeVar("T")


def default_threads() -> int:
    """The cores that this process may use now, or OMP_NUM_THREADS if that is fewer."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    with suppress(ValueError):
        limits.append(int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]))
    with suppress(OSError, ValueError):  # a container's share of the processor
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(math.ceil(int(quota) / int(period)))
    return min(limit for limit in limits if limit > 0)


class _Abandoned(Exception):
    """Ends a share whose result nobody wants any more."""


class Team:
    """The calling thread and `size` - 1 others, which end when the team is dropped. Only the caller reads the clock."""

    def __init__(self, size: int, check_clock: Clock) -> None:
        self.size, self.clock = size, check_clock
        self._pools: dict[int, ThreadPoolExecutor] = {}
        """By process: threads do not survive a fork."""
        self._caller, self._abandoned = threading.get_ident(), False

    def check_clock(self) -> None:
        """Raise if the work must end. Any of the threads may call this."""
        if threading.get_ident() == self._caller:
            self.clock()
        elif self._abandoned:
            raise _Abandoned

    def run(self, task: Callable[[int], T]) -> list[T]:
        """task(0) to task(size - 1), all at once. None is still running when this returns or raises."""
        if (pool := self._pools.get(os.getpid())) is None:
            pool = self._pools[os.getpid()] = ThreadPoolExecutor(self.size - 1, "alsolve")
        self._caller, self._abandoned = threading.get_ident(), False
        others = []
        try:
            for share in range(1, self.size):
                others.append(pool.submit(task, share))
            own = task(0)
            while wait(others, POLL_SECONDS).not_done:
                self.clock()
        except BaseException:
            self._abandoned = True
            wait(others)
            raise
        return [own, *(other.result() for other in others)]
