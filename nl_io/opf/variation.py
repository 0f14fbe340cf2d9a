"""Models of changed copies of one case, with as little work as the change allows."""

import copy
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.case import Case, Table
from nl_io.opf.network import in_service, loads_of, only
from nl_io.opf.power_flow import PowerFlow
from nl_io.opf.shortfall import cut_off

_BOUNDS = {"bus": ("Pd", "Qd"), "gen": ("Pmin", "Pmax")}


class Variations:
    """Loads, Pmin and Pmax are only bounds, so a change of those keeps the model and its derivatives."""

    def __init__(self, base: PowerFlow) -> None:
        self.base = base

    def of(self, case: Case) -> PowerFlow:
        """The model of a changed copy of the case."""
        base, old = self.base, self.base.network
        if not self._differs_only_in_bounds(case):
            return PowerFlow(case, base.form, base.objective, needs_generator=False)
        load = loads_of(case.bus.where(old.buses.row), case.base_mva)
        change, shift = load - old.buses.load, np.zeros(base.nl.m)
        for power, part in (base.formulation.real, change.real), (base.formulation.reactive, change.imag):
            if power:
                shift[base.nl.row_places[power.balance_rows]] = part
        lower, upper = np.array(case.gen.where(old.generators.number - 1).interval("Pmin", "Pmax")) / case.base_mva
        flow = copy.copy(base)
        generators = replace(old.generators, p_limits=(lower, upper))
        flow.network = replace(old, case=case, buses=replace(old.buses, load=load), generators=generators)
        flow.problem = problem = copy.copy(base.problem)
        problem.c_lower, problem.c_upper = problem.c_lower + shift, problem.c_upper + shift
        problem.x_lower, problem.x_upper = problem.x_lower.copy(), problem.x_upper.copy()
        problem.x_lower[self._outputs], problem.x_upper[self._outputs] = lower, upper
        problem.x_start = np.clip(problem.x_start, problem.x_lower, problem.x_upper)
        return flow

    def _differs_only_in_bounds(self, case: Case) -> bool:
        network, old = self.base.network, self.base.network.case
        # A part without a generator is in the model only while it has a load.
        if cut_off(network).any() or len(network.buses.row) < len(in_service(old.bus)):
            return False
        for field in fields(Case):
            one, other = getattr(old, field.name), getattr(case, field.name)
            if one is not other and not (isinstance(one, Table) and _alike(one, other, _BOUNDS.get(field.name, ()))):
                return False
        # The limits of a dispatchable load set its power factor too.
        before, after = (np.array([gen.limit("Pmin"), gen.limit("Pmax")]) for gen in (old.gen, case.gen))
        is_load = ((before[0] < 0) & (before[1] == 0)) | ((after[0] < 0) & (after[1] == 0))
        return bool(np.array_equal(before[:, is_load], after[:, is_load]))

    @cached_property
    def _outputs(self) -> Integers:
        """The places of the generators' real power among the variables."""
        places = self.base.nl.variable_places.astype(np.float64)
        return self.base.formulation.real.generated.value(places).astype(np.int64)

    def splinter(self, flow: PowerFlow) -> PowerFlow | None:
        """If an outage has split the network, the model of all but its largest part. No row joins the two."""
        buses = flow.network.buses
        if buses.system.max() <= self.base.network.buses.system.max():
            return None
        rows = buses.row[buses.system != np.bincount(buses.system).argmax()]
        return PowerFlow(only(flow.network.case, rows), flow.form, flow.objective, needs_generator=False)

    def carried(self, flow: PowerFlow, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """A point of the base and its duals, for a variation. What the base lacks starts as it would alone."""
        if flow.nl is self.base.nl:
            return np.clip(x, flow.problem.x_lower, flow.problem.x_upper), y
        columns, rows = self._places
        of_x = np.array([columns.get(name, -1) for name in flow.nl.column_names()], np.int64)
        of_y = np.array([rows.get(name, -1) for name in flow.nl.row_names()[:-1]], np.int64)
        start = np.where(of_x >= 0, x[of_x], flow.problem.x_start)
        return np.clip(start, flow.problem.x_lower, flow.problem.x_upper), np.where(of_y >= 0, y[of_y], 0.0)

    @cached_property
    def _places(self) -> list[dict[str, int]]:
        nl = self.base.nl
        return [{name: place for place, name in enumerate(names)} for names in (nl.column_names(), nl.row_names())]


def _alike(one: Table, other: Table, but_for: tuple[str, ...]) -> bool:
    free = [one.columns.index(name) for name in but_for]
    return np.array_equal(np.delete(one.values, free, 1), np.delete(other.values, free, 1), equal_nan=True)
