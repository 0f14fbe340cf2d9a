"""Pyomo itself, and what JuMP does to the command."""

import json
import re
import runpy

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pytest import approx

from harness import COMMAND, EXAMPLES

MODELS = runpy.run_path(str(EXAMPLES / "make_examples.py"))
HS071_X = [1, 4.7429996, 3.8211500, 1.3794083]


@pytest.mark.parametrize("name", ["asl:alsolve", "alsolve"])
def test_pyomo_loads_primals_duals_and_bound_multipliers(name):
    m = MODELS["hs071"]()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory(name)
    assert solver.available()
    results = solver.solve(m, options={"steering": True, "algorithm": "interior", "OF_mu_init": 1e-4})
    assert pyo.check_optimal_termination(results)
    assert [x.value for x in m.x.values()] == approx(HS071_X, abs=1e-6)
    assert [m.dual[m.product], m.dual[m.sphere]] == approx([0.5522937, -0.1614686], abs=1e-6)
    assert m.ipopt_zL_out[m.x[1]] == approx(1.0878712, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "condition"), [("infeasible", {}, "infeasible"), ("hs071", {"max_iter": 1}, "maxIterations")]
)
def test_pyomo_learns_of_failure(model, options, condition):
    results = pyo.SolverFactory("asl:alsolve").solve(MODELS[model](), options=options, load_solutions=False)
    assert results.solver.termination_condition == condition


def test_pyomo_loads_a_long_answer():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1500), bounds=(0, None), initialize=1)
    m.f = pyo.Objective(expr=sum((m.x[i] - (i - 700.5)) ** 2 for i in m.x))
    m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("asl:alsolve").solve(m)
    assert [x.value for x in m.x.values()] == approx([max(i - 700.5, 0) for i in m.x], abs=1e-5)
    assert [m.ipopt_zL_out.get(x, 0) for x in m.x.values()] == approx([max(1401 - 2 * i, 0) for i in m.x], abs=1e-5)


def test_pyomos_newer_ipopt_interface(tmp_path):
    """It sends some options as quoted arguments, and the rest in a file."""
    m = MODELS["hs071"]()
    options = {"tol": 1e-9, "linear_solver": "ma27", "nlp_scaling_method": "none", "max_wall_time": 99, "safe_mu": 1e-4}
    results = Ipopt().solve(
        m, executable=str(COMMAND), solver_options=options, time_limit=100, working_dir=tmp_path / "mes modèles"
    )
    assert [x.value for x in m.x.values()] == approx(HS071_X, abs=1e-6)
    assert results.solution_loader.get_duals()[m.product] == approx(0.5522937)
    assert results.solution_loader.get_reduced_costs()[m.x[1]] == approx(1.0878712)
    assert results.extra_info.iteration_count == results.solver_log.count("\nk=") - 1
    assert {"max_time=99", "safe_mu=0.0001", "tol=1e-9", "scaling=0", "max_cpu_time=100"} < {
        *results.solver_log.split()
    }


def test_pyomos_newer_ipopt_interface_learns_of_infeasibility():
    results = Ipopt().solve(
        MODELS["infeasible"](),
        executable=str(COMMAND),
        symbolic_solver_labels=True,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        writer_config={"linear_presolve": False},
    )
    assert results.termination_condition.name == "locallyInfeasible"
    assert "Violated rows" in results.solver_log
    assert "_scon" not in results.solver_log


def test_pyomos_legacy_ipopt_interface_with_ipopts_warm_start_recipe():
    """It sends each option as an argument, and those that start with OF_ in a file."""
    m = MODELS["hs071"]()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    solver = pyo.SolverFactory("ipopt", executable=str(COMMAND))
    pyo.assert_optimal_termination(solver.solve(m, options={"print_level": 0, "constr_viol_tol": 1e-4}))
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    options = {"warm_start_init_point": "yes", "warm_start_bound_push": 1e-6, "OF_mu_init": 1e-6, "max_iter": 3}
    results = solver.solve(m, options=options)
    pyo.assert_optimal_termination(results)
    assert [x.value for x in m.x.values()] == approx(HS071_X, abs=1e-6)
    assert "no effect\\x3a warm_start_bound_push" in results.solver.message


def test_no_line_looks_like_an_ipopt_iteration(alsolve, hs071):
    run = alsolve(hs071.rename(hs071.with_name("71.nl")).name, "-AMPL", "tol=?", "max_iter=1")
    assert run.table
    assert not re.search(r"^\s*\d", run.output, re.MULTILINE)


@pytest.mark.parametrize(("model", "code"), [("rosenbrock", 402), ("infeasible", 472)])
def test_jumps_words_for_a_time_limit_need_a_feasible_point(solve, model, code):
    sol = solve(MODELS[model](), "-AMPL", "max_time=1e-9").sol
    assert sol.code == code
    assert ("time limit, feasible solution" in sol.message) == (code == 402)


# Minimise x^2 + y^2 subject to x + y + 1 >= 3 and x >= 1.5, in JuMP's manner: no comments, the segments in the order
# COxrbkJG, a complete start, and a linear row's constant left in its C segment.
JUMP_MODEL = (
    "g3 1 1 0\n 2 1 1 0 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n 2 2\n 0 0\n 0 0 0 0 0\nC0\nn1\n"
    "O0 0\no0\no5\nv0\nn2\no5\nv1\nn2\nx2\n0 0\n1 0\nr\n2 3\nb\n2 1.5\n3\nk1\n1\nJ0 2\n0 1\n1 1\nG0 2\n0 0\n1 0\n"
)


def as_jump_would(alsolve, folder, model, attributes):
    """Send strings in literal quotes and an empty one as the bare name, then insist on all that JuMP's reader does."""
    (folder / "model.nl").write_text(model)
    words = [name if value == "" else f"{name}={json.dumps(value)}" for name, value in attributes.items()]
    run = alsolve(folder / "model.nl", "-AMPL", *words, sol="model.sol")
    assert run.exit_status == 0
    lines = (folder / "model.sol").read_text().splitlines()
    body = lines[next(k for k, line in enumerate(lines) if line.startswith("Options")) :]
    assert body[:9] == ["Options", "3", "1", "1", "0", "1", "1", "2", "2"]
    assert body[12] == f"objno 0 {run.sol.code}"
    return run.sol


def test_jump_gets_primals_duals_and_bound_multipliers(alsolve, tmp_path):
    attributes = {"print_level": 0, "sb": "yes", "algorithm": "interior", "tol": 1e-9, "option_file_name": ""}
    sol = as_jump_would(alsolve, tmp_path, JUMP_MODEL, attributes)
    assert (sol.code, sol.primals, sol.duals) == (0, approx([1.5, 0.5]), approx([1]))
    assert sol.suffixes["ipopt_zL_out"] == {0: approx(2)}


def test_jump_learns_of_infeasibility(alsolve, tmp_path):
    model = JUMP_MODEL.replace("b\n2 1.5\n3\n", "b\n1 0\n1 0\n")
    sol = as_jump_would(alsolve, tmp_path, model, {"linear_solver": "mumps"})
    assert sol.code in range(200, 300)


def test_pyomo_finds_a_multiplier_for_every_finite_bound():
    m = MODELS["hs071"]()
    m.x[2].setub(None)
    m.ipopt_zL_out, m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("asl:alsolve").solve(m)
    assert [m.ipopt_zL_out[x] for x in m.x.values()] == approx([1.0878712, 0, 0, 0], abs=1e-6)
    assert {x.index(): z for x, z in m.ipopt_zU_out.items()} == approx({1: 0, 3: 0, 4: 0}, abs=1e-6)
