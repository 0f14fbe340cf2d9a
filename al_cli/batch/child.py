"""The process that solves. It reads pickled tasks from standard input, and pickles an answer to each run."""

import os
import pickle
import threading
import time
from importlib import import_module
from queue import SimpleQueue
from typing import BinaryIO

import nl_io
from al_cli.batch.parts import Part
from al_cli.batch.task import (
    BAD_INPUT,
    CRASHED,
    MEMORY_LIMIT,
    Answer,
    BatchStopped,
    LibraryNeeded,
    Task,
    failure,
    provisional,
)
from al_cli.errors import describe
from al_cli.output.record import Record, make_record
from al_cli.solve.preload import preload
from nl_io.derivatives.imported import FunctionError
from solvers.options import Options
from solvers.result import Status
from solvers.strategy.solver import Solver

_LEAST_SECONDS = 1e-9
_FAULTS_OF_THE_MACHINE = ("out of memory", "ImportError", "ModuleNotFoundError", "OSError", "PermissionError")
"""How a result's message names an exception that says more of the machine than of the model."""


def run_task(task: Task, part: Part | None) -> Answer:
    """Read and solve. The method stops itself at the time limit, so that the record tells of its best point."""
    try:
        options = Options(**task.options)
    except (TypeError, ValueError) as error:  # The batch has checked them.
        return BatchStopped(f"the process that solves has another alsolve, which refuses the options: {error}")
    preload([options.method])  # Off the clock, or a worker's first run would look slow.
    if task.form:
        import_module("nl_io.opf")
    if part is not None:
        return _unless_doubtful(part.solve(task, options))
    started = time.perf_counter()
    try:
        data, remarks = _model(task)
        problem = nl_io.parse(data, task.problem, options.objno)
    except ValueError as error:
        if isinstance(error.__cause__, FunctionError):
            return LibraryNeeded(str(error))
        return failure(task.problem, BAD_INPUT, str(error), time.perf_counter() - started)
    read_seconds = time.perf_counter() - started
    seconds_left = max(task.limits.seconds - read_seconds, _LEAST_SECONDS)
    result = Solver(problem, options).solve(seconds=seconds_left)
    record = make_record(
        task.problem, problem, options, result, read_seconds=read_seconds, with_solution=options.json_solution
    )
    return _unless_doubtful(record | {"warnings": remarks + record["warnings"]})


def _unless_doubtful(record: Record) -> Record:
    doubtful = record["status"] == Status.ERROR and any(fault in record["message"] for fault in _FAULTS_OF_THE_MACHINE)
    return provisional(record) if doubtful else record


def _model(task: Task) -> tuple[bytes, list[str]]:
    """The .nl file, and warnings of what it leaves out of a case."""
    if task.form is None:
        return task.data, []
    from nl_io.opf import PowerFlow

    flow = PowerFlow.read(task.data, task.problem, task.form, task.objective)
    return b"".join(flow.nl.chunks(binary=True)), flow.network.warnings


def _answer(task: Task, part: Part | None) -> Answer:
    try:
        return run_task(task, part)
    except (ImportError, OSError) as error:  # A run opens no file but those of the install.
        return BatchStopped(f"the process that solves cannot load what it needs: {error!r}")
    except MemoryError as error:
        return provisional(failure(task.problem, MEMORY_LIMIT, describe(error)))
    except Exception as error:
        return failure(task.problem, CRASHED, describe(error))


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Take over standard input and output, so that no library's printing can garble an answer."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return pipes


def _listen(requests: BinaryIO, tasks: SimpleQueue[Task]) -> None:
    """The pipe closes when the parent ends, however it ends. Then this process ends too, even in mid-solve."""
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        os._exit(0)


def main() -> None:
    requests, answers = _private_pipes()
    tasks: SimpleQueue[Task] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    _send({"pid": os.getpid()}, answers)  # The first answer says that start-up is over.
    while True:
        task = tasks.get()
        for part in task.parts or [None]:
            _send(answer := _answer(task, part), answers)
            if isinstance(answer, Exception):
                break


def _send(answer: Answer, answers: BinaryIO) -> None:
    try:
        pickle.dump(answer, answers)
        answers.flush()
    except OSError:
        os._exit(0)
