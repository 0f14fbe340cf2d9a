"""Imported functions, from support/function_library.c."""

import math
import re
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

import nl_io
from derivative_checks import assert_matches_asl, assert_matches_differences, dense_hessian, dense_jacobian
from nl_models import ABOVE, ADD, EXP, IF, NEGATE, POWER, SIN, SQRT, SUM, TIMES, Model, call, v

pytestmark = pytest.mark.usefixtures("functions")

X = np.array([0.7, -0.4, 1.3])
A, B, C = (TIMES, v(0), v(1)), (ADD, v(1), (SIN, v(2))), (TIMES, -2.5, v(2))
PAIRS = {  # a call, and the same function written with operators
    "variables": (call("growth", v(2), v(0)), (TIMES, (POWER, v(2), 2), (EXP, v(0)))),
    "expressions": (call("growth", A, B), (TIMES, (POWER, A, 2), (EXP, B))),
    "one variable twice": (call("growth", C, v(2)), (TIMES, (POWER, C, 2), (EXP, v(2)))),
    "a constant": (call("wave", 3.0, B), (46, (TIMES, 3.0, B))),
    "constants only": (call("growth", 2.0, 0.0), 4.0),
    "nested": (
        call("root", call("norm", A, call("root_cubed", v(0)))),
        (POWER, (ADD, (TIMES, A, A), (POWER, v(0), 3)), 0.25),
    ),
    "100 arguments": (
        call("norm", *[A, B, C, 2.0] * 25),
        (TIMES, 5.0, (SQRT, (SUM, *((POWER, u, 2) for u in (A, B, C)), 4.0))),
    ),
    "strings": (
        call("tally", "a", A, "b", "é #\n", C),
        (SUM, 97 + 3 * 98 + 4 * 441, (TIMES, 2, (TIMES, A, A)), (TIMES, 5, (TIMES, C, C))),
    ),
    "an empty string": (call("tally", "", A), (TIMES, 2, (TIMES, A, A))),
    "no arguments": (call("tally"), 0.0),
}


def load(*objectives, rows=(), n=3):
    return nl_io.parse(Model(n, list(objectives), list(rows), imports=True).encode(), "test.nl")


def in_context(expression):
    """Alone, inside an element, as a factor and behind a defined variable."""
    rows = [expression, (SIN, (ADD, expression, A)), (TIMES, v(3), (NEGATE, v(3)))]
    return Model(3, [(TIMES, expression, v(0))], rows, [({1: 2.0}, expression)], imports=True)


@pytest.mark.parametrize("form", "gbh")
@pytest.mark.parametrize("case", PAIRS)
def test_a_call_equals_its_formula(case, form):
    called, written = (nl_io.parse(in_context(expression).encode(form), "test.nl") for expression in PAIRS[case])
    for result in (
        lambda problem: problem.constraints(X),
        lambda problem: problem.gradient(X),
        lambda problem: dense_jacobian(problem, X),
        lambda problem: dense_hessian(problem, X, 0.7, [1, -2, 3]),
        lambda problem: problem.hessian_operator(2 * X, 0.7, X)(X),
    ):
        assert_allclose(result(called), result(written), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("form", "gb")
@pytest.mark.parametrize("case", ["variables", "expressions", "one variable twice", "nested", "strings"])
def test_a_call_matches_asl(asl, case, form):
    expression = PAIRS[case][0]
    data = Model(3, [(TIMES, expression, v(0))], [expression, (SIN, expression)], imports=True).encode(form)
    data = data.replace(b"label", b"tally")  # ASL refuses a function of that type even if it is never called
    assert_matches_asl(nl_io.parse(data, "test.nl"), asl(data), X)


def test_many_calls_with_no_intermediates():
    problem = load(rows=[call("growth", v(i % 3), (TIMES, i / 100, v(i % 2))) for i in range(150)])
    assert_allclose(dense_hessian(problem, X, 0, np.eye(150)[3])[0, 0], 2 * math.exp(0.03 * X[1]))
    assert_matches_differences(problem, X)


@pytest.mark.parametrize(
    ("expression", "x", "order", "text"),
    [
        (call("root", v(0)), -2, 0, r"root(-2) failed: -2 is\nnegative"),
        ((EXP, call("root", (TIMES, 2.0, v(0)))), -2, 0, r"root(-4) failed: -4 is\nnegative"),
        (call("root", (SQRT, v(0))), -2, 0, "sqrt(-2) is undefined"),
        (call("tally", "steam", v(0)), 1e200, 0, "tally('steam', 1e+200) is not finite"),
        (call("root", v(0)), 0, 1, "the derivative of root(0) failed: no slope here"),
        (call("wave", v(0), 2.0), 1, 1, "the derivative of wave(1, 2) failed: k must be constant"),
        (call("norm", v(0)), 0, 1, "the derivative of norm(0) is not finite"),
        (call("root_cubed", v(0)), 0, 2, "the second derivative of root_cubed(0) failed: no curvature here"),
    ],
)
def test_a_failure_spares_lower_orders_and_is_explained(expression, x, order, text):
    problem, x = load(expression, n=1), np.array([x], float)
    methods = [problem.objective, problem.gradient, lambda x: problem.hessian(x, 1.0, np.zeros(0))]
    for method in methods[order:]:
        with pytest.raises(nl_io.EvaluationError) as failure:
            method(x)
        assert str(failure.value) == f"objective _sobj[1]: {text}"
    for method in methods[:order]:
        assert np.isfinite(method(x))


def test_a_diagnosis_leaves_other_calls_derivatives_intact():
    problem, x = load(call("growth", C, 0.0), rows=[call("wave", 2.0, C), call("root", v(0))]), np.array([0, 0, 1.0])
    with pytest.raises(nl_io.EvaluationError, match=r"row _scon\[2\]"):
        problem.jacobian(x)
    assert_allclose(dense_hessian(problem, x, 1.0, [1, 0])[2, 2], 12.5 - 25 * math.cos(5))
    assert_allclose(problem.gradient(x), [0, 0, 12.5])


def test_a_failure_in_a_branch_that_is_not_taken_does_not_count():
    problem, x = load((IF, (ABOVE, v(0), 0.0), call("root", v(0)), (POWER, v(0), 3)), n=1), np.array([-1.0])
    assert (problem.objective(x), problem.gradient(x)[0], dense_hessian(problem, x)[0, 0]) == (-1, 3, -6)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (call("growth", v(0)), "growth takes 2 argument(s), and is given 1"),
        (call("growth", v(0), 1.0, 2.0), "growth takes 2 argument(s), and is given 3"),
        (call("norm"), "norm takes at least 1 argument(s), and is given 0"),
        (call("growth", "a", v(0)), "growth takes no strings"),
        (call("label"), "label is of type 2"),
        (call("tally", (SIN, "a")), "a string stands where a number is needed"),
    ],
)
def test_a_call_that_would_break_the_function_is_refused(expression, cause):
    with pytest.raises(nl_io.NlError, match=r"^test\.nl: line 19: .*" + re.escape(cause)):
        load(expression)


def test_the_limit_on_second_derivatives():
    with pytest.raises(nl_io.NlError, match="more than the limit of 100,000,000 second derivatives"):
        load(call("norm", *[v(0)] * 15_000))


def test_where_libraries_are_looked_for(library, monkeypatch, tmp_path):
    folder = tmp_path / "ma bibliothèque"
    folder.mkdir()
    shutil.copy(library, folder / "amplfunc.dll")
    monkeypatch.chdir(folder)
    quoted = [f'absent.so\r\n"{library}"\n', f"'absent.so' '{folder}'", f'"absent.so" {folder} ', f"a.so\t{folder}"]
    for listed in ("", str(folder), "amplfunc.dll", *quoted):
        monkeypatch.setenv("AMPLFUNC", listed)
        assert load(call("growth", 3.0, 0.0)).objective(X) == 9
    monkeypatch.setenv("ampl_funclibs", "absent.so")
    with pytest.raises(nl_io.NlError, match=r"absent\.so cannot be loaded"):
        load(call("growth", 3.0, 0.0))


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        ("", "set the variable AMPLFUNC"),
        ("absent.so", "the library absent.so cannot be loaded: "),
        ("model.nl", "the library model.nl cannot be loaded: "),
        ("libm.so.6", "it has no funcadd_ASL"),
        (None, "functions.so (growth, label, norm, root, root_cubed, setting, tally, triple, ...)"),
    ],
)
def test_the_command_names_what_is_missing(alsolve, tmp_path, listed, cause):
    data = Model(1, [call("growth", v(0), 1.0)], imports=True).encode()
    (tmp_path / "model.nl").write_bytes(data.replace(b"growth", b"enthalpy"))
    run = alsolve("model.nl", "-AMPL", env={} if listed is None else {"AMPLFUNC": listed}, sol="model.sol")
    assert (run.exit_status, run.sol, run.stderr.count("\n")) == (2, None, 1)
    assert "model.nl: line 11: the imported function enthalpy is missing: " in run.stderr
    assert cause in run.stderr


@pytest.mark.parametrize("listed", ['"{}" "libm.so.6"', '"libm.so.6" "{}"'])
def test_quoted_libraries_may_share_a_line(alsolve, library, tmp_path, listed):
    model = Model(1, [(POWER, (ADD, v(0), call("growth", 3.0, 0.0)), 2)], imports=True)
    (tmp_path / "model.nl").write_bytes(model.encode())
    run = alsolve("model.nl", env={"AMPLFUNC": listed.format(library)}, sol="model.sol")
    assert run.sol.primals == pytest.approx([-9])


def test_the_library_gets_its_services(alsolve, tmp_path):
    model = Model(1, [(POWER, (ADD, v(0), call("setting")), 2)], imports=True)
    (tmp_path / "model.nl").write_bytes(model.encode())
    run = alsolve("model.nl", env={"LIBRARY_OFFSET": "2.5"}, sol="model.sol")
    assert run.sol.primals == pytest.approx([-3.5])
    assert run.stderr == "the library was closed\n"


@pytest.mark.parametrize("labels", [False, True])
def test_pyomo_solves_with_external_functions(library, monkeypatch, labels):
    """Minimise 2 x^2 + 3 y^2 and a constant, with sqrt(x) >= 2 and y^2 exp(0) = 9."""
    monkeypatch.delenv("AMPLFUNC")
    m = pyo.ConcreteModel()
    m.tally, m.root, m.growth = (
        pyo.ExternalFunction(library=str(library), function=name) for name in ("tally", "root", "growth")
    )
    m.x, m.y = pyo.Var(initialize=30), pyo.Var(bounds=(0, None), initialize=1)
    m.f = pyo.Objective(expr=m.tally("éé a", m.x, m.y))
    m.floor, m.level = pyo.Constraint(expr=m.root(m.x) >= 2), pyo.Constraint(expr=m.growth(m.y, 0) == 9)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("asl:alsolve").solve(m, symbolic_solver_labels=labels)
    assert pyo.check_optimal_termination(results)
    assert (m.x.value, m.y.value, m.dual[m.floor], m.dual[m.level]) == pytest.approx((4, 3, 64, 3), rel=1e-6)
    assert float(re.search(r"objective ([^,)]+)", results.solver.message)[1]) == pytest.approx(
        59 + sum("éé a".encode())
    )


def model_of(library, function):
    m = pyo.ConcreteModel()
    m.call = pyo.ExternalFunction(library=str(library), function=function)
    m.x, m.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=(m.call(m.x) - 3) ** 2 + (m.y - 1) ** 2 if function == "triple" else m.call(m.x, m.y))
    return m


@pytest.mark.parametrize("function", ["valley", "valley_refusing", "triple"])
def test_a_curved_function_without_second_derivatives_gets_the_approximation(solve, library, function):
    run = solve(model_of(library, function))
    assert (run.sol.code, run.sol.primals) == (0, pytest.approx([1, 1]))
    assert len(run.table) < 100
    line = f"the imported function {function} gives no second derivatives, so hessian_approximation=limited-memory"
    assert (line in run.stdout) == (function != "triple")


def test_the_approximation_never_asks_a_function_for_second_derivatives(solve, library):
    m, fatal = model_of(library, "valley"), {"LIBRARY_FORBIDS_SECOND": "1"}
    assert solve(m, "hessian_approximation=limited-memory", env=fatal).sol.code == 0
    assert solve(m, env=fatal).sol is None
