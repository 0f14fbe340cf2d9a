"""One batch, from its result file to its last record."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager

import click

from al_cli.batch.dispatch import Backend, run_jobs
from al_cli.batch.plan import Config, Plan, make_plan
from al_cli.batch.store import Store, open_store
from al_cli.batch.studies.scenarios import Scenario
from al_cli.batch.studies.starts import with_starts
from al_cli.batch.task import BAD_INPUT, CRASHED, MEMORY_LIMIT, BatchStopped, Limits, Postponed
from al_cli.opf import DEFAULT_FORM, DEFAULT_OBJECTIVE
from al_cli.output.record import Record
from nl_io.text import counted

Note = Callable[[str], None]
_WIPE_LINE = "\r\x1b[K"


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
    study: Mapping[str, Sequence[Scenario]] | None = None,
) -> list[Record]:
    """Make the runs that `out` lacks, and return the records of all. The backend starts only if there is work.

    If some runs could not be made, raises BatchStopped once the others are stored.
    """
    with open_store(out) as store:
        plan = make_plan(paths, configs, limits, store.records, forms, objective, study)
        for record in plan.moved:
            store.append(record)
        if plan.kept:
            note(f"{out} already holds {len(plan.kept)} of {counted(len(plan.kept) + len(plan.missing), 'run')}")
        if plan.outdated:
            note(f"repeating {counted(plan.outdated, 'run')} whose file, options or limits have changed")
        if not plan.missing:
            return plan.kept
        with backend() as started:
            records = _run_missing(plan, limits, started, store, note)
    if left := len(plan.missing) - len(records):
        raise BatchStopped(f"{left} of {counted(len(plan.kept) + len(plan.missing), 'run')} could not be made")
    return plan.kept + records


def _run_missing(plan: Plan, limits: Limits, backend: Backend, store: Store, note: Note) -> list[Record]:
    records, told = [], set()
    on_terminal = sys.stderr.isatty()
    with click.progressbar(length=len(plan.missing), show_pos=True, file=sys.stderr, hidden=not on_terminal) as bar:
        for outcome in run_jobs(with_starts(plan.missing, limits, backend), limits, backend):
            if not isinstance(outcome, Postponed):
                store.append(outcome)
                records.append({key: value for key, value in outcome.items() if key != "network"})  # tables add up
            if (trouble := _trouble(outcome)) and trouble not in told:
                told.add(trouble)
                click.echo(_WIPE_LINE * on_terminal, nl=False, err=True)
                note(trouble)
            bar.update(1)
    return records


def _trouble(record: Record | Postponed) -> str | None:
    """What the user should hear of at once. A bad file's message names it, and is the same under every config."""
    if isinstance(record, Postponed):
        return str(record)
    if record.get("provisional"):
        return f"{record['problem']} under {record['config']}: {record['message']}; a resume tries it again"
    if record["status"] in (CRASHED, MEMORY_LIMIT):
        return f"{record['problem']} under {record['config']}: {record['message']}"
    return record["message"] if record["status"] == BAD_INPUT else None


def tally(records: Sequence[Record]) -> str:
    statuses = Counter(record["status"] for record in records).most_common()
    return f"{counted(len(records), 'run')}: " + ", ".join(f"{count} {status}" for status, count in statuses)
