"""Models of changed copies of one case, with as little work as the change allows."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.case import Case
from nl_io.opf.network import in_service, loads_of, only
from nl_io.opf.power_flow import PowerFlow
from nl_io.opf.shortfall import cut_off


class Variations:
    """Loads are only the bounds of the balance rows, so a change of loads keeps the model and its derivatives."""

    def __init__(self, base: PowerFlow) -> None:
        self.base = base

    def of(self, case: Case) -> PowerFlow:
        """The model of a copy of the case with other loads or statuses."""
        base, old = self.base, self.base.network
        is_same = case.gen is old.case.gen and case.branch is old.case.branch
        # A part without a generator is in the model only while it has a load.
        if not is_same or cut_off(old).any() or len(old.buses.row) < len(in_service(case.bus)):
            return PowerFlow(case, base.form, base.objective, needs_generator=False)
        load = loads_of(case.bus.where(old.buses.row), case.base_mva)
        change, shift = load - old.buses.load, np.zeros(base.nl.m)
        for power, part in (base.formulation.real, change.real), (base.formulation.reactive, change.imag):
            if power:
                shift[base.nl.row_places[power.balance_rows]] = part
        flow = copy.copy(base)
        flow.network = replace(old, case=case, buses=replace(old.buses, load=load))
        flow.problem = copy.copy(base.problem)
        flow.problem.c_lower, flow.problem.c_upper = base.problem.c_lower + shift, base.problem.c_upper + shift
        return flow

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
            return x, y
        columns, rows = self._places
        of_x = np.array([columns.get(name, -1) for name in flow.nl.column_names()], np.int64)
        of_y = np.array([rows.get(name, -1) for name in flow.nl.row_names()[:-1]], np.int64)
        start = np.where(of_x >= 0, x[of_x], flow.problem.x_start)
        return np.clip(start, flow.problem.x_lower, flow.problem.x_upper), np.where(of_y >= 0, y[of_y], 0.0)

    @cached_property
    def _places(self) -> list[dict[str, int]]:
        nl = self.base.nl
        return [{name: place for place, name in enumerate(names)} for names in (nl.column_names(), nl.row_names())]
