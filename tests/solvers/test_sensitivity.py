"""Slopes, against those worked out by hand. The parameter p is a variable that the last row pins."""

import pickle
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import curve_fit

import alsolve
from harness import write_nl
from small_models import free, model
from solvers.options import METHODS


@pytest.fixture
def slopes(tmp_path):
    """slopes(m, direction, **options) gives each variable's slope by name, with the objective's, and the warnings."""

    def slopes(m, direction=1, **options):
        variables, rows = write_nl(m, tmp_path / "m.nl")
        solver = alsolve.Solver(alsolve.read(tmp_path / "m.nl"), options)
        with warnings.catch_warnings(action="ignore"):
            sensitivity = solver.sensitivity(solver.solve(), rows=[rows.index(m.c[len(m.c) - 1])])
            found = sensitivity.slopes(direction)
        by_name = {v.name: slope for v, slope in zip(variables, found.x[:, 0], strict=True)}
        return by_name | {"f": found.objective[0]}, " ".join(sensitivity.warnings)

    return slopes


def in_objective_and_row(sign=1):
    rows = lambda m: m.x + m.y == m.p, lambda m: m.p == 6
    return model(lambda m: sign * (m.p * m.x + 4 * m.y**2), *rows, sense=sign, x=(0, 20), y=(0, 20), p=())


@pytest.mark.parametrize(("direction", "right"), [(-1, 0.5), (1, 1)])
def test_a_limit_met_with_a_zero_multiplier_has_two_slopes(slopes, direction, right):
    m = model(lambda m: m.x**2 + m.y**2, lambda m: m.x + m.y == m.p, lambda m: m.p == 2, x=(), y=(None, 1), p=())
    found, said = slopes(m, direction)
    assert found["x"] == approx(right) and "zero multiplier" in said


def test_the_start_is_the_answer(slopes):
    m = model(lambda m: (m.x - m.p) ** 2, lambda m: m.y == 2 * m.x, lambda m: m.p == 0, x=(), y=(), p=())
    assert slopes(m) == (approx({"x": 1, "y": 2, "p": 1, "f": 0}), "")


def test_nearly_parallel_rows_are_not_damped(slopes):
    rows = lambda m: m.x == m.p, lambda m: m.x + 1e-6 * m.y == 2, lambda m: m.p == 2
    assert slopes(model(lambda m: m.x**2 + m.y**2, *rows, x=(), y=(), p=()))[0]["y"] == approx(-1e6)


def test_a_parameter_on_a_bound_moves_one_way_only(slopes):
    m = model(lambda m: (m.u - 3 * m.k) ** 2 + m.u**2, lambda m: m.k == m.p, lambda m: m.p == 1, u=(), k=(0, 1), p=())
    assert slopes(m, -1)[0] == approx({"u": 1.5, "k": 1, "p": 1, "f": 9})
    found, said = slopes(m, 1)
    assert np.isnan(found["u"]) and "do not let it rise" in said


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "options",
    [{"algorithm": name} for name in METHODS] + [{"hessian_approximation": "limited-memory"}, {"presolve": 0}],
    ids=str,
)
def test_a_parameter_in_the_objective_and_in_a_row_after_any_method(slopes, options, sign):
    """y = p / 8, so f = 15 p^2 / 16."""
    found, said = slopes(in_objective_and_row(sign), **options)
    assert (found, said) == (approx({"x": 0.875, "y": 0.125, "p": 1, "f": sign * 11.25}), "")


def test_a_repeated_row_leaves_the_slopes(slopes):
    rows = lambda m: m.x * m.y == m.p, lambda m: m.x * m.y == m.p, lambda m: m.p == 4
    found, said = slopes(model(lambda m: m.x + m.y, *rows, x=(0, None, 1), y=(0, None, 3), p=free(4)))
    assert found == approx({"x": 0.25, "y": 0.25, "p": 1, "f": 0.5}) and "dependent" in said


@pytest.mark.parametrize("algorithm", ["auto", "algencan"])
def test_the_answer_follows_a_kink(slopes, algorithm):
    m = model(lambda m: 5 * abs(m.x - m.p) + m.x**2, lambda m: m.p == 1, x=(), p=())
    assert slopes(m, algorithm=algorithm)[0] == approx({"x": 1, "p": 1, "f": 2})


def test_scaling_factors_change_nothing(slopes):
    m = in_objective_and_row()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 1e3), (m.c[0], 1e-2), (m.f, 50)])
    assert slopes(m)[0]["x"] == approx(0.875)


@pytest.mark.parametrize(
    ("objective", "options", "why"),
    [
        (lambda m: (m.x + m.y - m.p) ** 2, {}, "second-order"),
        (lambda m: (m.x - m.p) ** 4 + m.y**2, {}, "second-order"),
        (lambda m: pyo.exp(m.x - m.p) + m.x**2 + m.y**2, {"max_iter": 1}, "iteration_limit"),
    ],
)
def test_no_numbers_are_given_without_a_strict_solution(slopes, objective, options, why):
    with pytest.raises(ValueError, match=why):
        slopes(model(objective, lambda m: m.p == 2, x=(), y=(), p=()), **options)


def test_a_variable_that_is_not_unique_gets_no_slope_and_the_others_do(slopes):
    rows = lambda m: m.a + m.b == m.x, lambda m: m.p == 2
    found, said = slopes(model(lambda m: (m.x - m.p) ** 2 + m.x**2, *rows, a=(0, 5), b=(0, 5), x=(), p=()))
    assert found == approx({"a": np.nan, "b": np.nan, "x": 0.5, "p": 1, "f": 2}, nan_ok=True) and "not unique" in said


@pytest.mark.parametrize("maximize", [False, True])
def test_slopes_agree_with_differences_and_with_their_transpose(hs071, maximize):
    """With bounds that are not the solver's own, and from a result that has been pickled."""
    problem = alsolve.read(hs071)
    problem.maximize = maximize
    solver = alsolve.Solver(problem, {"tol": 1e-12})

    def solve(p, start=None):
        move = np.array([p[2], 0, 0, 0])
        return solver.solve(
            start,
            c_lower=problem.c_lower + p[:2],
            c_upper=problem.c_upper + p[:2],
            x_lower=problem.x_lower + move,
            x_upper=problem.x_upper + move,
        )

    result = pickle.loads(pickle.dumps(solve(p := np.array([1.0, 2.0, 0.1]))))
    sensitivity = solver.sensitivity(result, rows=[0, 1], variables=[0])
    ends = [[solve(p + side * step, result) for side in (1, -1)] for step in 1e-4 * np.eye(3)]
    found = sensitivity.slopes()
    for name in found._fields:
        differences = np.array([(getattr(up, name) - getattr(down, name)) / 2e-4 for up, down in ends])
        assert getattr(found, name) == approx(differences.T, abs=1e-5)
    u, v = np.array([1.0, -2, 3, 0.5]), np.array([2.0, -1])
    assert sensitivity.transposed_times(u, v, 0.5) == approx(u @ found.x + v @ found.y + 0.5 * found.objective)


def test_the_covariance_of_a_line_is_that_of_scipy_even_without_a_hessian():
    t = np.linspace(0, 4, 20)
    seen = 1 + 2 * t + np.random.default_rng(0).normal(size=20)

    class Fit:
        x_start = 0.0, 0.0

        def objective(self, p):
            return ((p[0] + p[1] * t - seen) ** 2).sum()

        def gradient(self, p):
            return 2 * np.array([np.ones(20), t]) @ (p[0] + p[1] * t - seen)

    solver = alsolve.Solver(Fit())
    sensitivity = solver.sensitivity(solver.solve())
    for given, absolute in ({"observations": 20}, False), ({}, True):
        right = curve_fit(lambda t, a, b: a + b * t, t, seen, absolute_sigma=absolute)[1]
        assert sensitivity.covariance(**given) == approx(right, rel=1e-5)
    with pytest.raises(ValueError, match="more than the 2"):
        sensitivity.covariance(observations=2)


@pytest.mark.parametrize(("given", "error"), [({"rows": [2]}, ValueError), ({"variables": [0.5]}, TypeError)])
def test_bad_indices_are_named(hs071, given, error):
    solver = alsolve.Solver(alsolve.read(hs071))
    with pytest.raises(error, match=next(iter(given))):
        solver.sensitivity(solver.solve(), **given)
