"""Run functions side by side, each in a fork of this process.

The iterations are Python and a Problem is not thread-safe, so threads would not do. A fork needs no copy of the model.
"""

import mmap
import os
import pickle
import selectors
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, NoReturn, Self, TypeVar

from solvers.linalg.meter import POLL_SECONDS

T = TypeVar("T")

CAN_FORK = hasattr(os, "fork") and sys.platform != "darwin"
"""On macOS the system's own libraries, its BLAS among them, may crash in a fork."""


class Forks(Generic[T]):
    """The children that are at work, each under a number. None outlives the `with` block, or this process."""

    def __init__(self) -> None:
        self._parent = os.getpid()
        self._stop = mmap.mmap(-1, 1)
        """One byte that the children share."""
        self._pipes = selectors.DefaultSelector()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for key in list(self._pipes.get_map().values()):
            with suppress(ProcessLookupError):
                os.kill(key.data[1], signal.SIGKILL)
            self._reap(key)
        self._pipes.close()
        self._stop.close()

    def __len__(self) -> int:
        return len(self._pipes.get_map())

    def start(self, number: int, task: Callable[[], T]) -> bool:
        """Whether a child has taken the task: the system may have no process or pipe to spare."""
        try:
            reader, writer = os.pipe()
        except OSError:
            return False
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of our own idle threads
                child = os.fork()
        except OSError:
            child = -1
        if child == 0:
            self._serve(task, reader, writer)
        os.close(writer)
        if child < 0:
            os.close(reader)
        else:
            self._pipes.register(reader, selectors.EVENT_READ, (number, child))
        return child > 0

    def collect(self) -> dict[int, T | None]:
        """Wait a moment, and return the answers that have come. That of a child which died is None."""
        answers: dict[int, T | None] = {}
        for key, _ in self._pipes.select(POLL_SECONDS):
            with open(key.fd, "rb", closefd=False) as pipe:
                try:
                    answers[key.data[0]] = pickle.load(pipe)
                except (EOFError, pickle.UnpicklingError):
                    answers[key.data[0]] = None
            self._reap(key)
        return answers

    def ask_to_stop(self) -> None:
        self._stop[0] = 1

    def must_stop(self) -> bool:
        """For a task to poll. If the parent has been killed, nobody wants the answer, and this does not return."""
        if os.getppid() != self._parent:
            os._exit(1)
        return bool(self._stop[0])

    def _serve(self, task: Callable[[], T], reader: int, writer: int) -> NoReturn:
        """The child's whole life. It must never return into its parent's code, or flush its parent's files."""
        try:
            for inherited in reader, *(key.fd for key in self._pipes.get_map().values()):
                os.close(inherited)  # so that writing fails, and does not block, once the parent is gone
            answer = pickle.dumps(task())
            with open(writer, "wb") as pipe:
                pipe.write(answer)
        finally:
            os._exit(0)

    def _reap(self, key: selectors.SelectorKey) -> None:
        self._pipes.unregister(key.fd)
        os.close(key.fd)
        with suppress(ChildProcessError):  # if SIGCHLD is ignored
            os.waitpid(key.data[1], 0)
