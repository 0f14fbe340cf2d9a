"""The sparse factorisation, against dense eigenvalues and residuals."""

import numpy as np
import pytest

from solvers.linalg.ldl._multifrontal import Multifrontal
from solvers.linalg.ldl.analysis import analyse


def factorize(matrix, threshold=0.01, most_negatives=10**9):
    stored = np.tril(matrix != 0) | np.eye(len(matrix), dtype=bool)
    starts = np.concatenate([[0], np.cumsum(stored.sum(axis=1))]).astype(np.int32)
    factors = Multifrontal(analyse((starts, np.nonzero(stored)[1].astype(np.int32))))
    return factors, factors.factorize(matrix[stored], threshold, most_negatives)


def random_symmetric(rng, order, density):
    lower = np.tril(rng.normal(size=(order, order)) * (rng.random((order, order)) < density), -1)
    return lower + lower.T + np.diag(rng.normal(size=order) * rng.choice([1, 1e-9], order))


@pytest.mark.parametrize("density", [0.02, 0.1, 1.0])
def test_inertia_and_solution_of_indefinite_matrices(density):
    rng = np.random.default_rng(1)
    for order in [1, 2, 3, 13, 25, 26, 60, 150]:
        matrix, b = random_symmetric(rng, order, density), rng.normal(size=order)
        factors, negatives = factorize(matrix)
        assert negatives == (np.linalg.eigvalsh(matrix) < 0).sum()
        x = factors.solve(b)
        assert np.abs(matrix @ x - b).max() <= 1e-9 * (1 + np.abs(x).max())


def test_a_zero_diagonal_needs_two_by_two_pivots():
    rng = np.random.default_rng(2)
    jacobian = np.eye(40) + rng.normal(size=(40, 40)) * (rng.random((40, 40)) < 0.05)
    matrix = np.block([[np.zeros((40, 40)), jacobian.T], [jacobian, np.zeros((40, 40))]])
    factors, negatives = factorize(matrix)
    assert negatives == 40
    assert factors.solve(matrix @ np.arange(80.0)) == pytest.approx(np.arange(80.0), abs=1e-7)


def test_a_dense_row_comes_last_and_fills_nothing():
    order = 400
    arrow = 4 * np.eye(order)
    arrow[0, 1:] = arrow[1:, 0] = 0.1
    factors, negatives = factorize(arrow)
    assert negatives == 0
    assert factors.entries < 4 * order
    assert factors.solve(arrow @ np.ones(order)) == pytest.approx(np.ones(order))


def test_the_ordering_fills_a_grid_far_less_than_its_band():
    side = 40
    line = 2 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1)
    factors, _ = factorize(np.kron(line, np.eye(side)) + np.kron(np.eye(side), line))
    assert factors.entries < 0.5 * side**3


@pytest.mark.parametrize("matrix", [[[1, 1], [1, 1]], [[0, 0], [0, 1]], [[1, np.nan], [np.nan, 1]]])
def test_singular_and_undefined_matrices_are_reported(matrix):
    assert factorize(np.array(matrix, dtype=float))[1] is None


def test_work_stops_at_too_many_negative_eigenvalues():
    assert 3 < factorize(-np.eye(50), most_negatives=3)[1] < 50


def test_pivots_that_would_all_be_delayed_are_taken_as_they_are():
    """Tiny pivots beside one dense row: delaying them all would make a dense front."""
    n = 1500
    matrix = np.diag(np.full(n, -1e-6))
    matrix[-1, :] = matrix[:, -1] = 1.0
    factors, negatives = factorize(matrix, threshold=0.01)
    assert (negatives, factors.entries < 5 * n) == (n - 1, True)
    assert matrix @ factors.solve(np.ones(n)) == pytest.approx(np.ones(n))
