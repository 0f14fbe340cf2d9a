"""The entry point of alsolve-batch."""

import math
import os
import signal

import click

from al_cli import VERSION
from al_cli.batch.cluster import Cluster
from al_cli.batch.configs import parse_configs
from al_cli.batch.local import Local
from al_cli.batch.missing_runs import run_batch, tally
from al_cli.batch.source import expand, is_case
from al_cli.batch.studies import DEFAULT_DISPATCH, DEFAULT_RATING, DISPATCHES, RATINGS
from al_cli.batch.studies.scenarios import Screening, mark_of
from al_cli.batch.task import BatchStopped, Limits
from al_cli.console import HELP_FLAGS, Amount, note, run_command
from al_cli.interrupt import STOP_SIGNALS
from al_cli.opf import DEFAULT_FORM, DEFAULT_OBJECTIVE, FORM_NAMES, OBJECTIVE_NAMES
from al_cli.options.sources import IPOPT_FILE, IPOPT_VARIABLE, OUR_VARIABLE

_FINISHED, _STOPPED = 0, 1


@click.command(context_settings=HELP_FLAGS, options_metavar="--out FILE [FLAGS]")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--out", required=True, metavar="FILE", help="The result file to add to, or - for standard output.")
@click.option("--config", "configs", multiple=True, metavar="NAME=OPTIONS", help="A named option set. May be repeated.")
@click.option(
    "--form",
    "forms",
    multiple=True,
    type=click.Choice(FORM_NAMES),
    help="The model of each case. May be repeated. Default: polar.",
)
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVE_NAMES),
    default=DEFAULT_OBJECTIVE,
    help="What to minimise in each case. Default: cost.",
)
@click.option("--loads", metavar="FILE.csv", help="Solve each case under the loads of each row of this file.")
@click.option("--series", metavar="FILE", help="The same, for a series of loads and of limits, status and costs.")
@click.option(
    "--outages",
    multiple=True,
    metavar="branches|generators|FILE",
    help="Solve each case with each of these out in turn, or under each outage of a list. May be repeated.",
)
@click.option("--screen", is_flag=True, help="Keep the dispatch, and make an AC power flow for each outage.")
@click.option(
    "--rating",
    type=click.Choice(RATINGS, case_sensitive=False),
    metavar="A|B|C",
    help="With --screen: the ratings to compare with. Default: C.",
)
@click.option(
    "--dispatch",
    type=click.Choice(DISPATCHES),
    help="With --screen: the dispatch of the intact optimum, or that in the file. Default: opf.",
)
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Runs at a time. Default: one a core.")
@click.option("--time-limit", type=Amount(), metavar="SECONDS", help="Wall-clock time for each run.")
@click.option("--memory-limit", type=Amount(), metavar="MB", help="Resident memory for each run.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, and not on this machine.")
@click.version_option(VERSION, "-v", "--version", message="%(prog)s %(version)s")
def command(
    *,
    files: tuple[str, ...],
    out: str,
    configs: tuple[str, ...],
    forms: tuple[str, ...],
    objective: str,
    loads: str | None,
    series: str | None,
    outages: tuple[str, ...],
    screen: bool,
    rating: str | None,
    dispatch: str | None,
    jobs: int | None,
    time_limit: float | None,
    memory_limit: float | None,
    scheduler: str | None,
) -> int:
    """Solve each FILE under each option set, and add one JSON line to the result file as each run ends.

    A FILE is a .nl file, a power flow case (.m or .raw) or a folder of them. Give the same command again to resume:
    runs that the result file holds are not repeated. alsolve-report makes tables and plots of it.

    \b
    Example:
      alsolve-batch examples/*.nl --out runs.jsonl \\
          --config steer='steering=1' --config basic='steering=0'

    Exit status: 0 every run has its record, solved or not; 1 some runs are left for a resume; 2 bad usage.
    """
    if loads is not None and series is not None:
        raise click.UsageError("--loads and --series do not go together; a series can hold the loads too")
    if (rating or dispatch) and not screen:
        raise click.UsageError(f"--{'rating' if rating else 'dispatch'} needs --screen")
    paths, option_sets = expand(files), parse_configs(configs, note)
    for variable in filter(os.environ.get, (OUR_VARIABLE, IPOPT_VARIABLE)):
        note(f"warning: a batch ignores the variable {variable}; put the options in --config")
    if os.path.isfile(IPOPT_FILE):
        note(f"warning: a batch ignores the file {IPOPT_FILE}; put the options in --config")
    if forms and not any(map(is_case, paths)):
        note("warning: --form has no effect, as no file ends in .m or .raw")
    if objective != DEFAULT_OBJECTIVE and not any(map(is_case, paths)):
        note("warning: --objective has no effect, as no file ends in .m or .raw")
    if dispatch == "case" and (forms or objective != DEFAULT_OBJECTIVE):
        note("warning: --form and --objective have no effect, as --dispatch case optimises nothing")
        forms, objective = (), DEFAULT_OBJECTIVE
    studies = None
    if loads is not None or series is not None or outages or screen:
        from al_cli.batch.studies.inputs import Request, studies_of

        screening = Screening(rating or DEFAULT_RATING, dispatch or DEFAULT_DISPATCH) if screen else None
        studies = studies_of(paths, Request(loads, series, outages, screening, objective), note)
    for number in set(STOP_SIGNALS) - {signal.SIGINT}:  # which stays ignored in a job that a shell began with &
        signal.signal(number, signal.default_int_handler)
    try:
        statuses = run_batch(
            paths,
            option_sets,
            out,
            lambda: Local(jobs) if scheduler is None else Cluster(scheduler, jobs, note),
            note,
            limits=Limits(time_limit or math.inf, memory_limit or math.inf),
            forms=list(dict.fromkeys(forms)) or [DEFAULT_FORM],
            objective=objective,
            parts=studies,
            marker=mark_of,
        )
    except (BatchStopped, KeyboardInterrupt) as stop:
        note((str(stop) or "interrupted") + ("" if out == "-" else "; give the same command again to resume"))
        return _STOPPED
    note(tally(statuses))
    return _FINISHED


def main() -> int:
    return run_command(command, "alsolve-batch")
