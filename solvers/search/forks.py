"""Run functions side by side, each in a fork of this process.

The iterations are Python and a Problem is not thread-safe, so threads would not do. A fork needs no copy of the model.
The standard pools pickle their tasks, outlive a parent that is killed, and break or hang when one worker dies.
"""

import math
import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Pipe, wait
from typing import Any, NoReturn

from solvers.control.budget import Budget
from solvers.linalg.meter import POLL_SECONDS

CAN_FORK = hasattr(os, "fork") and sys.platform != "darwin"
"""On macOS the system's own libraries, its BLAS among them, may crash in a fork."""


class Forks:
    """The children that are at work, each under a number. None outlives `close`, or this process."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._parent = budget, os.getpid()
        self.children: dict[Any, tuple[int, int]] = {}
        """The number and the process of each, by the pipe that its answer comes through."""
        self.stop = mmap.mmap(-1, 1)
        """One byte that the children share. Setting it asks them to stop."""

    def start(self, number: int, task: Callable[[], object]) -> bool:
        """Whether a child has taken the task. Its processor time would escape a limit, and the system may refuse."""
        if not CAN_FORK or self._budget.cpu_deadline < math.inf:
            return False
        try:
            reader, writer = Pipe(duplex=False)
            with writer, warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of our idle threads
                child = os.fork() or self._serve(task, reader, writer)
        except OSError:
            return False
        self.children[reader] = number, child
        return True

    def collect(self) -> dict[int, Any]:
        """Wait a moment, and return the answers that have come. That of a child which died is None."""
        ready: list[Any] = wait(self.children, POLL_SECONDS)
        answers = dict.fromkeys(self.children[reader][0] for reader in ready)
        for reader in ready:
            with suppress(EOFError, OSError):
                answers[self.children[reader][0]] = reader.recv()
            self._reap(reader)
        return answers

    def close(self) -> None:
        for reader, (_, child) in list(self.children.items()):
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            self._reap(reader)

    def must_stop(self) -> bool:
        """For a task to poll. If the parent has been killed, nobody wants the answer, and this does not return."""
        if os.getppid() != self._parent:
            os._exit(1)
        return bool(self.stop[0])

    def _serve(self, task: Callable[[], object], reader: Any, writer: Any) -> NoReturn:
        """The child's whole life. It must never return into its parent's code, or flush its parent's files."""
        try:
            for inherited in reader, *self.children:
                inherited.close()  # so that writing fails, and does not block, once the parent is gone
            writer.send(task())
        finally:
            os._exit(0)

    def _reap(self, reader: Any) -> None:
        with reader, suppress(ChildProcessError):  # if SIGCHLD is ignored
            os.waitpid(self.children.pop(reader)[1], 0)
