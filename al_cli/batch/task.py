"""What a worker is sent, and the record of a run that gave no result."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from al_cli.batch.parts import Part
from al_cli.opf import DEFAULT_OBJECTIVE
from al_cli.output.record import FORMAT_VERSION, Record

BAD_INPUT, CRASHED, MEMORY_LIMIT, TIME_LIMIT = "bad_input", "crashed", "memory_limit", "time_limit"
_TIME_LIMIT_CODE, _FAILURE_CODE = 472, 500


class BatchStopped(Exception):
    """The batch cannot go on, through no fault of any run. The message is one line."""


class Postponed(Exception):
    """This run could not be made, through no fault of its own. It gets no record. The message is one line."""


class LibraryNeeded(Postponed):
    """The process that solves lacks an imported function of the model."""


Answer = Record | BatchStopped | Postponed
"""What comes back from the process that solves, for each run. An exception ends the task."""


@dataclass(frozen=True)
class Limits:
    """What one run may take."""

    seconds: float = math.inf
    megabytes: float = math.inf

    def stored(self) -> Record:
        return {name: value if math.isfinite(value) else None for name, value in dataclasses.asdict(self).items()}


@dataclass(frozen=True)
class Task:
    """One run, or one for each of its parts. It is complete in itself: a worker opens no file."""

    problem: str
    data: bytes
    form: str | None
    """The power flow model to make of a MATPOWER case; None for a .nl file."""
    options: dict[str, Any]
    limits: Limits
    objective: str = DEFAULT_OBJECTIVE
    parts: tuple[Part, ...] = ()
    lead: Record | None = None
    """The record of the run that `Parts.lead` asks for, if it could be made."""

    @property
    def runs(self) -> int:
        return len(self.parts) or 1


def provisional(record: Record) -> Record:
    """The record of a failure for which the machine may be to blame. A resume makes the run again."""
    return record | {"provisional": True}


def failure(problem: str, status: str, message: str, seconds: float = 0.0) -> Record:
    """A record with the fields of `make_record`, empty where there is nothing to tell."""
    return {
        "format_version": FORMAT_VERSION,
        "problem": problem,
        "size": {},
        "method": None,
        "variant": "",
        "attempts": [],
        "options": {},
        "status": status,
        "code": _TIME_LIMIT_CODE if status == TIME_LIMIT else _FAILURE_CODE,
        "message": message,
        "objective": None,
        "violation": None,
        "optimality": None,
        "evidence": {},
        "starts": [],
        "optima": [],
        "branching": None,
        "counts": {},
        "mu": None,
        "seconds": {"total": seconds},
        "warnings": [],
    }
