"""The default method, through the command."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

import alsolve
from harness import EXAMPLES, write_nl


def chain(links=20):
    """A hanging chain of rigid links, started as a straight line."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(links + 1), initialize=lambda _, i: i / links)
    m.y = pyo.Var(range(links + 1), initialize=lambda _, i: -0.01 * min(i, links - i))
    for end in (0, links):
        m.x[end].fix()
        m.y[end].fix()
    m.f = pyo.Objective(expr=sum(m.y.values()))
    m.c = pyo.Constraint(
        range(links), rule=lambda m, i: (m.x[i + 1] - m.x[i]) ** 2 + (m.y[i + 1] - m.y[i]) ** 2 == (2 / links) ** 2
    )
    return m


def decreases(run):
    """The ratio of mu to the mu before it, and the steering count, wherever mu moved."""
    return [(now.mu / before.mu, now.steered) for before, now in pairwise(run.table) if now.mu != before.mu]


def test_no_constraints(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=-1.2)
    m.y = pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
    run = solve(m)
    assert run.sol.code == 0
    assert run.sol.primals == pytest.approx([1, 1], abs=1e-7)


def test_bounds_only(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1))
    m.f = pyo.Objective(expr=sum((m.x[i] - target) ** 2 for i, target in enumerate([-1, 0.25, 3])))
    run = solve(m)
    assert [run.primal[x] for x in m.x.values()] == pytest.approx([0, 0.25, 1], abs=1e-7)
    assert run.suffix("ipopt_zL_out")[m.x[0]] == pytest.approx(2)
    assert run.suffix("ipopt_zU_out")[m.x[2]] == pytest.approx(-4)


def test_a_chain_hangs_near_the_catenary(solve):
    m = chain(100)
    run = solve(m)
    assert run.sol.code == 0
    # A catenary of length 2 over a span of 1 has a = 0.22964, and sags by a (cosh(1 / 2a) - 1).
    assert run.primal[m.y[50]] == pytest.approx(-0.22964 * (np.cosh(0.5 / 0.22964) - 1), rel=1e-3)


def test_the_safeguarded_phase_gets_past_a_stall(solve):
    """Waechter and Biegler (2000): no method that only follows Newton steps inside the bounds solves this."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=-2)
    m.s = pyo.Var(bounds=(0, None), initialize=1)
    m.t = pyo.Var(bounds=(0, None), initialize=1)
    m.f = pyo.Objective(expr=m.x)
    m.a = pyo.Constraint(expr=m.x**2 - m.s == 1)
    m.b = pyo.Constraint(expr=m.x - m.t == 0.5)
    run = solve(m, "mu0=1e-12")
    assert any("safeguard" in row.notes for row in run.table)
    assert [run.primal[v] for v in (m.x, m.s, m.t)] == pytest.approx([1, 0, 0.5], abs=1e-7)


def test_every_evaluation_is_inside_the_bounds(tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=lambda _, i: (i, i + 1e-3 * 10**i), initialize=-5)
    m.f = pyo.Objective(expr=sum((-1) ** i * m.x[i] ** 2 for i in range(4)))
    m.c = pyo.Constraint(expr=m.x[2] * m.x[3] <= 7)
    write_nl(m, tmp_path / "m.nl")
    problem, seen = alsolve.read(tmp_path / "m.nl"), []

    class Watched:
        def __getattr__(self, name):
            return getattr(problem, name)

        def objective(self, x):
            seen.append(x.copy())
            return problem.objective(x)

    assert alsolve.solve(Watched()).success
    assert len(seen) > 5
    assert np.all((problem.x_lower <= seen) & (seen <= problem.x_upper))


def test_steering_lowers_mu_within_the_first_step(solve):
    run = solve(chain(), "gamma_steer=0.5")
    first = run.table[1]
    assert first.steered > 0
    assert first.mu == pytest.approx(run.table[0].mu * 0.5**first.steered, rel=0.06)
    assert all(steered for _, steered in decreases(run))


@pytest.mark.parametrize("gamma_mu", [0.01, 0.2])
def test_without_steering_mu_falls_by_gamma_mu_after_a_step(solve, gamma_mu):
    run = solve(chain(), "steering=0", f"gamma_mu={gamma_mu}", "mu_min=1e-30")
    assert run.sol.code == 0
    assert run.table[1].mu == run.table[0].mu
    assert not any(row.steered for row in run.table)
    assert decreases(run)
    assert all(ratio == pytest.approx(gamma_mu, rel=0.11) for ratio, _ in decreases(run))


def test_steering_hands_over_to_the_classical_rule_at_safe_mu(solve):
    run = solve(chain(), "safe_mu=1e-4", "gamma_mu=0.2")
    assert run.sol.code == 0
    assert (run.table[1].mu, run.table[1].steered) == (1e-4, 2)
    assert not any(row.steered for row in run.table[2:])
    assert all(ratio == pytest.approx(0.2, rel=0.11) for ratio, _ in decreases(run)[1:])
    assert run.table[-1].mu < 1e-4
    assert solve(chain()).table[1].mu < 1e-4


def test_safe_mu_leaves_mu_larger_than_plain_steering_does(alsolve, hs071):
    plain, safe = (alsolve(hs071, *options).table[-1].mu for options in ([], ["safe_mu=1e-4"]))
    assert safe > plain


def test_the_classical_rule_spares_mu_where_curvature_is_to_blame(solve):
    """At a double root each step leaves a quarter of the violation, whatever mu is."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=(m.y - 2) ** 2)
    m.c = pyo.Constraint(expr=m.x**2 == 0)
    table = solve(m, "steering=0", "mu0=1e-8", "max_iter=4").table
    assert [row.violation for row in table[:5]] == pytest.approx([4.0**-k for k in range(5)], rel=0.01)
    assert {row.mu for row in table[:5]} == {1e-8}


def test_the_classical_rule_is_not_blinded_by_curvature(solve):
    """Curvature makes the first step leave a quarter of the violation. That hides the 2e-4 that is due to mu."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(initialize=1), pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.f = pyo.Objective(expr=(m.y - 5) ** 2 + m.z**2)
    m.curved = pyo.Constraint(expr=m.x**2 == 0)
    m.pulled = pyo.Constraint(expr=m.y == 1)
    table = solve(m, "steering=0", "mu0=1e-4", "presolve=0", "max_iter=2").table
    assert table[1].violation == pytest.approx(0.25, rel=0.01)
    assert [row.mu for row in table[:3]] == [1e-4, 1e-4, 1e-6]


def test_a_beam_whose_iterates_jam_is_solved_in_one_attempt(solve):
    """A clamped beam between two walls. Ipopt finds its least energy to be 344.876, in hundreds of iterations."""
    m, n = pyo.ConcreteModel(), 4000
    m.angle = pyo.Var(range(n + 1), bounds=(-1, 1), initialize=lambda _, k: 0.05 * np.cos(k / n))
    m.height = pyo.Var(range(n + 1), bounds=(-0.05, 0.05), initialize=lambda _, k: 0.05 * np.cos(k / n))
    m.bend, m.rows = pyo.Var(range(n + 1), initialize=0), pyo.ConstraintList()
    for end in m.angle[0], m.angle[n], m.height[0], m.height[n]:
        end.fix(0)
    energy = 0
    for ends in pairwise(range(n + 1)):
        m.rows.add(m.height[ends[1]] - m.height[ends[0]] == sum(pyo.sin(m.angle[k]) for k in ends) / (2 * n))
        m.rows.add(m.angle[ends[1]] - m.angle[ends[0]] == sum(m.bend[k] for k in ends) / (2 * n))
        energy += sum(m.bend[k] ** 2 + 350 * pyo.cos(m.angle[k]) for k in ends) / (2 * n)
    m.f = pyo.Objective(expr=energy)
    run = solve(m)
    assert run.sol.code == 0 and run.objective == pytest.approx(344.876, abs=1e-3)
    assert len(run.table) < 120


def test_mu_passes_its_default_floor_for_rows_that_are_nearly_dependent(solve):
    """Only the difference of the rows, 1e-7 y^2, holds y."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(initialize=1), pyo.Var(initialize=2), pyo.Var(initialize=0)
    m.f = pyo.Objective(expr=(m.y - 50) ** 2 + (m.z - 1) ** 2)
    m.first, m.second = pyo.Constraint(expr=m.x == 0), pyo.Constraint(expr=m.x + 1e-7 * m.y**2 == 1e-7)
    assert min(row.mu for row in solve(m, "algorithm=interior", "presolve=0").table) < 1e-14
    assert min(row.mu for row in solve(m, "algorithm=interior", "presolve=0", "mu_min=1e-14").table) == 1e-14


def test_a_limit_returns_a_point_without_claiming_it():
    result = alsolve.solve(alsolve.read(EXAMPLES / "hs071.nl"), alsolve.Options(max_iter=2))
    assert (result.status, result.success, result.counts.iterations) == ("iteration_limit", False, 2)
    assert result.optimality > 1e-6
