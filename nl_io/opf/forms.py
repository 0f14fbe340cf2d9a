"""The optimal power flow models: the balance of power at each bus, the limits, and whatever costs there are."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.costs import add_costs
from nl_io.opf.network import Branches, Complex, Generators, Network
from nl_io.opf.slopes import Slopes, Solution, absent, of_bounds, of_rows
from nl_io.opf.start import start_dispatch
from nl_io.opf.voltages import Approximate, Cartesian, Polar, Voltages, angle_variables
from nl_io.writer import Expression, Model

_NOTABLE_DIFFERENCE = 0.01
"""The two DC forms count as different where susceptances differ by this share, as they do once r > x/10."""


class Ends(NamedTuple):
    """The power that enters each branch, or each DC line, at either end."""

    at_from: Expression
    at_to: Expression


@dataclass(frozen=True)
class Power:
    """Real or reactive power."""

    generated: Expression
    branches: Ends
    dclines: Ends
    shunts: Expression
    """What each bus's shunt draws."""
    balance_rows: Integers


@dataclass(frozen=True)
class Formulation:
    model: Model
    voltages: Callable[[Vector], tuple[Vector, Vector]]
    """The magnitudes and the angles at a point."""
    vm_squared: Expression | None
    vm_size: Expression | None
    """Whichever of |V| and |V|² is simpler."""
    real: Power
    reactive: Power | None
    slopes: dict[str, Slopes]
    """Those of the limits vm, pg, qg, rating_from, rating_to, angle, dc_p, dc_qf and dc_qt."""


class Kept(NamedTuple):
    """The real power that a state takes over from another: that of the DC lines, and of all units but the free ones."""

    power: Power
    free: Mask


class Form(Protocol):
    def __call__(self, network: Network, model: Model, kept: Kept | None = None) -> Formulation:
        """Add a state of the network to the model, which may hold others."""


def ac_form(
    coordinates: Callable[[Model, Network], Voltages], network: Network, model: Model, kept: Kept | None = None
) -> Formulation:
    buses, branches, generators = network.buses, network.branches, network.generators
    voltages = coordinates(model, network)
    pg = _real_output(model, network, kept)
    qg = model.variables("qg", generators.number, np.zeros(len(pg)), *generators.q_limits)
    if generators.q_costs:
        add_costs(model, "qg", generators.number, qg, generators.q_costs)
    _couple_outputs(model, generators, pg, qg)

    p_from, q_from, p_to, q_to = (
        _flow_variables(model, name, branches, flow) for name, flow in _ac_flows(branches, voltages).items()
    )
    slopes = {"vm": voltages.magnitude_slopes, "angle": voltages.angle_slopes}
    for name, p, q in ("rating_from", p_from, q_from), ("rating_to", p_to, q_to):
        slopes[name] = _limit_apparent_power(model, name, branches, p, q)

    lines, dc_p = network.dclines, _dcline_flows(model, network, kept)
    dc_qf = model.variables("dcline_qf", lines.number, np.zeros(len(lines.number)), *lines.q_from_limits)
    dc_qt = model.variables("dcline_qt", lines.number, np.zeros(len(lines.number)), *lines.q_to_limits)
    bounded = {"pg": pg, "qg": qg, "dc_p": dc_p.at_from, "dc_qf": dc_qf, "dc_qt": dc_qt}
    slopes |= {name: of_bounds(variables) for name, variables in bounded.items()}

    p_shunts, q_shunts = voltages.squared * buses.shunt.real, voltages.squared * -buses.shunt.imag
    real = _balance(model, "p_balance", network, buses.load.real, p_shunts, pg, Ends(p_from, p_to), dc_p)
    dc_q = Ends(-dc_qf, -dc_qt)
    reactive = _balance(model, "q_balance", network, buses.load.imag, q_shunts, qg, Ends(q_from, q_to), dc_q)
    return Formulation(model, voltages.values, voltages.squared, voltages.size, real, reactive, slopes)


def dc_form(
    law: Callable[[Network], tuple[Vector, Vector]], network: Network, model: Model, kept: Kept | None = None
) -> Formulation:
    """|V| = 1, and each branch carries its susceptance times its angle difference less its shift, without loss."""
    buses, branches = network.buses, network.branches
    va = angle_variables(model, network, buses.reference_angle)
    pg = _real_output(model, network, kept)
    flow, slopes = _dc_flows(model, branches, va[branches.from_bus] - va[branches.to_bus], *law(network))
    dc_p, shunts = _dcline_flows(model, network, kept), Expression(buses.shunt.real)
    real = _balance(model, "p_balance", network, buses.load.real, shunts, pg, Ends(flow, -flow), dc_p)
    slopes |= {"pg": of_bounds(pg), "dc_p": of_bounds(dc_p.at_from)}
    slopes |= {"vm": absent(len(va)), "qg": absent(len(pg))} | dict.fromkeys(["dc_qf", "dc_qt"], absent(len(dc_p[0])))
    return Formulation(model, lambda x: (np.ones(len(va)), va.value(x)), None, None, real, None, slopes)


def _pglib_law(network: Network) -> tuple[Vector, Vector]:
    """A susceptance of x/(r² + x²), and no taps or shifts."""
    return -network.branches.admittance.imag, np.zeros(len(network.branches.shift))


def _matpower_law(network: Network) -> tuple[Vector, Vector]:
    """A susceptance of 1/(x · tap), and the phase shifts."""
    branches = network.branches
    reactance = branches.impedance.imag * branches.tap
    network.case.branch.where(branches.number - 1).refuse(reactance == 0, "x is 0, and dc-matpower divides by it")
    return 1 / reactance, branches.shift


DC_LAWS = {"dc": _pglib_law, "dc-matpower": _matpower_law}
"""For each DC form, the susceptances and shifts of the branches."""
FORMS: dict[str, Form] = {
    "polar": partial(ac_form, Polar),
    "cartesian": partial(ac_form, Cartesian),
    "approx": partial(ac_form, Approximate),
    **{name: partial(dc_form, law) for name, law in DC_LAWS.items()},
}

Builder = Callable[[Network, str], Formulation]
"""From a network and the name of the objective to a formulation, which may be part of a larger model."""


def builder(form: str | Builder) -> Builder:
    """The name of a form stands for a model of that one state."""
    if not isinstance(form, str):
        return form
    add_state = FORMS[form]
    return lambda network, objective: add_state(network, Model(objective))


def dc_differences(network: Network) -> list[str]:
    """A warning if the form dc gives other flows than MATPOWER's users expect."""
    branches = network.branches
    ratio = _pglib_law(network)[0] * branches.impedance.imag * branches.tap
    differs = (np.abs(ratio - 1) > _NOTABLE_DIFFERENCE) | (branches.shift != 0)
    cause = (
        "--form dc counts resistance and leaves out taps and phase shifts, as PGLib does; "
        "--form dc-matpower follows MATPOWER, and differs for this branch"
    )
    return network.case.branch.where(branches.number - 1).warnings(differs, cause)


def pi_section(branches: Branches) -> tuple[Complex, Complex]:
    """Each branch's own admittance at an end, y + ic/2, and its mutual one, y/t."""
    return np.asarray(branches.admittance + 0.5j * branches.charging), np.asarray(branches.admittance / branches.tap)


def _ac_flows(branches: Branches, voltages: Voltages) -> dict[str, Expression]:
    """With series admittance y, total charging c and tap ratio t, the power that enters at each end is

    S_from = conj(y + ic/2) |V_from|²/t² − conj(y) W/t,    S_to = conj(y + ic/2) |V_to|² − conj(y W)/t.
    """
    own, mutual = pi_section(branches)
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


def _limit_apparent_power(model: Model, name: str, branches: Branches, p: Expression, q: Expression) -> Slopes:
    rated = np.isfinite(branches.rating)
    rating = np.where(rated, branches.rating, 0.0)
    duals = of_rows(model.rows(name, branches.number[rated], (p**2 + q**2)[rated], upper=rating[rated] ** 2), rated)
    return lambda solution: 2 * rating * duals(solution)


def _real_output(model: Model, network: Network, kept: Kept | None) -> Expression:
    """Add a variable for each generator's real power, and add its cost to the objective."""
    generators = network.generators
    if kept:
        indices, (lower, upper), free = kept.power.generated.indices, generators.p_limits, kept.free
        own = model.variables("pg", generators.number[free], model.start[indices[free]], lower[free], upper[free])
        indices[free] = own.indices
        return Expression.variables(indices)
    pg = model.variables("pg", generators.number, start_dispatch(network), *generators.p_limits)
    if generators.p_costs:
        add_costs(model, "pg", generators.number, pg, generators.p_costs)
    return pg


def _dcline_flows(model: Model, network: Network, kept: Kept | None) -> Ends:
    if kept:
        return kept.power.dclines
    lines = network.dclines
    taken = model.variables("dcline_pf", lines.number, np.zeros(len(lines.number)), *lines.p_limits)
    if lines.costs:
        add_costs(model, "dcline", lines.number, taken, lines.costs)
    return Ends(taken, taken * -lines.efficiency + lines.fixed_loss)


def _dc_flows(
    model: Model, branches: Branches, difference: Expression, susceptance: Vector, shift: Vector
) -> tuple[Expression, dict[str, Slopes]]:
    """A rating is one more limit on the angle difference, so the bounds of one variable hold both.

    That variable is the shifted difference times the susceptance, and so the flow, unless the susceptance is below 1.
    """
    size = np.abs(susceptance)
    widest = np.divide(branches.rating, size, out=np.full(len(size), np.inf), where=size > 0)
    low, high = (limit - shift for limit in branches.angle_limits)
    unit = np.maximum(size, 1.0)
    lower, upper = np.maximum(low, -widest) * unit, np.minimum(high, widest) * unit
    scaled = model.variables("scaled_angle", branches.number, np.zeros(len(size)), lower, upper)
    model.rows("angle", branches.number, scaled - (difference - shift) * unit, 0.0, 0.0)

    def of_angles(solution: Solution) -> Vector:
        slope = scaled.value(solution.z) * unit
        return np.where(np.where(slope > 0, low > -widest, high < widest), slope, 0.0)

    def of_flows(solution: Solution) -> Vector:
        return (scaled.value(solution.z) * unit - of_angles(solution)) / np.where(size > 0, susceptance, np.inf)

    slopes: dict[str, Slopes] = {
        "angle": of_angles,
        "rating_from": lambda solution: np.minimum(of_flows(solution), 0.0),
        "rating_to": lambda solution: np.minimum(-of_flows(solution), 0.0),
    }
    return scaled * (susceptance / unit), slopes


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
    load: Vector,
    shunts: Expression,
    made: Expression,
    branches: Ends,
    dclines: Ends,
) -> Power:
    """Generation less flows and demand is 0. More load raises the right side, so the dual is the price."""
    rows = model.rows(name, network.buses.number, -(shunts + load), 0.0, 0.0)
    model.add(rows[network.generators.bus], made)
    for links, ends in (network.branches, branches), (network.dclines, dclines):
        model.add(rows[links.from_bus], -ends.at_from)
        model.add(rows[links.to_bus], -ends.at_to)
    return Power(made, branches, dclines, shunts, rows)
