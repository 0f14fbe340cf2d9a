"""Solves without second derivatives, and the option derivative_test."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import alsolve as api
from harness import EXAMPLES, write_nl
from nl_io.derivatives.second_order import Curvature
from small_models import free, model

MODE = {"hessian_approximation": "limited-memory"}
NEAREST = np.array([2, 1]) / 5**0.5


class Disc:
    """The point of the unit disc that is nearest to (2, 1), with first derivatives alone."""

    maximize, x_start, y_start = False, np.array([0.5, 0.5]), None
    x_lower, x_upper, c_lower, c_upper = np.zeros(2), np.full(2, np.inf), np.array([-np.inf]), np.ones(1)
    jacobian_pattern = np.array([0, 2], np.int32), np.array([0, 1], np.int32)

    def __init__(self, **members):
        vars(self).update(members)

    def objective(self, x):
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2

    def gradient(self, x):
        return 2 * (x - [2, 1])

    def constraints(self, x):
        return np.array([x @ x])

    def jacobian(self, x):
        return 2 * x


MATRIX = {
    "hessian_pattern": (np.array([0, 1, 2], np.int32), np.array([0, 1], np.int32)),
    "hessian": lambda x, weight, weights: np.full(2, 2 * weight + 2 * weights[0]),
}
OPERATOR = {"hessian_operator": lambda x, weight, weights: lambda v: (2 * weight + 2 * weights[0]) * v}


class Guarded:
    """A problem whose second derivatives raise. Each touch is noted too, since a solve survives an exception."""

    def __init__(self, problem):
        self.problem, self.touched = problem, []

    def __getattr__(self, name):
        if "hessian" in name or "curvature" in name:
            self.touched.append(name)
            raise AssertionError(name)
        return getattr(self.problem, name)


def read(m, tmp_path):
    write_nl(m, tmp_path / "m.nl")
    return api.read(tmp_path / "m.nl")


def either_or():
    m = model(lambda m: (m.x - 1) ** 2 + (m.y - 1) ** 2, x=free(), y=free(0.5))
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    return m


def chain(n=150):
    """Too many nonlinear variables for their block to be formed. At the solution each is 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, None), initialize=lambda m, i: 1 + i % 3)
    m.f = pyo.Objective(expr=sum(pyo.exp(x - 1) for x in m.x.values()))
    m.c = pyo.Constraint(expr=sum(pyo.log(x) for x in m.x.values()) >= 0)
    return m


XY = {"x": free(1), "y": free(2)}
CASES = {
    "solved": (lambda: model(lambda m: m.x + m.y, lambda m: m.x**2 + m.y**2 <= 2, **XY), "solved", -2),
    "linear": (lambda: model(lambda m: m.x + m.y, lambda m: m.x + 2 * m.y >= 2, x=(0,), y=(0,)), "solved", 1),
    "fixed": (lambda: model(lambda m: (m.x - m.y) ** 2 + m.y, x=(3, 3), y=free()), "solved", 2.75),
    "kinks": (lambda: model(lambda m: abs(m.x - 3) + m.x**2 / 9 + (m.y - 1) ** 2, **XY), "solved", 1),
    "complementarity": (either_or, "solved", 1),
    "large": (chain, "solved", 150),
    "infeasible": (
        lambda: model(lambda m: m.x, lambda m: m.x**2 + m.y**2 <= 1, lambda m: m.x + m.y >= 3, **XY),
        "infeasible",
        None,
    ),
    "unbounded": (lambda: model(lambda m: m.y**2 - m.x, lambda m: m.y**3 >= 1, **XY), "unbounded", None),
}


@pytest.mark.parametrize(
    ("case", "options"),
    [
        *((case, {"algorithm": method}) for case in CASES for method in ("auto", "interior", "linesearch")),
        *((case, {"algorithm": "trustregion", "step": "direct"}) for case in ("solved", "large")),
        ("solved", {"multistart": 3, "threads": 1}),
    ],
    ids=str,
)
def test_no_second_derivative_is_touched(case, options, tmp_path, monkeypatch):
    build, status, objective = CASES[case]
    problem = Guarded(read(build(), tmp_path))
    monkeypatch.setattr(Curvature, "__init__", lambda *_: problem.touched.append("those of the smooth form"))
    result = api.solve(problem, api.Options(**options, **MODE))
    assert (result.status, problem.touched, result.warnings) == (status, [], ())
    assert result.counts.hessian_evaluations == result.counts.hessian_products == 0
    assert objective is None or result.objective == approx(objective, rel=1e-4)


def test_the_guard_sees_an_exact_solve():
    with pytest.raises(AssertionError, match="hessian"):
        api.solve(Guarded(api.read(EXAMPLES / "hs071.nl")))


def test_the_nonlinear_variables_are_found_through_sums(tmp_path):
    m = model(lambda m: pyo.exp(m.a + 2 * m.b) + m.d, lambda m: m.e * m.g + m.h >= 1, **dict.fromkeys("abdegh", ()))
    variables, _ = write_nl(m, tmp_path / "m.nl")
    nonlinear = api.read(tmp_path / "m.nl").nonlinear_variables
    assert {variable.name for variable, is_so in zip(variables, nonlinear, strict=True) if is_so} == set("abeg")


@pytest.mark.parametrize(
    ("members", "algorithm", "cause"),
    [
        ({}, "auto", "the problem has no hessian"),
        ({}, "linesearch", "the problem has no hessian"),
        ({"nonlinear_variables": [True, True]}, "auto", "the problem has no hessian"),
        (OPERATOR, "auto", "the problem has a hessian_operator but no hessian"),
        (OPERATOR, "linesearch", None),
        (MATRIX, "auto", None),
        (MATRIX, "linesearch", None),
    ],
)
def test_a_problem_gets_the_best_that_its_members_allow(members, algorithm, cause):
    result = api.solve(Disc(**members), api.Options(algorithm=algorithm))
    assert (result.status, result.x) == ("solved", approx(NEAREST, abs=1e-4))
    assert result.warnings == ((f"{cause}, so hessian_approximation=limited-memory is used",) if cause else ())
    assert bool(result.counts.hessian_evaluations + result.counts.hessian_products) == (cause is None)


def test_an_operator_is_enough_for_the_evidence_of_infeasibility():
    result = api.solve(Disc(**OPERATOR, x_lower=np.ones(2)), api.Options(algorithm="linesearch"))
    assert result.status == "infeasible"


def test_a_method_that_needs_second_derivatives_says_so():
    result = api.solve(Disc(), api.Options(algorithm="pdsqp"))
    assert result.status == "error"
    assert "no hessian, and algorithm=pdsqp cannot use hessian_approximation=limited-memory" in result.message
    result = api.solve(Disc(**MATRIX), api.Options(algorithm="pdsqp", **MODE))
    assert result.warnings == ("option hessian_approximation has no effect with algorithm=pdsqp",)


def findings(problem, which):
    result = api.solve(problem, api.Options(derivative_test=which, max_iter=0))
    return [line.removeprefix("derivative_test: ") for line in result.warnings if line.startswith("derivative_test")]


def test_a_derivative_that_is_not_a_number_is_named():
    (line,) = findings(Disc(jacobian=lambda x: x * [2, np.nan]), "first-order")
    assert "nan in row 0, column 1" in line


def test_right_derivatives_pass_through_the_command(alsolve, hs071):
    run = alsolve("hs071.nl", "derivative_test=second-order", sol="hs071.sol")
    assert run.sol.code == 0
    for order in "first", "second":
        assert f"derivative_test: no {order} derivative disagrees with differences\n" in run.stdout


@pytest.mark.parametrize(
    ("members", "entry"),
    [
        ({"gradient": lambda x: 2 * (x - [2, 1.01])}, "the objective by variable 1"),
        ({"jacobian": lambda x: x * [2.01, 2]}, "row 0 by variable 0"),
        (
            {"jacobian_pattern": (np.array([0, 1], np.int32), np.zeros(1, np.int32)), "jacobian": lambda x: 2 * x[:1]},
            "row 0 by variable 1 is 0,",
        ),
    ],
)
def test_a_wrong_first_derivative_is_named(members, entry):
    summary, line = findings(Disc(**members), "first-order")
    assert summary == "1 first derivative disagrees with differences"
    assert line.startswith(f"the derivative of {entry}")


@pytest.mark.parametrize(
    ("members", "entry"),
    [
        ({"hessian": lambda x, w, ws: 2 * w + np.array([2, 1]) * ws[0]}, "row 0 by variables 1 and 1 is 1,"),
        (
            {"hessian_operator": lambda x, w, ws: lambda v: (np.array([3, 2]) * w + 2 * ws[0]) * v},
            "the objective by variables 0 and 0 in hessian_operator is 3,",
        ),
    ],
)
def test_a_wrong_second_derivative_is_named(members, entry):
    assert findings(Disc(**MATRIX | members), "only-second-order") == [
        "1 second derivative disagrees with differences",
        f"the second derivative of {entry} but differences give 2",
    ]


def test_second_derivatives_that_are_absent_are_not_said_to_agree():
    assert findings(Disc(), "second-order")[1:] == ["no second derivatives are in use"]
