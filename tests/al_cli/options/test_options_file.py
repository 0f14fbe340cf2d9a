"""Options files as Ipopt reads them, and the options of Ipopt that the command itself acts on."""

import json

import pyomo.environ as pyo
import pytest
from pytest import approx

from harness import COMMAND


@pytest.fixture
def with_file(alsolve, hs071, tmp_path):
    """with_file(text, *arguments) solves hs071 with this ipopt.opt, and returns the run and its record."""

    def run(text, *arguments):
        (tmp_path / "ipopt.opt").write_text(text)
        done = alsolve(hs071, "json=record.json", *arguments, sol="hs071.sol")
        assert done.exit_status == 0, done.stderr
        record = json.loads((tmp_path / "record.json").read_text())
        del record["options"]["json"]
        return done, record

    return run


@pytest.mark.parametrize(
    "text",
    [
        "tol 1e-3 output_file run.log",
        "tol\n1e-3\noutput_file\n\n# the log\n  run.log",
        "tol # loose\n1e-3 output_file\nrun.log\n",
        "tol =\n1e-3\noutput_file\n= 'run.log'",
        'output_file "run.log" tol\r\n1e-3',
    ],
)
def test_lines_may_break_anywhere(with_file, text):
    _, record = with_file(text)
    assert (record["options"], record["warnings"]) == ({"tol": 1e-3, "output_file": "run.log"}, [])


@pytest.mark.parametrize(
    ("text", "name", "others", "warned"),
    [
        ("output_file run.log tol 1e-3", "run.log", {"tol": 1e-3}, True),
        ("output_file log tol\n1e-3 maxit=90", "log", {"tol": 1e-3, "max_iter": 90}, True),
        ("output_file my run.log print_level 3 sb yes", "my run.log", {"outlev": 1}, True),
        ("output_file my first  run.log\ntol 1e-3", "my first  run.log", {"tol": 1e-3}, False),
        ("output_file Ann's log\n", "Ann's log", {}, False),
        ("output_file low tol run.txt", "low tol run.txt", {}, True),
        ("output_file my start file.txt", "my start file.txt", {}, True),
        ("output_file small delta\ntol 1e-3", "small delta", {"tol": 1e-3}, True),
        ('output_file "run.log tol 1e-3"', "run.log tol 1e-3", {}, False),
    ],
)
def test_a_file_name_ends_where_options_begin(with_file, tmp_path, text, name, others, warned):
    _, record = with_file(text)
    assert record["options"] == {"output_file": name, **others}
    assert "optimal solution found" in (tmp_path / name).read_text()
    warning = f"ipopt.opt: line 1: output_file is taken to be '{name}'; quote the file name to be sure"
    assert record["warnings"] == [warning] * warned


def test_a_missing_value_does_not_swallow_the_next_option(with_file, alsolve, hs071, tmp_path):
    assert with_file("linear_solver\ntol 1e-3")[1]["options"] == {"tol": 1e-3}
    (tmp_path / "ipopt.opt").write_text("output_file\ntol 1e-3")
    assert "ipopt.opt: line 1: no value for output_file" in alsolve(hs071).stderr


def test_an_options_file_names_another_in_vain(with_file, tmp_path):
    (tmp_path / "other.opt").write_text("max_iter 1")
    _, record = with_file("option_file_name other.opt\ntol 1e-3")
    assert record["options"] == {"tol": 1e-3}
    assert record["warnings"] == ["ipopt.opt: line 1: option_file_name has no effect inside an options file"]


def test_suppress_all_output_overrules_print_level(with_file):
    assert with_file("suppress_all_output yes\nprint_level 5", "-AMPL")[0].output == ""
    assert with_file("suppress_all_output no", "-AMPL")[0].table


def test_an_option_that_is_set_twice(with_file):
    _, record = with_file("max_iter 1\ntol 1e-3\nmaxit 90\ntol 1e-3")
    assert record["options"] == {"max_iter": 90, "tol": 1e-3}
    assert record["warnings"] == [
        "ipopt.opt: line 3: maxit is set again, to 90; alsolve keeps the last setting, and Ipopt the first"
    ]


@pytest.mark.parametrize(("word", "logs"), [("yes", 2), ("no", 1)])
def test_file_append(with_file, tmp_path, word, logs):
    for _ in range(2):
        assert with_file(f"output_file log.txt\nfile_append {word}")[1]["warnings"] == []
    assert (tmp_path / "log.txt").read_text().count("optimal solution found") == logs


def test_a_negative_obj_scaling_factor_maximises(with_file):
    run, record = with_file("obj_scaling_factor -1")
    assert (record["objective"], record["warnings"]) == (approx(134.733824), [])
    assert "Maximising" in run.stdout

    _, record = with_file("obj_scaling_factor -1", "obj_scaling_factor=10")
    assert record["objective"] == approx(17.0140173)
    assert record["warnings"] == [
        "ipopt.opt: obj_scaling_factor is also set outside this file, and that setting wins",
        "these options of Ipopt have no effect: obj_scaling_factor",
    ]


@pytest.mark.parametrize(("sense", "x", "dual", "z"), [(pyo.minimize, 3, 6, (0, 5)), (pyo.maximize, 1, 2, (5, 0))])
def test_a_reversed_sense_keeps_the_duals_of_the_stated_objective(solve, sense, x, dual, z):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=2), pyo.Var(bounds=(0, 1))
    m.range = pyo.Constraint(expr=(1, m.x, 3))
    m.f = pyo.Objective(expr=m.x**2 + 5 * m.y, sense=sense)
    run = solve(m, "obj_scaling_factor=-0.01")
    assert (run.primal[m.x], run.dual[m.range]) == approx((x, dual), abs=1e-6)
    assert run.objective == approx(x**2 + z[1], abs=1e-6)
    assert (run.suffix("ipopt_zL_out")[m.y], run.suffix("ipopt_zU_out")[m.y]) == approx(z, abs=1e-6)


@pytest.mark.parametrize("name", ["mu_min", "OF_mu_min"])
def test_mu_min_from_pyomos_ipopt_interface_is_ipopts(name):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.f = pyo.Objective(expr=(m.x - 1) ** 2)
    as_ipopt = pyo.SolverFactory("ipopt", executable=str(COMMAND)).solve(m, options={name: 1e-3})
    assert as_ipopt.solver.message.endswith("have no effect\\x3a mu_min")
    as_ours = pyo.SolverFactory("asl:alsolve").solve(m, options={"mu_min": 1e-3})
    assert "no effect" not in as_ours.solver.message


def test_an_argument_that_repeats_ipopt_options_is_ipopts(alsolve, hs071):
    env = {"ipopt_options": "mu_min=1e-3"}
    assert "have no effect: mu_min" in alsolve(hs071, "mu_min=1e-3", env=env).stdout
    assert "Options: mu_min=1e-9\n" in alsolve(hs071, "mu_min=1e-9", env=env).stdout
