"""Problems written by hand, in every form that is taken, and with mistakes."""

import math
import re
import traceback
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import alsolve
from al_api.adapter import Adapter

H = np.array([[4.0, 1, 0], [1, 3, 2], [0, 2, 5]])
A = np.array([[1.0, 2, 0], [0, 3, 4]])
B = np.array([1.0, 2])
X = np.linalg.solve(np.block([[H, A.T], [A, np.zeros((2, 2))]]), [0, 0, 0, *B])[:3]
"""It minimises x'Hx/2 subject to Ax = B."""
NEAREST = np.array([2, 1]) / 5**0.5


def made(members):
    """A member that is given as ... is left out."""
    return SimpleNamespace(**{name: member for name, member in members.items() if member is not ...})


def quadratic(**changes):
    members = {
        "x_start": [0, 0, 0],
        "c_lower": B,
        "c_upper": B,
        "objective": lambda x: x @ H @ x / 2,
        "gradient": lambda x: H @ x,
        "constraints": lambda x: A @ x,
        "jacobian": lambda x: A,
        "hessian": lambda x, weight, weights: weight * H,
    }
    return made(members | changes)


def disc(**changes):
    """The point of the unit disc that is nearest to (2, 1), with no derivatives."""
    members = {"x_start": [0.5, 0.5], "c_upper": 1, "constraints": lambda x: x @ x}
    return made(members | {"objective": lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2} | changes)


def dense(pattern, values, width):
    assert [part.dtype for part in (*pattern, values)] == [np.int32, np.int32, np.float64]
    matrix = sparse.csr_array((values, pattern[1], pattern[0]), (len(pattern[0]) - 1, width))
    assert matrix.has_canonical_format
    return matrix.toarray()


@pytest.mark.parametrize(
    ("pattern", "returned"),
    [
        ((np.array([0, 2, 4]), np.array([0, 1, 1, 2])), [1, 2, 3, 4]),
        (([0, 2, 4], [1, 0, 2, 1]), np.float32([2, 1, 4, 3])),
        (([1, 0, 1, 0], [2, 1, 1, 0]), (4, 2, 3, 1)),
        ([[0, 0, 0, 1, 1], [0, 1, 1, 1, 2]], np.array([[1], [0.5], [1.5], [3], [4]])),
        (sparse.csc_array(A), sparse.csc_array(A).data),
        (A != 0, A[A != 0]),
        (A != 0, A),
        (A != 0, sparse.csc_matrix(A)),
        (None, A.tolist()),
        (None, np.asfortranarray(A)),
        (None, sparse.lil_matrix(A)),
        (None, aslinearoperator(A)),
    ],
)
def test_forms_of_the_jacobian(pattern, returned):
    problem = quadratic(jacobian_pattern=pattern, jacobian=lambda x: returned)
    adapter = Adapter(problem)
    assert dense(adapter.jacobian_pattern, adapter.jacobian(X), 3) == approx(A)
    assert alsolve.solve(problem).x == approx(X)


@pytest.mark.parametrize(
    ("pattern", "returned"),
    [
        (([0, 1, 3, 5], [0, 0, 1, 1, 2]), [4, 1, 3, 2, 5]),
        (np.triu_indices(3), H[np.triu_indices(3)]),
        (np.nonzero(H), H[H != 0]),
        (([0, 1, 2, 0, 2], [0, 1, 2, 1, 1]), [4, 3, 5, 1, 2]),
        (([0, 1, 2, 1, 1, 2], [0, 1, 2, 0, 0, 1]), [4, 3, 5, 0.5, 0.5, 2]),
        (np.tril_indices(3), H),
        (None, H),
        (None, np.tril(H)),
        (None, sparse.triu(H)),
        (None, sparse.csr_matrix(H)),
    ],
)
def test_forms_of_the_hessian(pattern, returned):
    problem = quadratic(hessian_pattern=pattern, hessian=lambda x, weight, weights: returned)
    adapter = Adapter(problem)
    assert dense(adapter.hessian_pattern, adapter.hessian(X, 1.0, B), 3) == approx(np.tril(H))


def test_a_large_sparse_matrix_keeps_the_entries_that_vanish_at_the_start():
    n = 300
    problem = SimpleNamespace(
        x_start=np.zeros(n),
        objective=lambda x: sum(x**4 / 4 - 8 * x),
        gradient=lambda x: x**3 - 8,
        hessian=lambda x, weight, weights: sparse.csr_array(np.diag(3 * weight * x**2)),
    )
    assert Adapter(problem).hessian_pattern[1].tolist() == list(range(n))
    assert alsolve.solve(problem).x == approx(np.full(n, 2))


def test_functions_may_reuse_their_buffers_and_overwrite_their_arguments():
    def careless(function, shape):
        buffer = np.empty(shape)

        def call(x, *weights):
            buffer[...] = function(x, *weights)
            for array in (x, *weights[1:]):
                array[:] = np.nan
            return buffer

        return call

    shapes = {"objective": (), "gradient": 3, "constraints": 2, "jacobian": (2, 3), "hessian": (3, 3)}
    result = alsolve.solve(quadratic(**{k: careless(getattr(quadratic(), k), shape) for k, shape in shapes.items()}))
    assert (result.status, result.x.tolist()) == ("solved", alsolve.solve(quadratic()).x.tolist())


def test_an_objective_and_a_start_are_enough():
    result = alsolve.solve(SimpleNamespace(x_start=[0], objective=lambda x: 1 - (x - 3) ** 2, maximize=1))
    assert (result.status, result.x, result.objective) == ("solved", approx([3]), approx(1))
    assert "finite differences stand in for gradient, so" in result.warnings[-1]


def test_useless_hints_do_not_prevent_a_solve():
    result = alsolve.solve(quadratic(x_start=[np.nan, None, 1], y_start=[np.nan, 1], scaling_factors=(1, [1, 0], None)))
    assert (result.status, result.x) == ("solved", approx(X))
    assert result.warnings == ("scaling_factors must be positive and finite, so they are not used",)


def test_single_precision_is_warned_of():
    result = alsolve.solve(quadratic(gradient=lambda x: np.float32(H @ x)), {"tol": 1e-5})
    assert (result.status, result.x) == ("solved", approx(X, abs=1e-5))
    assert result.warnings == ("values from gradient have only single precision; compute in float64, or try tol=1e-4",)


@pytest.mark.parametrize("pattern", [None, ([0, 0], [1, 0])])
def test_missing_derivatives_are_differences(pattern):
    result = alsolve.solve(disc(jacobian_pattern=pattern))
    assert (result.status, [*result.x, *result.y]) == ("solved", approx([*NEAREST, 1 - 5**0.5]))
    assert "for gradient and jacobian, so the answer and its check are less accurate" in result.warnings[-1]


def test_differences_keep_to_the_bounds_of_each_solve():
    seen = []
    solver = alsolve.Solver(disc(x_upper=0.25, objective=lambda x: seen.append(x) or disc().objective(x)))
    for upper, x in (0.5, [0.5, 0.5]), (None, [0.25, 0.25]), (9, NEAREST):
        seen.clear()
        assert solver.solve(x_upper=upper).x == approx(x)
        assert np.max(seen) <= (upper or 0.25)


@pytest.mark.parametrize(
    "root",
    [
        math.sqrt,
        np.sqrt,
        lambda t: float(t) ** 0.5,
        lambda t: math.exp(math.log(t) / 2),
        lambda t: t**0.5 if t > 0 else -np.inf,
    ],
)
def test_an_undefined_point_gets_a_shorter_step(root):
    """Newton's step from 100 goes far below zero."""
    seen = []
    problem = SimpleNamespace(
        x_start=[100],
        objective=lambda x: seen.append(x[0]) or x[0] - 2 * root(x[0]),
        gradient=lambda x: 1 - 1 / root(x[0]),
        hessian=lambda x, weight, weights: weight / 2 / root(x[0]) ** 3,
    )
    result = alsolve.solve(problem)
    assert (result.status, result.x, min(seen) < 0) == ("solved", approx([1]), True)


def test_a_function_that_is_nowhere_defined_is_named():
    result = alsolve.solve(quadratic(gradient=lambda x: [0, np.nan, 0]))
    assert result.status == "evaluation_error" and "gradient returned nan in entry 1" in result.message


def test_an_exception_keeps_its_traceback():
    def faulty(x, weight, weights):
        raise ValueError("a bug")

    result = alsolve.solve(quadratic(hessian=faulty))
    assert result.status == "error" and "ValueError: a bug" in result.message
    assert traceback.extract_tb(result.exception.__traceback__)[-1].name == "faulty"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": ...}, "has no objective"),
        ({"x_start": ...}, "x_start must be a vector"),
        ({"x_lower": [0, 0]}, "x_lower has shape (2,), but the problem has 3 variables"),
        ({"c_upper": [0, np.nan]}, "c_upper is NaN for row 1"),
        ({"constraints": ...}, "no function constraints"),
        ({"c_lower": ..., "c_upper": ...}, "neither c_lower nor c_upper"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"gradient": H}, "gradient must be a function"),
        ({"jacobian_pattern": ([1, 1, 2, 2], [1, 2, 2, 3])}, "jacobian_pattern has row 2, but they are counted from 0"),
        ({"jacobian_pattern": ([0, 2, 3], [0, 1, 1, 2])}, "jacobian_pattern is neither (rows, columns)"),
        ({"jacobian_pattern": [[1, 1, 0], [0, 1, 1]]}, "jacobian_pattern could be a mask or a pair"),
        ({"jacobian_pattern": 4}, "jacobian_pattern must be (indptr, indices)"),
        ({"complements": [3, -1]}, "complements must hold"),
    ],
)
def test_a_bad_member_is_named_at_once(changes, words):
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        alsolve.Solver(quadratic(**changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": lambda x: None}, "objective must return numbers, but returned None"),
        ({"objective": lambda x: x}, "objective must return 1 number, but returned shape (3,)"),
        ({"constraints": lambda x: x}, "constraints must return 2 numbers"),
        ({"jacobian": lambda x: A.T}, "jacobian must return a matrix of shape (2, 3), but returned shape (3, 2)"),
        ({"jacobian_pattern": A != 0, "jacobian": lambda x: x}, "jacobian returned 3 values for the 4 in its pattern"),
        ({"jacobian_pattern": A > 1}, "jacobian returned 1 in row 0, column 0, which jacobian_pattern lacks"),
    ],
)
def test_a_bad_value_is_named(changes, words):
    adapter = Adapter(quadratic(**changes))
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        adapter.objective(X), adapter.constraints(X), adapter.jacobian(X)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hessian": lambda *_: H + np.tril(H, -1)}, "hessian is not symmetric: it has 2 at (1, 0), 1 at (0, 1)"),
        ({"hessian": lambda *_: np.ones(5)}, "hessian must return a matrix of shape (3, 3)"),
        ({"y_start": [1, 2, 3]}, "y_start has shape (3,), but the problem has 2 rows"),
        ({"scaling_factors": (1, [1, 1], [1, 1])}, "scaling_factors[2] has shape (2,)"),
        ({"hessian_pattern": ([0], [3])}, "hessian_pattern has column 3"),
        ({"hessian": ..., "nonlinear_variables": [0, 2]}, "nonlinear_variables must hold True or False"),
    ],
)
def test_a_mistake_that_the_method_meets_gives_the_status_error(changes, words):
    result = alsolve.solve(quadratic(**changes))
    assert result.status == "error" and words in result.message and words in str(result.exception)


def test_optional_members_are_carried_only_if_they_are_there():
    names = "row_name", "variable_name", "polling", "lacking_curvature"
    adapter = Adapter(disc(**dict.fromkeys(names, print), complements=[1], nonlinear_variables=[1, 0]))
    assert [getattr(adapter, name) for name in names] == [print] * 4
    assert hasattr(Adapter(disc(smoothed=print)), "smoothed")
    assert (adapter.complements.dtype, adapter.nonlinear_variables.tolist()) == (np.int32, [True, False])
    bare = Adapter(disc(row_name=None))
    assert not any(
        hasattr(bare, name) for name in (*names, "smoothed", "hessian", "hessian_pattern", "hessian_operator")
    )
