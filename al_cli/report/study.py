"""The runs of a study as tables by scenario."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from al_cli.errors import CommandError
from al_cli.output.record import Record
from al_cli.output.record_files import field, number
from al_cli.report.results import Address
from al_cli.report.spreadsheet import csv_of, csv_of_columns

COLUMNS = {
    "costs": (
        *("status", "objective", "change_from_base", "load_mw", "generation_mw", "lowest_price", "highest_price"),
        *("islands", "separated_buses", "cut_off_mw", "explanation"),
    ),
    "dispatch": ("generator", "bus", "p_mw", "q_mvar"),
    "prices": ("bus", "price_per_mwh", "price_per_mvarh", "vm_pu"),
    "limits": ("element", "number", "limit", "value", "shadow_price"),
}
"""The headings of each table, between `scenario` and `case` and `config`."""
_DECIMALS = 6

Study = tuple[str, str]
"""A case and a config."""


class Runs:
    """Records in order, each read from its file as it is reached."""

    def __init__(self, addresses: Sequence[Address]) -> None:
        self._addresses = addresses

    def __len__(self) -> int:
        return len(self._addresses)

    def read(self, lists: tuple[str, ...] | None = None) -> Iterator[Record]:
        """It is quicker if `lists` names the only lists of numbers that are needed."""
        return (address.record(lists) for address in self._addresses)


def studies(records: Iterable[tuple[Address, Record]], configs: Sequence[str], screened: bool) -> dict[Study, Runs]:
    """By case and config, the last record of each scenario, in the order of the rows and of the outages.

    Either the runs of a screening count, or the others.
    """
    latest: defaultdict[Study, dict[str, tuple[float, str, float, Address]]] = defaultdict(dict)
    has_others = False
    for address, record in records:
        if not isinstance(field(record, "scenario.label"), str) or (configs and record.get("config") not in configs):
            continue
        if bool(field(record, "scenario.screening")) != screened:
            has_others = True
            continue
        case, config = map(str, study_of(record))
        row, element = (number(record, f"scenario.{key}") or 0 for key in ("row", "element"))
        kind = sys.intern(str(field(record, "scenario.outage") or ""))
        latest[case, config][record["problem"]] = row, kind, element, address
    if screened and not latest:
        raise CommandError("no screening to report; alsolve-batch makes one with --screen")
    if has_others and not latest:
        raise CommandError("these runs are a screening, whose tables are screening and violations")
    if not latest:
        raise CommandError("no scenarios to report; alsolve-batch makes them with --loads, --series or --outages")
    return {
        study: Runs([address for *_, address in sorted(latest[study].values(), key=lambda run: run[:3])])
        for study in sorted(latest)
    }


def study_of(record: Record) -> tuple[Any, Any]:
    return field(record, "scenario.case"), record.get("config")


def table_csv(found: Iterable[Runs], table: str) -> Iterator[bytes]:
    """The headings, and then each run's rows. A scenario that was not solved has a row only in `costs`."""
    yield from csv_of([["scenario", *COLUMNS[table], "case", "config"]])
    lists = ("p_mw", "price_per_mwh", "separated_buses") if table == "costs" else COLUMNS[table]
    for run in chain(*(runs.read(lists) for runs in found)):
        label, study = run["scenario"]["label"], study_of(run)
        if table == "costs":
            yield from csv_of([[label, *_summary(run), *study]])
        else:
            yield csv_of_columns(label, [column(run, table, heading) for heading in COLUMNS[table]], study)


def column(run: Record, table: str, heading: str) -> list[Any]:
    values = field(run, f"network.{table}.{heading}")
    return values if isinstance(values, list) else []


def objective(run: Record) -> float | None:
    """That of a point that is no solution would pass for one."""
    return number(run, "objective") if field(run, "network.dispatch") else None


def _summary(run: Record) -> list[Any]:
    cost, base = objective(run), number(run, "network.base_objective")
    made, prices = column(run, "dispatch", "p_mw"), column(run, "prices", "price_per_mwh")
    cells = [
        run["status"],
        cost,
        None if cost is None or base is None else cost - base,
        number(run, "network.load_mw"),
        sum(made) if made else None,
        min(prices, default=None),
        max(prices, default=None),
        number(run, "network.islands"),
        " ".join(map(str, field(run, "network.separated_buses") or [])),
        number(run, "network.cut_off_mw"),
        field(run, "network.explanation") or (run.get("message") if cost is None else ""),
    ]
    return [round(cell, _DECIMALS) + 0.0 if isinstance(cell, float) else cell for cell in cells]
