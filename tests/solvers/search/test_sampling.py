"""The further starts of a search keep to the bounds, and cover them."""

from types import SimpleNamespace

import numpy as np
import pytest

from solvers.search.sampling import moved_start, spread_start

BOX = SimpleNamespace(
    x_lower=np.array([0.0, -8.0, 3.0, 100.0, -np.inf, -1e15]),
    x_upper=np.array([1.0, 8.0, 3.0, np.inf, np.inf, 1e15]),
    x_start=np.zeros(6),
    scaling_factors=None,
)
GOOD = np.array([1.0, 0.0, 3.0, 100.0, 50.0, 0.0])


@pytest.mark.parametrize("draw", [spread_start, moved_start])
def test_starts_are_distinct_within_the_bounds_and_of_the_variables_sizes(draw):
    starts = np.array([draw(BOX, GOOD, 0, number) for number in range(200)])
    assert (starts >= BOX.x_lower).all() and (starts <= BOX.x_upper).all()
    assert len(np.unique([GOOD, *starts], axis=0)) == 201
    assert 50 < np.abs(starts[:, 4]).max() <= 500 and np.abs(starts[:, 5]).max() <= 10


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("block", [range(4), range(4, 12)])
def test_a_block_of_spread_starts_has_one_in_each_slice_of_an_interval(seed, block):
    shares = (np.array([spread_start(BOX, GOOD, seed, number)[:2] for number in block]) - [0, -8]) / [1, 16]
    assert [sorted(axis) for axis in (shares * len(block)).astype(int).T] == [list(range(len(block)))] * 2
