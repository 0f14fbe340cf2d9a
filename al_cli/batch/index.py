"""What a resume needs to know of a result file, which may be far larger than the memory."""

import json
import math
import sys
from collections import defaultdict
from typing import NamedTuple

from al_cli.batch.parts import Marker, whole
from al_cli.batch.task import MEMORY_LIMIT, TIME_LIMIT
from al_cli.output.record import Record
from al_cli.output.record_files import field, number

LIMIT_OF_STATUS = {TIME_LIMIT: "seconds", MEMORY_LIMIT: "megabytes"}


class Ending(NamedTuple):
    """What many records have in common."""

    status: str
    provisional: bool
    sha256: str
    options: str
    """As JSON."""
    limit: float
    """The limit that ended the run, or infinity."""


class Entry(NamedTuple):
    ending: Ending
    contents: bytes
    place: bytes
    offset: int
    """Of the record's line in the file."""


class Index:
    """The last record of each problem and config, which is the one that a report uses."""

    def __init__(self, marker: Marker = whole) -> None:
        self.marker = marker
        self.files: dict[str, Record] = {}
        """The field `file`, by the file's name in the records."""
        self.runs: defaultdict[tuple[str, str | None], dict[str, Entry]] = defaultdict(dict)
        """By the file's name and the config, and then by the run's name."""
        self._endings: dict[Ending, Ending] = {}

    def add(self, record: Record, offset: int) -> None:
        mark, status = self.marker(record), sys.intern(record["status"])
        if field(record, "file.path"):
            self.files[mark.problem] = record["file"]
        limit = number(record, f"limits.{LIMIT_OF_STATUS[status]}") if status in LIMIT_OF_STATUS else None
        ending = Ending(
            status,
            bool(record.get("provisional")),
            str(field(record, "file.sha256")),
            json.dumps(record.get("options")),
            math.inf if limit is None else limit,
        )
        entry = Entry(self._endings.setdefault(ending, ending), mark.contents, mark.place, offset)
        self.runs[mark.problem, record.get("config")][record["problem"]] = entry
