"""Which runs a batch consists of, and which of them its result file already holds."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from al_cli import VERSION
from al_cli.batch.source import current_digest, is_case, location
from al_cli.batch.task import MEMORY_LIMIT, TIME_LIMIT, Limits
from al_cli.opf import DEFAULT_FORM
from al_cli.output.record import Record, record_line
from al_cli.output.record_files import field, number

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
    """One problem under one config."""

    problem: str
    path: str
    """The file's absolute path. `problem` is only its name in the records."""
    form: str | None
    config: Config

    def stamp(self, record: Record, sha256: str | None, limits: Limits) -> Record:
        """The record, with all that a later batch needs to recognise this run."""
        return record | {
            "options": self.config.stored_options(),
            "config": self.config.name,
            "file": {"path": self.path, "sha256": sha256, "form": self.form},
            "limits": limits.stored(),
            "alsolve": VERSION,
        }


class Plan(NamedTuple):
    missing: list[Job]
    kept: list[Record]
    """The stored records of the batch's other runs."""
    outdated: int
    """How many of the missing runs have a record whose file, options or limits have changed."""


def make_plan(
    paths: Iterable[str],
    configs: Sequence[Config],
    limits: Limits,
    stored: Sequence[Record],
    forms: Sequence[str] = (DEFAULT_FORM,),
) -> Plan:
    """Set each run against the last record of its problem and config, which is the one that a report uses."""
    digests = cache(current_digest)
    latest = {(record["problem"], record.get("config")): record for record in stored}
    missing, kept, outdated = [], [], 0
    for problem, path, form in _problems(paths, forms, stored, digests):
        for config in configs:
            job, record = Job(problem, path, form, config), latest.get((problem, config.name))
            if record is not None and _still_holds(record, job, limits, digests):
                kept.append(record)
            else:
                missing.append(job)
                outdated += record is not None and not record.get("provisional")
    return Plan(missing, kept, outdated)


def _problems(
    paths: Iterable[str], forms: Sequence[str], stored: Sequence[Record], digests: Digests
) -> Iterator[tuple[str, str, str | None]]:
    """The name, absolute path and form of each problem.

    A file keeps the name that it has in the result file. A new one is named as it was typed, unless that name belongs
    to another file: one that is still there and has other contents.
    """
    owners = {record["problem"]: record["file"] for record in stored if field(record, "file.path")}
    names = {(file["path"], file.get("form")): name for name, file in owners.items()}
    taken = set()
    for typed in paths:
        path = location(typed)
        for form in forms if is_case(path) else [None]:
            suffix = "" if form in (None, DEFAULT_FORM) else f":{form}"
            name = names.get((path, form), os.path.normpath(typed) + suffix)
            if name in taken or (name in owners and digests(owners[name]["path"]) not in (None, digests(path))):
                name = path + suffix
            taken.add(name)
            yield name, path, form


def _still_holds(record: Record, job: Job, limits: Limits, digests: Digests) -> bool:
    """Whether the record is final, for this file and these options, and no limit that ended it has been raised."""
    changed = digests(job.path) not in (None, field(record, "file.sha256"))  # A file that is gone keeps its results.
    if changed or record.get("provisional") or record.get("options") != job.config.stored_options():
        return False
    limit = {TIME_LIMIT: "seconds", MEMORY_LIMIT: "megabytes"}.get(record["status"])
    then = number(record, f"limits.{limit}") if limit else None
    return limit is None or then is None or getattr(limits, limit) <= then
