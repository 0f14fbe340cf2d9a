"""Solve each case of a study as it stands, so that its scenarios can start from there."""

from collections.abc import Sequence
from dataclasses import replace

from al_cli.batch.dispatch import Backend, run_jobs
from al_cli.batch.plan import Job
from al_cli.batch.studies.scenarios import Scenario
from al_cli.batch.task import Limits, Postponed


def with_starts(jobs: Sequence[Job], limits: Limits, backend: Backend) -> list[Job]:
    """These solves are runs like any other, but are not stored. If one fails, its scenarios start cold."""
    bases = {(job.problem, job.config.name): replace(job, scenario=Scenario()) for job in jobs if job.scenario}
    records = (record for record in run_jobs(bases.values(), limits, backend) if not isinstance(record, Postponed))
    starts = {(record["scenario"]["case"], record["config"]): record.get("start") for record in records}
    return [replace(job, start=starts.get((job.problem, job.config.name))) for job in jobs]
