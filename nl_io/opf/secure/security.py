"""The outages that a dispatch must survive, and the state of the network after each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nl_io.arrays import Integers, Mask
from nl_io.opf.changes.outages import Outage
from nl_io.opf.forms import DC_LAWS, FORMS, Formulation, Kept
from nl_io.opf.matlab import CaseError
from nl_io.opf.network import Network, network_of, ratings
from nl_io.opf.power_flow import PowerFlow
from nl_io.opf.screening.topology import bridges, separated
from nl_io.opf.shortfall import buses_text
from nl_io.text import listed

_MOST_NAMED = 1000


class Security:
    """An outage is known by a number: that of its branch if each branch is one, and else its place in the list."""

    def __init__(self, intact: PowerFlow, rating: str, outages: Sequence[Outage] | None, source: str) -> None:
        """Without outages, each branch is one unless it splits the network. `source` names the file of a list."""
        self.intact, self.network, self.form = intact, intact.network, intact.form
        self.is_dc, self.rating = intact.form in DC_LAWS, ratings(intact.network, rating)
        self.warnings: list[str] = []
        self.outages = self._each_branch() if outages is None else self._listed(outages, source)
        self.slack = self._slack_buses()
        """One in each island."""
        buses, unit_bus = self.network.buses, self.network.generators.bus
        self.free: Mask = (self.slack | buses.is_reference)[unit_bus] & (not self.is_dc)
        """The units that make up for the change in the losses."""
        self.held: Mask = np.bincount(unit_bus, minlength=len(buses.number)) > 0
        """The buses that keep their voltages."""

    def positions(self, outage: int) -> Integers:
        """Those of its branches, among the ones in service."""
        return np.flatnonzero(np.isin(self.network.branches.number, self.outages[outage].branches))

    def network_after(self, outage: int) -> Network:
        """Without costs or angle limits, and without limits on the voltages that are held."""
        network = network_of(self.outages[outage].applied_to(self.network.case), with_costs=False)
        (lower, upper), wide = network.buses.vm_limits, np.full(len(network.branches.number), np.inf)
        vm_limits = np.where(self.held, 0.0, lower), np.where(self.held, np.inf, upper)
        rating = np.delete(self.rating, self.positions(outage))
        return replace(
            network,
            buses=replace(network.buses, is_reference=self.slack, vm_limits=vm_limits),
            branches=replace(network.branches, rating=rating, angle_limits=(-wide, wide)),
        )

    def add_state(self, intact: Formulation, network: Network) -> Formulation:
        """Add a state after an outage to the model of the intact one."""
        model, buses = intact.model, network.buses
        state = FORMS[self.form](network, model, Kept(intact.real, self.free))
        if state.vm_size is not None and intact.vm_size is not None:
            model.rows("vm_kept", buses.number[self.held], (state.vm_size - intact.vm_size)[self.held], 0.0, 0.0)
        else:  # An island's balances add up to the intact ones, so one is left free. It comes to 0 by itself.
            spare = model.variables("mismatch", buses.number[self.slack], np.zeros(np.count_nonzero(self.slack)))
            model.add(state.real.balance_rows[self.slack], spare)
        return state

    def _each_branch(self) -> dict[int, Outage]:
        numbers, splits = self.network.branches.number, bridges(self.network)
        if skipped := [str(number) for number in numbers[splits].tolist()]:
            which = f"branch {skipped[0]} is" if len(skipped) == 1 else f"branches {listed(skipped, _MOST_NAMED)} are"
            self.warnings.append(f"{self.intact.name}: {which} skipped, as the outage would split the network")
        return {number: Outage(f"branch {number}", (number,), ()) for number in numbers[~splits].tolist()}

    def _listed(self, outages: Sequence[Outage], source: str) -> dict[int, Outage]:
        network = self.network
        splitting = set(network.branches.number[bridges(network)].tolist())
        for outage in outages:
            if outage.generators:
                cause = f"takes out generator {outage.generators[0]}, and --secure is for outages of branches"
                raise CaseError(f"{source}: the outage '{outage.label}' {cause}")
            may_split = len(outage.branches) > 1 or splitting.intersection(outage.branches)
            if may_split and len(apart := separated(network, outage.branches)):
                cause = f"splits the network: it parts {buses_text(apart)} from the rest"
                raise CaseError(f"{source}: the outage '{outage.label}' {cause}")
        return dict(enumerate(outages, 1))

    def _slack_buses(self) -> Mask:
        """The first reference with a unit on. Failing that, the bus of the unit with the widest range."""
        buses, units = self.network.buses, self.network.generators
        room = np.full(len(buses.number), -1.0)
        np.maximum.at(room, units.bus, units.p_limits[1] - units.p_limits[0])
        is_ready = buses.is_reference & ((room >= 0) | self.is_dc)
        order = np.lexsort((~buses.is_reference, np.where(is_ready, 0.0, -room), ~is_ready))
        slack = np.zeros(len(room), bool)
        slack[order[np.unique(buses.island[order], return_index=True)[1]]] = True
        if len(stand_ins := buses.number[slack & ~buses.is_reference]):
            cause = f"no generator is on at the reference bus, so those at {buses_text(stand_ins)} make up the losses"
            self.warnings.append(f"{self.intact.name}: {cause} after an outage")
        return slack
