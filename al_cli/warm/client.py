"""The client in Python. It serves calls of the installed script, and stands in where client.c cannot be had."""

import os
import signal
import socket
import sys

from al_cli.warm import protocol

_LOST = b"alsolve: the warm process was killed during the solve\n"


def solve_warm(address: str) -> int | None:
    """The exit status of this call, made by the server at `address`; None if it must run cold."""
    if sys.platform != "linux":
        return None
    try:
        numbers = [number for number in map(int, os.listdir("/proc/self/fd")) if _is_open(number)]
        connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    except OSError:
        return None
    with connection, _Relay(connection) as relay:
        try:
            _send_call(connection, address, numbers)
        except OSError:
            return None
        relay.open()
        if _reply(connection)[:1] != protocol.ACCEPTED:
            return None
        relay.undelivered.clear()
        ending = _reply(connection)
        relay.undelivered.clear()
    if not ending:
        if 2 in numbers:
            os.write(2, _LOST)
        return 1
    return protocol.die_of(ending[1]) if ending[:1] == protocol.KILLED else ending[1]


def _is_open(number: int) -> bool:
    """The listing of open files names its own, which is closed by now."""
    return os.path.lexists(f"/proc/self/fd/{number}")


def _send_call(connection: socket.socket, address: str, numbers: list[int]) -> None:
    connection.connect(address)
    _, user, _ = protocol.peer(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    if user != os.geteuid():
        raise PermissionError
    os.umask(umask := os.umask(0))
    message = protocol.call_message(umask, numbers, list(map(os.fsencode, sys.argv)), protocol.given_environment())
    folder = os.open(".", os.O_PATH)
    try:
        socket.send_fds(connection, [message], [folder, *numbers])
    finally:
        os.close(folder)


def _reply(connection: socket.socket) -> bytes:
    """Empty if none will come."""
    try:
        return connection.recv(2)
    except ConnectionResetError:  # It is reported once, ahead of any replies that were sent before it.
        return connection.recv(2)


class _Relay:
    """Passes Ctrl-C, SIGTERM and Ctrl-Z on to the solve. Any other signal ends this process, and so the solve."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self.undelivered: list[int] = []
        """If the call runs cold after all, these are raised again."""

    def __enter__(self) -> "_Relay":
        handlers = {signal.SIGINT: self._pass_on, signal.SIGTERM: self._pass_on}
        if signal.getsignal(signal.SIGTSTP) != signal.SIG_IGN:
            handlers[signal.SIGTSTP] = self._pause
        self._mask = signal.pthread_sigmask(signal.SIG_BLOCK, handlers)
        self._earlier = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        return self

    def open(self) -> None:
        """Signals wait until this is called, so that none gets ahead of the call."""
        signal.pthread_sigmask(signal.SIG_SETMASK, self._mask)

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)
        self.open()
        for received in self.undelivered:
            protocol.die_of(received)

    def _pass_on(self, number: int, _: object) -> None:
        self.undelivered.append(number)
        self._send(number)

    def _pause(self, number: int, _: object) -> None:
        self._send(signal.SIGSTOP)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)  # which returns once we are continued
        signal.signal(number, self._pause)
        self._send(signal.SIGCONT)

    def _send(self, number: int) -> None:
        try:  # noqa: SIM105
            self._connection.send(bytes([number]), socket.MSG_DONTWAIT)
        except OSError:
            pass
