"""A problem from `read` can be pickled and copied."""

import copy
import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pytest import approx

import alsolve
from harness import HANG_SECONDS
from small_models import model


@pytest.fixture
def problem(tmp_path):
    """Its second objective is least at 3. Its files are gone."""
    m = model(lambda m: (m.speed - 1) ** 2, lambda m: m.speed <= 10, speed=())
    m.g = pyo.Objective(expr=(m.speed - 3) ** 2)
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    problem = alsolve.read(tmp_path / "m.nl", objno=2)
    for path in tmp_path.iterdir():
        path.unlink()
    return problem


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_copy_has_the_names_the_objective_and_what_was_changed(problem, twin):
    assert alsolve.solve(problem).x == approx(alsolve.solve(twin(problem)).x) == [approx(3)]
    problem.c_upper[0], problem.x_lower, problem.x_start, problem.maximize = 4, [2.5], [3.5], True
    other = twin(twin(problem))
    assert (other.variable_name(0), other.row_name(0), other.x_lower) == ("speed", "c[0]", [2.5])
    assert alsolve.solve(other).x == approx([4])
    other.c_upper[0] = 5
    assert problem.c_upper[0] == 4


def test_another_process_solves_it(problem):
    script = "import pickle, sys; p = pickle.load(sys.stdin.buffer); import alsolve; print(alsolve.solve(p).x[0])"
    command = [sys.executable, "-P", "-c", script]
    printed = subprocess.check_output(command, input=pickle.dumps(problem), timeout=HANG_SECONDS)
    assert float(printed) == approx(3)
