"""Models that ask how little must give way for an infeasible network to be feasible. The network has no costs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.forms import Builder, Formulation, builder
from nl_io.opf.network import Network
from nl_io.opf.shortfall import amount
from nl_io.text import listed
from nl_io.writer import OBJECTIVE, Expression, Model

_NEGLIGIBLE = 1e-6
"""Per unit. An interior method leaves about its tolerance in a variable that should be 0."""
_PRICE_OF_WASTE = 2.0
"""A MW of losses spares the lowering of one MW, so it must cost more than that."""
_WIDEST_VM = 0.5, 1.5
"""Beyond these a voltage is of no use to anyone, and lies on the far side of collapse."""


class Remedy(NamedTuple):
    model: Model
    describe: Callable[[Vector], str]
    """What gives way at a point of the model, in one line. Empty if nothing does."""


def shedding(network: Network, form: str | Builder) -> Remedy | None:
    """Any share of each load may go, at its power factor."""
    buses, base = network.buses, network.base_mva
    loaded = np.flatnonzero(buses.load.real > 0)
    if not len(loaded):
        return None
    formulation, load = builder(form)(network, "remedy"), buses.load[loaded]
    model = formulation.model
    shed = minimised(model, "shed", buses.number[loaded], base, load.real)
    model.add(formulation.real.balance_rows[loaded], shed)
    if formulation.reactive:
        model.add(formulation.reactive.balance_rows[loaded], shed * (load.imag / load.real))

    def describe(x: Vector) -> str:
        total, parts = largest(shed.value(x), base, "MW", lambda k: f"at bus {buses.number[loaded[k]]}")
        return f"{total} of load shed: {listed(parts)}" if parts else ""

    return Remedy(model, describe)


def curtailment(network: Network, form: str | Builder) -> Remedy | None:
    """Each generator may go below its Pmin, as far as 0."""
    generators, base = network.generators, network.base_mva
    lower, upper = generators.p_limits
    bound = np.flatnonzero(lower > 0)
    if not len(bound):
        return None
    freed = replace(generators, p_limits=(np.minimum(lower, 0.0), upper))
    formulation, numbers = builder(form)(replace(network, generators=freed), "remedy"), generators.number[bound]
    model = formulation.model
    below = minimised(model, "below_pmin", numbers, base)
    model.rows("pmin", numbers, formulation.real.generated[bound] + below, lower=lower[bound])

    def describe(x: Vector) -> str:
        total, parts = largest(below.value(x), base, "MW", lambda k: f"at generator {numbers[k]}")
        return f"Pmin lowered by {total}: {listed(parts)}" if parts else ""

    return Remedy(model, describe)


def lean_curtailment(network: Network, form: str | Builder) -> Remedy | None:
    """The same, without wasting power. It lowers more, and is far easier to solve than the greatest losses."""

    def with_priced_output(network: Network, objective: str) -> Formulation:
        formulation = builder(form)(network, objective)
        formulation.model.add(OBJECTIVE, formulation.real.generated * (_PRICE_OF_WASTE * network.base_mva))
        return formulation

    return curtailment(network, with_priced_output)


def overload(network: Network, form: str | Builder) -> Remedy | None:
    """Each rating may be passed."""
    branches, bus, base = network.branches, network.buses.number, network.base_mva
    rated = np.flatnonzero(np.isfinite(branches.rating))
    if not len(rated):
        return None
    unrated = replace(branches, rating=np.full(len(branches.rating), np.inf))
    formulation = builder(form)(replace(network, branches=unrated), "remedy")
    model, reactive, numbers = formulation.model, formulation.reactive, branches.number[rated]
    excess = minimised(model, "overload", numbers, base)
    limit = excess + branches.rating[rated]
    for end, p in enumerate(formulation.real.branches):
        beyond = (p**2 + reactive.branches[end] ** 2)[rated] - limit**2 if reactive else p[rated] - limit
        model.rows(("rating_from", "rating_to")[end], numbers, beyond, upper=0.0)

    def place(k: int) -> str:
        return f"on branch {numbers[k]} (bus {bus[branches.from_bus[rated[k]]]} to {bus[branches.to_bus[rated[k]]]})"

    def describe(x: Vector) -> str:
        total, parts = largest(excess.value(x), base, "MVA" if reactive else "MW", place)
        return f"ratings passed by {total}: {listed(parts)}" if parts else ""

    return Remedy(model, describe)


def voltage(network: Network, form: str | Builder) -> Remedy | None:
    """Each voltage limit may be passed."""
    buses = network.buses
    lower, upper = buses.vm_limits
    wide = replace(buses, vm_limits=(np.minimum(lower, _WIDEST_VM[0]), np.maximum(upper, _WIDEST_VM[1])))
    formulation = builder(form)(replace(network, buses=wide), "remedy")
    if (squared := formulation.vm_squared) is None:
        return None
    model, limited = formulation.model, np.isfinite(upper)
    excess = minimised(model, "vm_excess", buses.number, network.base_mva)
    model.rows("vm_min", buses.number[lower > 0], (squared - (excess - lower) ** 2)[lower > 0], lower=0.0)
    model.rows("vm_max", buses.number[limited], squared[limited] - (excess[limited] + upper[limited]) ** 2, upper=0.0)

    def describe(x: Vector) -> str:
        vm = formulation.voltages(x)[0]
        sides = np.where(vm < lower, "below Vmin", "above Vmax")
        _, parts = largest(excess.value(x), 1.0, "p.u.", lambda k: f"{sides[k]} at bus {buses.number[k]}")
        return f"voltages of {listed(parts)}" if parts else ""

    return Remedy(model, describe)


def injection(network: Network, form: str | Builder) -> Remedy:
    """Power of either kind may be added or taken at any bus. This covers a surplus, and a lack of reactive power."""
    formulation, numbers, base = builder(form)(network, "remedy"), network.buses.number, network.base_mva
    model, changes = formulation.model, []
    for letter, unit, power in ("p", "MW", formulation.real), ("q", "MVAr", formulation.reactive):
        if power is None:
            continue
        for verb, sign in ("added", 1.0), ("taken", -1.0):
            change = minimised(model, f"{letter}_{verb}", numbers, base)
            model.add(power.balance_rows, change * sign)
            changes.append((f"{unit} {verb}", change))

    def describe(x: Vector) -> str:
        found = (largest(change.value(x), base, unit, lambda k: f"at bus {numbers[k]}") for unit, change in changes)
        parts = [listed(parts, 3) for _, parts in found if parts]
        return "; ".join(parts)

    return Remedy(model, describe)


def minimised(model: Model, name: str, labels: Integers, base: float, most: Vector | float = np.inf) -> Expression:
    variables = model.variables(name, labels, np.zeros(len(labels)), 0.0, most)
    model.add(OBJECTIVE, variables * base)
    return variables


def largest(values: Vector, base: float, unit: str, place: Callable[[int], str]) -> tuple[str, list[str]]:
    """The total of the values that matter, and each with its place, largest first."""
    order = np.argsort(-values, kind="stable")[: np.count_nonzero(values > _NEGLIGIBLE)].tolist()
    return f"{amount(values[order].sum() * base)} {unit}", [
        f"{amount(values[k] * base)} {unit} {place(k)}" for k in order
    ]
