"""Models that ask how little must give way for a dispatch to survive the outages that are watched."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf import remedies
from nl_io.opf.easing import Ease, EasedStates, steadied, without_costs
from nl_io.opf.forms import Formulation, builder
from nl_io.opf.network import Network
from nl_io.opf.remedies import Remedy, largest, minimised
from nl_io.opf.secure.model import Watched, add_limits, flows_after
from nl_io.opf.secure.security import Security
from nl_io.text import listed


class DcRemedy(NamedTuple):
    """With what it takes to check a point of the remedy against the limits that are not watched."""

    remedy: Remedy
    intact: Formulation
    rating: Callable[[Vector], Vector]


def after_each_outage(security: Security, watched: Watched, ease: Ease) -> Remedy | None:
    """One of the remedies for a single state, in each copy of the network. The intact state keeps its limits."""
    intact = steadied(builder(security.form)(without_costs(security.network), "remedy"), security.network)
    eased = EasedStates(intact.model, ease, "outage")
    for outage in watched.outages:
        with intact.model.part(outage):
            place = f"after the outage '{security.outages[outage].label}'"
            eased.add(place, security.network_after(outage), partial(security.add_state, intact))
    return eased.remedy()


def shedding(security: Security, watched: Watched) -> DcRemedy | None:
    """Load may go before any outage."""
    built: list[Formulation] = []

    def build(network: Network, objective: str) -> Formulation:
        built.append(builder(security.form)(network, objective))
        add_limits(security, built[0], watched.limits)
        return built[0]

    remedy = remedies.shedding(without_costs(security.network), build)
    return remedy and DcRemedy(remedy, built[0], lambda _: security.rating)


def overload(security: Security, watched: Watched) -> DcRemedy:
    """Each branch may pass its rating after an outage, by one amount for all outages."""
    network, base = security.network, security.network.base_mva
    intact, bus, branches = (
        builder(security.form)(without_costs(network), "remedy"),
        network.buses.number,
        network.branches,
    )
    labels, limited, flows = flows_after(security, intact, watched.limits)
    eased, which = np.unique(limited, return_inverse=True)
    excess = minimised(intact.model, "overload", branches.number[eased], base)
    intact.model.rows("flow_after_max", labels, flows - excess[which], upper=security.rating[limited])
    intact.model.rows("flow_after_min", labels, flows + excess[which], lower=-security.rating[limited])

    def rating(x: Vector) -> Vector:
        return np.asarray(security.rating + np.bincount(eased, excess.value(x), len(security.rating)))

    def describe(x: Vector) -> str:
        sizes = np.abs(flows.value(x))

        def place(k: int) -> str:
            cause = security.outages[watched.limits[np.argmax(sizes * (which == k))].outage].label
            ends = f"bus {bus[branches.from_bus[eased[k]]]} to {bus[branches.to_bus[eased[k]]]}"
            return f"on branch {branches.number[eased[k]]} ({ends}) after the outage '{cause}'"

        total, parts = largest(excess.value(x), base, "MW", place)
        return f"ratings passed by {total}: {listed(parts)}" if parts else ""

    return DcRemedy(Remedy(intact.model, describe), intact, rating)
