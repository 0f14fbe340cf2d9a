"""The scenarios of a study, and how a result file knows them again."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from al_cli.batch.source import is_case, location, read_source
from al_cli.batch.studies import OUTAGE_KINDS
from al_cli.batch.studies.load_file import Loads, read_loads
from al_cli.errors import CommandError
from al_cli.output.record import Record

if TYPE_CHECKING:
    from nl_io.opf.network import Network


class Outage(NamedTuple):
    kind: str
    """One of the values of OUTAGE_KINDS."""
    number: int
    """The element's row in its table, from 1."""


class Scenario(NamedTuple):
    """A change to a case. With no loads and no outage, it is the case itself."""

    loads: Loads | None = None
    outage: Outage | None = None
    row: int = 0
    """The place of the loads in their file, from 1."""
    repeat: int = 1
    """Counts the rows with this label. Local time has the same hour twice in autumn."""

    @property
    def label(self) -> str:
        parts = self.loads and self.loads.label, self.outage and f"{self.outage.kind} {self.outage.number}"
        return ", ".join(filter(None, parts))

    def problem(self, case: str) -> str:
        """The name of its runs."""
        return f"{case}[{self.label}]" + f"#{self.repeat}" * (self.repeat > 1)

    def stored(self, case: str) -> Record:
        kind, number = self.outage or (None, 0)
        loads = self.loads and hashlib.sha256(repr((self.loads.columns, self.loads.values)).encode()).hexdigest()
        return {"case": case, "label": self.label, "row": self.row, "loads": loads, "outage": kind, "element": number}


def scenarios_of(
    paths: Sequence[str], load_file: str | None, outages: Sequence[str], objective: str, note: Callable[[str], None]
) -> dict[str, list[Scenario]]:
    """Those of each case, by its location. All the input is checked here, before the first run."""
    networks = {path: _network(path, objective, note) for path in paths}
    buses = {path: set(map(int, network.case.bus["bus_i"])) for path, network in networks.items()}
    snapshots, seen = [], Counter[str]()
    for row, loads in enumerate([] if load_file is None else read_loads(load_file, buses, note), start=1):
        seen[loads.label] += 1
        snapshots.append(Scenario(loads, None, row, seen[loads.label]))
    study = {}
    for path, network in networks.items():
        elements = {"branches": network.branches.number, "generators": network.generators.number}
        out = [Outage(OUTAGE_KINDS[kind], k) for kind in dict.fromkeys(outages) for k in elements[kind].tolist()]
        changed = [snapshot._replace(outage=outage) for snapshot in snapshots or [Scenario()] for outage in out]
        if not snapshots and not changed:
            raise CommandError(f"{path}: no branch is in service, so there is no outage to study")
        study[location(path)] = snapshots + changed
    return study


def _network(path: str, objective: str, note: Callable[[str], None]) -> "Network":
    from nl_io.opf import PowerFlow

    if not is_case(path):
        raise CommandError(f"{path}: --loads and --outages need a MATPOWER case, whose name ends in .m")
    try:
        data = read_source(path)
    except ValueError as error:
        raise CommandError(f"{path}: {error}") from None
    try:
        network = PowerFlow.read(data, path, objective=objective).network
    except ValueError as error:
        raise CommandError(str(error)) from None
    for warning in network.warnings:
        note(f"warning: {warning}")
    return network
