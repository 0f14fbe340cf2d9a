"""What a client and the warm processes say to each other. client.c speaks the same, and must change with this file.

The socket keeps messages apart. The client sends one call, whose fields each end in a zero byte:

    install, umask, numbers of the open files, count of arguments, each argument, each NAME=VALUE of the environment

With it go descriptors: that of the working folder, then the open files. Each later message is one byte, a signal for
the solve. A reply is two bytes, a kind and a number. Unless the first reply is ACCEPTED, nothing has been done.

The client in Python pays for each import here.
"""

import os
import sys

VARIABLE = "ALSOLVE_WARM"
"""Holds the path of the socket."""
ACCEPTED, EXITED, KILLED = b"A", b"X", b"K"
LARGEST_CALL = 2**17
MOST_FILES = 250
"""Linux passes at most 253 descriptors in one message."""

OUR_INSTALL = os.fsencode(f"{os.path.realpath(sys.prefix)}:{os.path.realpath(os.path.dirname(__file__))}")
"""Tells installs apart. The compiled client sends none: it finds the socket beside itself, so it cannot be mistaken."""


class Call:
    """One call of alsolve."""

    def __init__(self, message: bytes) -> None:
        """Raises ValueError if the message is not a call."""
        self.install, umask, numbers, count, *rest = message.split(b"\0")[:-1]
        self.umask = int(umask)
        self.file_numbers = [int(number) for number in numbers.split()]
        self.arguments = rest[: int(count)]
        self.environment = variables(rest[int(count) :])


def call_message(umask: int, file_numbers: list[int], arguments: list[bytes], environment: dict[bytes, bytes]) -> bytes:
    numbers = b" ".join(b"%d" % number for number in file_numbers)
    entries = [name + b"=" + value for name, value in environment.items()]
    return b"\0".join([OUR_INSTALL, b"%d" % umask, numbers, b"%d" % len(arguments), *arguments, *entries, b""])


def ending_message(exit_status: int) -> bytes:
    """A negative status is the signal that ended the solve."""
    return (KILLED if exit_status < 0 else EXITED) + bytes([abs(exit_status)])


def variables(entries: list[bytes]) -> dict[bytes, bytes]:
    """From NAME=VALUE. The first of a name counts, as for getenv."""
    parts = [entry.partition(b"=") for entry in reversed(entries)]
    return {name: value for name, equals, value in parts if name and equals}


def given_environment() -> dict[bytes, bytes]:
    """Our environment, without the LC_CTYPE that Python makes up in the C locale."""
    with open("/proc/self/environ", "rb") as file:
        given = variables(file.read().split(b"\0")).get(b"LC_CTYPE")
    environment = {name: value for name, value in os.environb.items() if name != b"LC_CTYPE"}
    return environment if given is None else environment | {b"LC_CTYPE": given}


def peer(credentials: bytes) -> tuple[int, int, int]:
    """The process, user and group in the value of the socket option SO_PEERCRED, which has 12 bytes."""
    process, user, group = memoryview(credentials).cast("I")
    return process, user, group


def die_of(number: int) -> int:
    """End this process by the signal that ended another. Returns the shell's status for it, should that fail."""
    import resource
    import signal

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # The core that matters is the other's.
    if number != signal.SIGKILL:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    signal.raise_signal(number)
    return 128 + number
