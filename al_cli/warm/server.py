"""The warm process. It never solves for a caller: it keeps one spare fork ready, and watches over those at work.

Its standard input is the queue of connections. Its arguments are the private folder and the process of the command.
"""

import os
import select
import signal
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from al_cli.warm import protocol
from al_cli.warm.folder import remove_when_unused
from al_cli.warm.pages import Spans
from al_cli.warm.rehearsal import rehearse
from al_cli.warm.spare import serve_one_call

_WATCH_MILLISECONDS = 100
"""How often to look whether the command has ended, if alsolve-warm was killed and so cannot tell us."""


@dataclass
class _Fork:
    process: int
    link: socket.socket
    """The fork sends its client's connection down this, and holds it open until it exits."""
    client: socket.socket | None = None

    def close(self) -> None:
        self.link.close()
        if self.client:
            self.client.close()


class _Server:
    def __init__(self, queue: socket.socket, pages: Spans) -> None:
        self._queue, self._pages = queue, pages
        self._forks: list[_Fork] = []
        self._spare: _Fork | None = None

    def serve(self, command: int) -> None:
        """Until the queue has closed, and the command and every solve have ended. A spare ends with the queue."""
        self._fork_spare()
        while self._is_open() or self._forks or _is_running(command):
            poll = select.poll()
            if self._is_open():
                poll.register(self._queue, select.POLLHUP if self._spare else select.POLLIN)
            for fork in self._forks:
                for channel in filter(None, (fork.link, fork.client)):
                    poll.register(channel, select.POLLIN)
            ready = dict(poll.poll(None if self._is_open() else _WATCH_MILLISECONDS))
            on_queue = ready.get(self._queue.fileno(), 0)
            if on_queue & ~select.POLLIN:
                self._queue.close()
            for fork in list(self._forks):
                if fork.client and fork.client.fileno() in ready:
                    self._hear_client(fork, fork.client)
                if fork.link.fileno() in ready:
                    self._hear_fork(fork)
            # Making a spare must not slow a solve. So on a busy machine it waits for their end, or for a call.
            if self._spare is None and self._is_open() and (on_queue or not self._forks or _has_idle_processor()):
                self._fork_spare()

    def end_forks(self) -> None:
        for fork in list(self._forks):
            os.kill(fork.process, signal.SIGKILL)
            self._bury(fork)

    def _is_open(self) -> bool:
        return self._queue.fileno() >= 0

    def _fork_spare(self) -> None:
        server = os.getpid()
        try:
            ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            process = os.fork()
        except OSError:
            self._queue.close()  # Calls run cold from now on.
            return
        if process == 0:
            try:
                ours.close()
                for fork in self._forks:
                    fork.close()
                serve_one_call(self._queue, theirs, server, self._pages)
            finally:
                os._exit(1)
        theirs.close()
        self._spare = _Fork(process, ours)
        self._forks.append(self._spare)

    def _hear_client(self, fork: _Fork, client: socket.socket) -> None:
        """Pass a signal on. A client that has gone takes its solve with it."""
        try:
            message = client.recv(1)
        except OSError:
            message = b""
        with suppress(OSError):
            os.kill(fork.process, message[0] if message else signal.SIGKILL)
        if not message:
            client.close()
            fork.client = None

    def _hear_fork(self, fork: _Fork) -> None:
        message, descriptors, _, _ = socket.recv_fds(fork.link, 1, 1)
        if descriptors:
            fork.client = socket.socket(fileno=descriptors[0])
        elif not message and self._bury(fork) > 0 and fork is self._spare:
            self._queue.close()  # It failed before it had a call, and so would the next.
        if fork is self._spare:
            self._spare = None

    def _bury(self, fork: _Fork) -> int:
        """Collect the exit status of a fork, and tell its client, which may have heard it from the fork already."""
        status = os.waitstatus_to_exitcode(os.waitpid(fork.process, 0)[1])
        if fork.client:
            with suppress(OSError):
                fork.client.send(protocol.ending_message(status), socket.MSG_DONTWAIT)
        fork.close()
        self._forks.remove(fork)
        return status


def _has_idle_processor() -> bool:
    """Whether one is left for this process once all others that can run have theirs."""
    try:
        with open("/proc/loadavg", "rb") as file:
            runnable = int(file.read().split()[3].partition(b"/")[0])
    except (OSError, IndexError, ValueError):
        return False
    return runnable <= len(os.sched_getaffinity(0))


def _is_running(process: int) -> bool:
    try:
        with open(f"/proc/{process}/stat", "rb") as file:
            return file.read().rpartition(b")")[2].split()[0] != b"Z"
    except OSError:
        return False


def main() -> int:
    folder, command = sys.argv[1], int(sys.argv[2])
    queue = socket.socket(fileno=os.dup(0))
    os.dup2(1, 0)
    os.chdir("/")
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    pages = rehearse(folder)
    for number in signal.SIGINT, signal.SIGTERM:  # A scheduler signals every process, and the solves die with this one.
        signal.signal(number, signal.SIG_IGN)
    with suppress(OSError):
        queue.send(b".")  # ready
    server = _Server(queue, pages)
    try:
        server.serve(command)
    finally:
        server.end_forks()
    remove_when_unused(Path(folder))
    os._exit(0)
