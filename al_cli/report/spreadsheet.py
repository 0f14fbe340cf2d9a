"""The runs as CSV for a spreadsheet: a row for each run, and a column for each field of its record."""

import csv
import io
from collections.abc import Iterable

from al_cli.output.record_files import field
from al_cli.report.comparison import Comparison, options_text

_CSV_FIELDS = {
    **{name: name for name in ("status", "code", "objective", "violation", "optimality", "mu", "method", "variant")},
    **{name: f"size.{name}" for name in ("variables", "constraints", "jacobian_nonzeros")},
    **{name: f"counts.{name}" for name in ("iterations", "function_evaluations", "gradient_evaluations")},
    **{name: f"counts.{name}" for name in ("hessian_evaluations", "hessian_products", "factorizations")},
    "steering_decreases": "counts.steering_decreases",
    "seconds": "seconds.total",
    **{f"{name}_seconds": f"seconds.{name}" for name in ("read", "solve", "evaluations", "linear_algebra")},
    "megabytes": "megabytes",
    "message": "message",
}
"""The field behind each heading, after problem, config and options. New columns go at the end."""
_FORMULA_MARKS = ("=", "+", "-", "@")


def csv_text(comparison: Comparison) -> str:
    """A row for each run. A cell is empty where the record has no value."""
    rows: list[list[object]] = [["problem", "config", "options", *_CSV_FIELDS]]
    for problem, config, record in comparison.each_run():
        rows.append([problem, config, options_text(record), *(field(record, path) for path in _CSV_FIELDS.values())])
    return csv_of(rows)


def csv_of(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_MARKS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return value
