"""The runs of a screening as tables."""

from collections.abc import Iterable, Iterator
from typing import Any

from al_cli.output.record import Record
from al_cli.output.record_files import field, number

_FIGURES = (
    *("worst_loading_pct", "worst_branch", "overloads", "lowest_vm_pu", "lowest_bus", "highest_vm_pu"),
    *("losses_mw", "slack_mw"),
)
COLUMNS = {
    "screening": ("status", *_FIGURES, "separated_buses"),
    "violations": ("element", "number", "limit", "value", "allowed"),
}
"""The headings of each table, between `scenario` and `case` and `config`."""


def table_rows(runs: Iterable[Record], table: str) -> Iterator[list[Any]]:
    """The headings, and then the rows. A scenario that did not converge has a row only in `screening`."""
    yield ["scenario", *COLUMNS[table], "case", "config"]
    for run in runs:
        for cells in [_summary(run)] if table == "screening" else _violations(run):
            yield [field(run, "scenario.label"), *cells, field(run, "scenario.case"), run.get("config")]


def _summary(run: Record) -> list[Any]:
    figures = (number(run, f"screening.{heading}") for heading in _FIGURES)
    return [run["status"], *figures, " ".join(map(str, _listed(run, "separated_buses")))]


def _violations(run: Record) -> Iterable[Iterable[Any]]:
    return zip(*(_listed(run, f"violations.{heading}") for heading in COLUMNS["violations"]), strict=False)


def _listed(run: Record, path: str) -> list[Any]:
    values = field(run, f"screening.{path}")
    return values if isinstance(values, list) else []
