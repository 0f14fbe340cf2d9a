"""The entry point of alsolve-report."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain

import click

from al_cli import VERSION
from al_cli.console import HELP_FLAGS, Amount, run_command
from al_cli.errors import CommandError, ExitStatus, while_read, writing
from al_cli.output.record import Record
from al_cli.report import screening
from al_cli.report.comparison import MEASURES, Comparison
from al_cli.report.results import each_record
from al_cli.report.spreadsheet import brief, csv_of, run_rows
from al_cli.report.study import COLUMNS, Runs, Study, studies, table_csv
from al_cli.report.table import each_run, summary
from nl_io.whole_file import real_path, whole_file

DEFAULT_MEASURES = ("iterations", "seconds", "megabytes")
"""Each is used if the records give it."""


@click.command(context_settings=HELP_FLAGS, options_metavar="[FLAGS]")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--config", "configs", multiple=True, metavar="NAME", help="Show only these configs, in this order.")
@click.option("--baseline", metavar="NAME", help="The config to set the others against. Default: the first.")
@click.option(
    "--measure",
    "measures",
    multiple=True,
    type=click.Choice(list(MEASURES)),
    metavar="NAME",
    help=f"The cost to compare: {', '.join(MEASURES)}. May be repeated. "
    f"Default: those of {', '.join(DEFAULT_MEASURES)} that the records give.",
)
@click.option("--floor", type=Amount(), metavar="SECONDS", help="Take ratios only where the baseline ran this long.")
@click.option("--each", is_flag=True, help="Also print a row for each run.")
@click.option("--csv", metavar="FILE", help="Write a row for each run; - for standard output, in place of the table.")
@click.option("--plot", metavar="FILE", help="Draw performance profiles in a .png, .svg or .pdf file.")
@click.option("--factors", metavar="FILE", help="Draw outperforming factors against the baseline.")
@click.option(
    "--table",
    type=click.Choice([*COLUMNS, *screening.COLUMNS]),
    help="Write this table of a study as CSV, to --csv or standard output. --plot then draws it.",
)
@click.version_option(VERSION, "-v", "--version", message="%(prog)s %(version)s")
def command(
    *,
    files: tuple[str, ...],
    configs: tuple[str, ...],
    baseline: str | None,
    measures: tuple[str, ...],
    floor: float | None,
    each: bool,
    csv: str | None,
    plot: str | None,
    factors: str | None,
    table: str | None,
) -> ExitStatus:
    """Compare the runs in result files of alsolve-batch or of alsolve json=FILE. A FILE of - is standard input.

    \b
    Example:
      alsolve-report runs.jsonl --plot profile.png --csv runs.csv

    Exit status: 0 done, 2 bad usage or input.
    """
    _check_outputs(files, [path for path in (csv, plot, factors) if path and path != "-"])
    if table and (baseline or measures or floor or each or factors):
        raise click.UsageError("--table goes only with --config, --csv and --plot")
    if table == "limits" and plot:
        raise click.UsageError("--plot draws every table but limits")
    with ExitStack() as open_files:
        records = each_record(files, open_files)
        if table:
            return _report_study(studies(records, configs, table in screening.COLUMNS), table, csv, plot)
        comparison = _compare([brief(record) for _, record in records], configs, baseline)
    baseline = baseline or comparison.configs[0]
    chosen = list(dict.fromkeys(measures)) or list(filter(comparison.gives, DEFAULT_MEASURES))
    try:
        if csv and csv != "-":
            _write_csv(csv_of(run_rows(comparison)), csv)
        if plot or factors:
            _draw(comparison, chosen, baseline, plot, factors)
    finally:  # The files come first, so that none depends on who reads standard output.
        if csv == "-":
            _write_csv(csv_of(run_rows(comparison)), csv)
        else:
            tables = [each_run(comparison)] * each + [summary(comparison, chosen, baseline, floor or 0.0)]
            encoding = sys.stdout.encoding if sys.stdout else "utf-8"
            _print([("\n\n".join(tables) + "\n").encode(encoding, "backslashreplace")], "the table")
    return ExitStatus.OK


def _report_study(found: Mapping[Study, Runs], table: str, csv: str | None, plot: str | None) -> ExitStatus:
    is_screening = table in screening.COLUMNS

    def records() -> Iterable[Record]:
        return chain(*(runs.read() for runs in found.values()))

    if plot:
        from al_cli.output.history_plot import check_plot, save_figure

        check_plot(plot)
        from al_cli.report.screening_plot import screening_figure
        from al_cli.report.study_plot import study_figure

        figure = screening_figure(records()) if is_screening else study_figure(found, table)
        with writing(plot, "the plot"):
            save_figure(figure, plot)
    pieces = csv_of(screening.table_rows(records(), table)) if is_screening else table_csv(found.values(), table)
    _write_csv(pieces, csv or "-")
    return ExitStatus.OK


def _write_csv(pieces: Iterable[bytes], path: str) -> None:
    if path == "-":
        _print(pieces, "the CSV")
        return
    with writing(path, "the CSV file"), while_read(), whole_file(path) as file:
        file.writelines(pieces)


def _print(pieces: Iterable[bytes], what: str) -> None:
    with writing("standard output", what), while_read(), os.fdopen(1, "wb", closefd=False) as file:
        file.writelines(pieces)


def _check_outputs(inputs: Sequence[str], outputs: Sequence[str]) -> None:
    for k, output in enumerate(outputs):
        if any(_same_file(output, other) for other in [*inputs, *outputs[:k]]):
            raise CommandError(f"{output}: this would overwrite another file of the same command")


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return real_path(one) == real_path(other)


def _compare(records: Sequence[Record], configs: Sequence[str], baseline: str | None) -> Comparison:
    """A baseline that is not among the chosen configs joins them."""
    present = Comparison(records).configs
    if not present:
        raise CommandError("no runs to report")
    named = [*configs, baseline] if baseline else list(configs)
    for name in named:
        if name not in present:
            raise CommandError(f"no config is named {name!r}; the records have {', '.join(map(repr, present))}")
    return Comparison(records, named if configs else ())


def _draw(
    comparison: Comparison, measures: Sequence[str], baseline: str, profiles: str | None, factors: str | None
) -> None:
    from al_cli.output.history_plot import check_plot, save_figure

    others = [config for config in comparison.configs if config != baseline]
    if factors and not others:
        raise CommandError(f"--factors compares two configs, and there is only {baseline!r}")
    for measure in measures or DEFAULT_MEASURES:
        if not comparison.gives(measure):
            raise CommandError(f"nothing to draw: no solved problem that every config has run gives its {measure}")
    for path in filter(None, (profiles, factors)):
        check_plot(path)
    from al_cli.report.plots import factor_figure, profile_figure

    if profiles:
        with writing(profiles, "the plot"):
            save_figure(profile_figure([(comparison, measure) for measure in measures]), profiles)
    if factors:
        panels = [(comparison, measure, config, baseline) for config in others for measure in measures]
        with writing(factors, "the plot"):
            save_figure(factor_figure(panels), factors)


def main() -> int:
    return run_command(command, "alsolve-report")
