"""The sparse factorisation, against dense eigenvalues and residuals."""

from itertools import product

import numpy as np
import pytest

import needs
from solvers.linalg.ldl.analysis import Analysis
from solvers.linalg.ldl.multifrontal import Multifrontal
from solvers.linalg.ldl.ordering import order_unknowns, pair_up


def no_limit():
    pass


def lower_triangle(matrix):
    stored = np.tril(matrix != 0) | np.eye(len(matrix), dtype=bool)
    starts = np.concatenate([[0], np.cumsum(stored.sum(axis=1))]).astype(np.int32)
    return (starts, np.nonzero(stored)[1].astype(np.int32)), matrix[stored]


def planned(matrix, paired=False, dissected=False):
    pattern, values = lower_triangle(matrix)
    node = pair_up(pattern, values, no_limit) if paired else None
    return Analysis(pattern, order_unknowns(pattern, no_limit, node, dissected), no_limit), values


@pytest.fixture(autouse=True)
def _blas_from_small_fronts_on(monkeypatch):
    """So that matrices of a size that tests can afford reach the blocked code."""
    monkeypatch.setattr("solvers.linalg.ldl.multifrontal.FOR_BLAS", 48)


def factorize(matrix, threshold=0.01, most_negatives=10**9, threads=1, blas=False, **ordering):
    analysis, values = planned(matrix, **ordering)
    factors = Multifrontal(analysis, no_limit, threads)
    if blas:
        factors.use_blas()
    return factors, factors.factorize(values, threshold, most_negatives)


def laplacian(side, dimensions=2):
    line, result = 2 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1), np.zeros((1, 1))
    for _ in range(dimensions):
        result = np.kron(result, np.eye(side)) + np.kron(np.eye(len(result)), line)
    return result


def saddle(hessian, jacobian, mu=0.0):
    return np.block([[hessian, jacobian.T], [jacobian, -mu * np.eye(len(jacobian))]])


def random_symmetric(rng, order, density):
    lower = np.tril(rng.normal(size=(order, order)) * (rng.random((order, order)) < density), -1)
    return lower + lower.T + np.diag(rng.normal(size=order) * rng.choice([1, 1e-9], order))


def hard_matrices():
    """Indefinite, with tiny and zero diagonal entries; in one piece and in many; sparse, full, and with dense rows."""
    rng = np.random.default_rng(1)
    for order, density in product([1, 2, 3, 13, 26, 60, 150], [0.02, 0.1, 1.0]):
        yield random_symmetric(rng, order, density)
    yield random_symmetric(rng, 700, 1.0)
    yield saddle(np.zeros((300, 300)), rng.normal(size=(300, 300)))
    yield saddle(random_symmetric(rng, 400, 0.01), np.eye(250, 400) + random_symmetric(rng, 400, 0.01)[:250], 1e-14)
    yield saddle(np.diag(rng.choice([0, 1.0], 343)), laplacian(7, 3), 1e-14)
    yield saddle(laplacian(20) - np.diag(rng.random(400)), rng.normal(size=(3, 400)))


@pytest.mark.parametrize(("paired", "dissected"), list(product([False, True], repeat=2)))
def test_inertia_and_residual_on_every_ordering_kernel_and_thread_count(paired, dissected):
    checked = 0
    for matrix in hard_matrices():
        if dissected and len(matrix) < 150:  # each dissection starts a process
            continue
        eigenvalues, b = np.linalg.eigvalsh(matrix), np.cos(np.arange(len(matrix)))
        if np.abs(eigenvalues).min() < 1e-13 * np.abs(eigenvalues).max():
            continue
        checked += 1
        analysis, values = planned(matrix, paired, dissected)
        for threads, blas in product([1, 2, 3, 8], [False, True]):
            factors = Multifrontal(analysis, no_limit, threads)
            if blas:
                factors.use_blas()
            assert factors.factorize(values, 0.01, len(matrix)) == (eigenvalues < 0).sum()
            x = factors.solve(b)
            assert np.abs(matrix @ x - b).max() <= 1e-10 * (1 + np.abs(x).max())
            factors.factorize(values, 0.01, len(matrix))
            assert np.array_equal(factors.solve(b), x)
    assert checked >= (7 if dissected else 22)


def test_pairs_leave_no_pivot_to_delay_where_rows_and_states_have_no_diagonal():
    matrix = saddle(np.zeros((625, 625)), laplacian(25), 1e-14)
    (alone, _), (paired, negatives) = factorize(matrix), factorize(matrix, paired=True)
    assert negatives == 625
    assert paired.work == pytest.approx(paired.ordering.work)
    assert paired.work < alone.work / 1.5


@needs.metis
def test_dissection_predicts_less_work_than_minimum_degree_on_a_cube():
    cube = laplacian(14, 3)
    assert planned(cube, dissected=True)[0].ordering.work < 0.9 * planned(cube)[0].ordering.work


def test_minimum_degree_stands_in_if_metis_cannot_be_run(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    grid = laplacian(10)
    assert np.array_equal(planned(grid, dissected=True)[0].ordering.order, planned(grid)[0].ordering.order)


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
    factors, _ = factorize(laplacian(side))
    assert factors.entries < 0.5 * side**3


@pytest.mark.parametrize("matrix", [[[1, 1], [1, 1]], [[0, 0], [0, 1]], [[1, np.nan], [np.nan, 1]]])
def test_singular_and_undefined_matrices_are_reported(matrix):
    assert factorize(np.array(matrix, dtype=float))[1] is None


@pytest.mark.parametrize(("threads", "blas"), [(1, True), (2, False), (2, True)])
def test_a_large_singular_front_is_reported(threads, blas):
    assert factorize(np.ones((100, 100)), threads=threads, blas=blas)[1] is None


def test_work_stops_within_a_large_front():
    assert 3 < factorize(-np.eye(200) - 0.001, most_negatives=3, blas=True)[1] < 50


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
