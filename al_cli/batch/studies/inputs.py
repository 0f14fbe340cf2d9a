"""From the flags of a study to its scenarios. All the input is checked here, before the first run."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from al_cli.batch.source import is_case, location, read_source
from al_cli.batch.studies import OUTAGE_KINDS
from al_cli.batch.studies.load_file import read_loads
from al_cli.batch.studies.loads import load_snapshots
from al_cli.batch.studies.scenarios import LISTED, Outage, Screening, Snapshot, Study
from al_cli.errors import CommandError
from nl_io.opf import PowerFlow
from nl_io.opf.case import Case, read_case
from nl_io.opf.changes.outages import read_outages
from nl_io.opf.changes.series import read_series
from nl_io.opf.network import Network, network_of

Note = Callable[[str], None]


class Request(NamedTuple):
    """The flags."""

    loads: str | None
    series: str | None
    outages: Sequence[str]
    screening: Screening | None
    objective: str


def studies_of(paths: Sequence[str], request: Request, note: Note) -> dict[str, Study]:
    """That of each case, by its location."""
    try:
        cases = {path: _case(path, request) for path in paths}
        loads: Sequence[Snapshot] = ()
        if request.loads is not None:
            buses = {path: set(map(int, case.bus["bus_i"])) for path, case in cases.items()}
            loads = load_snapshots(read_loads(request.loads, buses, note))
        return {location(path): _study(case, loads, request, note) for path, case in cases.items()}
    except ValueError as error:
        raise CommandError(str(error)) from None


def _case(path: str, request: Request) -> Case:
    if not is_case(path):
        flags = "--screen needs" if request.screening else "--series needs" if request.series else None
        raise CommandError(
            f"{path}: {flags or '--loads and --outages need'} a MATPOWER case (.m) or a PSS/E file (.raw)"
        )
    try:
        data = read_source(path)
    except ValueError as error:
        raise CommandError(f"{path}: {error}") from None
    return read_case(data, path)


def _study(case: Case, loads: Sequence[Snapshot], request: Request, note: Note) -> Study:
    snapshots = loads if request.series is None else read_series(request.series, case, note)
    origin = None
    try:
        network = _network(case, request)
    except ValueError:
        if request.series is None:
            raise
        origin = snapshots[0]  # The series may bring the prices, or switch the units on.
        network = _network(origin.applied_to(case), request)
    for warning in network.warnings:
        note(f"warning: {warning}")
    seen, outages = Counter(["base"] if request.screening and not len(snapshots) else []), []
    for outage in _outages(network, request.outages, note):
        seen[outage.label] += 1
        outages.append(outage._replace(repeat=seen[outage.label]))
    study = Study(snapshots, outages, request.screening, origin)
    if not len(study):
        raise CommandError(f"{case.name}: no branch is in service, so there is no outage to study")
    return study


def _network(case: Case, request: Request) -> Network:
    screening = request.screening
    own_dispatch = screening is not None and screening.dispatch == "case"
    network = network_of(case, False) if own_dispatch else PowerFlow(case, objective=request.objective).network
    if screening:
        from nl_io.opf.screening.setpoints import check

        check(network, screening.rating, own_dispatch)
    return network


def _outages(network: Network, arguments: Sequence[str], note: Note) -> Iterator[Outage]:
    place = 0
    for argument in dict.fromkeys(arguments):
        if (kind := OUTAGE_KINDS.get(argument)) == "branch":
            yield from (Outage(f"{kind} {k}", kind, k, branches=(k,)) for k in network.branches.number.tolist())
        elif kind:
            yield from (Outage(f"{kind} {k}", kind, k, generators=(k,)) for k in network.generators.number.tolist())
        elif not os.path.exists(argument):
            raise CommandError(f"{argument}: no such file; --outages takes {', '.join(OUTAGE_KINDS)} or a file")
        else:
            for outage in read_outages(argument, network.case, note):
                place += 1
                yield Outage(outage.label, LISTED, place, outage.branches, outage.generators)
