"""The periods of a series, each with its network, and the stores that they share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nl_io.opf.case import Case
from nl_io.opf.changes.series import Change
from nl_io.opf.matlab import CaseError
from nl_io.opf.network import Network, network_of
from nl_io.opf.periods.storage import Stores, stores_of
from nl_io.opf.power_flow import form_warnings, within_scale
from nl_io.opf.shortfall import shortfalls
from nl_io.text import counted

_MOST_SHORTFALLS = 3


@dataclass(frozen=True)
class Horizon:
    case: Case
    form: str
    objective: str
    labels: list[str]
    networks: list[Network]
    stores: Stores
    hours: float
    """The length of each period."""
    keeps_energy: bool
    """Whether each store must end with at least the energy that it began with."""

    def warnings(self) -> list[str]:
        """Each kind is given once, however many periods share it."""
        kinds: dict[str, str] = {}
        for network in self.networks:
            for line in form_warnings(network, self.form, self.objective):
                kinds.setdefault(re.sub(r"[\d.]+", "", line), line)
        short = [(label, found) for label, network in self.uncoupled() if (found := shortfalls(network))]
        lines = [f"period {label}: {line}" for label, found in short[:_MOST_SHORTFALLS] for line in found]
        if (others := len(short) - _MOST_SHORTFALLS) > 0:
            lines.append(f"and the like in {counted(others, 'more period')}")
        return [*kinds.values(), *(f"{self.case.name}: {line}" for line in lines)]

    def uncoupled(self) -> Iterator[tuple[str, Network]]:
        """For sums of real power: each period's label, and its network with each store counted as a generator."""
        return zip(self.labels, map(self._with_stores_as_units, self.networks), strict=True)

    def _with_stores_as_units(self, network: Network) -> Network:
        stores, units = self.stores, network.generators
        attached, bus = stores.places(network)
        lower, upper = units.p_limits
        taken, given = (
            np.minimum(rating, stores.thermal_rating)[attached]
            for rating in (stores.charge_rating + stores.p_loss, stores.discharge_rating - stores.p_loss)
        )
        limits = np.concatenate([lower, -taken]), np.concatenate([upper, given])
        number, bus = np.concatenate([units.number, stores.number[attached]]), np.concatenate([units.bus, bus])
        return replace(network, generators=replace(units, number=number, bus=bus, p_limits=limits))


def horizon_of(
    case: Case, series: Sequence[Change], form: str, objective: str, hours: float | None, keeps_energy: bool
) -> Horizon:
    """Bad data raise a ValueError whose message is one line."""
    with within_scale(case.name):
        networks = [_network(case, change, objective == "cost") for change in series]
        stores = stores_of(case)
    labels = [change.label for change in series]
    return Horizon(case, form, objective, labels, networks, stores, hours or _stated_hours(case), keeps_energy)


def _network(case: Case, change: Change, with_costs: bool) -> Network:
    try:
        return network_of(change.applied_to(case), with_costs, needs_generator=False)
    except CaseError as error:
        raise CaseError(f"{error} (in period {change.label})") from None


def _stated_hours(case: Case) -> float:
    if (field := case.fields.get("time_elapsed")) is None or field.is_empty:
        return 1.0
    hours = field.matrix()
    if hours.size != 1 or not 0 < hours.item() < np.inf:
        raise field.error("expected one positive number, the hours in a period")
    return float(hours.item())
