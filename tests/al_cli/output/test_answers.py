"""The .sol file, the exit status and the log, on models with known answers."""

import re
import shutil

import pyomo.environ as pyo
import pytest
from pytest import approx

from harness import EXAMPLES

HS071_X = [1, 4.7429996, 3.8211500, 1.3794083]
HS071_Y = [0.5522937, -0.1614686]


def rewrite_line(path, number, text):
    lines = path.read_text().splitlines()
    lines[number - 1] = text
    path.write_text("\n".join(lines) + "\n")


def test_hs071(alsolve, hs071, tmp_path):
    run = alsolve("hs071.nl", "steering=1", "safe_mu=1e-4", sol="hs071.sol")
    assert (run.exit_status, run.stderr, run.sol.code, run.sol.objno) == (0, "", 0, 0)
    assert run.sol.primals == approx(HS071_X, abs=1e-6)
    assert run.sol.duals == approx(HS071_Y, abs=1e-6)
    assert run.sol.suffixes["ipopt_zL_out"][0] == approx(1.0878712, abs=1e-6)
    assert run.objective == approx(17.0140173, abs=1e-6)
    assert run.stdout.endswith(run.sol.message + "\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["hs071.nl", "hs071.sol"]


@pytest.mark.parametrize(("name", "x", "y"), [("rosenbrock", [1, 1], []), ("largest_box", [2, 2, 2], [0.5])])
def test_other_examples(alsolve, tmp_path, name, x, y):
    run = alsolve(shutil.copy(EXAMPLES / f"{name}.nl", tmp_path), sol=f"{name}.sol")
    assert (run.exit_status, run.sol.code) == (0, 0)
    assert run.sol.primals == approx(x, abs=1e-6)
    assert run.sol.duals == approx(y, abs=1e-6)


@pytest.mark.parametrize(("flags", "exit_status"), [([], 1), (["-AMPL"], 0)])
def test_failure_still_writes_the_sol(alsolve, tmp_path, flags, exit_status):
    run = alsolve(shutil.copy(EXAMPLES / "infeasible.nl", tmp_path), *flags, sol="infeasible.sol")
    assert (run.exit_status, run.sol.code, len(run.sol.primals)) == (exit_status, 200, 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_multipliers_are_derivatives_of_the_stated_objective(solve, sign):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=2)
    m.low = pyo.Var(bounds=(3, None))
    m.high = pyo.Var(bounds=(None, -2))
    m.f = pyo.Objective(expr=sign * (m.x**2 + m.low**2 + m.high**2), sense=sign)
    m.cube = pyo.Constraint(expr=m.x**3 >= 1)
    run = solve(m)
    assert run.objective == approx(sign * 14)
    assert run.dual[m.cube] == approx(sign * 2 / 3)
    assert run.suffix("ipopt_zL_out")[m.low] == approx(sign * 6)
    assert run.suffix("ipopt_zU_out")[m.high] == approx(sign * -4)


def test_objno_picks_the_objective(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5))
    m.first = pyo.Objective(expr=(m.x - 1) ** 2)
    m.second = pyo.Objective(expr=(m.x - 2) ** 2)
    second, none = solve(m, "objno=2"), solve(m, "objno=0")
    assert (second.sol.objno, second.primal[m.x]) == (1, approx(2))
    assert (none.sol.objno, none.sol.code, none.objective) == (0, 0, 0)


def test_relaxed_integers_are_reported_once_at_every_level(solve):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.f = pyo.Objective(expr=(m.n - 1.5) ** 2)
    loud, quiet = solve(m), solve(m, "-AMPL", "outlev=0")
    assert loud.primal[m.n] == approx(1.5)
    for text in (loud.stdout, loud.sol.message, quiet.stderr, quiet.sol.message):
        assert len(re.findall(r"^warning: .*integer", text, re.MULTILINE)) == 1


@pytest.mark.parametrize(
    ("line", "options", "vbtol"),
    [("g9 2 1 0 0 4 20190616 0 4 0", [2, 1, 0, 0, 4, 20190616, 0, 4, 0], None), ("g3 1 3 0 1.5e-9", [1, 3, 0], 1.5e-9)],
)
def test_header_options_are_echoed(alsolve, hs071, line, options, vbtol):
    rewrite_line(hs071, 1, line)
    sol = alsolve(hs071, "-AMPL", sol="hs071.sol").sol
    assert (sol.options, sol.vbtol) == (options, vbtol)
    assert sol.primals == approx(HS071_X, abs=1e-6)


def test_header_can_decline_suffixes(alsolve, hs071):
    rewrite_line(hs071, 6, " 0 0 0 0")
    sol = alsolve(hs071, "-AMPL", sol="hs071.sol").sol
    assert (sol.code, sol.suffixes) == (0, {})


def test_table_has_a_row_for_each_iteration(alsolve, hs071):
    run = alsolve(hs071, "mu0=10", sol="hs071.sol")
    assert [row.iteration for row in run.table] == list(range(run.sol.iterations + 1))
    assert (run.table[0].mu, run.table[-1].objective) == (10, approx(17.0140173))
    assert sum(row.steered for row in run.table) == int(re.search(r"after (\d+) steering", run.stdout)[1]) > 0


def test_log_levels(alsolve, hs071):
    quiet, brief = (alsolve(hs071, f"outlev={level}", sol="hs071.sol") for level in (0, 1))
    assert quiet.stdout == quiet.sol.message + "\n"
    assert not brief.table
    assert re.search(r"^Status +solved", brief.stdout, re.MULTILINE)


def test_wantsol_prints_in_place_of_writing(alsolve, hs071):
    run = alsolve(hs071, "outlev=0", "wantsol=14", sol="hs071.sol")
    assert (run.exit_status, run.sol) == (0, None)
    assert [float(word) for word in re.findall(r"_svar\[\d\] +(\S+)", run.stdout)] == approx(HS071_X, abs=1e-6)
    assert [float(word) for word in re.findall(r"_scon\[\d\] +(\S+)", run.stdout)] == approx(HS071_Y, abs=1e-6)
    assert "iterations" not in run.stdout


@pytest.mark.parametrize("flag", ["-s", "-AMPL"])
def test_flags_that_force_the_sol(alsolve, hs071, flag):
    assert alsolve(hs071, flag, env={"alsolve_options": "wantsol=0"}, sol="hs071.sol").sol.code == 0
