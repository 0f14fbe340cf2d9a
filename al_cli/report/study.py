"""The runs of a study as tables by scenario."""

from collections.abc import Iterator, Sequence
from typing import Any

from al_cli.errors import CommandError
from al_cli.output.record import Record
from al_cli.output.record_files import field, number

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


def scenario_runs(records: Sequence[Record], configs: Sequence[str]) -> list[Record]:
    """The last record of each scenario, by case and config, in the order of the load file and of the elements."""
    latest = {
        (record["problem"], record.get("config")): record
        for record in records
        if isinstance(field(record, "scenario.label"), str) and (not configs or record.get("config") in configs)
    }
    if not latest:
        raise CommandError("no scenarios to report; alsolve-batch makes them with --loads or --outages")

    def place(record: Record) -> tuple[object, ...]:
        row, element = (number(record, f"scenario.{key}") or 0 for key in ("row", "element"))
        return *map(str, study_of(record)), row, str(field(record, "scenario.outage") or ""), element

    return sorted(latest.values(), key=place)


def study_of(record: Record) -> tuple[Any, Any]:
    return field(record, "scenario.case"), record.get("config")


def table_rows(runs: Sequence[Record], table: str) -> Iterator[list[Any]]:
    """The headings, and then the rows. A scenario that was not solved has a row only in `costs`."""
    yield ["scenario", *COLUMNS[table], "case", "config"]
    for run in runs:
        for cells in (
            [_summary(run)] if table == "costs" else zip(*(column(run, table, h) for h in COLUMNS[table]), strict=False)
        ):
            yield [run["scenario"]["label"], *cells, *study_of(run)]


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
