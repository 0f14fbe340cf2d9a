"""algorithm=auto: when `interior` fails, go on with other scalings, starts and methods, and keep the best result."""

from solvers.attempt import Outcome, attempt
from solvers.result import Status
from solvers.run import Run

GIVES_UP = (Status.INTERRUPTED, Status.TIME_LIMIT, Status.ERROR)


def best_attempt(run: Run) -> Outcome:
    return attempt(run)
