"""Pyomo itself, and what JuMP and the shell do to the command."""

import os
import re
import runpy
import signal
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pytest import approx

from harness import COMMAND, EXAMPLES, HANG_SECONDS, parse_sol, write_nl

MODELS = runpy.run_path(str(EXAMPLES / "make_examples.py"))
HS071_X = [1, 4.7429996, 3.8211500, 1.3794083]


@pytest.mark.parametrize("name", ["asl:alsolve", "alsolve"])
def test_pyomo_loads_primals_duals_and_bound_multipliers(name):
    m = MODELS["hs071"]()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory(name)
    assert solver.available()
    results = solver.solve(m, options={"steering": True, "safe_mu": 1e-4, "algorithm": "interior"})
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


def test_pyomos_ipopt_interface_survives_the_log():
    m = MODELS["hs071"]()
    Ipopt().solve(m, executable=str(COMMAND), solver_options={"tol": 1e-9})
    assert [x.value for x in m.x.values()] == approx(HS071_X, abs=1e-6)


def test_no_line_looks_like_an_ipopt_iteration(alsolve, hs071):
    run = alsolve(hs071.rename(hs071.with_name("71.nl")).name, "wantsol=7", "tol=?")
    assert run.table
    assert not re.search(r"^\s*\d", run.output, re.MULTILINE)


@pytest.mark.parametrize(("model", "code"), [("rosenbrock", 402), ("infeasible", 472)])
def test_jumps_words_for_a_time_limit_need_a_feasible_point(solve, model, code):
    sol = solve(MODELS[model](), "-AMPL", "max_time=1e-9").sol
    assert sol.code == code
    assert ("time limit, feasible solution" in sol.message) == (code == 402)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_stops_the_solve_and_keeps_the_point(tmp_path, number):
    """The chained Rosenbrock function takes thousands of iterations, whose log would overfill the unread pipe."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2000), initialize=-1.2)
    m.f = pyo.Objective(expr=sum(100 * (m.x[i + 1] - m.x[i] ** 2) ** 2 + (1 - m.x[i]) ** 2 for i in range(1999)))
    write_nl(m, tmp_path / "chain.nl")
    with subprocess.Popen([COMMAND, tmp_path / "chain", "-AMPL"], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("k=2"))
        process.send_signal(number)
        process.send_signal(number)
        process.communicate(timeout=HANG_SECONDS)
    sol = parse_sol((tmp_path / "chain.sol").read_text())
    assert (process.returncode, sol.code, len(sol.primals)) == (0, 401, 2000)
    assert sol.primals != 2000 * [-1.2]


def test_closed_pipe_does_not_cost_the_answer(hs071):
    read_end, write_end = os.pipe()
    os.close(read_end)
    done = subprocess.run([COMMAND, hs071], stdout=write_end, stderr=subprocess.PIPE, timeout=HANG_SECONDS, check=False)
    os.close(write_end)
    assert (done.returncode, done.stderr) == (0, b"")
    assert parse_sol(hs071.with_suffix(".sol").read_text()).code == 0
