"""A fork of the server: it gets ready, waits for one call, solves it and exits."""

import atexit
import ctypes
import os
import select
import signal
import socket
import sys
from contextlib import suppress

from al_cli.interrupt import Interrupts
from al_cli.solve.command import main
from al_cli.warm import caller, protocol
from al_cli.warm.pages import Spans, map_pages
from nl_io.derivatives.imported import any_library_loaded

_LIBC = ctypes.CDLL(None)
_PR_SET_PDEATHSIG = 1
_FLUSH_FAILED = 120
"""Python's exit status when it cannot write out its standard output."""


def serve_one_call(queue: socket.socket, link: socket.socket, server: int, pages: Spans) -> None:
    """Ends the process. `link` leads to the server, which passes the client's signals on to us."""
    _LIBC.prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != server:
        os._exit(0)
    calls = select.poll()
    calls.register(queue, select.POLLIN)
    map_pages(pages, until=lambda: calls.poll(0))

    with queue:
        _, connections, _, _ = socket.recv_fds(queue, 1, 1)
    if not connections:
        os._exit(0)
    client = socket.socket(fileno=connections[0])
    message, descriptors, _, _ = socket.recv_fds(client, protocol.LARGEST_CALL, 1 + protocol.MOST_FILES)
    interrupts = Interrupts()  # before any signal can be passed on
    socket.send_fds(link, [b"."], connections)
    process, _, _ = protocol.peer(client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))

    call = protocol.Call(message)
    reply, _ = caller.take_files(call, descriptors, keep=[client.detach(), link.detach()])
    caller.take_settings(call, process)
    os.write(reply, protocol.ACCEPTED + b"\0")
    _exit(_solve(interrupts), reply, call.file_numbers)


def _solve(interrupts: Interrupts) -> int:
    """All that the interpreter would do, up to taking its own objects apart."""
    try:
        status = int(main(interrupts))
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    atexit._run_exitfuncs()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            status = _FLUSH_FAILED
    return status


def _exit(status: int, reply: int, file_numbers: list[int]) -> None:
    """The client need not wait while the system takes our memory back, so it hears the status first."""
    if any_library_loaded():  # It may have destructors to run, and output in buffers.
        if not hasattr(_LIBC, "gnu_get_libc_version"):
            _LIBC.exit(status)  # Only glibc can do that short of exiting. The server tells the client.
        _LIBC["__cxa_finalize"](None)
        _LIBC.fflush(None)
    for number in file_numbers:
        with suppress(OSError):
            os.close(number)
    with suppress(OSError):
        os.write(reply, protocol.ending_message(status))
    os._exit(status)
