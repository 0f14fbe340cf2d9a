"""Run a command under a time limit, and print its seconds and peak memory as JSON.

    python -I -S stopwatch.py LIMIT LOG PROGRAM [ARGUMENT]...

The system counts a parent's memory at the fork towards the child's peak. So this is a process of its own, and imports
next to nothing: no peak reads lower than its 10 MB or so.
"""

import os
import signal
import sys
import time


def main(limit: float, log: str, command: list[str]) -> None:
    streams = [
        (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
        (os.POSIX_SPAWN_OPEN, 1, log, os.O_WRONLY | os.O_CREAT, 0o644),
        (os.POSIX_SPAWN_DUP2, 1, 2),
    ]
    started = time.perf_counter()
    child = os.posix_spawn(command[0], command, os.environ, file_actions=streams, setpgroup=0)
    signals = []

    def stop(number: int, _: object) -> None:
        signals.append(number)
        os.killpg(child, signal.SIGKILL)

    for number in signal.SIGALRM, signal.SIGINT, signal.SIGTERM:
        signal.signal(number, stop)
    signal.setitimer(signal.ITIMER_REAL, limit)
    _, status, usage = os.wait4(child, 0)
    seconds = time.perf_counter() - started
    signal.setitimer(signal.ITIMER_REAL, 0)
    if set(signals) - {signal.SIGALRM}:
        sys.exit(1)

    import json

    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    exit_status = os.waitstatus_to_exitcode(status)
    print(
        json.dumps({"seconds": seconds, "megabytes": megabytes, "exit_status": exit_status, "timed_out": bool(signals)})
    )


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2], sys.argv[3:])
