"""The model of a secure dispatch, whole or in part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.forms import Formulation, builder
from nl_io.opf.network import Network
from nl_io.opf.power_flow import ModelFile, add_losses, within_scale
from nl_io.opf.secure.security import Security
from nl_io.opf.slopes import Solution
from nl_io.opf.solved import Added, ShadowPrices, Solved
from nl_io.writer import Expression


class Limit(NamedTuple):
    """In a DC form, the rating of one branch after one outage. The branch then carries shares of what was lost."""

    outage: int
    branch: int
    """Its position, as are those of the lost branches."""
    lost: Integers
    shares: Vector


class Watched(NamedTuple):
    """The part of the whole that a model holds besides the intact state."""

    outages: tuple[int, ...] = ()
    """Each has a copy of the network."""
    limits: tuple[Limit, ...] = ()

    def joined(self, more: "Watched") -> "Watched":
        return Watched(self.outages + more.outages, self.limits + more.limits)


class SecureFlow(ModelFile):
    """By default the whole model. The names of a state after an outage end in that outage's number."""

    def __init__(self, security: Security, watched: Watched | None = None) -> None:
        self.security, network, objective = security, security.network, security.intact.objective
        self.watched = watched or Watched(tuple(security.outages))
        self._states: list[tuple[Network, Formulation]] = []
        with within_scale(network.case.name):
            self.formulation = intact = builder(security.form)(network, objective)
            if objective == "losses":
                add_losses(intact, network.base_mva)
            for outage in self.watched.outages:
                with intact.model.part(outage):
                    after = security.network_after(outage)
                    self._states.append((after, security.add_state(intact, after)))
            self._limit_rows = add_limits(security, intact, self.watched.limits)
        super().__init__(intact.model, network.case.name)

    def solved(self, primals: Vector, duals: Vector | None) -> Solved:
        """The intact state, with each price summed over all states."""
        solution, objective = self.solution(primals, duals), self.problem.objective(primals)
        return Solved(self.security.network, self.formulation, solution, objective, self._added(solution))

    def _added(self, solution: Solution) -> Added:
        """A `Limit` is stated in the intact flows, so the intact balances carry its part of the buses' prices."""
        security, network = self.security, self.security.network
        prices, ratings = np.zeros((2, len(network.buses.number))), np.zeros(len(security.rating))
        limited = np.array([limit.branch for limit in self.watched.limits], np.int64)
        np.add.at(ratings, limited, np.abs(solution.y[self._limit_rows]) / network.base_mva)
        shared = {"vm": security.held, "pg": ~security.free}  # The intact state has these limits, and their prices.
        names = () if security.is_dc else ("vm", "pg", "qg", "dc_qf", "dc_qt")
        limits: dict[str, Vector] = {}
        for outage, (after, formulation) in zip(self.watched.outages, self._states, strict=True):
            state = Solved(after, formulation, solution, 0.0)
            prices += state.prices()
            remaining = np.delete(np.arange(len(ratings)), security.positions(outage))
            ratings[remaining] += np.nan_to_num(state.rating_prices())
            for name in names:
                limits[name] = limits.get(name, 0.0) + np.where(shared.get(name, False), 0.0, state.shadow_prices(name))
        return Added((prices[0], prices[1]), {name: ShadowPrices(*both) for name, both in limits.items()}, ratings)


def add_limits(security: Security, intact: Formulation, limits: Sequence[Limit]) -> Integers:
    """Add a row for each, and return their numbers."""
    if not limits:
        return np.zeros(0, np.int64)
    labels, branches, flows = flows_after(security, intact, limits)
    return intact.model.rows("flow_after", labels, flows, -security.rating[branches], security.rating[branches])


def flows_after(
    security: Security, intact: Formulation, limits: Sequence[Limit]
) -> tuple[Integers, Integers, Expression]:
    """For each limit: the numbers of its branch and its outage, the branch's position, and its flow."""
    before, branches = intact.real.branches.at_from, np.array([limit.branch for limit in limits])
    width = max(len(limit.lost) for limit in limits)
    lost, shares = np.zeros((width, len(limits)), np.int64), np.zeros((width, len(limits)))
    for k, limit in enumerate(limits):
        lost[: len(limit.lost), k], shares[: len(limit.lost), k] = limit.lost, limit.shares
    flows = sum((before[one] * share for one, share in zip(lost, shares, strict=True)), before[branches])
    labels = np.column_stack([security.network.branches.number[branches], [limit.outage for limit in limits]])
    return labels, branches, flows
