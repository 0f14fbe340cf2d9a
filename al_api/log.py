"""The command's log, on a program's own stream."""

from collections.abc import Callable
from typing import TextIO

from al_cli.output.log import ITERATION_LEVEL, Log
from al_cli.output.sol_file import final_message
from solvers.result import Progress, Result


class StreamLog(Log):
    """Unlike the command, it needs no file behind the stream, and never redirects one that fails."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(None, ITERATION_LEVEL)
        self._stream = stream

    def write(self, text: str, level: int = 0) -> None:
        print(text, file=self._stream, flush=hasattr(self._stream, "flush"))

    def before(self, callback: Callable[[Progress], object] | None) -> Callable[[Progress], object]:
        """A callback that logs each iteration, and then calls the program's."""

        def logged(progress: Progress) -> object:
            self.iteration(progress)
            return callback and callback(progress)

        return logged

    def close_with(self, result: Result) -> None:
        self.summary(result, [])
        self.warn(result.warnings)
        self.write(final_message(result))
