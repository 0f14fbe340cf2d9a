"""Turn SIGINT and SIGTERM into a request that the solver polls, so that the best point is still written."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if sys.platform == "win32":
    STOP_SIGNALS.append(signal.SIGBREAK)  # Ctrl-Break, the only one that a program there can send to a chosen child


class Interrupts:
    """Takes over these signals for the rest of the process. Repeats change nothing: AMPL sends SIGINT twice."""

    def __init__(self) -> None:
        self._received = self._waiting = False
        for number in STOP_SIGNALS:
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
