"""The backend of a Dask cluster. Files travel inside the tasks, and records come back, so no disk is shared."""

import contextlib
import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, Self

from al_cli import VERSION
from al_cli.batch.task import BatchStopped, LibraryNeeded, Postponed, Task
from al_cli.batch.worker import Workers
from al_cli.errors import CommandError
from al_cli.output.record import Record

_Outcome = list[Record] | BatchStopped | Postponed
_TASKS_PER_THREAD = 2
_WHERE_LIBRARIES_GO = "the workers need the library, with AMPLFUNC set in their own environment"
_WORKERS = Workers()
"""In a Dask worker: its child processes, one for each of its threads. They end when it does."""

_ON_WORKER = """
from distributed import get_worker
try:
    from _alsolve_start import call_on_dask_worker
    answer = call_on_dask_worker(call)
except Exception as error:
    answer = repr(error)
outcome = get_worker().address, answer
"""
"""What a Dask worker is asked to do. It goes as text: a worker that cannot unpickle a task shuts itself down."""


def run_on_worker(task: Task, version: str) -> _Outcome:
    """Solve in a child of the Dask worker, so that a crash or a limit costs the cluster nothing."""
    if version != VERSION:
        return BatchStopped(f"it has alsolve {VERSION}, not {version}")
    try:
        return _WORKERS.run(task)
    except (BatchStopped, Postponed) as reason:
        return reason


class Cluster:
    """A connection to a scheduler, which itself repeats the tasks of a worker that it loses."""

    def __init__(self, address: str, jobs: int | None, note: Callable[[str], None]) -> None:
        self._address, self._jobs, self._note = address, jobs, note
        self._client = _connect(address)
        self._executor = self._client.get_executor(pure=False)
        self._had_workers = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=5)

    def capacity(self) -> int:
        with self._faults():
            threads = sum(self._client.nthreads().values())
        if self._had_workers and not threads:
            self._note(f"waiting for a worker to join {self._address}")
        self._had_workers = threads > 0
        return self._jobs or max(1, _TASKS_PER_THREAD * threads)

    def submit(self, task: Task) -> Future[Any]:
        with self._faults(), warnings.catch_warnings():
            # Dask advises scattering large data, but scattered data is lost with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            call = pickle.dumps(partial(run_on_worker, task, VERSION))
            names = {"program": _ON_WORKER, "call": call}
            future: Future[Any] = self._executor.submit(partial(eval, "exec(program) or outcome", names))
        return future

    def result(self, future: Future[Any], problem: str) -> list[Record]:
        from distributed import KilledWorker

        with self._faults():
            if not future.cancelled() and isinstance(future.exception(), KilledWorker):
                raise Postponed(f"{problem}: each Dask worker that took this run died")
            outcome: tuple[str, _Outcome | str] = future.result()
        worker, answer = outcome
        if isinstance(answer, str):
            raise BatchStopped(f"the worker {worker} cannot run alsolve: {answer}; install alsolve {VERSION} on it")
        if isinstance(answer, BatchStopped):
            raise BatchStopped(f"the worker {worker} cannot be used: {answer}")
        if isinstance(answer, LibraryNeeded):
            raise Postponed(f"{answer}; {_WHERE_LIBRARIES_GO}, and {worker} lacks it")
        if isinstance(answer, Postponed):
            raise answer
        return answer

    @contextlib.contextmanager
    def _faults(self) -> Iterator[None]:
        """A run's own failure comes back as a record, so any exception is the cluster's."""
        try:
            yield
        except Postponed:
            raise
        except Exception as error:
            raise BatchStopped(f"{self._address}: the cluster failed: {_cause(error)}") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CommandError("--scheduler needs Dask: pip install distributed") from None
    logging.disable()  # Dask logs a traceback for each fault that it also raises.
    try:
        return Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        raise CommandError(f"{address}: cannot reach the scheduler: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or "the scheduler is gone, or cancelled a run"
