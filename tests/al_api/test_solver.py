"""Solver: its arguments, its callback and its log."""

import io
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import alsolve
from harness import EXAMPLES, write_nl
from small_models import model


@pytest.fixture
def problem(tmp_path):
    """Minimise |x - (2, 2)|^2 with x >= 0 and x0 + x1 <= 2."""
    m = model(lambda m: (m.a - 2) ** 2 + (m.b - 2) ** 2, lambda m: m.a + m.b <= 2, a=(0,), b=(0,))
    write_nl(m, tmp_path / "m.nl")
    return alsolve.read(tmp_path / "m.nl")


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        ({}, [1, 1]),
        ({"x_upper": np.array([0.5, np.inf])}, [0.5, 1.5]),
        ({"x_upper": [0.5, None]}, [0.5, 1.5]),
        ({"x_upper": np.array([[0.5], [9]], np.float32)}, [0.5, 1.5]),
        ({"x_upper": np.array([0.5, 0, 9, 0])[::2]}, [0.5, 1.5]),
        ({"x_upper": 0.25}, [0.25, 0.25]),
        ({"x_lower": (3, None)}, [3, -1]),
        ({"x_lower": [0.5, 0], "x_upper": [0.5, None]}, [0.5, 1.5]),
        ({"c_upper": np.array([3])}, [1.5, 1.5]),
        ({"c_upper": [None]}, [2, 2]),
        ({"c_lower": 6, "c_upper": 6}, [3, 3]),
    ],
    ids=str,
)
def test_bounds_hold_for_one_solve(problem, bounds, x):
    solver = alsolve.Solver(problem)
    before, result, after = solver.solve(), solver.solve(**bounds), solver.solve()
    assert (result.status, result.x) == ("solved", approx(x, abs=1e-6))
    assert after.x.tolist() == before.x.tolist()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"x_lower": [0, 0, 0]}, ValueError, "x_lower has shape (3,), but the problem has 2 variables"),
        ({"c_upper": np.zeros(2)}, ValueError, "c_upper has shape (2,), but the problem has 1 row"),
        ({"x_upper": np.array([1, np.nan])}, ValueError, "x_upper is NaN for variable 1"),
        ({"c_lower": "low"}, TypeError, "c_lower must hold real numbers"),
        ({"x_lower": [1j, 0]}, TypeError, "x_lower must hold real numbers"),
        ({"x_lower": [[0, 1], 0]}, TypeError, "x_lower must hold real numbers"),
        ({"start": [1]}, ValueError, "start has shape (1,)"),
        ({"start": [1, None]}, TypeError, "start must hold real numbers"),
        ({"start": [1, np.inf]}, ValueError, "start is inf for variable 1"),
        ({"callback": 3}, TypeError, "callback must be a function"),
        ({"log": "run.log"}, TypeError, "log must be True, False or a text stream"),
    ],
)
def test_a_bad_argument_is_named(problem, arguments, error, words):
    with pytest.raises(error, match=re.escape(words)):
        alsolve.Solver(problem).solve(**arguments)


def test_a_result_of_another_size_is_no_start(problem):
    with pytest.raises(ValueError, match="start is a Result with 4 variables and 2 rows, but the problem has 2"):
        alsolve.Solver(problem).solve(alsolve.solve(alsolve.read(EXAMPLES / "hs071.nl")))


def test_a_start_is_a_vector_or_a_result(tmp_path):
    write_nl(model(lambda m: (m.x**2 - 1) ** 2, x=(None, None, 2)), tmp_path / "m.nl")
    solver = alsolve.Solver(alsolve.read(tmp_path / "m.nl"))
    left = solver.solve([-2])
    again = solver.solve(left)
    assert [*left.x, *again.x, *solver.solve().x] == approx([-1, -1, 1])
    assert again.counts.iterations < left.counts.iterations


def test_options_may_be_a_mapping(problem):
    assert alsolve.solve(problem, {"max_iter": 1}).status == "iteration_limit"
    with pytest.raises(ValueError, match="did you mean max_iter"):
        alsolve.Solver(problem, {"maxiter": 1})
    with pytest.raises(TypeError, match="options must be an Options or a mapping"):
        alsolve.Solver(problem, "max_iter=1")


def test_what_was_assigned_to_a_problem_from_a_file_is_converted(problem):
    problem.x_lower, problem.x_upper, problem.c_upper = None, [0.5, None], 1
    problem.x_start, problem.y_start = np.array([0, 1]), [-1]
    assert alsolve.solve(problem).x == approx([0.5, 0.5], abs=1e-3)
    problem.y_start = [1, 2]
    assert "y_start has shape" in str(alsolve.solve(problem).exception)
    problem.x_upper = [1, 2, 3]
    with pytest.raises(ValueError, match="x_upper has shape"):
        alsolve.solve(problem)


def test_its_own_arrays_can_still_be_changed_in_place(problem):
    upper = problem.c_upper
    alsolve.solve(problem)
    upper[0] = 3
    assert alsolve.solve(problem).x == approx([1.5, 1.5])


def test_a_callback_sees_each_iterate_and_can_stop_the_solve(problem):
    seen = []
    result = alsolve.solve(problem, callback=seen.append)
    assert [progress.iteration for progress in seen] == list(range(result.counts.iterations + 1))
    assert [progress.objective for progress in seen] == approx([sum((progress.x - 2) ** 2) for progress in seen])
    stopped = alsolve.solve(problem, callback=lambda progress: progress.iteration == 1)
    assert (stopped.status, stopped.counts.iterations) == ("interrupted", 1)


def test_the_log_goes_to_standard_output_or_to_a_stream(problem, capsys):
    stream, solver = io.StringIO(), alsolve.Solver(problem, {"objno": 1})
    result = solver.solve(log=True)
    printed = capsys.readouterr().out
    assert re.findall(r"^k=(\d+)", printed, re.MULTILINE) == [str(k) for k in range(result.counts.iterations + 1)]
    assert "solved (code 0)" in printed and "warning: option objno has no effect" in printed
    solver.solve(log=stream, callback=lambda progress: progress.iteration == 1)
    assert "k=1" in stream.getvalue() and "interrupted" in stream.getvalue() and capsys.readouterr() == ("", "")


def test_separate_solvers_work_in_separate_threads():
    def volume(area):
        solver = alsolve.Solver(alsolve.read(EXAMPLES / "largest_box.nl"))
        return solver.solve(c_lower=area, c_upper=area).objective

    areas = [6, 24, 54, 96]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(volume, areas)) == approx([(area / 6) ** 1.5 for area in areas])
