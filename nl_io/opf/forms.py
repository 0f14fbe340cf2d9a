"""The optimal power flow models: least cost, subject to the balance of power at each bus and to the limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.costs import add_costs
from nl_io.opf.network import Branches, Generators, Network
from nl_io.opf.start import start_dispatch
from nl_io.opf.voltages import Approximate, Cartesian, Polar, Voltages, angle_variables
from nl_io.writer import Expression, Model


@dataclass(frozen=True)
class Power:
    """Real or reactive power: what the generators make, and what enters each branch at either end."""

    generated: Expression
    at_from: Expression
    at_to: Expression
    balance_rows: Integers


@dataclass(frozen=True)
class Formulation:
    model: Model
    voltages: Callable[[Vector], tuple[Vector, Vector]]
    """The magnitudes and the angles at a point."""
    real: Power
    reactive: Power | None


def ac_form(coordinates: Callable[[Model, Network], Voltages], network: Network) -> Formulation:
    model, buses, branches, generators = Model("cost"), network.buses, network.branches, network.generators
    voltages = coordinates(model, network)
    pg = _real_output(model, network)
    qg = model.variables("qg", generators.number, np.zeros(len(pg)), *generators.q_limits)
    if generators.q_costs:
        add_costs(model, "qg", generators.number, qg, generators.q_costs)
    _couple_outputs(model, generators, pg, qg)

    p_from, q_from, p_to, q_to = (
        _flow_variables(model, name, branches, flow) for name, flow in _ac_flows(branches, voltages).items()
    )
    rated = np.isfinite(branches.rating)
    for name, p, q in ("rating_from", p_from, q_from), ("rating_to", p_to, q_to):
        model.rows(name, branches.number[rated], (p**2 + q**2)[rated], upper=branches.rating[rated] ** 2)

    p_demand = voltages.squared * buses.shunt.real + buses.load.real
    q_demand = voltages.squared * -buses.shunt.imag + buses.load.imag
    real = _balance(model, "p_balance", network, p_demand, pg, p_from, p_to)
    reactive = _balance(model, "q_balance", network, q_demand, qg, q_from, q_to)
    return Formulation(model, voltages.values, real, reactive)


def dc_form(network: Network) -> Formulation:
    """PGLib's baseline: |V| = 1, no losses, taps or shifts, and a flow of x/(r² + x²) times the angle difference."""
    model, buses, branches = Model("cost"), network.buses, network.branches
    va = angle_variables(model, network, buses.reference_angle)
    pg = _real_output(model, network)
    flow = _dc_flows(model, branches, va[branches.from_bus] - va[branches.to_bus])
    real = _balance(model, "p_balance", network, Expression(buses.load.real + buses.shunt.real), pg, flow, -flow)
    return Formulation(model, lambda x: (np.ones(len(va)), va.value(x)), real, None)


FORMS: dict[str, Callable[[Network], Formulation]] = {
    "polar": partial(ac_form, Polar),
    "cartesian": partial(ac_form, Cartesian),
    "approx": partial(ac_form, Approximate),
    "dc": dc_form,
}


def _ac_flows(branches: Branches, voltages: Voltages) -> dict[str, Expression]:
    """With series admittance y, total charging c and tap ratio t, the power that enters at each end is

    S_from = conj(y + ic/2) |V_from|²/t² − conj(y) W/t,    S_to = conj(y + ic/2) |V_to|² − conj(y W)/t.
    """
    own, mutual = branches.admittance + 0.5j * branches.charging, branches.admittance / branches.tap
    at_from, at_to = voltages.squared[branches.from_bus] * branches.tap**-2, voltages.squared[branches.to_bus]
    g, b = mutual.real, mutual.imag
    return {
        "p_from": at_from * own.real + voltages.product(-g, -b),
        "q_from": at_from * -own.imag + voltages.product(b, -g),
        "p_to": at_to * own.real + voltages.product(-g, b),
        "q_to": at_to * -own.imag + voltages.product(b, g),
    }


def _flow_variables(model: Model, name: str, branches: Branches, flow: Expression) -> Expression:
    """Substituted flows make a smaller model, but square each admittance in the ratings, which costs iterations."""
    variables = model.variables(name, branches.number, np.zeros(len(flow)))
    model.rows(f"{name}_flow", branches.number, variables - flow, 0.0, 0.0)
    return variables


def _real_output(model: Model, network: Network) -> Expression:
    """Add a variable for each generator's real power, and add its cost to the objective."""
    generators = network.generators
    pg = model.variables("pg", generators.number, start_dispatch(network), *generators.p_limits)
    add_costs(model, "pg", generators.number, pg, generators.p_costs)
    return pg


def _dc_flows(model: Model, branches: Branches, difference: Expression) -> Expression:
    """A rating is one more limit on the angle difference, so the bounds of one variable hold both.

    That variable is the difference times the susceptance, and so the flow, unless the susceptance is below 1.
    """
    susceptance = -branches.admittance.imag
    size = np.abs(susceptance)
    widest = np.divide(branches.rating, size, out=np.full(len(size), np.inf), where=size > 0)
    lower, upper = np.maximum(branches.angle_limits[0], -widest), np.minimum(branches.angle_limits[1], widest)
    unit = np.maximum(size, 1.0)
    scaled = model.variables("scaled_angle", branches.number, np.zeros(len(size)), lower * unit, upper * unit)
    model.rows("angle", branches.number, scaled - difference * unit, 0.0, 0.0)
    return scaled * (susceptance / unit)


def _couple_outputs(model: Model, generators: Generators, pg: Expression, qg: Expression) -> None:
    """MATPOWER's two links between real and reactive output: capability curves, and loads' fixed power factors."""
    p1, p2, q1_min, q1_max, q2_min, q2_max = generators.capability
    curved = p1 != p2
    share = (pg[curved] - p1[curved]) * (1 / (p2 - p1)[curved])
    for name, sign, q1, q2 in ("capability_min", 1.0, q1_min, q2_min), ("capability_max", -1.0, q1_max, q2_max):
        edge = share * (q2 - q1)[curved] + q1[curved]
        model.rows(name, generators.number[curved], (qg[curved] - edge) * sign, lower=0.0)

    (p_min, p_max), (q_min, q_max) = generators.p_limits, generators.q_limits
    q_full = np.where(q_min == 0, q_max, q_min)
    load = (p_min < 0) & (p_max == 0) & ((q_min == 0) != (q_max == 0)) & np.isfinite(p_min) & np.isfinite(q_full)
    model.rows("power_factor", generators.number[load], qg[load] - pg[load] * (q_full[load] / p_min[load]), 0.0, 0.0)


def _balance(
    model: Model,
    name: str,
    network: Network,
    demand: Expression,
    made: Expression,
    at_from: Expression,
    at_to: Expression,
) -> Power:
    """Generation less flows and demand is 0. More load raises the right side, so the dual is the price."""
    rows = model.rows(name, network.buses.number, -demand, 0.0, 0.0)
    model.add(rows[network.generators.bus], made)
    model.add(rows[network.branches.from_bus], -at_from)
    model.add(rows[network.branches.to_bus], -at_to)
    return Power(made, at_from, at_to, rows)
