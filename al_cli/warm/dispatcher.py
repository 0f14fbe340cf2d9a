"""Take the calls at the socket, and pass each to a server that started as a cold alsolve would have."""

import os
import selectors
import signal
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from al_cli.processes import ONE_BLAS_THREAD, helper_command
from al_cli.warm import protocol

_READ_AT_START = (
    *(b"PYTHON", b"LANG", b"LC_", b"LOCPATH", b"LD_", b"GLIBC_", b"MALLOC_"),
    *(b"NPY_", b"NUMPY_", b"OPENBLAS_", b"GOTO_", b"OMP_", b"GOMP_", b"MKL_", b"KMP_", b"BLIS_"),
)
"""The beginnings of the variables that Python, the loader and the numerical libraries read only once.

A fork cannot take on other values of these, and callers do change them: IDAES sets LD_LIBRARY_PATH when it is imported.
"""
_RIGHTS = (b"Groups:", b"CapEff:", b"NoNewPrivs:", b"Seccomp")
_MOST_SERVERS = 4
_ENDING_SECONDS = 1.0
_LEADING_TO_THE_FOLDER = (b"PATH", protocol.VARIABLE.encode())
"""A process with these counts as a job of the command, for which the folder is kept. A solve has its caller's."""

Environment = dict[bytes, bytes]


class _Server:
    """A server, as its parent sees it. Connections wait in the queue until a spare takes them."""

    def __init__(self, folder: Path, command: int, environment: Environment) -> None:
        self.queue, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.queue.setblocking(False)
        with theirs:
            # In a session of its own, a solve gets only the signals that its client passes on.
            self._process = subprocess.Popen(
                helper_command("al_cli.warm.server", str(folder), str(command)),
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={name: value for name, value in environment.items() if name not in _LEADING_TO_THE_FOLDER},
                start_new_session=True,
            )

    def end(self) -> None:
        """A server ends by itself after its last solve, which may outlive us. One that is not ready yet has none."""
        with self.queue:
            try:
                is_ready = bool(self.queue.recv(1))
            except OSError:
                is_ready = False
        if not is_ready:
            os.killpg(self._process.pid, signal.SIGKILL)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_ENDING_SECONDS)


class Dispatcher:
    """Listens from the moment it is made. To refuse a call it closes the connection, and the client runs cold."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.address = folder, str(folder / "socket")
        self._servers: dict[frozenset[tuple[bytes, bytes]], _Server] = {}
        self._confinement = _confinement(os.getpid())
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with suppress(OSError):  # Where no socket can be made, clients find none, and run cold.
            self._listener.bind(self.address)
            os.chmod(self.address, 0o600)
            self._listener.listen(socket.SOMAXCONN)
        self._thread = threading.Thread(target=self._listen)

    def __enter__(self) -> Self:
        return self

    def start(self, command: int, environment: Environment) -> None:
        """Serve until the end. `command` is the user's process, whose calls will most likely have this environment."""
        self._command = command
        with suppress(OSError):
            self._server_for(environment)
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # which makes the thread's next accept fail
        if self._thread.is_alive():
            self._thread.join()
        self._listener.close()
        for server in self._servers.values():
            server.end()

    def _listen(self) -> None:
        with self._listener, selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            with suppress(OSError):
                while True:
                    for key, _ in selector.select():
                        if key.data is None:
                            connection = self._listener.accept()[0]
                            selector.register(connection, selectors.EVENT_READ, connection)
                        else:
                            selector.unregister(key.data)
                            with key.data, suppress(OSError, ValueError):
                                self._pass_on(key.data)
            for key in selector.get_map().values():
                if key.data is not None:
                    key.data.close()

    def _pass_on(self, connection: socket.socket) -> None:
        process, *owner = protocol.peer(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        if owner != [os.geteuid(), os.getegid()] or _confinement(process) != self._confinement:
            return
        message = connection.recv(protocol.LARGEST_CALL + 1, socket.MSG_PEEK)  # It stays there for the spare.
        call = protocol.Call(message)
        fits = len(message) <= protocol.LARGEST_CALL and len(call.file_numbers) <= protocol.MOST_FILES
        if fits and call.install in (b"", protocol.OUR_INSTALL) and (server := self._server_for(call.environment)):
            socket.send_fds(server.queue, [b"."], [connection.fileno()])

    def _server_for(self, environment: Environment) -> _Server | None:
        environment = {os.fsencode(name): os.fsencode(value) for name, value in ONE_BLAS_THREAD.items()} | environment
        start = frozenset(entry for entry in environment.items() if entry[0].startswith(_READ_AT_START))
        if start not in self._servers and len(self._servers) < _MOST_SERVERS:
            self._servers[start] = _Server(self._folder, self._command, environment)
        return self._servers.get(start)


def _confinement(process: int) -> list[str | bytes]:
    """What a fork cannot take on from a caller: its view of the files, its rights, and its control group."""
    found: list[str | bytes] = []
    for link in "ns/mnt", "root":
        with suppress(OSError):
            found.append(os.readlink(f"/proc/{process}/{link}"))
    with suppress(OSError), open(f"/proc/{process}/cgroup", "rb", buffering=0) as file:
        found.append(file.read())
    with suppress(OSError), open(f"/proc/{process}/status", "rb", buffering=0) as file:
        found += [line for line in file.read().splitlines() if line.startswith(_RIGHTS)]
    return found
