"""The forms against answers found by hand, by Ohm's law, and by a model written another way."""

import cmath
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import opf_cases as c
from opf_cases import Answer, bus, five_bus, generator, line, linear_cost, two_buses

EXACT = ["polar", "cartesian"]
AC = [*EXACT, "approx"]
ALL = [*AC, "dc", "dc-matpower"]


def end_powers(row, v_from, v_to):
    """The power into each end of a branch, by following the current through its circuit."""
    inner = v_from / cmath.rect(row[c.RATIO] or 1, math.radians(row[c.SHIFT]))
    series, half = (inner - v_to) / complex(row[c.R], row[c.X]), 0.5j * row[c.CHARGING]
    return inner * (series + half * inner).conjugate(), v_to * (half * v_to - series).conjugate()


@pytest.mark.parametrize("form", EXACT)
def test_the_tables_obey_the_circuit_laws(form):
    case = five_bus()
    answer = Answer(case, form)
    assert (list(answer.buses), list(answer.generators)) == ([10, 20, 30, 41, 42], [1, 2, 3])
    assert list(answer.branches) == [1, 2, 3, 4, 5, 6]
    v = {n: cmath.rect(row["vm_pu"], math.radians(row["va_deg"])) for n, row in answer.buses.items()}
    surplus = {
        row[0]: -complex(row[c.PD], row[c.QD]) - complex(row[c.GS], -row[c.BS]) * abs(v[row[0]]) ** 2
        for row in case["bus"][:5]
    }
    for row in answer.generators.values():
        surplus[row["bus"]] += complex(row["p_mw"], row["q_mvar"])
    for data, row in zip(case["branch"], answer.branches.values(), strict=False):
        for end, power in zip(("from", "to"), end_powers(data, v[data[0]], v[data[1]]), strict=True):
            assert complex(row[f"p_{end}_mw"], row[f"q_{end}_mvar"]) == approx(100 * power, abs=3e-3)
            surplus[row[f"{end}_bus"]] -= 100 * power
    assert list(surplus.values()) == approx([0] * 5, abs=1e-2)
    assert answer.buses[41]["vm_kv"] == approx(115 * abs(v[41]), abs=1e-3)
    assert math.hypot(answer.branches[2]["p_from_mw"], answer.branches[2]["q_from_mvar"]) == approx(120)
    assert answer.branches[3]["rating_mva"] is None


def admittance_model(case):
    """The example through Pyomo, in MW, with 2 by 2 admittance matrices and no variables for flows."""
    buses, units = {row[0]: row for row in case["bus"][:5]}, case["gen"][:3]
    m = pyo.ConcreteModel()
    m.vm = pyo.Var(list(buses), initialize=1, bounds=lambda _, i: (buses[i][c.VMIN], buses[i][c.VMAX]))
    m.va = pyo.Var(list(buses), initialize=0)
    m.va[10].fix(0)
    m.p = pyo.Var(range(3), bounds=lambda _, k: (units[k][c.PMIN], units[k][c.PMAX]))
    m.q = pyo.Var(range(3), bounds=lambda _, k: (units[k][c.QMIN], units[k][c.QMAX]))
    m.blocks = pyo.Var([0, 1], bounds=lambda _, k: (0, [50, 100][k]))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.p[1] == m.blocks[0] + m.blocks[1])
    quadratic = 0.01 * m.p[0] ** 2 + 14 * m.p[0] + 100 + 0.12 * m.p[2] ** 2 + 24 * m.p[2] + 50
    m.cost = pyo.Objective(expr=quadratic + 22 * m.blocks[0] + 28 * m.blocks[1])
    p_out = {i: row[c.PD] + row[c.GS] * m.vm[i] ** 2 for i, row in buses.items()}
    q_out = {i: row[c.QD] - row[c.BS] * m.vm[i] ** 2 for i, row in buses.items()}
    for row in case["branch"][:6]:
        y, tap = 100 / complex(row[c.R], row[c.X]), cmath.rect(row[c.RATIO] or 1, math.radians(row[c.SHIFT]))
        own = y + 50j * row[c.CHARGING]
        for i, entries in (row[0], (own / abs(tap) ** 2, -y / tap.conjugate())), (row[1], (-y / tap, own)):
            terms = [
                (m.vm[i] * m.vm[j] * abs(e), m.va[i] - m.va[j] - cmath.phase(e))
                for j, e in zip(row, entries, strict=False)
            ]
            p, q = (sum(size * wave(angle) for size, angle in terms) for wave in (pyo.cos, pyo.sin))
            p_out[i], q_out[i] = p_out[i] + p, q_out[i] + q
            if row[c.RATING]:
                m.rows.add((p**2 + q**2) / row[c.RATING] ** 2 <= 1)
    for i in buses:
        for made, used in (m.p, p_out), (m.q, q_out):
            m.rows.add(used[i] == sum(made[k] for k in range(3) if units[k][0] == i))
    return m


def test_the_cost_is_that_of_an_independent_model(solve):
    run = solve(admittance_model(five_bus()))
    assert run.sol.code == 0
    for form in EXACT:
        assert Answer(five_bus(), form).cost == approx(run.objective, rel=1e-7)
    assert Answer(five_bus(), "approx").cost == approx(run.objective, rel=1e-4)


@pytest.mark.parametrize("form", ALL)
@pytest.mark.parametrize("row", [2, 3])
def test_prices_are_the_slopes_of_the_optimal_cost(form, row):
    def cost(column, change):
        case = five_bus()
        case["bus"][row][column] += change
        return Answer(case, form).cost

    prices = list(Answer(five_bus(), form).buses.values())[row]
    assert prices["price_per_mwh"] == approx((cost(c.PD, 0.05) - cost(c.PD, -0.05)) / 0.1, abs=1e-3)
    reactive = None if form not in AC else approx((cost(c.QD, 0.05) - cost(c.QD, -0.05)) / 0.1, abs=1e-3)
    assert prices["price_per_mvarh"] == reactive


@pytest.mark.parametrize("base", [100, 7])
def test_dc_congestion_in_a_triangle(base):
    """Line 1-3 carries 2/3 of p1 and 1/3 of p2. One more MW at bus 3 takes 2 more from bus 2, and 1 less from bus 1."""
    case = two_buses()
    case["bus"] = [bus(1, kind=3), bus(2), bus(3, load=150)]
    case["branch"] = [line(1, 2), line(2, 3), line(1, 3, rating=80)]
    answer = Answer(case, "dc", base)
    assert [row["p_mw"] for row in answer.generators.values()] == approx([90, 60])
    assert [row["price_per_mwh"] for row in answer.buses.values()] == approx([10, 30, 50])
    assert [(row["p_from_mw"], row["p_to_mw"]) for row in answer.branches.values()] == [(10, -10), (70, -70), (80, -80)]
    assert answer.cost == approx(2700)


def test_dc_ignores_taps_and_shifts_and_counts_conductance_as_load():
    case = two_buses(r=0.3, x=0.4)
    case["branch"][0][c.RATIO : c.SHIFT + 1] = 0.9, 10
    case["bus"][1][c.GS] = 20
    answer = Answer(case, "dc")
    assert answer.cost == approx(1200)
    assert answer.angle(1, 2) == approx(math.degrees(1.2 * 0.25 / 0.4))


def test_dc_matpower_has_taps_and_shifts_and_no_resistance():
    case = two_buses(r=0.3, x=0.4)
    case["branch"][0][c.RATIO : c.SHIFT + 1] = 0.9, 10
    assert Answer(case, "dc-matpower").angle(1, 2) == approx(10 + math.degrees(1.0 * 0.4 * 0.9))
    case["branch"][0][c.ANGMIN :] = -360, 20
    assert Answer(case, "dc-matpower").generators[1]["p_mw"] == approx(100 * math.radians(20 - 10) / 0.36)
    case["branch"][0][c.X] = 0
    with pytest.raises(ValueError, match=r"line 11: mpc\.branch: x is 0"):
        Answer(case, "dc-matpower")


@pytest.mark.parametrize(
    ("column", "value", "warns"), [(c.R, 0.005, 0), (c.R, 0.02, 1), (c.RATIO, 1.05, 1), (c.SHIFT, 1, 1)]
)
def test_dc_warns_where_the_two_differ(column, value, warns):
    case = two_buses()
    case["branch"][0][column] = value
    assert sum("dc-matpower" in warning for warning in Answer(case, "dc").warnings) == warns
    assert Answer(case, "dc-matpower").warnings == []


@pytest.mark.parametrize("form", ALL)
def test_a_dc_line_alone_supplies_an_island(form):
    """100 MW arrive when (100 + 2)/0.8 are sent, and each of those pays 3 on the way."""
    case = two_buses() | {"branch": [], "dcline": [c.dcline(1, 2, 0, 0), c.dcline(1, 2, 0, 200, 2, 0.2)]}
    case["dcline"][0][2] = 0
    case |= {"gen": case["gen"][:1], "gencost": [linear_cost(10)], "dclinecost": [linear_cost(99), linear_cost(3)]}
    case["bus"][1][c.QD] = 7
    answer = Answer(case, form)
    (row,) = answer.dclines.values()
    assert (answer.cost, answer.warnings) == (approx(13 * 127.5), [])
    assert (row["dcline"], row["p_from_mw"], row["p_to_mw"]) == approx((2, 127.5, -100))
    assert row["q_to_mvar"] == (approx(-7) if form in AC else None)
    assert answer.buses[2]["price_per_mwh"] == approx(13 / 0.8)


@pytest.mark.parametrize("form", ["polar", "dc"])
def test_a_negative_limit_of_a_dc_line_is_at_its_to_end(form):
    """Pt = 0.9 Pf - 1 = -40, so bus 2 gets 39/0.9. Each further MW at the to end costs 10, and saves 30/0.9."""
    row = Answer(two_buses() | {"branch": [], "dcline": [c.dcline(2, 1, -40, 40, 1, 0.1)]}, form).dclines[1]
    assert (row["p_from_mw"], row["p_to_mw"]) == approx((-39 / 0.9, 40))
    assert (row["pmin_price_per_mwh"], row["pmax_price_per_mwh"]) == approx((30 / 0.9 - 10, 0))


@pytest.mark.parametrize("form", EXACT)
def test_least_losses_split_a_load_against_the_resistances(form):
    case = {"bus": [bus(1, kind=3), bus(2), bus(3, load=30)], "gen": [generator(1), generator(2)]}
    case["branch"] = [line(1, 3, r=0.01, x=0), line(2, 3, r=0.02, x=0)]
    answer = Answer(case, form, objective="losses")
    resistance = 0.02 / 3
    current = (1.1 - math.sqrt(1.1**2 - 4 * resistance * 0.3)) / (2 * resistance)
    assert answer.cost == approx(100 * resistance * current**2, rel=1e-4)
    assert [row["p_mw"] for row in answer.generators.values()] == approx(
        [220 / 3 * current, 110 / 3 * current], rel=1e-3
    )
    marginal_loss = 2 * resistance * current / (1.1 - 2 * resistance * current)
    assert answer.buses[3]["price_per_mwh"] == approx(marginal_loss, abs=1e-5)


def saving(case, form, table, row, column, step):
    """How fast the cost falls as an entry moves in the direction of the step."""
    costs = []
    for change in -step, 2 * step, -step:
        case[table][row][column] += change
        costs.append(Answer(case, form).cost)
    return (costs[0] - costs[1]) / (2 * abs(step))


@pytest.mark.parametrize("form", ALL)
def test_shadow_prices_are_what_easing_a_limit_saves(form):
    case, answer = five_bus(), Answer(five_bus(), form)
    assert answer.branches[2]["rating_price_per_mvah"] == approx(saving(case, form, "branch", 1, c.RATING, 0.05), 1e-3)
    assert [answer.branches[k]["rating_price_per_mvah"] for k in (1, 3)] == [approx(0, abs=1e-5), None]
    expected = approx(saving(case, form, "bus", 4, c.VMAX, 1e-4), 1e-2) if form in AC else None
    assert answer.buses[42]["vmax_price_per_puh"] == expected


@pytest.mark.parametrize("form", ALL)
@pytest.mark.parametrize(("ends", "limits"), [((1, 2), (-30, 2)), ((2, 1), (-2, 30)), ((2, 1), (-2, 360))])
def test_the_shadow_price_of_an_angle_limit(form, ends, limits):
    case = two_buses(r=0.01)
    case["branch"] = [[*line(*ends)[: c.ANGMIN], *limits]]
    lower, upper = Answer(case, form).solved.shadow_prices("angle")
    expected = [saving(case, form, "branch", 0, column, step) for column, step in ((c.ANGMIN, -0.01), (c.ANGMAX, 0.01))]
    assert [*lower, *upper] == approx(expected, rel=1e-3, abs=1e-2)
    assert max(expected) > 300


def test_approx_uses_the_stated_polynomials():
    case = two_buses(r=0.1, x=0.5)
    for row in case["bus"]:
        row[c.VMIN] = row[c.VMAX] = 1
    case["branch"][0][c.SHIFT] = 5
    answer = Answer(case, "approx")
    delta, y = math.radians(answer.angle(1, 2) - 5), 1 / (0.1 + 0.5j)
    power = 100 * y.conjugate() * (1 - complex(1 - delta**2 / 2, delta - delta**3 / 6))
    assert delta > 0.5
    assert complex(answer.branches[1]["p_from_mw"], answer.branches[1]["q_from_mvar"]) == approx(power)


@pytest.mark.parametrize("form", ALL)
@pytest.mark.parametrize(("ends", "limits"), [((1, 2), (-30, 2)), ((2, 1), (-2, 360)), ((1, 2), (-360, 2))])
def test_angle_limits_bind(form, ends, limits):
    case = two_buses()
    case["branch"] = [[*line(*ends)[: c.ANGMIN], *limits]]
    answer = Answer(case, form)
    assert answer.angle(1, 2) == approx(2)
    assert answer.buses[2]["price_per_mwh"] == approx(30)


@pytest.mark.parametrize("form", ALL)
def test_zeros_mean_no_limits(form):
    assert Answer(two_buses(), form).cost == approx(1000)


@pytest.mark.parametrize("form", ALL)
def test_each_island_has_a_reference_and_a_dead_one_is_left_out(form):
    case = two_buses()
    case["bus"][0][c.VA] = 100
    case["bus"] += [bus(8), bus(7, load=10), bus(5), bus(6), bus(4, load=1)]
    case["bus"][4][c.GS] = 5
    case["gen"] += [generator(8), generator(4)]
    case["gencost"] += [linear_cost(50), linear_cost(70)]
    case["branch"] += [line(7, 8), line(5, 6)]
    answer = Answer(case, form)
    assert answer.cost == approx(1000 + 500 + 70)
    assert list(answer.buses) == [1, 2, 8, 7, 4]
    assert (answer.buses[1]["va_deg"], answer.buses[8]["va_deg"]) == (100, 0)


@pytest.mark.parametrize("form", ["polar", "dc"])
@pytest.mark.parametrize(
    ("cost", "total", "output"),
    [
        ([2, 0, 0, 4, 0.004, 0, 0, 7], 0.004 * 50**3 + 7 + 30 * 50, 50),
        ([1, 0, 0, 4, 0, 5, 20, 205, 60, 1005, 90, 2205], 1005 + 30 * 40, 60),
        ([1, 0, 0, 2, 10, 100, 20, 300], 1900, 100),
        ([2, 0, 0, 1, 9], 9, 100),
    ],
)
def test_costs(form, cost, total, output):
    case = two_buses()
    case["gencost"][0] = cost
    answer = Answer(case, form)
    assert (answer.cost, answer.generators[1]["p_mw"]) == approx((total, output))


def test_a_second_half_of_the_costs_is_for_reactive_power():
    case = {"bus": [bus(1, kind=3)], "gen": [generator(1), generator(1)], "branch": []}
    case["bus"][0][c.QD] = 30
    case["gencost"] = [linear_cost(10, 1), linear_cost(10, 1), [2, 0, 0, 3, 1, 0, 0], [2, 0, 0, 3, 2, 0, 0]]
    answer = Answer(case)
    assert [row["q_mvar"] for row in answer.generators.values()] == approx([20, 10])
    assert answer.buses[1]["price_per_mvarh"] == approx(40)


def test_a_capability_curve_trades_real_for_reactive_power():
    case = two_buses()
    case["gen"] = [[*generator(2), 0, 100, -50, 50, -10, 10], generator(2) + [0] * 6]
    case["gen"][1][c.QMIN] = case["gen"][1][c.QMAX] = 0
    case["bus"], case["branch"] = case["bus"][1:], []
    for load in 30, -30:
        case["bus"][0][c.QD] = load
        assert Answer(case).generators[1]["p_mw"] == approx(50)


def test_a_dispatchable_load_keeps_its_power_factor():
    case = two_buses()
    case["gen"][1] = [2, 0, 0, 0, -20, 1, 100, 1, 0, -80]
    case["gen"][0][c.PMAX] = 140
    load = Answer(case).generators[2]
    assert (load["p_mw"], load["q_mvar"]) == approx((-40, -10))


@pytest.mark.parametrize("form", ALL)
def test_infinite_limits(form):
    case = two_buses(rating=np.inf)
    case["gen"][0][c.QMAX], case["gen"][0][c.QMIN], case["gen"][0][c.PMAX] = np.inf, -np.inf, np.inf
    assert Answer(case, form).cost == approx(1000)
