"""Reusable child processes, each killed and replaced when a run crashes it or passes a limit.

They are plain subprocesses because Dask's workers are daemons, which `multiprocessing` forbids to have children.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import IO

from al_cli.batch.task import (
    CRASHED,
    MEMORY_LIMIT,
    TIME_LIMIT,
    Answer,
    BatchStopped,
    Limits,
    Postponed,
    Task,
    failure,
    provisional,
)
from al_cli.output.record import Record
from al_cli.processes import helper_command

POLL_SECONDS = 0.02
GRACE_SECONDS, GRACE_SHARE = 1.0, 0.1
"""Past its time limit, a run has this long and this share of the limit to stop by itself."""
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
MEGABYTE = 2**20
_UNSOUND = (CRASHED, MEMORY_LIMIT)
_OWN_SIGNALS = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE)
"""Those that a run brings on itself. Any other comes from a person, a queueing system or a machine short of memory."""
_FIRST_FAULT, _ABORTED = 0xC0000000, 3
"""On Windows, a fault gives an exit status of at least the first, and abort() may give the second."""


class _Lost(Exception):
    """The process died, or must be killed."""

    def __init__(self, status: str, message: str, *, from_outside: bool = False) -> None:
        super().__init__(message)
        self.status, self.from_outside = status, from_outside


class _Worker:
    """One child process, as its parent sees it."""

    def __init__(self, closing: threading.Event) -> None:
        self._closing = closing
        self.started = False
        self._pid: int | None = None
        """Of the process that solves. In a virtual environment on Windows, the one that we start only starts that."""
        self._answers: SimpleQueue[Answer | None] = SimpleQueue()
        # In a session or a group of its own, the child is spared the Ctrl-C that is meant for the batch.
        self._process = subprocess.Popen(
            helper_command("al_cli.batch.child"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | dict(os.environ) | {"OMP_NUM_THREADS": "1"},  # the runs share the cores
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    def await_start(self) -> None:
        if not self.started:
            self._pid = self.await_answer(Limits())["pid"]
            self.started = True

    def send(self, task: Task) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # The listener reports a dead child.
            pickle.dump(task, self._process.stdin)
            self._process.stdin.flush()

    def kill(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _listen(self, answers: IO[bytes]) -> None:
        with answers, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(answers))
        self._answers.put(None)

    def await_answer(self, limits: Limits) -> Record:
        deadline = time.monotonic() + (1 + GRACE_SHARE) * limits.seconds + GRACE_SECONDS
        while not self._closing.is_set():
            self._check_memory(limits.megabytes)
            with contextlib.suppress(Empty):
                if (answer := self._answers.get(timeout=POLL_SECONDS)) is None:
                    status = self._process.wait()
                    raise _Lost(CRASHED, f"the worker {ending(status)}", from_outside=_is_from_outside(status))
                if isinstance(answer, Exception):
                    raise answer
                return answer
            if time.monotonic() > deadline and self._answers.empty():
                raise _Lost(TIME_LIMIT, f"killed for passing the time limit of {limits.seconds:g} s")
        raise BatchStopped("interrupted")

    def _check_memory(self, megabytes: float) -> None:
        if math.isfinite(megabytes):
            import psutil

            with contextlib.suppress(psutil.NoSuchProcess):
                if psutil.Process(self._pid).memory_info().rss > megabytes * MEGABYTE:
                    raise _Lost(MEMORY_LIMIT, f"killed for passing the memory limit of {megabytes:g} MB")


def _is_from_outside(exit_status: int) -> bool:
    if sys.platform == "win32":
        return exit_status < _FIRST_FAULT and exit_status != _ABORTED
    return exit_status < 0 and -exit_status not in _OWN_SIGNALS


def ending(exit_status: int) -> str:
    """How a process ended, in words."""
    if exit_status < 0:
        return f"died of signal {-exit_status} ({signal.strsignal(-exit_status)})"
    if exit_status >= _FIRST_FAULT:
        return f"died of exception 0x{exit_status:X}"
    return f"exited with status {exit_status}"


class Workers:
    """As many processes as there are threads that call `run` at once."""

    def __init__(self) -> None:
        self.closing = threading.Event()
        """Set it to abandon the runs under way."""
        self._idle: SimpleQueue[_Worker] = SimpleQueue()

    def run(self, task: Task) -> list[Record]:
        """The record of each run, however it ends. Raises Postponed or BatchStopped if one could not be made.

        A crash or an excess of memory may be the legacy of earlier runs, or a kill from outside. So it is held against
        the run only if it happens again in a new process.
        """
        records: list[Record] = []
        is_retry = False
        while len(records) < task.runs:
            worker = _Worker(self.closing) if is_retry else self._any_worker()
            made = self._attempt(worker, replace(task, parts=task.parts[len(records) :]))
            if is_retry and not worker.started:
                raise BatchStopped(f"cannot start a process to solve in: {made[0]['message']}")
            is_retry = made[-1]["status"] in _UNSOUND and not (is_retry and len(made) == 1)
            records += made[:-1] if is_retry else made
        return records

    def close(self) -> None:
        """End the processes, once no thread is in `run`."""
        while not self._idle.empty():
            self._idle.get().kill()

    def _any_worker(self) -> _Worker:
        try:
            return self._idle.get_nowait()
        except Empty:
            return _Worker(self.closing)

    def _attempt(self, worker: _Worker, task: Task) -> list[Record]:
        """The records of the task, up to that of a run which costs the process. Each run has its own limits."""
        started, sound, records = time.monotonic(), False, []
        try:
            worker.await_start()
            worker.send(task)
            for _ in range(task.runs):
                started = time.monotonic()
                records.append(worker.await_answer(task.limits))
                if records[-1]["status"] in _UNSOUND:
                    break
            else:
                sound = True
        except _Lost as loss:
            record = failure(task.problem, loss.status, str(loss), time.monotonic() - started)
            records.append(provisional(record) if loss.from_outside else record)
        except Postponed:
            sound = True
            raise
        finally:
            if sound:
                self._idle.put(worker)
            else:
                worker.kill()
        return records
