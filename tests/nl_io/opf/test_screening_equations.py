"""The parts of a screening, against slower ways to the same answers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import opf_cases as c
from nl_io.opf.case import read_case
from nl_io.opf.network import network_of
from nl_io.opf.screening.equations import Admittances, Balance, point_of, voltages_at
from nl_io.opf.screening.setpoints import Setpoints, case_dispatch
from nl_io.opf.screening.starts import starts
from nl_io.opf.screening.topology import bridges, separated
from opf_cases import bus, case_bytes, generator, line
from solvers.strategy.roots import Roots

NONE_OUT = np.zeros(0, np.int64)


def network(tables):
    return network_of(read_case(case_bytes(tables), "case.m"), with_costs=False)


def ring():
    """With a chord that has a tap and a shift, a branch from a bus to itself, and shunts that go out with a branch."""
    tables = {
        "bus": [bus(1, kind=3), bus(2, load=60), bus(3, kind=2, load=20), bus(4, load=50), bus(5, load=10)],
        "gen": [generator(1), generator(3)],
        "branch": [line(a, b, r=0.02) for a, b in [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (2, 4), (5, 5)]],
    }
    for chord in tables["branch"][5:]:
        chord[c.RATIO], chord[c.SHIFT], chord[c.CHARGING] = 1.03, 3.0, 0.1
    shunts = np.zeros((7, 2), complex)
    shunts[3] = 0.01 + 0.2j, -0.1j
    return replace(read_case(case_bytes(tables), "case.m"), end_shunts=shunts)


def intact(case):
    grid = network_of(case, with_costs=False)
    setpoints = Setpoints(grid, case_dispatch(grid))
    held = setpoints.held(np.ones(len(grid.generators.number), bool))
    return Balance(Admittances(grid), held, NONE_OUT), setpoints, starts(setpoints, held)[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_bridge_is_a_branch_whose_loss_adds_an_island(seed):
    ends = np.random.default_rng(seed).integers(1, 21, (24, 2)).tolist()
    buses = [bus(k, load=1) for k in range(1, 21)]
    whole = network({"bus": buses, "gen": [generator(1)], "branch": [line(*pair) for pair in ends]})
    for k, is_bridge in enumerate(bridges(whole)):
        rest = network({"bus": buses, "gen": [generator(1)], "branch": [line(*p) for p in ends[:k] + ends[k + 1 :]]})
        assert is_bridge == (rest.buses.island.max() > whole.buses.island.max()) == bool(len(separated(whole, [k + 1])))


def test_the_smaller_part_is_separated_or_else_that_without_the_reference():
    buses = [bus(1), bus(2), bus(3), bus(4, kind=3)]
    chain = network({"bus": buses, "gen": [generator(4)], "branch": [line(1, 2), line(2, 3), line(3, 4)]})
    assert [separated(chain, [k]).tolist() for k in (1, 2, 3)] == [[1], [1, 2], [4]]


def test_the_jacobian_matches_differences():
    whole, _, x = intact(ring())
    balance = Balance(whole.admittances, whole.held, np.array([1]))
    x, free = x + np.random.default_rng(0).normal(0, 0.05, 10), np.array([2, 3, 4, 6, 7, 8, 9])
    differences = np.array([balance.residual(x + h) - balance.residual(x - h) for h in 1e-6 * np.eye(10)]).T / 2e-6
    assert balance.jacobian(x).toarray()[free] == approx(differences[free], abs=1e-6)
    assert balance.jacobian_rows(x, free[1:4]) == approx(differences[free[1:4]], abs=1e-6)


@pytest.mark.parametrize(("table", "row"), [*(("branch", k) for k in range(7)), ("gen", 1)])
def test_an_outage_needs_no_factors_and_gives_the_flow_of_the_case_without_that_element(table, row):
    case, roots = ring(), Roots(1e-10, 10)
    whole, setpoints, start = intact(case)
    x = roots.newton(whole, start).root
    held, out = (whole.held, np.array([row])) if table == "branch" else (setpoints.held(np.arange(2) != row), NONE_OUT)
    balance = Balance(whole.admittances, held, out)
    quick = roots.nearby(balance, x, roots.inverse(whole, x), balance.rows_unlike(whole))
    elements = getattr(case, table)
    alone, _, start = intact(replace(case, **{table: elements.with_column("status", elements.rows != row)}))
    assert quick.factorizations == 0
    assert voltages_at(quick.root) == approx(voltages_at(Roots(1e-10, 10).newton(alone, start).root), abs=1e-9)


def test_a_singular_system_has_no_root():
    whole, _, _ = intact(ring())
    assert Roots(1e-8, 10).newton(whole, point_of(np.zeros(5), np.zeros(5))).root is None
