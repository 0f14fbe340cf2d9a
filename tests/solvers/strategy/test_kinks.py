"""Models with abs, max and min, through the real command, against linear programs and known answers."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

from nl_models import ADD, EXP, LOG, NEGATE, POWER, SQRT, SUBTRACT, SUM, TIMES, Model, v

LESS, MIN, MAX, ABS, PIECEWISE = 6, 11, 12, 15, 64
RANDOM = np.random.default_rng(5)
A, B = RANDOM.normal(size=(40, 4)), RANDOM.normal(size=40)
FREE = (None, None)


def linear(row, constant=0.0):
    return (SUM, *[(TIMES, float(a), v(j)) for j, a in enumerate(row)], float(constant))


def residuals():
    return [linear(row, -b) for row, b in zip(A, B, strict=True)]


def least_absolute(columns):
    """The optimum of the sum of t, with |A x - B| <= columns @ t."""
    rows = np.block([[A, -columns], [-A, -columns]])
    return linprog([0] * 4 + [1] * columns.shape[1], rows, np.concatenate([B, -B]), bounds=FREE)


def line_fit():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(initialize=0.3), pyo.Var(initialize=0.2)
    m.f = pyo.Objective(expr=sum(abs(m.a * t + m.b - y) for t, y in enumerate((1, 3, 6, 7, 9))))
    return m


@pytest.mark.parametrize("algorithm", ["auto", "interior", "algencan", "linesearch"])
def test_a_line_is_fitted_through_an_outlier(solve, algorithm):
    m = line_fit()
    run = solve(m, f"algorithm={algorithm}")
    assert (run.sol.code, run.sol.duals, run.stdout.count("5 kinks reformulated")) == (0, [], 1)
    assert (run.objective, run.primal[m.a], run.primal[m.b]) == approx((1, 2, 1), abs=1e-6)


def test_a_limit_reports_the_users_own_objective(solve):
    m = line_fit()
    run = solve(m, "max_iter=2")
    m.a.value, m.b.value = run.primal[m.a], run.primal[m.b]
    assert 400 <= run.sol.code < 450
    assert run.objective == approx(pyo.value(m.f), rel=1e-8)


@pytest.mark.parametrize(("outer", "columns"), [(SUM, np.eye(40)), (MAX, np.ones((40, 1)))])
def test_l1_and_minimax_fits_match_the_linear_program_and_restart_at_once(run_nl, outer, columns):
    model, right = Model(4, [(outer, *[(ABS, r) for r in residuals()])]), least_absolute(columns)
    run = run_nl(model)
    assert run.sol.code == 0
    assert [run.objective, *run.sol.primals] == approx([right.fun, *right.x[:4]], abs=1e-6)
    model.x_start = dict(enumerate(run.sol.primals))
    again = run_nl(model)
    assert (again.sol.code, again.sol.iterations <= 3) == (0, True)
    assert again.sol.primals == approx(run.sol.primals, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-5, 1e5])
def test_a_fit_to_data_in_other_units(run_nl, unit):
    misfits = [(ABS, linear(row, -unit * b)) for row, b in zip(A, B, strict=True)]
    run = run_nl(Model(4, [(SUM, *misfits)]))
    assert (run.sol.code, run.objective) == (0, approx(unit * least_absolute(np.eye(40)).fun, rel=1e-6, abs=1e-6))


def test_many_small_errors_do_not_add_up_in_the_users_row(run_nl):
    """The nearest point of the unit ball of the 1-norm; all but one of the kinks are met."""
    n = 1000
    distance = (SUM, *[(POWER, (SUBTRACT, v(j), math.sin(j) if j else 5), 2) for j in range(n)])
    run = run_nl(Model(n, [distance], [(SUM, *[(ABS, v(j)) for j in range(n)])], c_bounds=[(1, 1.0)]), "tol=1e-8")
    assert (run.sol.code, run.sol.primals[0]) == (0, approx(1))
    assert np.abs(run.sol.primals).sum() <= 1 + 1e-8


def test_lasso_in_a_row_has_the_dual_of_its_penalty_form_and_restarts_at_once(run_nl):
    """The projection of (3, -2, 0.5) on the ball |x|_1 <= 3 shrinks each entry by 1."""
    distance = (SUM, *[(POWER, (SUBTRACT, v(j), a), 2) for j, a in enumerate((3, -2, 0.5))])
    norm = (SUM, *[(ABS, v(j)) for j in range(3)])
    assert run_nl(Model(3, [(ADD, distance, (TIMES, 2, norm))])).sol.primals == approx([2, -1, 0], abs=1e-6)
    model = Model(3, [distance], [norm], c_bounds=[(1, 3.0)])
    run = run_nl(model)
    assert [run.sol.code, *run.sol.primals, *run.sol.duals] == approx([0, 2, -1, 0, -2], abs=1e-6)
    model.x_start, model.y_start = dict(enumerate(run.sol.primals)), {0: run.sol.duals[0]}
    again = run_nl(model)
    assert (again.sol.code, again.sol.iterations <= 3) == (0, True)
    assert again.sol.primals == approx(run.sol.primals, abs=1e-7)


@pytest.mark.parametrize(
    "hinge",
    [
        lambda u: pyo.Expr_if(u <= 1, 1 - u, 0),
        lambda u: pyo.Expr_if(1 - u >= 0, 1 - u, 0),
        lambda u: -pyo.Expr_if(u > 1, 0, u - 1),
        lambda u: 0.5 * (abs(1 - u) + 1 - u),
    ],
)
def test_hinge_loss_as_pyomo_can_write_it(solve, hinge):
    margins = np.sign(A[:, 0] + B)[:, None] * A
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(4))
    m.f = pyo.Objective(expr=sum(hinge(sum(float(a) * m.w[j] for j, a in enumerate(row))) for row in margins))
    right = linprog(
        [0] * 4 + [1] * 40, np.hstack([-margins, -np.eye(40)]), -np.ones(40), bounds=[FREE] * 4 + [(0, None)] * 40
    )
    run = solve(m)
    assert (run.sol.code, run.objective) == (0, approx(right.fun, rel=1e-6))


def test_a_portfolio_with_a_bound_on_cvar(run_nl):
    """Variable 4 is the value at risk, and the tail holds 8 of the 40 scenarios."""
    returns = A * [0.02, 0.05, 0.1, 0.3] + [-0.1, 0.05, 0.08, 0.2]
    cvar = (ADD, v(4), (TIMES, 1 / 8, (SUM, *[(LESS, linear(-row), v(4)) for row in returns])))
    mean, bounds = returns.mean(axis=0), [(2, 0.0)] * 4 + [(3,)]
    model = Model(
        5, [linear(mean)], [cvar, linear([1] * 4)], maximize=(0,), x_bounds=bounds, c_bounds=[(1, 0.0), (4, 1.0)]
    )
    rows = np.vstack([[0] * 4 + [1] + [1 / 8] * 40, np.hstack([-returns, -np.ones((40, 1)), -np.eye(40)])])
    limits = [(0, None)] * 4 + [FREE] + [(0, None)] * 40
    right = linprog([*-mean] + [0] * 41, rows, [0.0] + [0] * 40, [[1] * 4 + [0] * 41], [1], limits)
    run = run_nl(model)
    assert right.ineqlin.marginals[0] < -0.01
    assert [run.sol.code, run.objective, *run.sol.primals[:4]] == approx([0, -right.fun, *right.x[:4]], abs=1e-6)
    assert run.sol.duals == approx([-right.ineqlin.marginals[0], -right.eqlin.marginals[0]], abs=1e-4)
    zl = [run.sol.suffixes["ipopt_zL_out"].get(j, 0) for j in range(4)]
    assert zl == approx(-right.lower.marginals[:4], abs=1e-4)


X, Y = v(0), v(1)
DISTANCE = (ADD, (ABS, (SUBTRACT, X, 1)), (ABS, (ADD, Y, 2)))
KNOWN = {
    "abs": (Model(1, [(ABS, X)], x_start={0: 1.0}), 0),
    "exp": (Model(2, [(EXP, DISTANCE)]), 1),
    "log": (Model(2, [(LOG, (ADD, 2, DISTANCE))]), math.log(2)),
    "square": (Model(2, [(POWER, (ADD, 3, DISTANCE), 2)]), 9),
    "square root": (Model(2, [(SQRT, (ADD, 4, DISTANCE))]), 2),
    "power of abs": (Model(1, [(ADD, (POWER, (ABS, X), 1.5), 1)], x_start={0: 2.0}), 1),
    "defined variable": (Model(2, [(NEGATE, v(2))], defined=[({}, (ADD, DISTANCE, 5))], maximize=(0,)), -5),
    "log of min": (Model(1, [(LOG, (MIN, X, (SUBTRACT, 4, X)))], maximize=(0,), x_start={0: 1.0}), math.log(2)),
    "nested": (Model(2, [(MAX, (ADD, DISTANCE, 1), (TIMES, 2, (ABS, X)))]), 4 / 3),
    "piecewise": (Model(1, [(PIECEWISE, -3, -1, -1, 2, 4, X)]), -2),
    "min in a row": (Model(2, [(ADD, X, Y)], [(MIN, X, (TIMES, 2, Y))], c_bounds=[(2, 2.0)]), 3),
    "range": (Model(2, [X], [DISTANCE], c_bounds=[(0, 0.0, 3.0)]), -2),
    "huge bound": (Model(2, [X], [(ADD, Y, DISTANCE)], c_bounds=[(0, -1e20, 1.0)]), -2),
    "wrong sign": (Model(1, [(ABS, X)], maximize=(0,), x_bounds=[(0, -1.0, 3.0)], x_start={0: 1.0}), 3),
    "both signs": (Model(1, [(ABS, X)], [(ABS, X)], c_bounds=[(2, 2.0)], x_start={0: 3.0}), 2),
    "equation": (Model(2, [(ADD, Y, (ABS, X))], [(SUBTRACT, Y, (ABS, (ADD, X, 5)))], x_bounds=[(2, 1.0), (3,)]), 7),
    "complementarity": (Model(2, [DISTANCE], [(ADD, Y, 1)], x_bounds=[(2, 0.0), (3,)], c_bounds=[(5, 1, 1)]), 1),
    "scaled": (Model(2, [(ADD, DISTANCE, 1)], suffixes=[(4, "scaling_factor", {0: 10.0})]), 1),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(run_nl, name):
    model, objective = KNOWN[name]
    run = run_nl(model)
    assert (run.sol.code, run.objective) == (0, approx(objective, abs=1e-6))
    assert ("reformulated" in run.stdout) == (name != "wrong sign")


def test_infeasible_and_unbounded_models_are_called_so(run_nl):
    assert run_nl(Model(2, [X], [(ADD, DISTANCE, 1)], c_bounds=[(1, 0.0)])).sol.code // 100 == 2
    assert run_nl(Model(2, [(MAX, X, Y)])).sol.code // 100 == 3


def test_the_square_of_a_long_sum_is_solved_without_its_dense_hessian(run_nl):
    """With s the sum, min (s - n)^2 + n |x|^2 has x = 1/2."""
    n = 10_000
    total, squares = (SUM, *map(v, range(n)), -n), (SUM, *[(POWER, v(j), 2) for j in range(n)])
    run = run_nl(Model(n, [(ADD, (POWER, total, 2), (TIMES, n, squares))]))
    assert (run.sol.code, "1 long sum reformulated" in run.stdout) == (0, True)
    assert run.sol.primals == approx([0.5] * n)


@pytest.mark.parametrize("option", ["algorithm=linesearch", "hessian_approximation=limited-memory"])
def test_a_method_that_forms_no_hessian_keeps_a_long_sum(run_nl, option):
    n = 3000
    total, squares = (SUM, *map(v, range(n)), -n), (SUM, *[(POWER, v(j), 2) for j in range(n)])
    run = run_nl(Model(n, [(ADD, (POWER, total, 2), (TIMES, n, squares))]), option)
    assert (run.sol.code, "reformulated" in run.stdout) == (0, False)
    assert run.sol.primals == approx([0.5] * n)


def test_a_long_nonlinear_sum_and_one_of_kinks(run_nl):
    """With n equal terms, the optima are those of (n x)^2 + n (x - 2)^2, and of -n x with sqrt(n x^2) = 1."""
    n = 6400
    norm, squares = (SUM, *[(ABS, v(j)) for j in range(n)]), (SUM, *[(POWER, (ADD, v(j), -2), 2) for j in range(n)])
    run = run_nl(Model(n, [(ADD, (POWER, norm, 2), squares)]))
    assert "6400 kinks and 1 long sum reformulated" in run.stdout
    assert (run.sol.code, run.objective) == (0, approx(4 * n * n / (n + 1), rel=1e-7))
    length = (SQRT, (SUM, *[(POWER, v(j), 2) for j in range(n)]))
    model = Model(n, [linear([-1] * n)], [length], c_bounds=[(1, 1.0)], x_start=dict.fromkeys(range(n), 1.0))
    run = run_nl(model)
    assert [run.sol.code, run.objective, *run.sol.duals] == approx([0, -80, -80], rel=1e-6)
