"""The runs as CSV for a spreadsheet: a row for each run, and a column for each field of its record."""

import csv
import io
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice

from al_cli.output.record import Record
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
_KEPT = {"problem", "config", "options", "claimed", *(path.partition(".")[0] for path in _CSV_FIELDS.values())}
_ROWS_AT_A_TIME = 4096


def brief(record: Record) -> Record:
    """All that a comparison needs of a record, and so none of its tables or its solution."""
    return {key: record[key] for key in _KEPT if key in record}


def run_rows(comparison: Comparison) -> Iterator[list[object]]:
    """A row for each run. A cell is empty where the record has no value."""
    yield ["problem", "config", "options", *_CSV_FIELDS]
    for problem, config, record in comparison.each_run():
        yield [problem, config, options_text(record), *(field(record, path) for path in _CSV_FIELDS.values())]


def csv_of(rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    """In UTF-8, a piece at a time."""
    safe = ([_as_text(cell) if type(cell) is str else cell for cell in row] for row in rows)
    while True:
        text = io.StringIO()
        csv.writer(text).writerows(islice(safe, _ROWS_AT_A_TIME))
        if not text.tell():
            return
        yield text.getvalue().encode("utf-8", "backslashreplace")


@lru_cache(maxsize=64)
def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_MARKS) or text.startswith(("\t", "\r")) else text
