"""How one file stands for many runs. The batch names, sends and stores them without knowing what they are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

from al_cli.output.record import Record

if TYPE_CHECKING:
    from al_cli.batch.task import Task
    from solvers.options import Options


class Part(Protocol):
    """One of the runs. It is pickled."""

    def name(self, problem: str) -> str:
        """The name of its records, from that of the file."""

    def fields(self, problem: str) -> Record:
        """What its records are known by."""

    def solve(self, task: Task, options: Options) -> Record:
        """Called in the process that solves."""


class Parts(Protocol):
    """All the runs of a file. There may be millions, so they are made as they are needed."""

    @property
    def lead(self) -> Part | None:
        """A run that is made first and not stored. The others get its record, in `Task.lead`."""

    @property
    def lot(self) -> int:
        """How many may travel as one task. The records of a task are stored when its last run ends."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Part]: ...


class Mark(NamedTuple):
    """What a record's fields say of its part."""

    problem: str
    """The name of the file."""
    contents: bytes = b""
    """If these have changed, the run is made again."""
    place: bytes = b""
    """If only this has changed, the record is stored again with the part's present fields."""


Marker = Callable[[Record], Mark]


def whole(record: Record) -> Mark:
    """The marker for a result file without parts."""
    return Mark(record["problem"])
