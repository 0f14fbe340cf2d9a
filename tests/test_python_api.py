"""The public module, alsolve."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pytest import approx

import alsolve
from harness import EXAMPLES, HANG_SECONDS, write_nl


def test_public_names():
    assert sorted(alsolve.__all__) == ["Options", "Problem", "Result", "Solver", "Status", "minimize", "read", "solve"]
    assert all(callable(getattr(alsolve, name)) for name in dir(alsolve))
    assert not hasattr(alsolve, "maximize")


def test_the_import_leaves_out_what_is_not_yet_needed():
    script = "import sys, alsolve; print(*(name in sys.modules for name in ('scipy', 'click', 'al_cli')))"
    printed = subprocess.check_output([sys.executable, "-P", "-c", script], timeout=HANG_SECONDS)
    assert printed.split() == [b"False"] * 3


def test_solve_is_silent_and_right(capfd):
    result = alsolve.solve(alsolve.read(EXAMPLES / "largest_box.nl"))
    assert (result.status, result.success, result.warnings) == (alsolve.Status.SOLVED, True, ())
    assert (result.objective, *result.x, *result.y) == approx((8, 2, 2, 2, 0.5))
    assert capfd.readouterr() == ("", "")


def test_options_are_used_or_warned_of():
    result = alsolve.solve(alsolve.read(EXAMPLES / "hs071.nl"), alsolve.Options(max_iter=2, objno=0))
    assert (result.status, result.counts.iterations) == ("iteration_limit", 2)
    assert result.warnings == ("option objno has no effect in alsolve.solve",)


def test_bad_input_raises_value_error(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.nl"):
        alsolve.read(tmp_path / "absent.nl")
    with pytest.raises(ValueError, match="objno"):
        alsolve.read(EXAMPLES / "hs071.nl", objno=-1)
    with pytest.raises(ValueError, match="did you mean tol"):
        alsolve.Options(toll=1)


def test_relaxed_integers_are_warned_of(tmp_path):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Binary)
    m.f = pyo.Objective(expr=m.n)
    write_nl(m, tmp_path / "binary.nl")
    with pytest.warns(UserWarning, match="integer"):
        alsolve.read(tmp_path / "binary.nl")
