"""The model of all periods, and its solution in physical units."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.csv_tables import TABLES, Columns
from nl_io.opf.forms import FORMS, Formulation
from nl_io.opf.periods.horizon import Horizon
from nl_io.opf.periods.ramps import ramps_between
from nl_io.opf.periods.storage import StoreState, add_stores
from nl_io.opf.power_flow import ModelFile, add_losses, within_scale
from nl_io.opf.shortfall import amount
from nl_io.opf.slopes import Solution
from nl_io.opf.solved import Solved
from nl_io.text import listed
from nl_io.writer import OBJECTIVE, Expression, Model

_IDLE = 1e-5
"""Per unit. An interior method leaves a little in a variable that should be 0."""


class PeriodsFlow(ModelFile):
    """Names end in the number of the period, from 1. The objective is the sum over the hours of all periods."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon, model, base = horizon, Model(horizon.objective), horizon.case.base_mva
        self.states: list[Formulation] = []
        with within_scale(horizon.case.name):
            for number, network in enumerate(horizon.networks, 1):
                with model.part(number, horizon.hours):
                    self.states.append(FORMS[horizon.form](network, model))
                    if horizon.objective == "losses":
                        add_losses(self.states[-1], base)
            limit_ramps(horizon, self.states)
            self.stores = carry_energy(horizon, self.states)
            for stores in self.stores if horizon.objective == "losses" else ():
                model.add(OBJECTIVE, stores.losses * (base * horizon.hours))
        super().__init__(model, horizon.case.name)

    def solved(self, primals: Vector, duals: Vector | None) -> "SolvedPeriods":
        """From vectors in the order of the .nl file. Prices are for one hour, however long a period is."""
        x, y, z = self.solution(primals, duals)
        hourly = Solution(x, y / self.horizon.hours, z / self.horizon.hours)
        return SolvedPeriods(self, hourly, self.problem.objective(primals))


def limit_ramps(horizon: Horizon, states: Sequence[Formulation]) -> None:
    periods = zip(horizon.networks, states, strict=True)
    for number, (before, now) in enumerate(pairwise(periods), 2):
        ramps, model = ramps_between(before, now, horizon.hours), states[0].model
        with model.part(number):
            model.rows("ramp", ramps.number, ramps.change, -ramps.most, ramps.most)


def carry_energy(horizon: Horizon, states: Sequence[Formulation]) -> list[StoreState]:
    stores, energy = horizon.stores, Expression(horizon.stores.energy)
    periods: list[StoreState] = []
    for number, (network, state) in enumerate(zip(horizon.networks, states, strict=True), 1):
        least = stores.energy if horizon.keeps_energy and number == len(states) else 0.0
        with state.model.part(number):
            periods.append(add_stores(stores, network, state, energy, horizon.hours, least))
        energy = periods[-1].energy
    return periods


class SolvedPeriods(NamedTuple):
    flow: PeriodsFlow
    solution: Solution
    objective: float

    def tables(self, name: str) -> Iterator[tuple[str, Columns]]:
        """For each period, its label and its part of one of TABLES, or of `storage`."""
        flow, horizon = self.flow, self.flow.horizon
        for label, network, state, stores in zip(
            horizon.labels, horizon.networks, flow.states, flow.stores, strict=True
        ):
            solved = Solved(network, state, self.solution, self.objective)
            yield label, self._storage(stores) if name == "storage" else TABLES[name](solved)

    def warnings(self) -> list[str]:
        """The model lets a store charge and discharge at once, which no real one does."""
        horizon = self.flow.horizon
        both = np.array([np.minimum(*self._flows(stores)) for stores in self.flow.stores])
        lines = []
        for store in np.flatnonzero(np.any(both > _IDLE, axis=0)).tolist():
            labels = [horizon.labels[period] for period in np.flatnonzero(both[:, store] > _IDLE).tolist()]
            lines.append(
                f"store {horizon.stores.number[store]} charges while it discharges, by up to "
                f"{amount(both[:, store].max() * horizon.case.base_mva)} MW, in period{'s' * (len(labels) > 1)} "
                f"{listed(labels)}; that wastes energy, which costs nothing at a price of 0 or less"
            )
        return [f"{horizon.case.name}: {line}" for line in lines]

    def _flows(self, state: StoreState) -> tuple[Vector, Vector]:
        """For a store that loses nothing only the difference counts, so it is shown doing one or the other."""
        stores, x = self.flow.horizon.stores, self.solution.x
        charge, discharge = state.charge.value(x), state.discharge.value(x)
        idle = np.where(stores.charge_efficiency * stores.discharge_efficiency == 1, np.minimum(charge, discharge), 0.0)
        return charge - idle, discharge - idle

    def _storage(self, state: StoreState) -> Columns:
        stores, x, base = self.flow.horizon.stores, self.solution.x, self.flow.horizon.case.base_mva
        charge, discharge = self._flows(state)
        return {
            "storage": stores.number,
            "bus": stores.bus_number,
            "charge_mw": charge * base,
            "discharge_mw": discharge * base,
            "energy_mwh": state.energy.value(x) * base,
            "q_mvar": np.full(len(charge), np.nan) if state.reactive is None else state.reactive.value(x) * base,
        }
