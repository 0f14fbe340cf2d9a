"""The quasi-Newton matrix, and the Newton system that has it, against dense formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers.control.budget import Budget
from solvers.linalg.low_rank import MOST_FORMED, LowRankSystem
from solvers.linalg.sparse import SparseMatrix
from solvers.model.quasi_newton import LimitedMemory
from solvers.options import Options


def walk(memory, hessian, points):
    """The matrix after a walk on a quadratic without rows."""
    no_rows = SparseMatrix((np.zeros(1, np.int32), np.zeros(0, np.int32)), np.zeros(0), len(hessian))
    return [memory.at(x, hessian @ x, no_rows, np.zeros(0)) for x in points][-1]


def dense(matrix, n):
    return np.array([matrix.times(unit) for unit in np.eye(n)])


@pytest.mark.parametrize("history", [0, 1, 3, 20])
def test_it_is_bfgs_on_the_latest_steps(history):
    random, n = np.random.default_rng(0), 6
    hessian, points = np.diag(random.uniform(1, 2, n)), random.normal(size=(10, n))
    matrix = walk(LimitedMemory(np.ones(n, bool), history), hessian, points)
    expected = matrix.scale * np.eye(n)
    for s in np.diff(points, axis=0)[max(0, 9 - history) :]:
        r, b = hessian @ s, expected @ s
        expected += np.outer(r, r) / (r @ s) - np.outer(b, b) / (b @ s)
    assert 1 <= matrix.scale <= 2
    assert_allclose(dense(matrix, n), expected, atol=1e-10)


def test_it_stays_definite_on_the_nonlinear_variables_and_zero_on_the_others():
    points, nonlinear = np.random.default_rng(1).normal(size=(12, 5)), np.array([True, False, True, True, False])
    matrix = dense(walk(LimitedMemory(nonlinear, 6), np.diag([1.0, 0, -3, 2, 0]), points), 5)
    assert np.linalg.eigvalsh(matrix[np.ix_(nonlinear, nonlinear)]).min() > 0
    assert not matrix[~nonlinear].any()


@pytest.mark.parametrize("count", [7, MOST_FORMED + 1])
def test_the_newton_system_is_solved(count):
    """Three rows, of which the second has a slack, and two linear variables."""
    random, n, mu = np.random.default_rng(2), count + 2, 1e-3
    memory = LimitedMemory((np.arange(n) > 0) & (np.arange(n) != 4), 5)
    matrix = walk(memory, np.diag(random.uniform(0.1, 10, n)), random.normal(size=(8, n)))
    jacobian, diagonal = random.normal(size=(3, n)), random.uniform(0.1, 1, n + 1)
    pattern = n * np.arange(4, dtype=np.int32), np.tile(np.arange(n, dtype=np.int32), 3)
    slacks = np.ones(1, np.int32)
    sparse = SparseMatrix(pattern, jacobian.ravel(), n, slacks)
    system = LowRankSystem(n, memory.variables, pattern, slacks, Budget.starting_now(Options(), None))
    rows, right = np.column_stack([jacobian, [0, -1, 0]]), random.normal(size=n + 4)

    system.load_low_rank(matrix, sparse)
    for hessian in np.pad(dense(matrix, n), (0, 1)), 0.0:
        whole = np.block([[hessian + np.diag(diagonal), rows.T], [rows, -mu * np.eye(3)]])
        assert system.factorize(diagonal, mu)
        assert_allclose(whole @ np.concatenate(system.solve(right[:-3], right[-3:])), right, atol=1e-8)
        system.load(None, sparse)
