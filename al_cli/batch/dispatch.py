"""Keep a backend busy with jobs, and yield each one's record as it ends."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Protocol

from al_cli.batch.plan import Job
from al_cli.batch.source import digest, read_source
from al_cli.batch.task import BAD_INPUT, Limits, Postponed, Task, failure
from al_cli.output.record import Record

_RECOUNT_SECONDS = 2.0
"""How soon a cluster's new workers get work, if no run ends meanwhile."""


class Backend(Protocol):
    """A place to run tasks."""

    def capacity(self) -> int:
        """How many tasks to hand over at once. Each holds its file in memory."""

    def submit(self, task: Task) -> Future[Any]: ...

    def result(self, future: Future[Any], problem: str) -> Record:
        """The record of a task that has ended. Raises Postponed, or BatchStopped if the backend itself failed."""


def run_jobs(jobs: Iterable[Job], limits: Limits, backend: Backend) -> Iterator[Record | Postponed]:
    """Yield for each job its record, ready to store, or why it has none."""
    waiting = deque(jobs)
    running: dict[Future[Any], tuple[Job, str]] = {}
    while waiting or running:
        capacity = backend.capacity()
        while waiting and len(running) < capacity:
            job = waiting.popleft()
            try:
                data = read_source(job.path)
            except ValueError as error:
                yield job.stamp(failure(job.problem, BAD_INPUT, f"{job.problem}: {error}"), None, limits)
                continue
            task = Task(
                job.problem, data, job.form, dict(job.config.options), limits, job.objective, job.scenario, job.start
            )
            running[backend.submit(task)] = job, digest(data)
        for future in wait(running, _RECOUNT_SECONDS, FIRST_COMPLETED).done:
            job, sha256 = running.pop(future)
            try:
                yield job.stamp(backend.result(future, job.name), sha256, limits)
            except Postponed as reason:
                yield reason
