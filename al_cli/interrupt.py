"""Turn SIGINT and SIGTERM into a request that the solver polls, so that the best point is still written."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    """Takes over both signals for the rest of the process. Repeats change nothing: AMPL sends SIGINT twice."""

    def __init__(self) -> None:
        self._received = self._waiting = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._handle)

    def received(self) -> bool:
        return self._received

    @contextmanager
    def waiting(self, *, on_stream: bool = True, even_if_earlier: bool = True) -> Iterator[None]:
        """A pipe may keep us waiting for ever, so a signal in this block raises KeyboardInterrupt."""
        self._waiting = on_stream
        try:
            if on_stream and even_if_earlier and self._received:
                raise KeyboardInterrupt
            yield
        finally:
            self._waiting = False

    def _handle(self, *_: object) -> None:
        self._received = True
        if self._waiting:
            self._waiting = False
            raise KeyboardInterrupt
