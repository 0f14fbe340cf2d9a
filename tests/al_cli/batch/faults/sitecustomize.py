"""Faults on demand. With this folder on PYTHONPATH, a process logs each problem that it parses, and obeys its name."""

import os
import time
from pathlib import Path

import nl_io

FOLDER = Path(os.environ["FAULTS_FOLDER"])


def parse(data, name, objno=1):
    from nl_io.reader.nl_file import parse

    with open(FOLDER / "begun", "a", errors="backslashreplace") as log:
        log.write(f"{os.getpid()} {name}\n")
    if "crash" in name:
        if os.name == "posix":
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.abort()
    if not (FOLDER / "release").exists():
        if "killed" in name:
            os.kill(os.getpid(), 9)
        if "refused" in name:
            raise MemoryError
        if "unloadable" in name:
            import a_package_that_is_not_installed  # noqa: F401
    if "raise" in name:
        raise KeyError("a bug")
    hoard = b"x" * 300 * 2**20 if "hog" in name else None
    while hoard or ("held" in name and not (FOLDER / "release").exists()):
        time.sleep(0.02)
    return parse(data, name, objno)


nl_io.parse = parse
