"""The Newton system and the search for its shift, on numbers worked by hand."""

import numpy as np
import pytest

from solvers.control.budget import Budget
from solvers.linalg.kkt import KktMatrix, KktSystem
from solvers.linalg.shifts import ShiftSearch
from solvers.linalg.sparse import SparseMatrix
from solvers.options import Options


def system(hessian, slack=False):
    """A diagonal Hessian in two variables, and the one row x0 + x1."""
    diagonal, row = (np.array([0, 1, 2], np.int32), np.array([0, 1], np.int32)), np.array([0, 2], np.int32)
    jacobian = SparseMatrix((row, diagonal[1]), np.ones(2), 2, np.arange(int(slack), dtype=np.int32))
    kkt = KktSystem(KktMatrix(diagonal, jacobian.pattern, Budget.starting_now(Options())), jacobian.slack_rows)
    kkt.load(np.array(hessian, float), jacobian)
    return kkt


def test_an_equation():
    """(1 + 1) u0 + v = 5,  (3 + 1) u1 + v = 11,  u0 + u1 - v / 3 = 2."""
    kkt = system([1, 3])
    assert kkt.factorize(np.ones(2), 1 / 3)
    u, v = kkt.solve(np.array([5.0, 11.0]), np.array([2.0]))
    assert [*u, *v] == pytest.approx([1, 2, 3])


def test_a_slack_is_eliminated_and_recovered():
    """u0 + v = 4,  3 u1 + v = 9,  2 s - v = 5,  u0 + u1 - s - v / 3 = -2."""
    kkt = system([1, 3], slack=True)
    assert kkt.factorize(np.array([0.0, 0.0, 2.0]), 1 / 3)
    u, v = kkt.solve(np.array([4.0, 9.0, 5.0]), np.array([-2.0]))
    assert [*u, *v] == pytest.approx([1, 2, 4, 3])


@pytest.mark.parametrize(("mu", "right"), [(0.49, True), (0.51, False)])
def test_the_inertia_is_right_when_the_penalty_makes_the_model_convex(mu, right):
    """diag(2, -1) + 11'/mu has the determinant 1/mu - 2."""
    assert system([2, -1]).factorize(np.zeros(2), mu) == right


def test_the_shift_is_the_first_of_the_sequence_that_outweighs_the_curvature_along_the_row():
    """Along (1, -1) the curvature is -0.5. The shifts are 1e-4, 1e-2, 1, and next time 1/3, 8/3."""
    kkt, sides = system([1, -2]), (np.ones(2), np.zeros(1))
    kkt.solve_convexified(np.zeros(2), 1e-8, *sides)
    assert kkt.delta == pytest.approx(1)
    kkt.solve_convexified(np.zeros(2), 1e-8, *sides)
    assert kkt.delta == pytest.approx(8 / 3)


def test_a_fading_search_forgets_a_shift_that_is_no_longer_needed():
    search = ShiftSearch(first=1.0, growth=(2, 10), near=10, decay=4, fades=True)
    assert search.find(lambda shift: shift > 50) == (100, True)
    assert search.find(lambda shift: True) == (0, True)
    assert search.find(lambda shift: shift > 10) == (12.5, True)
    assert search.find(lambda shift: False) is None
