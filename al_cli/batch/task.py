"""What a worker is sent, and the record of a run that gave no result."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from al_cli.output.record import FORMAT_VERSION, Record

BAD_INPUT, CRASHED, MEMORY_LIMIT, TIME_LIMIT = "bad_input", "crashed", "memory_limit", "time_limit"
_TIME_LIMIT_CODE, _FAILURE_CODE = 472, 500


class BatchStopped(Exception):
    """The batch cannot go on, through no fault of any run. The message is one line."""


@dataclass(frozen=True)
class Limits:
    """What one run may take."""

    seconds: float = math.inf
    megabytes: float = math.inf

    def stored(self) -> Record:
        return {name: value if math.isfinite(value) else None for name, value in dataclasses.asdict(self).items()}


@dataclass(frozen=True)
class Task:
    """One run, complete in itself: a worker opens no file."""

    problem: str
    data: bytes
    form: str | None
    """The power flow model to make of a MATPOWER case; None for a .nl file."""
    options: dict[str, Any]
    limits: Limits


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
        "counts": {},
        "mu": None,
        "seconds": {"total": seconds},
        "warnings": [],
    }
