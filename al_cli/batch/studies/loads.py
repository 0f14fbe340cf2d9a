"""The rows of a file of loads, as changes to a case."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from al_cli.batch.studies.load_file import LoadColumn, Loads
from nl_io.opf.case import Case
from nl_io.opf.changes.series import MadeOnDemand


class LoadSnapshot(NamedTuple):
    loads: Loads

    @property
    def label(self) -> str:
        return self.loads.label

    def applied_to(self, case: Case) -> Case:
        loads = self.loads
        columns = {name: case.bus[name] * (1.0 if loads.columns else loads.values[0]) for name in ("Pd", "Qd")}
        rows = {number: row for row, number in enumerate(case.bus["bus_i"].tolist())}
        for column, value in zip(loads.columns, loads.values, strict=False):
            columns[column.quantity][rows[column.bus]] = value
        return replace(case, bus=case.bus.with_column("Pd", columns["Pd"]).with_column("Qd", columns["Qd"]))

    def digest(self) -> str:
        """Stored result files hold this, so the text must stay as it is."""
        return hashlib.sha256(f"({_text(self.loads.columns)}, {self.loads.values!r})".encode()).hexdigest()


def load_snapshots(rows: Sequence[Loads]) -> Sequence[LoadSnapshot]:
    return MadeOnDemand(len(rows), lambda row: LoadSnapshot(rows[row]))


@lru_cache(maxsize=1)
def _text(columns: tuple[LoadColumn, ...]) -> str:
    return repr(columns)
