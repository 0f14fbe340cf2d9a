"""A part of a batch, for a process that solves to import."""

import os
import time

from al_cli.batch.task import failure


class Scripted(str):
    """A part that does what its text says."""

    def solve(self, task, options):
        if self == "exit":
            os._exit(3)
        while self == "hang":
            time.sleep(1)
        return failure(str(self), "solved", "")
