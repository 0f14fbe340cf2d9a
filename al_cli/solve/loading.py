"""Load the model, and the start if one is named."""

import sys
from contextlib import suppress
from io import BufferedReader, BytesIO
from typing import cast

from al_cli import STDIO
from al_cli.errors import CommandError
from al_cli.interrupt import Interrupts
from nl_io import NlError, NlProblem, parse, read
from nl_io.contents import MAX_FILE_BYTES
from nl_io.whole_file import is_stream
from solvers.strategy.warm import Start


def model_name(path: str) -> str:
    return "<stdin>" if path == STDIO else path


def await_model(path: str, interrupts: Interrupts) -> None:
    """Wait for the first byte of standard input, so that the time of the command before us is not counted as ours."""
    if path == STDIO:
        if sys.stdin is None:
            raise CommandError(f"{model_name(path)}: standard input is closed")
        with interrupts.waiting(), suppress(OSError):  # reading will meet the error again
            cast(BufferedReader, sys.stdin.buffer).peek(1)


def load(path: str, objno: int, start: str, interrupts: Interrupts) -> NlProblem:
    """A signal does not stop the reading of a regular file: the caller is owed a .sol, which needs the model."""
    problem = _model(path, objno, interrupts)
    if start:
        try:
            with interrupts.waiting(on_stream=is_stream(start)):
                _start_from(start, problem)
        except NlError as error:
            raise CommandError(str(error)) from None
    return problem


def _model(path: str, objno: int, interrupts: Interrupts) -> NlProblem:
    piped = _standard_input(interrupts) if path == STDIO else None
    try:
        if piped is not None:
            return parse(piped, model_name(path), objno)
        with interrupts.waiting(on_stream=is_stream(path)):
            return read(path, objno)
    except NlError as error:
        from al_cli.solve.other_formats import advice

        hint = advice(path, piped)
        raise CommandError(f"{model_name(path)}: {hint}" if hint else str(error)) from None


def _standard_input(interrupts: Interrupts) -> bytes:
    """One byte past the limit is enough for the reader to refuse it."""
    whole = BytesIO()
    try:
        with interrupts.waiting():
            while whole.tell() <= MAX_FILE_BYTES and (chunk := sys.stdin.buffer.read(2**20)):
                whole.write(chunk)
    except OSError as error:
        raise CommandError(f"{model_name(STDIO)}: cannot read the model: {error.strerror}") from None
    return whole.getvalue()


def _start_from(path: str, problem: NlProblem) -> None:
    from nl_io.sol.reading import read_point

    point = read_point(path, problem.x_lower.size, problem.c_lower.size)
    problem.x_start, problem.y_start, _ = Start.saved(point.primals, point.duals, point.code)
