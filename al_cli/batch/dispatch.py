"""Keep a backend busy with jobs, and yield each one's records as it ends."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, Protocol

from al_cli.batch.plan import Gap, Job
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

    def result(self, future: Future[Any], problem: str) -> list[Record]:
        """The records of a task that has ended. Raises Postponed, or BatchStopped if the backend itself failed."""


def fill(gaps: Sequence[Gap], limits: Limits, backend: Backend) -> Iterator[list[Record] | Postponed]:
    """Yield for each job its records, ready to store, or why it has none. Parts whose lead fails go without."""
    first = [replace(gap.job, parts=(gap.parts.lead,)) for gap in gaps if gap.parts and gap.parts.lead]
    leads = {
        (job.problem, job.config.name): outcome[0]
        for job, outcome in _run_jobs(first, limits, backend)
        if not isinstance(outcome, Postponed)
    }
    jobs = (job for gap in gaps for job in gap.jobs(leads.get((gap.job.problem, gap.job.config.name))))
    return (outcome for _, outcome in _run_jobs(jobs, limits, backend))


def _run_jobs(jobs: Iterable[Job], limits: Limits, backend: Backend) -> Iterator[tuple[Job, list[Record] | Postponed]]:
    waiting, latest_file = iter(jobs), lru_cache(maxsize=1)(_file)
    running: dict[Future[Any], tuple[Job, str]] = {}

    def stamped(job: Job, records: list[Record], sha256: str | None) -> list[Record]:
        return [job.stamp(record, sha256, limits, part) for record, part in zip_longest(records, job.parts)]

    while True:
        taken = list(islice(waiting, max(backend.capacity() - len(running), 0)))
        if not taken and not running:
            return
        for job in taken:
            try:
                data, sha256 = (latest_file if job.parts else _file)(job.path)
            except ValueError as error:
                record = failure(job.problem, BAD_INPUT, f"{job.problem}: {error}")
                yield job, stamped(job, [record] * max(len(job.parts), 1), None)
                continue
            options = dict(job.config.options)
            task = Task(job.problem, data, job.form, options, limits, job.objective, job.parts, job.lead)
            running[backend.submit(task)] = job, sha256
        for future in wait(running, _RECOUNT_SECONDS, FIRST_COMPLETED).done:
            job, sha256 = running.pop(future)
            try:
                yield job, stamped(job, backend.result(future, job.name), sha256)
            except Postponed as reason:
                yield job, reason


def _file(path: str) -> tuple[bytes, str]:
    data = read_source(path)
    return data, digest(data)
