"""Finite differences, against derivatives worked out by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from al_api.box import Box
from al_api.differences import Differences
from al_api.functions import UserFunction


def slopes(function, x, lower=-np.inf, upper=np.inf, size=1, places=None):
    x, function = np.array(x, float), UserFunction("f", function)
    differences = Differences((size, len(x)), Box(lower + 0 * x, upper + 0 * x, x), places)
    return differences.central(function.giving(size), x, function), function.calls


@pytest.mark.parametrize(("lower", "upper"), [(0, 2), (1, 2), (0, 1), (1 - 1e-9, 2), (1 - 1e-6, 1 + 2e-6)])
def test_they_are_of_second_order_within_the_bounds(lower, upper):
    def bounded(x):
        assert lower <= x[0] <= upper
        return np.exp(x)

    assert slopes(bounded, [1], lower, upper)[0] == approx([math.e], rel=2e-9)


def test_a_fixed_variable_is_not_moved():
    assert slopes(lambda x: x @ x, [1, 2], np.array([1, 0]), np.array([1, 9])) == (approx([0, 4]), 3)


@pytest.mark.parametrize("side", [1, -1])
def test_they_turn_away_from_the_edge_of_the_domain(side):
    assert slopes(lambda x: math.sqrt(side * x[0]) ** 4 + 3 * x[0], [0])[0] == approx([3])


@pytest.mark.parametrize("size", [1e-3, 1e-6])
@pytest.mark.parametrize("upper", [np.inf, 2])
def test_a_small_variable_gets_a_shorter_step(size, upper):
    found, _ = slopes(lambda x: np.exp(x[0] / size) + x[1] ** 2, [size, 3], 0, upper * np.array([size, 9]))
    assert found == approx([math.e / size, 6], rel=1e-8)


def test_single_precision_gets_a_longer_step():
    assert slopes(lambda x: np.exp(np.float32(x)), [1])[0] == approx([math.e], rel=1e-4)


def test_a_banded_matrix_takes_few_evaluations():
    x, rows = np.linspace(1, 2, 100), np.repeat(np.arange(99), 2)
    values, calls = slopes(lambda x: x[:-1] * x[1:] ** 2, x, size=99, places=(rows, rows + np.tile([0, 1], 99)))
    assert (values, calls) == (approx(np.column_stack([x[1:] ** 2, 2 * x[:-1] * x[1:]]).ravel()), 5)
