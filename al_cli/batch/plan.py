"""Which runs a batch consists of, and which of them its result file already holds."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from al_cli import VERSION
from al_cli.batch.source import current_digest, is_case, location
from al_cli.batch.studies.scenarios import Scenario
from al_cli.batch.task import MEMORY_LIMIT, TIME_LIMIT, Limits
from al_cli.opf import DEFAULT_FORM, DEFAULT_OBJECTIVE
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
    objective: str = DEFAULT_OBJECTIVE
    scenario: Scenario | None = None
    start: Record | None = None

    @property
    def name(self) -> str:
        """In a study, `problem` names the case, and this names the scenario too."""
        return self.scenario.problem(self.problem) if self.scenario else self.problem

    def stamp(self, record: Record, sha256: str | None, limits: Limits) -> Record:
        """The record, with all that a later batch needs to recognise this run."""
        objective = {} if self.objective == DEFAULT_OBJECTIVE else {"objective": self.objective}
        study = {"problem": self.name, "scenario": self.scenario.stored(self.problem)} if self.scenario else {}
        return record | {
            **study,
            "options": self.config.stored_options(),
            "config": self.config.name,
            "file": {"path": self.path, "sha256": sha256, "form": self.form, **objective},
            "limits": limits.stored(),
            "alsolve": VERSION,
        }


class Plan(NamedTuple):
    missing: list[Job]
    kept: list[Record]
    """The stored records of the batch's other runs."""
    outdated: int
    """How many of the missing runs have a record whose file, options or limits have changed."""
    moved: list[Record]
    """Kept records, to be stored again because their rows in the load file have moved."""


def make_plan(
    paths: Iterable[str],
    configs: Sequence[Config],
    limits: Limits,
    stored: Sequence[Record],
    forms: Sequence[str] = (DEFAULT_FORM,),
    objective: str = DEFAULT_OBJECTIVE,
    study: Mapping[str, Sequence[Scenario]] | None = None,
) -> Plan:
    """Set each run against the last record of its problem and config, which is the one that a report uses."""
    digests = cache(current_digest)
    latest = {(record["problem"], record.get("config")): record for record in stored}
    missing, kept, outdated, moved = [], [], 0, []
    for problem, path, form in _problems(paths, forms, objective, stored, digests):
        for scenario, config in product(study[path] if study else [None], configs):
            job = Job(problem, path, form, config, objective if form else DEFAULT_OBJECTIVE, scenario)
            record = latest.get((job.name, config.name))
            if record is not None and _still_holds(record, job, limits, digests):
                kept.append(record)
                if scenario and record["scenario"].get("row") != scenario.row:
                    moved.append(record | {"scenario": scenario.stored(problem)})
            else:
                missing.append(job)
                outdated += record is not None and not record.get("provisional")
    return Plan(missing, kept, outdated, moved)


def _problems(
    paths: Iterable[str], forms: Sequence[str], objective: str, stored: Sequence[Record], digests: Digests
) -> Iterator[tuple[str, str, str | None]]:
    """The name, absolute path and form of each problem.

    A file keeps the name that it has in the result file. A new one is named as it was typed, unless that name belongs
    to another file: one that is still there and has other contents.
    """
    owners = {str(field(r, "scenario.case") or r["problem"]): r["file"] for r in stored if field(r, "file.path")}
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
            name = names.get((path, form), os.path.normpath(typed) + suffix)
            if name in taken or (name in owners and digests(owners[name]["path"]) not in (None, digests(path))):
                name = path + suffix
            taken.add(name)
            yield name, path, form


def _still_holds(record: Record, job: Job, limits: Limits, digests: Digests) -> bool:
    """Whether the record is final, for this file and these options, and no limit that ended it has been raised."""
    changed = digests(job.path) not in (None, field(record, "file.sha256"))  # A file that is gone keeps its results.
    if job.scenario:
        stored = job.scenario.stored(job.problem)
        changed |= any(field(record, f"scenario.{key}") != stored[key] for key in ("case", "loads", "outage"))
    if changed or record.get("provisional") or record.get("options") != job.config.stored_options():
        return False
    limit = {TIME_LIMIT: "seconds", MEMORY_LIMIT: "megabytes"}.get(record["status"])
    then = number(record, f"limits.{limit}") if limit else None
    return limit is None or then is None or getattr(limits, limit) <= then
