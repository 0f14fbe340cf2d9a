"""One batch, from its result file to its last record."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import chain

import click

from al_cli.batch.dispatch import Backend, fill
from al_cli.batch.parts import Marker, Parts, whole
from al_cli.batch.plan import Config, Plan, make_plan
from al_cli.batch.store import Store, open_store
from al_cli.batch.task import BAD_INPUT, CRASHED, MEMORY_LIMIT, BatchStopped, Limits, Postponed
from al_cli.opf import DEFAULT_FORM, DEFAULT_OBJECTIVE
from al_cli.output.record import Record
from nl_io.text import counted

Note = Callable[[str], None]
_WIPE_LINE = "\r\x1b[K"
_MANY_RUNS = 10_000
"""So many are announced, since a log shows no bar."""


def run_batch(
    paths: Sequence[str],
    configs: Sequence[Config],
    out: str,
    backend: Callable[[], AbstractContextManager[Backend]],
    note: Note,
    *,
    limits: Limits,
    forms: Sequence[str] = (DEFAULT_FORM,),
    objective: str = DEFAULT_OBJECTIVE,
    parts: Mapping[str, Parts] | None = None,
    marker: Marker = whole,
    each: Callable[[Record], None] | None = None,
) -> Counter[str]:
    """Make the runs that `out` lacks, and count the statuses of all. `each` is shown every record, old or new.

    The backend starts only if there is work. If some runs could not be made, raises BatchStopped once the others are
    stored.
    """
    with open_store(out, marker) as store:
        plan = make_plan(paths, configs, limits, store.index, forms, objective, parts)
        for entry, job, part in plan.moved:
            store.append(store.record_at(entry.offset) | job.fields_of(part))
        if plan.kept:
            note(f"{out} already holds {len(plan.kept)} of {counted(plan.runs, 'run')}")
        if plan.outdated:
            note(f"repeating {counted(plan.outdated, 'run')} whose file, options or limits have changed")
        statuses = Counter(entry.ending.status for entry in plan.kept)
        if each:
            for entry in plan.kept:
                each(store.record_at(entry.offset))
        if plan.gaps:
            with backend() as started:
                for record in _run_missing(plan, limits, started, store, note):
                    statuses[record["status"]] += 1
                    if each:
                        each(record)
        store.check()
    if left := plan.runs - statuses.total():
        raise BatchStopped(f"{left} of {counted(plan.runs, 'run')} could not be made")
    return statuses


def _run_missing(plan: Plan, limits: Limits, backend: Backend, store: Store, note: Note) -> Iterator[Record]:
    missing, told, on_terminal = plan.runs - len(plan.kept), set(), sys.stderr.isatty()
    if missing >= _MANY_RUNS:
        note(f"making {counted(missing, 'run')}")
    with click.progressbar(length=missing, show_pos=True, file=sys.stderr, hidden=not on_terminal) as bar:
        for outcome in fill(plan.gaps, limits, backend):
            records = [] if isinstance(outcome, Postponed) else outcome
            store.append(*records)
            for trouble in [str(outcome)] if isinstance(outcome, Postponed) else chain(*map(_troubles, records)):
                if trouble not in told:
                    told.add(trouble)
                    click.echo(_WIPE_LINE * on_terminal, nl=False, err=True)
                    note(trouble)
            bar.update(len(records) or 1)
            yield from records


def _troubles(record: Record) -> Iterator[str]:
    """What the user should hear of at once. A message about a file names it, and is the same under every config."""
    if record.get("provisional"):
        yield f"{record['problem']} under {record['config']}: {record['message']}; a resume tries it again"
    elif record["status"] in (CRASHED, MEMORY_LIMIT):
        yield f"{record['problem']} under {record['config']}: {record['message']}"
    elif record["status"] == BAD_INPUT:
        yield record["message"]
    elif record["file"]["form"]:
        yield from (f"warning: {line}" for line in record["warnings"] if line.startswith(f"{record['problem']}: "))


def tally(statuses: Counter[str]) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    return f"{counted(statuses.total(), 'run')}: {counts}"
