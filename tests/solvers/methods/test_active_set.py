"""The claims of the papers behind algencan, pdbcl, pdlcl, pdsqp, haleqo and homotopy, and their shared parts."""

import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

import alsolve
from harness import EXAMPLES
from solvers.control.budget import Budget
from solvers.linalg.faces import Face, FaceSystem
from solvers.linalg.sparse import SparseMatrix
from solvers.methods.active_set.algencan import safeguarded
from solvers.methods.active_set.box import minimise
from solvers.methods.active_set.merit import Merit, primal_dual_lagrangian
from solvers.methods.active_set.pdlcl import ElasticMerit, ElasticSystem
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import Scaled

METHODS = ["algencan", "pdbcl", "pdlcl", "pdsqp", "haleqo", "homotopy"]


def model(objective, rows, start, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    m.f = pyo.Objective(expr=objective(*m.x.values()))
    m.rows = pyo.ConstraintList()
    for row in rows(*m.x.values()):
        m.rows.add(row)
    return m


@pytest.fixture
def flows(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return import_module("flows")


def hs071_merit(nu, elastic=False, **fields):
    problem = Scaled(Reformulation(alsolve.read(EXAMPLES / "hs071.nl")))
    budget, y_e = Budget.starting_now(alsolve.Options()), np.array([0.4, -0.2])
    form = Form(problem, standard=False)
    if not elastic:
        return Merit(
            form, FaceSystem(problem.hessian_pattern, problem.jacobian_pattern, budget), y_e, 0.1, nu, **fields
        )
    base = Point(form, np.array([1.2, 4.5, 3.9, 1.5]))
    return ElasticMerit(form, ElasticSystem(problem, budget), y_e, 0.1, nu, base=base, weight=3.0, eta=0.05, dy=y_e / 2)


# Gill and Robinson


@pytest.mark.parametrize(
    ("nu", "shifted", "formula"),
    [
        (0, False, lambda f, c, y, e, mu: f + c @ c / (2 * mu)),
        (-1, False, lambda f, c, y, e, mu: f - c @ y - mu / 2 * y @ y),
        (0, True, lambda f, c, y, e, mu: f - c @ e + c @ c / (2 * mu)),
        (-1, True, lambda f, c, y, e, mu: f - c @ y - mu / 2 * (y - e) @ (y - e)),
        (1, False, lambda f, c, y, e, mu: f + (c @ c + (c + mu * y) @ (c + mu * y)) / (2 * mu)),
        (1, True, lambda f, c, y, e, mu: f - c @ e + (c @ c + np.sum((c + mu * (y - e)) ** 2)) / (2 * mu)),
    ],
)
def test_the_special_cases_of_table_1(nu, shifted, formula):
    c, y, y_e = np.random.default_rng(1).normal(size=(3, 4))
    y_e *= shifted
    assert primal_dual_lagrangian(1.5, c, y, y_e, 0.3, nu) == pytest.approx(formula(1.5, c, y, y_e, 0.3))


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("nu", [0.0, 1.0, 2.5])
def test_gradients_match_differences_on_both_sides_of_an_inequality(nu, elastic):
    merit, rng, seen = hs071_merit(nu, elastic), np.random.default_rng(2), set()
    for _ in range(12):
        v = np.append([1.2, 4.5, 3.7, 1.3] + 0.2 * rng.normal(size=4), rng.normal(size=2 if nu else 0))
        differences = [(merit.at(v + h).value - merit.at(v - h).value) / 2e-6 for h in 1e-6 * np.eye(len(v))]
        assert merit.at(v).gradient == pytest.approx(differences, rel=1e-5, abs=1e-5)
        seen.add(bool(merit.at(v).active.all()))
    assert seen == {False, True}


def minimiser(merit):
    start = merit.state(Point(merit.form, merit.form.problem.x_start), np.zeros(2))
    with np.errstate(all="ignore"):
        return minimise(start, 1e-9, None)[0]


def test_the_minimiser_in_x_is_the_same_for_every_nu_and_y_is_then_pi():
    primal = minimiser(hs071_merit(0.0))
    for nu in 0.5, 1.0, 4.0:
        assert minimiser(hs071_merit(nu)).v == pytest.approx(np.append(primal.v, primal.estimate), abs=1e-7)


def test_a_bound_on_the_duals_holds_them_and_tightens_the_rows():
    free, bounded = minimiser(hs071_merit(1.0)), minimiser(hs071_merit(1.0, dual_bound=0.3))
    assert max(abs(free.y)) > 0.5
    assert max(abs(bounded.y)) == 0.3
    assert bounded.error <= 1e-9
    assert bounded.point.violation < free.point.violation


@pytest.mark.parametrize("method", ["pdbcl", "pdlcl"])
@pytest.mark.parametrize("options", [{"nu": 0}, {"nu": 3}, {"multiplier_max": 0.01, "mu0": 100}])
def test_other_members_of_the_family_solve_too(method, options):
    result = alsolve.solve(alsolve.read(EXAMPLES / "hs071.nl"), alsolve.Options(algorithm=method, **options))
    assert (result.status, result.objective) == ("solved", pytest.approx(17.0140173))


def test_pdsqp_takes_one_iteration_on_a_quadratic_with_linear_equations(solve):
    """Hock and Schittkowski's problem 28."""
    m = model(lambda a, b, c: (a + b) ** 2 + (b + c) ** 2, lambda a, b, c: [a + 2 * b + 3 * c == 1], [-4, 1, 1])
    run = solve(m, "algorithm=pdsqp")
    assert (run.sol.code, run.sol.iterations) == (0, 1)
    assert run.sol.primals == pytest.approx([0.5, -0.5, 0.5], abs=1e-6)


def test_pdsqp_takes_full_steps_on_the_example_of_maratos(solve):
    m = model(lambda a, b: 2 * (a**2 + b**2 - 1) - a, lambda a, b: [a**2 + b**2 == 1], [np.cos(0.3), np.sin(0.3)])
    m.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual[m.rows[1]] = 1.5
    run = solve(m, "algorithm=pdsqp")
    assert run.sol.primals == pytest.approx([1, 0], abs=1e-6)
    assert {line.split()[6] for line in run.stdout.splitlines() if line.startswith("k=")} == {"-", "1.0e+00"}


def test_pdsqp_raises_the_eigenvalues_of_a_concave_model_to_one(solve):
    run = solve(model(pyo.cos, lambda a: [], [0.5]), "algorithm=pdsqp")
    assert run.table[1].notes == "modified"
    assert run.table[1].objective == pytest.approx(np.cos(0.5 + np.sin(0.5)))
    assert run.sol.primals == pytest.approx([np.pi], abs=1e-6)


# Birgin and Martínez; Kanzow and Steck


def test_matrices_89_and_90_give_the_step_of_the_dense_formula():
    rng, n, m = np.random.default_rng(3), 3, 12
    lower = np.tril_indices(n)
    hessian, jacobian = np.diag([1.0, -0.1, 2.0]) + 0.05, rng.normal(size=(m, n))
    patterns = (
        (np.array([0, 1, 3, 6], np.int32), lower[1].astype(np.int32)),
        (np.arange(0, m * n + 1, n, dtype=np.int32), np.tile(np.arange(n, dtype=np.int32), m)),
    )
    free, active = np.array([True, True, False]), np.arange(m) % 3 > 0
    face = Face(hessian[lower], SparseMatrix(patterns[1], jacobian.ravel(), n), free, active, np.full(m, 0.1))
    a, b, rows = rng.normal(size=n), rng.normal(size=m), jacobian[active][:, free]
    expected = np.linalg.solve(hessian[:2, :2] + rows.T @ rows / 0.1, a[free] + rows.T @ b[active] / 0.1)
    for condense in False, True:
        system = FaceSystem(*patterns, Budget.starting_now(alsolve.Options()), condense)
        assert system.factorize(face)
        assert ("_augmented" in vars(system)) != condense
        assert system.solve(a, b)[0] == pytest.approx([*expected, 0])
        assert not system.factorize(replace(face, active=np.zeros(m, bool)))


def test_the_first_penalty_and_the_scaling_of_section_5(solve):
    """Scaled by 100/8 and by 100, f is 200 and the violation is 2, so rho = 10 * 200 / 4."""
    run = solve(model(lambda a: a**2, lambda a: [a >= 4.02], [4]), "algorithm=algencan")
    assert (run.table[0].violation, run.table[0].mu) == (2, 1 / 500)


def test_acceleration_ends_the_run_sooner_at_the_same_point(alsolve, hs071):
    fast, slow = (
        alsolve(hs071, "algorithm=algencan", "max_gradient=1", f"accelerate={on}", sol="hs071.sol") for on in (1, 0)
    )
    assert fast.table[-1].notes == "accelerated"
    assert "accelerated" not in slow.stdout
    assert (fast.sol.code, slow.sol.code) == (0, 0)
    assert fast.sol.iterations < slow.sol.iterations
    assert fast.sol.primals == pytest.approx(slow.sol.primals, abs=1e-7)


def test_a_failed_run_falls_back_on_feasibility(solve):
    run = solve(
        model(lambda a: a, lambda a: [a**3 == 8], [1]), "algorithm=algencan", "mu0=1", "mu_min=1", "accelerate=0"
    )
    assert run.sol.primals == pytest.approx([2])


@pytest.mark.parametrize(("rule", "expected"), [("reset", [0, 0]), ("project", [1, -5]), ("none", [1, -7])])
def test_safeguards(rule, expected):
    options = alsolve.Options(algorithm="algencan", safeguard=rule, multiplier_max=5)
    assert list(safeguarded(np.array([1.0, -7.0]), options)) == expected
    assert list(safeguarded(np.array([1.0, -4.0]), options)) == [1, -4]


def test_only_the_safeguarded_method_solves_the_example_of_kanzow_and_steck():
    output = subprocess.run([sys.executable, EXAMPLES / "safeguard.py"], capture_output=True, text=True, check=True)
    rows = [line.split() for line in output.stdout.splitlines()[2:]]
    assert rows[0][1:3] == ["-0.537207", "1.155034e+00"]
    assert {row[1] for row in rows[17::2]} == {"1.144714"}
    assert [float(word) for word in rows[-1][4:6]] == pytest.approx([1, 1 / 3], abs=1e-4)


# De Marchi


def growth(path):
    return np.hypot(*path[-1]) / np.hypot(*path[0])


@pytest.mark.parametrize("sigma_y", [1, 10])
def test_short_steps_follow_the_flow_which_is_stable_only_for_rho_above_one(flows, sigma_y):
    for rho in 0.5, 1.5:
        exact = flows.flow(flows.CONCAVE, 1, 1, rho, sigma_y)
        stepped = flows.steps(flows.CONCAVE, 1, 200, dt=0.005, rho=rho, sigma_y=sigma_y, dual_update=False)
        assert stepped[-1] == pytest.approx(exact[-1], abs=0.1)
        assert (growth(flows.flow(flows.CONCAVE, 1, 15, rho, sigma_y)) < 1) == (rho > 1)


@pytest.mark.parametrize(("dt", "sigma_y", "stable"), [(0.5, 1, False), (2, 1, True), (0.5, 4, True), (0.2, 4, False)])
def test_without_a_penalty_steps_are_stable_once_dt_exceeds_one_over_sigma_y(flows, dt, sigma_y, stable):
    """The step's eigenvalues have the squared modulus 1 / (1 - dt + sigma_y dt^2)."""
    assert (growth(flows.steps(flows.CONCAVE, 1, 100, dt=dt, sigma_y=sigma_y, rho=0)) < 1) == stable


@pytest.mark.parametrize("update", [False, True])
def test_a_step_solves_system_10(flows, update):
    sigma_x, sigma_y, rho, dt = 2.0, 3.0, 4.0, 0.25
    sigma, mu = 1 / (sigma_x * dt), 1 / (sigma_y * dt)
    path = flows.steps(flows.CONCAVE, 1, 5, sigma_x=sigma_x, sigma_y=sigma_y, rho=rho, dt=dt, dual_update=update)
    for (x_hat, y_hat), after in pairwise(path):
        x, y = np.linalg.solve([[rho - 1 + sigma, 1], [1, -mu]], [sigma * x_hat, -mu * y_hat])
        assert after == pytest.approx([x, y + rho * x * update])


def test_the_dual_update_is_a_faster_dual_flow_without_a_penalty(flows):
    updated = flows.steps(flows.PENDULUM, -0.5, 30, rho=4, dt=0.5, dual_update=True)
    rescaled = flows.steps(flows.PENDULUM, -0.5, 30, rho=0, dt=0.5, sigma_y=1 + 4 / 0.5, dual_update=False)
    assert updated == pytest.approx(rescaled)
    assert updated[-1] == pytest.approx([0, -1, 0.5], abs=1e-2)


def test_the_flows_are_drawn(flows, tmp_path):
    pytest.importorskip("matplotlib")
    flows.draw(tmp_path / "flows.svg")
    assert "Pendulum" in (tmp_path / "flows.svg").read_text("utf-8")


# All six


@pytest.mark.parametrize("method", METHODS)
def test_a_solution_given_as_the_start_takes_no_iteration(read, method):
    m = model(lambda a, b: a + b, lambda a, b: [a**2 + b**2 == 2], [-1, -1])
    m.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual[m.rows[1]] = -0.5
    result = alsolve.solve(read(m), alsolve.Options(algorithm=method))
    assert (result.status, result.counts.iterations) == ("solved", 0)


@pytest.mark.parametrize("method", METHODS)
def test_steps_back_off_from_where_the_model_is_undefined(read, method):
    m = model(lambda a, b: a - pyo.log(a) + b**2, lambda a, b: [a + b <= 20], [10, 1])
    result = alsolve.solve(read(m), alsolve.Options(algorithm=method))
    assert (result.status, result.objective) == ("solved", pytest.approx(1))


@pytest.mark.parametrize("method", METHODS)
def test_an_unbounded_objective_is_never_called_solved(read, method):
    m = model(lambda a, b: -(a**2) - b, lambda a, b: [a - b >= 0], [2, 1])
    result = alsolve.solve(read(m), alsolve.Options(algorithm=method, max_iter=400))
    assert result.status == "unbounded"


def test_options_of_another_method_warn(alsolve, hs071):
    run = alsolve(hs071, "algorithm=homotopy", "nu=2", "mu0=1", "dt=2", "outlev=1")
    assert [line.split()[2] for line in run.stdout.splitlines() if "has no effect" in line] == ["nu", "mu0"]
