"""The proof of convexity knows the usual forms, and sampled midpoints never contradict it."""

import random

import numpy as np
import pytest

import nl_io
from nl_io.analysis.recovered import Recovered
from nl_models import ADD, DIVIDE, EXP, LOG, NEGATE, POWER, SIN, SQRT, SUBTRACT, SUM, TIMES, Model, call, v

LESS, MIN, MAX, ABS, TANH, SINH, COSH = 6, 11, 12, 15, 37, 40, 45
X, POSITIVE, NEGATIVE, Y = v(0), v(1), v(2), v(3)
LOWER, UPPER = np.array([-3.0, 0.0, -3.0, -2.0]), np.array([3.0, 3.0, -0.5, 1.0])


def read(*rows, n=4, **more):
    return nl_io.parse(Model(n, [0.0], list(rows), **more).encode(), "test.nl")


def proved(problem, lower=LOWER, upper=UPPER):
    """Whether its one row is convex, and whether it is concave."""
    return tuple(problem.is_convex_sum(np.array([weight]), lower, upper) for weight in (1.0, -1.0))


def square(u):
    return (POWER, u, 2)


def quadratic(a, b, c):
    return (SUM, (TIMES, a, (TIMES, X, X)), (TIMES, b, (TIMES, X, Y)), (TIMES, c, (TIMES, Y, Y)))


CONVEX = [
    (EXP, (ADD, square(X), Y)),
    (NEGATE, (LOG, (SUBTRACT, 1, square(X)))),
    (NEGATE, (SQRT, (TIMES, POSITIVE, (ADD, Y, 2)))),
    (POWER, POSITIVE, 3),
    (NEGATE, (DIVIDE, POSITIVE, (ADD, POSITIVE, 1))),
    (DIVIDE, (ADD, (TIMES, 2, POSITIVE), 5), (ADD, POSITIVE, 1)),
    (POWER, (ADD, X, 3), 1.5),
    (POWER, (SUBTRACT, X, Y), 4),
    (POWER, 2, X),
    (DIVIDE, 1, POSITIVE),
    (DIVIDE, -1, NEGATIVE),
    (DIVIDE, (ADD, square(X), square(Y)), POSITIVE),
    (MAX, (ABS, X), square(Y), 1),
    (NEGATE, (MIN, X, (LOG, POSITIVE))),
    (SQRT, (SUM, square(X), square((SUBTRACT, Y, 1)), 2)),
    (SQRT, (ADD, quadratic(1, 1, 1), 1)),
    (POWER, (ADD, (POWER, X, 4), (POWER, Y, 4)), 0.25),
    (TIMES, POSITIVE, (LOG, POSITIVE)),
    (TIMES, (ADD, X, 3), (LOG, (DIVIDE, (ADD, X, 3), POSITIVE))),
    (LOG, (SUM, (EXP, X), (TIMES, 2, (EXP, square(Y))), 1)),
    (TIMES, (SUBTRACT, X, Y), (SUBTRACT, X, Y)),
    (TIMES, (SUBTRACT, X, Y), (SUM, (TIMES, 2, X), (TIMES, -2, Y), 1)),
    quadratic(1, -6, 9),
    (ADD, quadratic(2, 3, 2), (EXP, X)),
    (SUBTRACT, square((ADD, X, Y)), (TIMES, X, Y)),
]
NEITHER = [
    (TIMES, X, Y),
    (POWER, X, 3),
    (DIVIDE, 1, X),
    (POWER, X, -2),
    (SIN, X),
    quadratic(1, 2.0000000000000004, 1),
    square((SUBTRACT, square(X), 1)),
    (POWER, (SUBTRACT, square(X), 1), 1.5),  # its domain is in two parts
    (SQRT, (SUBTRACT, square(X), 1)),
    (SQRT, (ABS, X)),
    (LOG, (ADD, 1, square(X))),
]


@pytest.mark.parametrize("row", CONVEX)
def test_the_usual_convex_forms(row):
    assert proved(read(row)) == (True, False)
    assert proved(read((NEGATE, row))) == (False, True)


@pytest.mark.parametrize("row", NEITHER)
def test_what_is_neither(row):
    assert proved(read(row)) == (False, False)


def test_the_bounds_decide():
    cube, product = read((POWER, X, 3)), read((TIMES, X, square(Y)))
    assert proved(cube, np.zeros(4), np.full(4, np.inf)) == (True, False)
    assert proved(cube, np.full(4, -np.inf), np.zeros(4)) == (False, True)
    assert proved(product, np.array([2.0, 0, 0, -1]), np.array([2.0, 1, 1, 1])) == (True, False)


def test_linear_rows_and_rows_without_weight_do_not_count():
    problem = read((SUM, X, Y, 1), (SIN, X), square(X))
    assert problem.is_convex_sum(np.array([-1.0, 0, 2]), LOWER, UPPER)
    assert not problem.is_convex_sum(np.array([-1.0, 1e-300, 2]), LOWER, UPPER)


def test_an_imported_function_is_unknown(functions):
    assert proved(read((EXP, call("wave", X, Y)), imports=True)) == (False, False)


def test_lifted_rows_are_covered():
    smooth = read((ADD, (ABS, X), (MAX, square(Y), X)), c_bounds=[(1, 1.0)]).smoothed()
    assert smooth.is_convex_sum(np.ones(5), smooth.x_lower, smooth.x_upper)
    assert not smooth.is_convex_sum(-np.ones(5), smooth.x_lower, smooth.x_upper)


@pytest.mark.parametrize(("shift", "is_convex"), [(1e-6, True), (-1e-6, False)])
def test_a_dense_quadratic_form(shift, is_convex):
    factor = np.random.default_rng(0).normal(size=(60, 50))
    matrix = (factor @ factor.T + shift * np.eye(60)).tolist()
    row = (SUM, *[(TIMES, matrix[i][j], (TIMES, v(i), v(j))) for i in range(60) for j in range(60)])
    assert proved(read(row, n=60), np.full(60, -np.inf), np.full(60, np.inf)) == (is_convex, False)


def test_a_long_chain_of_defined_variables():
    defined = [({}, (MAX, (ADD, v(3 + k), 1), X)) for k in range(3000)]
    assert proved(read(v(3003), defined=defined)) == (True, False)


def test_no_row_is_read_after_one_has_failed(monkeypatch):
    rows, row = [], Recovered.row
    monkeypatch.setattr(Recovered, "row", lambda self, i: rows.append(i) or row(self, i))
    assert not read(square(X), *[(TIMES, X, (ADD, Y, k)) for k in range(50)]).is_convex_sum(np.ones(51), LOWER, UPPER)
    assert rows == [0, 1]


def expression(rng, depth):
    number = rng.choice([-2.0, -1.0, 0.5, 1.0, 3.0])
    if depth == 0:
        return rng.choice([X, POSITIVE, NEGATIVE, Y, X, POSITIVE, number])
    a, b = expression(rng, depth - 1), expression(rng, rng.randrange(depth))
    sums = [(ADD, a, b), (SUBTRACT, a, b), (ADD, a, number), (TIMES, number, a), (SUM, a, b, a, b, a, number)]
    squares = (SUM, square(a), (TIMES, number, (TIMES, a, b)), square(b))
    power = (POWER, a, rng.choice([-3, -2, -1, -0.5, 0.25, 0.5, 0.75, 1.5, 2, 3, 4]))
    special = [squares, (SQRT, squares), (SQRT, (ADD, power, square(b))), (LOG, (ADD, (EXP, a), (EXP, b)))]
    special += [(TIMES, a, (LOG, (TIMES, number, a))), (TIMES, a, (LOG, (DIVIDE, a, b))), (DIVIDE, square(a), b)]
    unary = (rng.choice([EXP, LOG, SQRT, ABS, TANH, SINH, COSH]), a)
    binary = (rng.choice([TIMES, DIVIDE, MIN, MAX, LESS, POWER]), *rng.sample([a, b], 2))
    return rng.choice([*sums, power, power, unary, unary, binary, binary, rng.choice(special), rng.choice(special)])


def value(problem, x):
    try:
        return problem.constraints(x)[0]
    except ArithmeticError:
        return np.nan


def test_no_midpoint_contradicts_a_proof():
    rng, uniform, curved = random.Random(2), np.random.default_rng(2).uniform, 0
    for _ in range(3000):
        row = expression(rng, rng.randint(1, 4))
        problem, (lower, upper) = read(row), np.sort(uniform(LOWER, UPPER, (2, 4)), axis=0)
        lower, upper = rng.choice(
            [(LOWER, UPPER), (lower, upper), (lower, np.where(uniform(size=4) < 0.3, lower, upper))]
        )
        is_convex, is_concave = proved(problem, lower, upper)
        curved += is_convex != is_concave
        for ends in uniform(lower, upper, (30 * (is_convex or is_concave), 2, 4)):
            a, b, middle = (value(problem, x) for x in (*ends, ends.mean(axis=0)))
            excess = (middle - (a + b) / 2) / max(1, abs(a), abs(b))
            assert not (is_convex and excess > 1e-9), row
            assert not (is_concave and excess < -1e-9), row
    assert curved > 600
