"""The process that solves. It reads pickled tasks from standard input, and answers each with a pickled record."""

import os
import pickle
import threading
import time
from importlib import import_module
from queue import SimpleQueue
from typing import BinaryIO

import nl_io
from al_cli.batch.task import BAD_INPUT, CRASHED, MEMORY_LIMIT, Task, failure
from al_cli.errors import describe
from al_cli.output.record import Record, make_record
from solvers.options import METHODS, Options
from solvers.strategy.driver import solve

_LEAST_SECONDS = 1e-9


def run_task(task: Task) -> Record:
    """Read and solve. The method stops itself at the time limit, so that the record tells of its best point."""
    options = Options(**task.options)
    for module in METHODS[options.method], "nl_io.reader.nl_file", *(["nl_io.opf"] if task.form else []):
        import_module(module)  # Off the clock, or a worker's first run would look slow.
    started = time.perf_counter()
    try:
        problem = nl_io.parse(_model_bytes(task), task.problem, options.objno)
    except ValueError as error:
        return failure(task.problem, BAD_INPUT, str(error), time.perf_counter() - started)
    read_seconds = time.perf_counter() - started
    seconds_left = max(task.limits.seconds - read_seconds, _LEAST_SECONDS)
    result = solve(problem, options.replace(max_time=min(options.max_time, seconds_left)))
    return make_record(
        task.problem, problem, options, result, read_seconds=read_seconds, with_solution=options.json_solution
    )


def _model_bytes(task: Task) -> bytes:
    if task.form is None:
        return task.data
    from nl_io.opf import convert

    return convert(task.data, task.problem, task.form)


def _answer(task: Task) -> Record:
    try:
        return run_task(task)
    except Exception as error:
        return failure(task.problem, MEMORY_LIMIT if isinstance(error, MemoryError) else CRASHED, describe(error))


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
    answer: Record = {}  # The first answer only says that start-up is over.
    while True:
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)
        answer = _answer(tasks.get())
