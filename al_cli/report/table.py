"""The printed tables. They read well on a terminal, and are Markdown too."""

from collections import Counter
from collections.abc import Iterator, Sequence

from al_cli.output.record import Record
from al_cli.output.record_files import number
from al_cli.report.comparison import SOLVED, Comparison, options_text
from nl_io.text import counted, printable

OBJECTIVE_TOLERANCE = 1e-3
_NAMES_SHOWN = 5


def table_text(rows: Sequence[Sequence[object]], text_columns: int = 1) -> str:
    """The first row is the heading. The first `text_columns` columns are set left, and the rest right."""
    cells = [[printable(str(cell)).replace("|", "\\|") for cell in row] for row in rows]
    widths = [max(2, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (width - 1) + "-:"[k >= text_columns] for k, width in enumerate(widths)])

    def line(row: list[str]) -> str:
        padded = (cell.ljust(widths[k]) if k < text_columns else cell.rjust(widths[k]) for k, cell in enumerate(row))
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, cells))


def summary(comparison: Comparison, measures: Sequence[str], baseline: str, floor: float) -> str:
    """A column for each config: how its runs ended, and what they cost beside the baseline's."""
    configs = comparison.configs
    tallies = [Counter(record["status"] for record in comparison.runs[config].values()) for config in configs]
    others = sorted({status for tally in tallies for status in tally} - set(SOLVED))
    rows: list[Sequence[object]] = [
        ["", *configs],
        ["runs", *(tally.total() for tally in tallies)],
        ["solved", *(sum(tally[status] for status in SOLVED) for tally in tallies)],
    ]
    if any(tally["acceptable"] for tally in tallies):
        rows.append(["of them acceptable", *(tally["acceptable"] for tally in tallies)])
    if any("claimed" in record for runs in comparison.runs.values() for record in runs.values()):
        others = sorted({*others, "false_claim"})  # Where claims were judged, a count of none is a finding.
    rows += [[status.replace("_", " "), *(tally[status] for tally in tallies)] for status in others]
    for measure in measures:
        label = measure.replace("_", " ")
        rows.append([f"{label}, mean", *(_mean_text(comparison, measure, config) for config in configs)])
        if len(configs) > 1:
            ratios = (comparison.mean_ratio(measure, config, baseline, floor) for config in configs)
            rows.append([f"{label}, ratio", *("-" if ratio is None else f"{ratio:#.3g} ({n})" for ratio, n in ratios)])
    remarks = [*_legend(comparison, baseline, floor), *_caveats(comparison)] if measures else _caveats(comparison)
    return "\n".join([table_text(rows), "", *map(printable, remarks)]).rstrip()


def _mean_text(comparison: Comparison, measure: str, config: str) -> str:
    mean = comparison.mean_cost(measure, config)
    return "-" if mean is None else f"{mean:.0f}" if mean >= 100 else f"{mean:#.3g}"


def _legend(comparison: Comparison, baseline: str, floor: float) -> Iterator[str]:
    yield "mean: geometric, over the problems that every config solved."
    if len(comparison.configs) > 1:
        slow = f" and on which {baseline} took {floor:g} s or more" if floor else ""
        yield f"ratio: to {baseline}; a geometric mean over the (n) problems that both solved{slow}."


def _caveats(comparison: Comparison) -> Iterator[str]:
    """Whatever could make the table mislead."""
    if partial := sorted(set(comparison.problems) - set(comparison.shared)):
        yield f"Not compared, as some config has no run of it: {_some(partial)}."
    if differing := comparison.disagreements(OBJECTIVE_TOLERANCE):
        yield f"Solved to objectives more than {OBJECTIVE_TOLERANCE:.1%} apart: {_some(differing)}."
    if comparison.superseded:
        yield f"Left out: {counted(comparison.superseded, 'earlier record')} of the same problem and config."
    for config, runs in comparison.runs.items():
        if len(option_sets := set(map(options_text, runs.values()))) > 1:
            yield f"The runs of {config} were made under {len(option_sets)} different option sets."


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def each_run(comparison: Comparison) -> str:
    """A row for each run."""
    rows = [["problem", "config", "status", "objective", "violation", "iterations", "seconds"]]
    rows += [
        [problem, config, record["status"], *_figures(record)] for problem, config, record in comparison.each_run()
    ]
    return table_text(rows, text_columns=3)


def _figures(record: Record) -> Iterator[str]:
    formats = {"objective": ".8g", "violation": ".1e", "counts.iterations": ".0f", "seconds.total": ".3f"}
    for path, spec in formats.items():
        yield "-" if (value := number(record, path)) is None else format(value, spec)
