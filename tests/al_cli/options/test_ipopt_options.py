"""Ipopt's options, its options file and its environment variable."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.ipopt import ipopt_command_line_options

from al_cli.errors import CommandError
from al_cli.interrupt import Interrupts
from al_cli.options.ipopt_names import is_ipopt_option
from al_cli.options.sources import gather
from solvers.options import OPTIONS

FILE = '# Réglages\n\n  tol 1e-6  # loose\nmax_iter\t7\nplot "a #1.png" # quoted\nhsllib /my libs/hsl.so\nmu0=0.5'


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """settings(*arguments) gathers the options as the command does, in the test's folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    return lambda *arguments: gather(arguments, Interrupts())


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("max_wall_time=5 maxit=7", {"max_time": 5, "max_iter": 7}),
        ("OF_max_wall_time=5", {"max_time": 5}),
        ("print_level=0", {"outlev": 0}),
        ("print_level=3", {"outlev": 1}),
        ("print_level=12", {"outlev": 2}),
        ('nlp_scaling_method="none" nlp_scaling_max_gradient=10', {"scaling": False, "max_gradient": 10}),
        ("nlp_scaling_method=user-scaling", {"scaling": True}),
        ("constr_viol_tol=1e-4 dual_inf_tol=1 compl_inf_tol=1e-4 acceptable_constr_viol_tol=1e-2", {}),
        ("constr_viol_tol=1e-4 tol=1e-2", {"tol": 1e-2, "feas_tol": 1e-4}),
        ("compl_inf_tol=1e-10 dual_inf_tol=1e-9", {"opt_tol": 1e-10}),
        ("constr_viol_tol=1e-12 constr_viol_tol=1", {}),
        ("acceptable_dual_inf_tol=1e-7", {"acceptable_tol": 1e-7}),
        ("warm_start_init_point=yes sb=yes", {}),
        (
            "hessian_approximation=limited-memory limited_memory_max_history=6",
            {"hessian_approximation": "limited-memory", "limited_memory_max_history": 6},
        ),
    ],
)
def test_options_with_the_same_meaning(settings, text, given):
    found = settings(text)
    assert (dict(found.options.given), found.warnings) == (given, [])


def test_other_options_get_one_warning(settings):
    found = settings("mu_max=1e-6 ma57_pivtol=0.1 resto.max_iter=3 limited_memory_update_type=sr1 mu_max=1")
    assert not found.options.given
    assert found.warnings == [
        "these options of Ipopt have no effect: mu_max, ma57_pivtol, resto.max_iter, limited_memory_update_type"
    ]


def test_every_option_that_pyomo_knows_is_known():
    assert [name for name in ipopt_command_line_options if name not in OPTIONS and not is_ipopt_option(name)] == []


def test_only_these_names_are_shared_with_ipopt():
    """A new option of ours must not take a name to which Ipopt gives another meaning."""
    same_meaning = {
        "tol",
        "acceptable_tol",
        "bound_push",
        "bound_frac",
        "mu_init",
        "hessian_approximation",
        "limited_memory_max_history",
        "derivative_test",
        "max_iter",
        "max_cpu_time",
        "option_file_name",
        "output_file",
    }
    assert set(filter(is_ipopt_option, OPTIONS)) == {*same_meaning, "mu_min", "rho"}
    assert OPTIONS["rho"].used_by == ("homotopy",)  # so a script written for Ipopt gets a warning, and no effect


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("print_level=13", "bad value '13' for print_level"),
        ("constr_viol_tol=0", "bad value '0' for constr_viol_tol"),
        ("nlp_scaling_method=non", "did you mean none"),
        ("linear_solvr=ma27", "did you mean linear_solver"),
        ("option_file_name=absent.opt", "absent.opt: cannot read the options file"),
    ],
)
def test_bad_values(settings, text, words):
    with pytest.raises(CommandError, match=words):
        settings(text)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_options_file_in_any_encoding(settings, tmp_path, encoding, ending):
    (tmp_path / "mes réglages.opt").write_bytes(FILE.replace("\n", ending).encode(encoding))
    found = settings("option_file_name=mes réglages.opt")
    options = found.options
    assert (options.tol, options.max_iter, options.plot, options.mu0) == (1e-6, 7, "a #1.png", 0.5)
    assert found.warnings == ["these options of Ipopt have no effect: hsllib"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"tol 1\nmax_iter many\n", "ipopt.opt: line 2: bad value 'many' for max_iter"),
        (b"\nplot \xe9.png\n", "ipopt.opt: line 2: byte 0xE9 is not valid UTF-8"),
        (b"tol\n1 max_iter\n\nmany", "ipopt.opt: line 2: bad value 'many' for max_iter"),
        (b"#" * (2**20 + 1), "limited to 1 MiB"),
    ],
    ids=["value", "code page", "split", "large"],
)
def test_bad_options_file(settings, tmp_path, data, words):
    (tmp_path / "ipopt.opt").write_bytes(data)
    with pytest.raises(CommandError, match=words):
        settings()
    assert not settings('option_file_name=""').options.given


def test_ipopts_mu_min_is_not_ours(settings, tmp_path):
    (tmp_path / "ipopt.opt").write_text("mu_min 1e-3\n")
    assert (dict(settings().options.given), settings().warnings) == (
        {},
        ["these options of Ipopt have no effect: mu_min"],
    )
    assert (settings("mu_min=1e-9").options.mu_min, settings("mu_min=1e-9").warnings) == (1e-9, [])


def test_every_source_is_read_in_turn_and_named(alsolve, hs071, tmp_path):
    (tmp_path / "ipopt.opt").write_text("max_iter 1\ntol 1e-1\nmu0 0.1\nsafe_mu 1e-1\n")
    env = {"ipopt_options": "tol=1e-2 mu0=0.2 safe_mu=1e-2", "alsolve_options": "mu0=0.3 safe_mu=1e-3"}
    run = alsolve(hs071, "safe_mu=1e-4", "print_level=?", env=env, sol="hs071.sol")
    assert run.sol.iterations == 1
    assert run.stdout.startswith("outlev=2\n")
    assert "Reading options from ipopt.opt\nReading options from ipopt_options\n" in run.stdout
    assert "Options: max_iter=1 tol=0.01 mu0=0.3 safe_mu=0.0001\n" in run.stdout
    assert "warning: ipopt.opt: line 2: tol is also set outside this file" in run.sol.message


def test_output_file_has_the_whole_log(alsolve, hs071, tmp_path):
    run = alsolve(hs071, "-AMPL", "print_level=0", "output_file=my log.txt", sol="hs071.sol")
    log = (tmp_path / "my log.txt").read_text()
    assert run.output == ""
    assert log.count("\nk=") == run.sol.iterations + 1
    assert log.endswith(run.sol.message + "\n")


def test_constr_viol_tol_is_absolute(solve):
    """The start is off by 0.005, which is within feas_tol of a bound of 1e6."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1e6 + 0.005)
    m.big = pyo.Constraint(expr=m.x == 1e6)
    assert solve(m, "max_iter=0", "constr_viol_tol=1e-2").sol.code == 0
    sol = solve(m, "max_iter=0").sol
    assert sol.code == 473
    assert "row _scon[1] is off by 5.0e-03, more than constr_viol_tol=0.0001" in sol.message
    assert solve(m, "constr_viol_tol=1e-7").sol.primals == pytest.approx([1e6], abs=1e-7, rel=0)
