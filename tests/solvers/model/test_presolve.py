"""Presolve changes how a model is solved, and never what the user is told."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import alsolve
from harness import write_nl
from small_models import answer, free, model


def first_note(run):
    return run.table[0].notes


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_a_row_that_became_a_bound_gets_its_dual(solve, sense, sign):
    """min (x - 3)^2 + (y + 1)^2 with 2x <= 2 and y >= 0 as a bound: df/db = 2 (1 - 3) / 2."""
    rows = lambda m: 2 * m.x <= 2, lambda m: -m.x >= -2, lambda m: m.y >= -0.5
    m = model(lambda m: sign * ((m.x - 3) ** 2 + (m.y + 1) ** 2), *rows, sense=sense, x=(), y=(0,))
    run = solve(m)
    assert first_note(run) == "presolve removed rows: 3, variables: 0"
    assert answer(run, m, "x", "y") == approx([1, 0], abs=1e-7)
    assert [run.dual[m.c[i]] for i in range(3)] == approx([-2 * sign, 0, 0], abs=1e-6)


def test_of_rows_that_are_multiples_the_binding_one_gets_the_dual(solve):
    rows = lambda m: m.x + m.y >= 1, lambda m: -2 * m.x - 2 * m.y <= -4, lambda m: 3 * m.x + 3 * m.y <= 30
    m = model(lambda m: m.x**2 + m.y**2, *rows, x=(), y=())
    run = solve(m)
    assert first_note(run) == "presolve removed rows: 2, variables: 0"
    assert answer(run, m, "x", "y") == approx([1, 1])
    assert [run.dual[m.c[i]] for i in range(3)] == approx([0, -1, 0], abs=1e-6)


def test_a_follower_keeps_its_bound_and_its_multiplier(solve):
    """With y = 2x <= 1, f = (x - 2)^2 + xy has the slope -1 at x = 0.5."""
    m = model(lambda m: (m.x - 2) ** 2 + m.x * m.y, lambda m: m.y == 2 * m.x, x=(), y=(None, 1))
    m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    run = solve(m)
    assert first_note(run) == "presolve removed rows: 1, variables: 1"
    assert answer(run, m, "x", "y") == approx([0.5, 1])
    assert run.suffix("ipopt_zU_out")[m.y] == approx(-0.5)
    assert abs(run.dual[m.c[0]]) == approx(1)


def test_a_conflict_along_a_chain_costs_no_iteration_and_names_only_its_rows(solve):
    rows = lambda m: m.b >= m.a + 2, lambda m: m.a + m.d <= 50, lambda m: m.e >= m.b + 2, lambda m: m.e + m.d <= 3
    m = model(lambda m: m.a**2, *rows, a=(0,), b=(), d=(0,), e=())
    run = solve(m, "json=-")
    assert (run.sol.code, run.sol.iterations) == (200, 0)
    assert 'is_proof": true' in run.stdout
    names = {line.split()[1] for line in run.sol.message.splitlines() if line.startswith("  row")}
    assert len(names) == 3 and f"_scon[{run.constraints.index(m.c[1]) + 1}]" not in names


def test_the_start_of_a_trace_amount_is_not_pushed_off_a_row(tmp_path):
    write_nl(model(lambda m: (m.x - 1) ** 2 + m.y**2, lambda m: m.x >= 0, x=free(1e-9), y=()), tmp_path / "m.nl")
    seen = []
    alsolve.solve(alsolve.read(tmp_path / "m.nl"), callback=lambda progress: seen.append(progress.x[0]))
    assert seen[0] == 1e-9


@pytest.mark.parametrize(
    ("options", "is_on"),
    [
        ("algorithm=interior", True),
        ("presolve=0", False),
        ("algorithm=pdsqp", False),
        ("algorithm=pdsqp presolve=1", True),
    ],
)
def test_the_papers_methods_have_it_only_when_asked(solve, options, is_on):
    m = model(lambda m: (m.x - 3) ** 2 + m.y**2, lambda m: m.x <= 1, x=(), y=())
    run = solve(m, *options.split())
    assert ("presolve removed" in run.stdout, answer(run, m, "x")) == (is_on, [approx(1, abs=1e-5)])


def test_a_system_of_equations_keeps_its_root(solve):
    """With x put in for y, Newton's method would go to the other root."""
    m = model(None, lambda m: m.x == m.y, lambda m: m.y**2 == 4, x=free(1), y=free(-1))
    assert answer(solve(m), m, "x", "y") == approx([-2, -2])


@pytest.mark.parametrize("seed", range(12))
def test_one_solver_with_changing_bounds_agrees_with_one_without_presolve(tmp_path, seed):
    """Strictly convex programs, of rows with one or two variables and their multiples, around a feasible point."""
    rng, n = np.random.default_rng(seed), 8
    m = pyo.ConcreteModel()
    m.x, m.c = pyo.Var(range(n)), pyo.ConstraintList()
    m.f = pyo.Objective(
        expr=sum((m.x[j] - 3 * rng.normal()) ** 2 + 0.3 * m.x[j] * m.x[j - 1 if j else n - 1] for j in range(n))
    )
    for length in 1, 1, 2, 2, 2, 3:
        row = sum(rng.uniform(0.5, 2) * m.x[j] for j in rng.choice(n, length, replace=False))
        for factor in [1, -2.5][: rng.integers(1, 3)]:
            m.c.add(factor * row <= 0)
    write_nl(m, tmp_path / "m.nl")
    problem = alsolve.read(tmp_path / "m.nl")
    solvers = [alsolve.Solver(problem, {"presolve": switch}) for switch in (1, 0)]
    for _ in range(4):
        bounds, x = {}, rng.normal(size=n)
        for letter, middle in ("x", x), ("c", problem.constraints(x)):
            room = rng.choice([0, 0.5, np.inf], len(middle), p=[0.1, 0.5, 0.4] if letter == "x" else [0.3, 0.5, 0.2])
            bounds |= {f"{letter}_lower": middle - room, f"{letter}_upper": middle + room}
        on, off = (solver.solve(**bounds) for solver in solvers)
        assert (on.status, off.status, on.attempts) == ("solved", "solved", ())
        assert on.x == approx(off.x, abs=1e-5)
