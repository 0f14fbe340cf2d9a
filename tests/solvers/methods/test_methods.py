"""Every method on the same problems, through the command. Points and duals are worked out by hand."""

from math import sqrt
from typing import NamedTuple

import pyomo.environ as pyo
import pytest

from solvers.options import METHODS


class Known(NamedTuple):
    objective: object
    rows: object
    x: list
    y: list
    """The derivative of the optimal objective with respect to each row's bound."""
    bounds: tuple = ((None, None), (None, None))
    sense: object = pyo.minimize


KNOWN = {
    "equalities": Known(lambda a, b: a + b, lambda a, b: [a**2 + b**2 == 2], [-1, -1], [-0.5]),
    "inequalities": Known(
        lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
        lambda a, b: [b - a**2 >= 0, a + b <= 2, a * b <= 9],
        [1, 1],
        [2 / 3, -2 / 3, 0],
    ),
    "ranges": Known(
        lambda a, b: (a - 3) ** 2 + (b - 2) ** 2,
        lambda a, b: [(1, a**2 + b**2, 2), (-4, a - b, 0), (-5, a + b, 5)],
        [1, 1],
        [-1.5, -1, 0],
    ),
    "bounds only": Known(
        lambda a, b: (a - 3) ** 2 + (b - a) ** 2 + pyo.exp(b - 1) - b, lambda a, b: [], [1, 1], [], ((0, 1), (-2, 5))
    ),
    "maximisation": Known(
        lambda a, b: 2 * a + b,
        lambda a, b: [a**2 + b**2 <= 4],
        [1, sqrt(3)],
        [1 / (2 * sqrt(3))],
        ((0, 1), (0, None)),
        pyo.maximize,
    ),
}


def model(known):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], initialize={0: 0.5, 1: 0.2}, bounds=dict(enumerate(known.bounds)))
    m.f = pyo.Objective(expr=known.objective(*m.x.values()), sense=known.sense)
    m.rows = pyo.ConstraintList()
    for row in known.rows(*m.x.values()):
        m.rows.add(row)
    return m


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("method", METHODS)
def test_point_and_duals(solve, method, name):
    m = model(KNOWN[name])
    run = solve(m, f"algorithm={method}", "tol=1e-7")
    assert (run.exit_status, run.sol.code) == (0, 0)
    assert f"method {method}" in run.stdout
    assert [run.primal[x] for x in m.x.values()] == pytest.approx(KNOWN[name].x, abs=1e-6)
    assert [run.dual[row] for row in m.rows.values()] == pytest.approx(KNOWN[name].y, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_infeasible(solve, method):
    """The line misses the disc, and by symmetry the least violation lies on the diagonal between them."""
    m = model(Known(lambda a, b: a**2 + b**2, lambda a, b: [a**2 + b**2 <= 1, a + b >= 3], [], []))
    run = solve(m, f"algorithm={method}")
    assert (run.exit_status, run.sol.code) == (1, 200)
    a, b = run.sol.primals
    assert sqrt(2) < a + b < 3
    assert max(a**2 + b**2 - 1, (3 - a - b) / 3) < 0.7
