"""Which runs a batch consists of, and which of them its result file already holds."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from al_cli import VERSION
from al_cli.batch.index import LIMIT_OF_STATUS, Ending, Entry, Index
from al_cli.batch.parts import Part, Parts
from al_cli.batch.source import current_digest, is_case, location
from al_cli.batch.task import Limits
from al_cli.opf import DEFAULT_FORM, DEFAULT_OBJECTIVE
from al_cli.output.record import Record, record_line

Digests = Callable[[str], str | None]


class Config(NamedTuple):
    """A named set of options."""

    name: str
    options: Mapping[str, Any]

    def stored_options(self) -> Any:
        """The options as they read back from a result file."""
        return json.loads(record_line(dict(self.options)))


@dataclass(frozen=True)
class Job:
    """One problem under one config: the whole of it, or some of its parts."""

    problem: str
    path: str
    """The file's absolute path. `problem` is only its name in the records."""
    form: str | None
    config: Config
    objective: str = DEFAULT_OBJECTIVE
    parts: tuple[Part, ...] = ()
    lead: Record | None = None

    @property
    def name(self) -> str:
        """That of its first run."""
        return self.parts[0].name(self.problem) if self.parts else self.problem

    def stamp(self, record: Record, sha256: str | None, limits: Limits, part: Part | None = None) -> Record:
        """The record, with all that a later batch needs to recognise this run."""
        objective = {} if self.objective == DEFAULT_OBJECTIVE else {"objective": self.objective}
        return record | {
            **({} if part is None else self.fields_of(part)),
            "options": self.config.stored_options(),
            "config": self.config.name,
            "file": {"path": self.path, "sha256": sha256, "form": self.form, **objective},
            "limits": limits.stored(),
            "alsolve": VERSION,
        }

    def fields_of(self, part: Part) -> Record:
        return {"problem": part.name(self.problem), **part.fields(self.problem)}


class Gap(NamedTuple):
    """The missing runs of one problem under one config."""

    job: Job
    parts: Parts | None
    is_held: bytearray
    """For each run, in order."""

    def jobs(self, lead: Record | None = None) -> Iterator[Job]:
        if self.parts is None:
            yield self.job
            return
        lot: list[Part] = []
        for part, is_held in zip(self.parts, self.is_held, strict=True):
            if not is_held:
                lot.append(part)
            if len(lot) == self.parts.lot:
                yield replace(self.job, parts=tuple(lot), lead=lead)
                lot.clear()
        if lot:
            yield replace(self.job, parts=tuple(lot), lead=lead)


class Plan:
    def __init__(self, index: Index, limits: Limits) -> None:
        self._index, self._limits, self.digests = index, limits, cache(current_digest)
        self.runs = 0
        self.gaps: list[Gap] = []
        self.kept: list[Entry] = []
        """The stored records of the runs that are not missing."""
        self.outdated = 0
        """How many of the missing runs have a record whose file, options or limits have changed."""
        self.moved: list[tuple[Entry, Job, Part]] = []
        """Kept records, to be stored again because their parts have moved."""

    def add(self, job: Job, parts: Parts | None) -> None:
        """Parts are looked at only until all the stored ones are found, so that a large new batch starts at once."""
        stored = self._index.runs.get((job.problem, job.config.name), {})
        is_held, unseen = bytearray(1 if parts is None else len(parts)), len(stored)
        holds = cache(lambda ending: self._still_holds(ending, job))
        runs: Iterable[Part | None] = [None] if parts is None else parts
        for k, part in enumerate(runs):
            if not unseen:
                break
            if (entry := stored.get(job.problem if part is None else part.name(job.problem))) is None:
                continue
            unseen -= 1
            mark = self._index.marker({"problem": job.problem} if part is None else job.fields_of(part))
            if holds(entry.ending) and entry.contents == mark.contents:
                is_held[k] = True
                self.kept.append(entry)
                if part is not None and entry.place != mark.place:
                    self.moved.append((entry, job, part))
            else:
                self.outdated += not entry.ending.provisional
        self.runs += len(is_held)
        if 0 in is_held:
            self.gaps.append(Gap(job, parts, is_held))

    def _still_holds(self, ending: Ending, job: Job) -> bool:
        """Whether the record is final, for this file and these options, and no limit that ended it has been raised."""
        changed = self.digests(job.path) not in (None, ending.sha256)  # A file that is gone keeps its results.
        if changed or ending.provisional or json.loads(ending.options) != job.config.stored_options():
            return False
        limit = LIMIT_OF_STATUS.get(ending.status)
        return limit is None or bool(getattr(self._limits, limit) <= ending.limit)


def make_plan(
    paths: Iterable[str],
    configs: Sequence[Config],
    limits: Limits,
    index: Index,
    forms: Sequence[str] = (DEFAULT_FORM,),
    objective: str = DEFAULT_OBJECTIVE,
    parts: Mapping[str, Parts] | None = None,
) -> Plan:
    """`parts` are by the location of their file."""
    plan = Plan(index, limits)
    for problem, path, form in _problems(paths, forms, objective, index.files, plan.digests):
        for config in configs:
            job = Job(problem, path, form, config, objective if form else DEFAULT_OBJECTIVE)
            plan.add(job, parts[path] if parts else None)
    return plan


def _problems(
    paths: Iterable[str], forms: Sequence[str], objective: str, owners: Mapping[str, Record], digests: Digests
) -> Iterator[tuple[str, str, str | None]]:
    """The name, absolute path and form of each problem.

    A file keeps the name that it has in the result file. A new one is named as it was typed, unless that name belongs
    to another file: one that is still there and has other contents. Folders are parted by /, so that systems agree.
    """
    names = {
        (file["path"], file.get("form")): name
        for name, file in owners.items()
        if not file.get("form") or file.get("objective", DEFAULT_OBJECTIVE) == objective
    }
    taken = set()
    for typed in paths:
        path = location(typed)
        for form in forms if is_case(path) else [None]:
            suffix = "" if form in (None, DEFAULT_FORM) else f":{form}"
            suffix += "" if form is None or objective == DEFAULT_OBJECTIVE else f":{objective}"
            name = names.get((path, form), os.path.normpath(typed).replace(os.sep, "/") + suffix)
            if name in taken or (name in owners and digests(owners[name]["path"]) not in (None, digests(path))):
                name = path + suffix
            taken.add(name)
            yield name, path, form
