"""The runs as CSV for a spreadsheet: a row for each run, and a column for each field of its record."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice, repeat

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
_PLAIN_NUMBERS = {int, float}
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


def csv_of_columns(first: object, columns: Sequence[Sequence[object]], last: Sequence[object]) -> bytes:
    """Rows that share their first cell and their last ones. Plain numbers need no quoting, which is far quicker."""
    if not all(columns) or not _PLAIN_NUMBERS.issuperset(map(type, chain(*columns))):
        return b"".join(csv_of(zip(repeat(first), *columns, *map(repeat, last), strict=False)))
    head, tail = (piece for cells in ([first, None], [None, *last]) for piece in csv_of([cells]))
    head, middles = (
        head.removesuffix(b"\r\n"),
        map(",".join, zip(*(map(repr, cells) for cells in columns), strict=False)),
    )
    return head + "\n".join(middles).encode().replace(b"\n", tail + head) + tail


@lru_cache(maxsize=64)
def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_MARKS) or text.startswith(("\t", "\r")) else text
