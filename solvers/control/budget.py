"""What a solve may spend, and what it has spent."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

from solvers.lazy import lazy
from solvers.options import Options
from solvers.result import Counts, Timers
from solvers.stop import Reason, Stop

if TYPE_CHECKING:
    from solvers.linalg.team import Team

MOST_EVALUATING = 4
"""Each of these threads has its own copy of the Hessian's entries, and one thread adds them up."""


@dataclass
class Budget:
    """The limits of one attempt. All attempts of a solve share the deadlines, the counts and the timers."""

    deadline: float
    cpu_deadline: float
    last_iteration: int
    """The count of iterations, over all attempts, at which this one stops."""
    interrupted: Callable[[], bool] | None = None
    counts: Counts = field(default_factory=Counts)
    timers: Timers = field(default_factory=Timers)
    threads: int = 1

    @classmethod
    def starting_now(
        cls, options: Options, interrupted: Callable[[], bool] | None = None, seconds: float = math.inf
    ) -> Self:
        cpu = options.max_cpu_time
        deadlines = time.perf_counter() + min(options.max_time, seconds), cpu + (cpu < math.inf and time.process_time())
        return cls(*deadlines, options.max_iter, interrupted, threads=options.threads)

    def share(self, most_iterations: float) -> Self:
        """The same budget, for at most so many further iterations."""
        return replace(self, last_iteration=int(min(self.last_iteration, self.counts.iterations + most_iterations)))

    @lazy
    def team(self) -> "Team | None":
        """The threads for the model's evaluations, which are never cut short."""
        if self.threads == 1:
            return None
        from solvers.linalg.team import Team, default_threads

        size = min(MOST_EVALUATING, self.threads or default_threads())
        return Team(size, lambda: None) if size > 1 else None

    def is_spent(self) -> bool:
        return self.counts.iterations >= self.last_iteration

    def check_clock(self) -> None:
        """Stop on an interrupt or at the time limit. Cheap enough for inner loops."""
        if self.interrupted is not None and self.interrupted():
            raise Stop(Reason.INTERRUPTED)
        out_of_cpu = self.cpu_deadline < math.inf and time.process_time() >= self.cpu_deadline
        if out_of_cpu or time.perf_counter() > self.deadline:
            raise Stop(Reason.TIME_LIMIT)
