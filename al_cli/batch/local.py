"""The backend of processes on this machine."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from al_cli.batch.task import BatchStopped, Task
from al_cli.batch.worker import Workers
from al_cli.output.record import Record


class Local:
    """A thread watches over each process. `jobs` defaults to the cores that this process may use."""

    def __init__(self, jobs: int | None = None) -> None:
        self._jobs = jobs or _usable_cores()
        self._workers = Workers()
        self._threads = ThreadPoolExecutor(self._jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.closing.set()
        self._threads.shutdown(cancel_futures=True)
        self._workers.close()

    def capacity(self) -> int:
        return self._jobs + 1  # With one task in the queue, a worker need not wait for a file to be read.

    def submit(self, task: Task) -> Future[list[Record]]:
        return self._threads.submit(self._workers.run, task)

    def result(self, future: Future[list[Record]], problem: str) -> list[Record]:
        try:
            return future.result()
        except OSError as error:
            raise BatchStopped(f"cannot start a process for {problem}: {error.strerror}") from None


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
