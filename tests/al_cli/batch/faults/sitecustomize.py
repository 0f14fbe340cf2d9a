"""Faults on demand. With this folder on PYTHONPATH, a process logs each problem that it parses, and obeys its name."""

import os
import signal
import time
from pathlib import Path

import nl_io

FOLDER = Path(os.environ["FAULTS_FOLDER"])


def parse(data, name, objno):
    from nl_io.reader.nl_file import parse

    with open(FOLDER / "begun", "a", errors="backslashreplace") as log:
        log.write(f"{os.getpid()} {name}\n")
    if "crash" in name:
        os.kill(os.getpid(), signal.SIGKILL)
    if "raise" in name:
        raise KeyError("a bug")
    hoard = b"x" * 300 * 2**20 if "hog" in name else None
    while hoard or ("held" in name and not (FOLDER / "release").exists()):
        time.sleep(0.02)
    return parse(data, name, objno)


nl_io.parse = parse
