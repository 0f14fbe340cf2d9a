"""Under the name ipopt: the version, the log and the .sol file, and Pyomo's three interfaces on top of them."""

import json
import math
import os
import re
import runpy
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.cmodel import cmodel_available
from pytest import approx

import al_cli
import nl_io
from al_cli.options.ipopt_names import IPOPT_NAMES
from al_cli.options.ipopt_options import CAPS
from harness import COMMAND, EXAMPLES, HANG_SECONDS, write_nl
from solvers.options import METHODS, OPTIONS, Options
from solvers.strategy.solver import Solver

MODELS = runpy.run_path(str(EXAMPLES / "make_examples.py"))
VERSION = f"Ipopt 3.14.0 (interface only: this is alsolve {al_cli.VERSION})"


@pytest.fixture
def link(tmp_path):
    (tmp_path / "bin").mkdir()
    (os.symlink if os.name == "posix" else shutil.copy)(COMMAND, path := tmp_path / f"bin/ipopt{COMMAND.suffix}")
    return path


def output_of(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, timeout=HANG_SECONDS, check=False, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def table_of(log):
    """The rows as lists of fields, once the log has passed every rule that its parsers rely on."""
    lines = log.splitlines()
    first = next(k for k, line in enumerate(lines) if line.startswith("iter"))
    (last,) = (k for k, line in enumerate(lines) if line.startswith("Number of Iterations"))
    assert lines[last - 1] == ""
    assert lines[last - 2][:4].strip().isdigit()
    assert not [line for line in lines[:first] + lines[last:] if re.match(r"\s*\d|iter", line)]
    rows = [line.split() for line in lines[first : last - 1] if not line.startswith("iter")]
    assert {len(row) for row in rows} == {10}
    count = int(lines[last].removeprefix("Number of Iterations....: "))
    assert [int(row[0].rstrip("r")) for row in rows] == list(range(count + 1))
    return rows


def test_version(link, alsolve):
    assert output_of(link, "-v") == output_of(link, "--version") == VERSION + "\n"
    assert output_of(link, "-v", env=os.environ | {"ipopt_options": "nonsense=1"}) == VERSION + "\n"
    assert alsolve("-v", env={"alsolve_options": "ipopt_style=1"}).stdout == VERSION + "\n"
    assert output_of(link, "-v", "ipopt_style=0") == alsolve("-v").stdout == f"alsolve {al_cli.VERSION}\n"


def test_the_name_and_the_option_give_the_same_log_and_answer(link, alsolve, hs071, tmp_path):
    by_name = output_of(link, hs071, "-AMPL", "output_file=log", "mu_min=1e-3", cwd=tmp_path)
    answer = (tmp_path / "hs071.sol").read_text()
    assert (tmp_path / "log").read_text().startswith(by_name)
    assert re.match(r"This is alsolve .*running with linear solver", by_name)
    assert "no effect: mu_min" in by_name
    assert re.search(r"^Total CPU secs in IPOPT \(w/o function evaluations\)   = +0\.\d+$", by_name, re.MULTILINE)
    assert re.search(r"^Total CPU secs in NLP function evaluations           = +0\.\d+$", by_name, re.MULTILINE)
    assert table_of(alsolve(hs071, "-AMPL", "ipopt_style=1", "mu_min=1e-3").stdout) == table_of(by_name)
    assert (tmp_path / "hs071.sol").read_text() == answer
    assert "\nk=0 " in output_of(link, hs071, "ipopt_style=0")


def test_something_is_printed_at_every_level(link, hs071):
    assert output_of(link, hs071, "-AMPL", "print_level=0").count("\n") == 1


def test_each_column_holds_the_solvers_figure(alsolve, hs071):
    reports = []
    Solver(nl_io.read(str(hs071)), Options()).solve(callback=reports.append)
    rows = table_of(alsolve(hs071, "ipopt_style=1").stdout)
    for row, report in zip(rows[1:], reports[1:], strict=True):
        objective, inf_pr, inf_du, lg_mu, size, lg_rg, dual, primal, trials = row[1:]
        assert float(objective) == approx(report.objective, rel=1e-7)
        expected = report.violation, report.optimality, report.step_size, report.dual_step_length, report.step_length
        assert [float(field) for field in (inf_pr, inf_du, size, dual, primal)] == approx(expected, rel=6e-3, abs=0)
        assert float(lg_mu) == approx(math.log10(report.barrier), abs=0.051)
        assert lg_rg == (f"{math.log10(report.shift):.1f}" if report.shift else "-")
        assert int(trials) == report.backtracks + 1


def one_variable(objective, start, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start, bounds=bounds)
    m.f = pyo.Objective(expr=objective(m.x))
    return m


def test_the_figures_of_a_newton_step_and_of_a_shift(solve):
    """Newton's step on a parabola is exact. Where the curvature is -0.88, the shift must exceed that."""
    rows = table_of(solve(one_variable(lambda x: (x - 3) ** 2, 1), "ipopt_style=1").stdout)
    assert [float(rows[1][k]) for k in (1, 5, 8, 9)] == approx([0, 2, 1, 1], abs=1e-9)
    assert (rows[1][4], rows[1][6]) == ("-", "-")
    rows = table_of(solve(one_variable(pyo.cos, 0.5), "ipopt_style=1").stdout)
    assert float(rows[1][6]) >= math.log10(0.87) - 0.05
    assert rows[-1][6] == "-"


def complementary():
    from pyomo.mpec import Complementarity, complements

    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(None, 1)), pyo.Var(bounds=(None, 1))
    m.f = pyo.Objective(expr=m.x + 2 * m.y, sense=pyo.maximize)
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    return m


def contradictory():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.curve, m.parabola = pyo.Constraint(expr=m.y == pyo.exp(m.x)), pyo.Constraint(expr=m.x == m.y**2)
    return m


def root_of_two():
    """No double has the square 2."""
    m = one_variable(lambda x: x, 1)
    m.square = pyo.Constraint(expr=m.x**2 == 2)
    return m


# What Ipopt 3.14.19 puts after "EXIT: " in its log, and into its .sol file.
OPTIMAL = 2 * ["Optimal Solution Found"]
INFEASIBLE = "Converged to a locally infeasible point. Problem may be infeasible."
ITERATIONS = 2 * ["Maximum Number of Iterations Exceeded."]
OUTCOMES = {
    "several attempts": (
        contradictory,
        "",
        ["Converged to a point of local infeasibility. Problem may be infeasible.", INFEASIBLE],
    ),
    "several starts": (complementary, "", OPTIMAL),
    "acceptable": (root_of_two, "constr_viol_tol=1e-20", 2 * ["Solved To Acceptable Level."]),
    "crossed bounds": (
        lambda: one_variable(pyo.sin, 0, (2, 1)),
        "",
        ["Problem has inconsistent variable bounds or constraint sides.", INFEASIBLE],
    ),
    "undefined": (
        lambda: one_variable(lambda x: pyo.log(-1 - x**2), 0),
        "",
        2 * ["Invalid number in NLP function or derivative detected."],
    ),
    "unbounded": (
        lambda: one_variable(lambda x: -x, 1, (0, None)),
        "",
        2 * ["Iterates diverging; problem might be unbounded."],
    ),
    "no iterations": (MODELS["hs071"], "max_iter=0", ITERATIONS),
    "few iterations": (MODELS["hs071"], "max_iter=2", ITERATIONS),
    "processor": (
        MODELS["hs071"],
        "max_cpu_time=1e-300 max_wall_time=100",  # spent even if the clock does not tick
        ["Maximum CPU time exceeded.", "Maximum CPU Time Exceeded."],
    ),
    "clock": (
        MODELS["hs071"],
        "max_cpu_time=100 max_wall_time=1e-9",
        ["Maximum wallclock time exceeded.", "Maximum Wallclock Time Exceeded."],
    ),
    **{name: (MODELS["rosenbrock"], f"algorithm={name} max_iter=12", None) for name in METHODS},
}


def assert_ends_with(words, log, sol):
    in_log, in_sol = words
    assert re.findall(r"^EXIT: (.*)\.$", log, re.MULTILINE) == [in_log.removesuffix(".")]
    assert sol.splitlines()[1].startswith(f"{VERSION}: {in_sol}")


@pytest.mark.parametrize("case", OUTCOMES)
def test_every_outcome_has_a_row_for_each_iteration_and_one_line_of_message(link, tmp_path, case):
    model, options, words = OUTCOMES[case]
    write_nl(model(), tmp_path / "1.nl")
    log = output_of(link, "1.nl", "-AMPL", f"linear_solver=ma57 {options}", "json=record", cwd=tmp_path)
    assert len(table_of(log)) == json.loads((tmp_path / "record").read_text())["counts"]["iterations"] + 1
    sol = (tmp_path / "1.sol").read_text()
    lines = sol.splitlines()
    assert (lines[0], lines[2:4]) == (" ", ["", "Options"])
    assert lines[1].startswith(VERSION)
    assert [line for line in lines if line.startswith("ipopt_z")] == ["ipopt_zU_out", "ipopt_zL_out"]
    if words:
        assert_ends_with(words, log, sol)


FAULTS = {
    "signal.raise_signal(signal.SIGINT)": [
        "Stopping optimization at current point as requested by user.",
        "User requested stop.",
    ],
    "raise ArithmeticError": ["Search Direction is becoming Too Small.", "Search Direction becomes Too Small."],
    "raise MemoryError": ["Not enough memory.", "Out of memory."],
    "raise KeyError": ["INTERNAL ERROR.", "Internal error."],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_words_for_a_solve_that_is_cut_short(hs071, fault):
    script = (
        "import signal, sys, al_cli.solve.command\n"
        "from al_cli.output.ipopt_style import IpoptLog\n"
        "def iteration(log, progress, real=IpoptLog.iteration):\n"
        f"    if progress.iteration >= 2: {fault}\n"
        "    real(log, progress)\n"
        "IpoptLog.iteration = iteration\n"
        "sys.exit(al_cli.solve.command.main())"
    )
    log = output_of(sys.executable, "-P", "-c", script, hs071, "-AMPL", "ipopt_style=1")
    assert_ends_with(FAULTS[fault], log, hs071.with_suffix(".sol").read_text())


def test_print_options_says_truly_which_options_take_effect(link, hs071):
    sections = re.split(r"^### .* ###$", output_of(link, "--print-options"), flags=re.MULTILINE)[1:]
    effective, needless, own, ignored = (
        dict(re.findall(r"^(\w+)(?: +\((.*)\))?$", section, re.MULTILINE)) for section in sections
    )
    assert sorted([*effective, *needless, *own, *ignored]) == sorted({*IPOPT_NAMES, *OPTIONS})
    assert (effective["max_iter"], effective["print_level"], own["algorithm"]) == ("3000", "5", "auto")
    assert {"linear_solver", "mu_strategy"} <= set(ignored)

    values = effective | needless | dict.fromkeys(ignored, "1") | dict.fromkeys(CAPS, "1e-4")
    values |= {"output_file": "log", "option_file_name": '""'}
    log = output_of(link, hs071, *(f"{name}={value}" for name, value in values.items()), cwd=hs071.parent)
    assert re.search(r"no effect: (.*)", log)[1].split(", ") == list(ignored)


def test_print_options_has_no_other_format(alsolve):
    run = alsolve("--print-options=latex")
    assert (run.exit_status, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "takes no format" in run.stderr


def test_the_safeguarded_phase_is_marked_as_restoration(solve):
    ours = solve(contradictory(), "algorithm=interior").table
    marked = {row[0] for row in table_of(solve(contradictory(), "algorithm=interior", "ipopt_style=1").stdout)}
    safeguarded = {f"{row.iteration}r" for row in ours if "safeguard" in row.notes}
    assert safeguarded
    assert {field for field in marked if field.endswith("r")} == safeguarded


def test_the_check_of_a_solved_start_is_counted_and_said_to_be(solve):
    m = one_variable(lambda x: (x - 3) ** 2 + 1, 3)
    log = solve(m, "ipopt_style=1").stdout
    start, check = table_of(log)
    assert (check[1:], float(check[1]), float(check[5])) == (start[1:], 1, 0)
    assert "Number of Iterations....: 1\nThe start was already a solution." in log
    assert len(table_of(solve(m, "ipopt_style=1", "max_iter=0").stdout)) == 1


@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2", "appsi_ipopt"])
@pytest.mark.parametrize("way", ["link", "warm"])
def test_a_pyomo_script_for_ipopt_runs_unchanged(link, tmp_path, way, name):
    if name == "appsi_ipopt" and not cmodel_available:
        pytest.skip("this Pyomo lacks the compiled part of appsi")
    script = [sys.executable, os.path.join(os.path.dirname(__file__), "script_for_ipopt.py"), name]
    if way == "warm":
        output_of(COMMAND.with_name("alsolve-warm"), "--as-ipopt", *script, cwd=tmp_path)
    else:
        output_of(*script, cwd=tmp_path, env=os.environ | {"PATH": f"{link.parent}{os.pathsep}{os.environ['PATH']}"})
