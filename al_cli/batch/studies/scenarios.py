"""The scenarios of a study, and how a result file knows them again."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from al_cli.batch.parts import Mark
from al_cli.output.record import Record

if TYPE_CHECKING:
    from al_cli.batch.task import Task
    from nl_io.opf.case import Case
    from solvers.options import Options

LISTED = "listed"
"""The kind of an outage from a file."""
_SCREENING_LOT = 64
"""A power flow takes hardly longer than it takes to send the case."""


class Snapshot(Protocol):
    """A row of a series, or of a file of loads."""

    @property
    def label(self) -> str: ...

    def applied_to(self, case: Case) -> Case: ...

    def digest(self) -> str: ...


class Outage(NamedTuple):
    label: str
    kind: str
    """One of the values of OUTAGE_KINDS, or LISTED."""
    number: int
    """The element's row in its table, or the place in the list, from 1."""
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    repeat: int = 1
    """Counts the outages with this label, which two lists may share."""


class Screening(NamedTuple):
    rating: str
    dispatch: str


class Scenario(NamedTuple):
    """A change to a case. With no snapshot and no outage, it is the case itself."""

    snapshot: Snapshot | None = None
    outage: Outage | None = None
    row: int = 0
    """The place of the snapshot in its file, from 1."""
    repeat: int = 1
    """Counts the rows with this label. Local time has the same hour twice in autumn."""
    screening: Screening | None = None
    origin: Snapshot | None = None
    """What makes the base of the study, if the case has no model as it stands, as when it lacks costs."""

    @property
    def label(self) -> str:
        if self.snapshot is None:
            return "base" if self.outage is None else self.outage.label
        return self.snapshot.label if self.outage is None else f"{self.snapshot.label}, {self.outage.label}"

    def name(self, problem: str) -> str:
        name = f"{problem}[{self.label}]"
        if self.outage and self.outage.repeat > 1:
            name += f"#{self.repeat}.{self.outage.repeat}"
        elif self.repeat > 1:
            name += f"#{self.repeat}"
        return f"{name}:screen" if self.screening else name

    def fields(self, problem: str) -> Record:
        outage = self.outage
        stored: Record = {
            "case": problem,
            "label": self.label,
            "row": self.row,
            "loads": None if self.snapshot is None else self.snapshot.digest(),
            "outage": outage.kind if outage else None,
            "element": outage.number if outage else 0,
        }
        if outage and outage.kind == LISTED:
            stored["out"] = {"branches": list(outage.branches), "generators": list(outage.generators)}
        if self.screening:
            stored["screening"] = self.screening._asdict()
        return {"scenario": stored}

    def solve(self, task: Task, options: Options) -> Record:
        if self.screening is None:
            from al_cli.batch.studies.solving import run_scenario

            return run_scenario(task, self, options)
        from al_cli.batch.studies.screening import run_screening

        return run_screening(
            task,
            options,
            self.name(task.problem),
            rating=self.screening.rating,
            dispatch=self.screening.dispatch,
            change=self.snapshot,
            branches=self.outage.branches if self.outage else (),
            generators=self.outage.generators if self.outage else (),
        )


@dataclass(frozen=True)
class Study:
    """The scenarios of one case: each snapshot intact, and then under each outage."""

    snapshots: Sequence[Snapshot]
    outages: Sequence[Outage]
    screening: Screening | None = None
    origin: Snapshot | None = None

    @property
    def lead(self) -> Scenario | None:
        """The case is solved as it stands, so that its scenarios can start from there."""
        return None if self.screening else Scenario(origin=self.origin)

    @property
    def lot(self) -> int:
        return _SCREENING_LOT if self.screening else 1

    def __len__(self) -> int:
        return max(len(self.snapshots), 1) * len(self._states())

    def __iter__(self) -> Iterator[Scenario]:
        states, seen = self._states(), Counter[str]()
        if not len(self.snapshots):
            yield from (Scenario(None, outage, screening=self.screening) for outage in states)
        for row, snapshot in enumerate(self.snapshots, start=1):
            seen[snapshot.label] = repeat = seen[snapshot.label] + 1
            yield from (Scenario(snapshot, outage, row, repeat, self.screening, self.origin) for outage in states)

    def _states(self) -> list[Outage | None]:
        return [None, *self.outages] if len(self.snapshots) or self.screening else [*self.outages]


def mark_of(record: Record) -> Mark:
    """A result file may hold studies beside other runs."""
    scenario = record.get("scenario")
    if not isinstance(scenario, dict) or not isinstance(case := scenario.get("case"), str):
        return Mark(record["problem"])

    def digest(*keys: str) -> bytes:
        return hashlib.blake2b(ascii([scenario.get(key) for key in keys]).encode(), digest_size=12).digest()

    return Mark(case, digest("loads", "outage", "out", "screening"), digest("row", "element"))
