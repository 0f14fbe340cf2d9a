"""`minimize` with each form that SciPy documents, called directly and as SciPy's `method`."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse
from scipy.optimize import (
    BFGS,
    SR1,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from scipy.sparse.linalg import aslinearoperator

import alsolve

pytestmark = pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")

X0 = [1.3, 0.7, 0.8, 1.9, 1.2]
NEAREST = np.array([2, 1]) / 5**0.5
"""The point of the unit disc that is nearest to (2, 1)."""


@pytest.fixture(params=["directly", "as method"])
def minimize(request):
    return alsolve.minimize if request.param == "directly" else partial(optimize.minimize, method=alsolve.minimize)


def distance(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


EXACT = {"jac": lambda x: 2 * (x - [2, 1]), "hess": lambda x: 2 * np.eye(2)}


def disc(**derivatives):
    return NonlinearConstraint(lambda x: x @ x, -np.inf, 1, **derivatives)


DERIVATIVES = {
    "none": {},
    **{f"jac={jac}": {"jac": jac} for jac in (False, "2-point", "3-point", "cs")},
    "jac": {"jac": rosen_der},
    "dense": {"jac": rosen_der, "hess": rosen_hess},
    "list": {"jac": lambda x: list(rosen_der(x)), "hess": lambda x: rosen_hess(x).tolist()},
    "sparse": {"jac": rosen_der, "hess": lambda x: sparse.csr_matrix(rosen_hess(x))},
    "operator": {"jac": rosen_der, "hess": lambda x: aslinearoperator(rosen_hess(x))},
    "hessp": {"jac": rosen_der, "hessp": rosen_hess_prod},
    **{f"hess={hess}": {"jac": rosen_der, "hess": hess} for hess in ("2-point", "3-point", "cs")},
    "only hess": {"hess": rosen_hess},
    "differences twice": {"hess": "3-point"},
    "BFGS": {"jac": rosen_der, "hess": BFGS()},
    "SR1": {"jac": "2-point", "hess": SR1()},
}


@pytest.mark.parametrize("form", DERIVATIVES)
def test_forms_of_the_derivatives(minimize, form):
    given = DERIVATIVES[form]
    result = minimize(rosen, X0, **given)
    assert isinstance(result, OptimizeResult) and result.success
    assert (result.x, result.fun, result.jac) == (approx(np.ones(5)), approx(0), approx(np.zeros(5), abs=1e-6))
    assert (result.nhev > 0) == isinstance(given.get("hess", given.get("hessp")), str | type(rosen))


@pytest.mark.parametrize("x0", [[-1.2, 1], [0, 0], [5, -5], np.full(10, 2)])
def test_rosenbrock_without_derivatives(x0):
    result = alsolve.minimize(rosen, x0)
    assert result.success and result.x == approx(np.ones(len(x0)))


@pytest.mark.parametrize("algorithm", ["linesearch", "trustregion", "algencan", "pdsqp"])
@pytest.mark.parametrize("form", ["jac", "sparse", "hessp"])
def test_other_algorithms(algorithm, form):
    result = alsolve.minimize(rosen, X0, method=algorithm, tol=1e-7, **DERIVATIVES[form])
    assert (result.success, result.alsolve.method, result.x) == (True, algorithm, approx(np.ones(5), abs=1e-5))


def test_the_gradient_may_come_with_the_value(minimize):
    seen = []
    result = minimize(lambda x: seen.append(x.tolist()) or (rosen(x), rosen_der(x)), X0, jac=True)
    assert result.success and result.x == approx(np.ones(5)) and len(seen) < 5 * result.nit


@pytest.mark.parametrize("args", [3, (3,)])
@pytest.mark.parametrize("second", [{"hess": lambda x, a: 2}, {"hessp": lambda x, p, a: 2 * p}])
def test_args_reach_every_function(minimize, args, second):
    result = minimize(lambda x, a: (x - a) ** 2, 0, args, jac=lambda x, a: 2 * (x - a), **second)
    assert (result.x, result.fun, result.nit) == (approx([3]), approx(0), 1)


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        ([(None, 1), (2, None)], [1, 2]),
        (np.array([[-np.inf, 1], [2, np.inf]]), [1, 2]),
        (((0, 0), (None, None)), [0, 1]),
        ([(0, 0.5)], [0.5, 0.5]),
        (Bounds([0, 2], [1, np.inf], keep_feasible=True), [1, 2]),
        (Bounds(ub=0.5), [0.5, 0.5]),
        (Bounds(), [2, 1]),
    ],
)
@pytest.mark.parametrize("derivatives", [{}, EXACT], ids=["none", "exact"])
def test_forms_of_the_bounds(minimize, bounds, x, derivatives):
    result = minimize(distance, [0, 0], bounds=bounds, **derivatives)
    assert result.success and result.x == approx(x, abs=1e-7)


HALF_PLANE = [1, 0]
CONSTRAINTS = {
    "dict": ({"type": "ineq", "fun": lambda x: 1 - x @ x}, NEAREST),
    "dict with jac": ({"type": "eq", "fun": lambda x, r: x @ x - r, "jac": lambda x, r: 2 * x, "args": (1,)}, NEAREST),
    "dict of two": ({"type": "ineq", "fun": lambda x: [1 - x[0], -x[1]], "jac": lambda x: -np.eye(2)}, HALF_PLANE),
    "linear": (LinearConstraint([1, 1], ub=1), HALF_PLANE),
    "linear equations": (LinearConstraint([[1, 1], [1, -1]], 1, 1), HALF_PLANE),
    "linear sparse": (LinearConstraint(sparse.csr_array([[1, 1], [1, 0]]), [0, -np.inf], [1, 5]), HALF_PLANE),
    "nonlinear": (disc(), NEAREST),
    **{f"jac={jac}": (disc(jac=jac), NEAREST) for jac in ("3-point", "cs")},
    "sparsity": (disc(finite_diff_jac_sparsity=[[1, 1]], finite_diff_rel_step=1e-4), NEAREST),
    "sparse sparsity": (disc(finite_diff_jac_sparsity=sparse.csr_array([[1, 1]])), NEAREST),
    "sparse jac": (disc(jac=lambda x: sparse.csr_array([2 * x]), hess=SR1()), NEAREST),
    "hess": (disc(jac=lambda x: 2 * x, hess=lambda x, v: 2 * v[0] * np.eye(2)), NEAREST),
    "sparse hess": (disc(jac=lambda x: [2 * x], hess=lambda x, v: 2 * v[0] * sparse.eye(2)), NEAREST),
    "operator hess": (disc(jac="cs", hess=lambda x, v: aslinearoperator(2 * v[0] * np.eye(2))), NEAREST),
    **{f"hess={hess}": (disc(jac=lambda x: 2 * x, hess=hess), NEAREST) for hess in ("2-point", "3-point", "cs")},
    "mixed": ([disc(), LinearConstraint([0, 1], ub=0.28), {"type": "ineq", "fun": lambda x: x[0]}], [0.96, 0.28]),
    "empty": ([], [2, 1]),
    "None": (None, [2, 1]),
}


@pytest.mark.parametrize("form", CONSTRAINTS)
@pytest.mark.parametrize("derivatives", [{}, EXACT], ids=["none", "exact"])
def test_forms_of_the_constraints(minimize, form, derivatives):
    constraints, x = CONSTRAINTS[form]
    result = minimize(distance, [0.5, 0.5], constraints=constraints, **derivatives)
    assert result.success and result.x == approx(x, abs=1e-6) and result.maxcv < 1e-7


def test_hs071_without_derivatives_and_its_multipliers(minimize):
    def objective(x):
        assert min(x) >= 1 and max(x) <= 5
        return x[0] * x[3] * sum(x[:3]) + x[2]

    rows = [{"type": "ineq", "fun": lambda x: np.prod(x) - 25}, NonlinearConstraint(lambda x: x @ x, 40, 40)]
    with pytest.warns(OptimizeWarning, match="finite differences stand in for the derivatives of fun and"):
        result = minimize(objective, [1, 5, 5, 1], bounds=[(1, 5)] * 4, constraints=rows)
    assert (result.success, result.status, result.fun) == (True, 0, approx(17.0140173))
    assert [len(v) for v in result.v] == [1, 1, 4]
    assert np.concatenate(result.v) == approx([-0.5522937, 0.1614686, -1.0878712, 0, 0, 0], abs=1e-6)


def test_a_large_sparse_problem():
    """The nearest point to (0, 1, 2, ...) at which neighbours are equal in pairs."""
    n, target = 2000, np.arange(2000.0)
    pairs = LinearConstraint(sparse.kron(sparse.eye(n // 2), [[1, -1]]), 0, 0)
    given = {"jac": lambda x: x - target, "hess": lambda x: sparse.eye(n), "constraints": pairs}
    result = alsolve.minimize(lambda x: (x - target) @ (x - target) / 2, np.zeros(n), **given)
    assert result.success and result.x == approx(target // 2 * 2 + 0.5)


def test_exact_derivatives_give_no_warning_and_no_output(minimize, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert minimize(rosen, X0, jac=rosen_der).success
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"options": {"gtol": 1e-3, "xtol": 1}}, "Unknown solver options: gtol, xtol"),
        ({"method": "SLSQP"}, "method 'SLSQP' is not one of alsolve's algorithms"),
        ({"constraints": LinearConstraint([1, 0], ub=9, keep_feasible=True)}, "keep_feasible has no effect"),
        ({"constraints": {"type": "ineq", "fun": sum, "jac": np.ones_like}}, "constraints['fun'] has no hess"),
    ],
)
def test_what_is_not_used_is_warned_of(arguments, words):
    with pytest.warns(OptimizeWarning, match=re.escape(words)) as caught:
        assert alsolve.minimize(distance, [1, 1], **EXACT, **arguments).x == approx([2, 1])
    assert [warning.filename for warning in caught] == [__file__]


def test_tol_and_options(minimize, capsys):
    run = partial(minimize, rosen, X0, jac=rosen_der)
    assert run(tol=1e-2).nit < run().nit == run(tol=None, options={"maxiter": None}).nit
    assert run(options={"algorithm": "linesearch"}).alsolve.method == "linesearch"
    result = run(options={"maxiter": 2, "disp": True})
    assert (result.success, result.nit, result.status) == (False, 2, 403) and "iteration limit" in result.message
    assert "k=2" in capsys.readouterr().out


def test_forms_of_the_callback(minimize):
    def keep(intermediate_result):
        states.append(intermediate_result)

    points, states, pairs = [], [], []
    result = minimize(rosen, X0, jac=rosen_der, callback=lambda xk: points.append(xk) or True)
    minimize(rosen, X0, jac=rosen_der, callback=keep)
    assert len(points) == result.nit and points[-1] == approx(result.x)
    assert [state.fun for state in states] == approx([rosen(x) for x in points])
    stopped = minimize(rosen, X0, jac=rosen_der, callback=lambda xk, state: pairs.append(xk) or state.nit == 3)
    assert (stopped.success, stopped.nit, len(pairs)) == (False, 3, 3)


def test_stop_iteration_ends_the_solve(minimize):
    def stop(intermediate_result):
        raise StopIteration

    result = minimize(rosen, X0, jac=rosen_der, callback=stop)
    assert (result.success, result.nit, result.alsolve.status) == (False, 1, "interrupted")


def test_an_exception_is_passed_on_as_in_scipy(minimize):
    with pytest.raises(KeyError, match="a bug"):
        minimize(rosen, X0, jac=rosen_der, hess=lambda x: {}["a bug"])


def test_constraints_in_conflict():
    result = alsolve.minimize(distance, [0, 0], constraints=[disc(), LinearConstraint([1, 1], lb=3)])
    assert (result.success, result.status) == (False, 200) and result.maxcv > 0.1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [[0, 0]]}, "x0 must have one dimension"),
        ({"bounds": [(0, 1)] * 3}, "bounds has shape (3,), but the problem has 2 variables"),
        ({"bounds": (0, 1)}, "bounds must be Bounds or pairs"),
        ({"jac": "5-point"}, "jac must be a function"),
        ({"jac": True}, "with jac=True, fun must return (value, gradient)"),
        ({"jac": lambda x: np.ones(3)}, "jac must return"),
        ({"hess": np.eye(2)}, "hess must be a function"),
        ({"constraints": [disc(), {"fun": sum}]}, "constraints[1]['type'] must be 'eq' or 'ineq'"),
        ({"constraints": {"type": "eq"}}, "constraints['fun'] must be a function"),
        ({"constraints": sum}, "constraints must be a dict"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "constraints.A has shape (1, 3)"),
        ({"constraints": NonlinearConstraint(lambda x: x, [0, 0, 0], 1)}, "the lower side of constraints has shape"),
        ({"options": {"maxiter": -1}}, "bad value -1 for max_iter"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        alsolve.minimize(**{"fun": distance, "x0": [0, 0]} | arguments)
