"""With this folder on PYTHONPATH, a solve tells whether it was warm, and waits at a model named held.nl.

It does so in the folder that the variable WATCH names, which only the solves under test have.
"""

import atexit
import os
import sys
import time
from pathlib import Path


def tell():
    if "WATCH" in os.environ and "al_cli.solve.command" in sys.modules:
        with open(Path(os.environ["WATCH"], "told"), "a") as file:
            file.write("warm\n" if "al_cli.warm.server" in sys.orig_argv else "cold\n")


def hold(event, arguments):
    if event == "open" and str(arguments[0]).endswith("held.nl"):
        folder = Path(os.environ["WATCH"])
        (folder / f"{os.getpid()}.held").touch()
        while not (folder / "release").exists():
            time.sleep(0.01)


atexit.register(tell)
sys.addaudithook(hold)
if "NO_FORK" in os.environ:
    del os.fork
if "NO_COMPILED_CLIENT" in os.environ and sys.orig_argv[1].endswith("alsolve-warm"):
    import al_cli.warm.folder

    al_cli.warm.folder.COMPILED_CLIENT = Path(__file__)  # a file that cannot be run
