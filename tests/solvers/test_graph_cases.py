"""Hard cases that need the expression graph, through the real command, against answers that are known otherwise."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from nl_models import ADD, DIVIDE, EXP, IF, LOG, NEGATE, POWER, SQRT, SUBTRACT, SUM, TIMES, Model, v

LESS, MIN, MAX, ABS, AT_LEAST, LOG10, ASIN = 6, 11, 12, 15, 28, 42, 51
X, Y, Z, W = map(v, range(4))
FREE, NONNEGATIVE = (3,), (2, 0.0)


def minus(a, b):
    return (SUBTRACT, a, b)


def square(u):
    return (POWER, u, 2)


def norm(*parts):
    return (SQRT, (SUM, *map(square, parts)))


def distance(a, b):
    return norm(minus(X, a), minus(Y, b))


def weighted(*pairs):
    return (SUM, *[(TIMES, float(weight), term) for weight, term in pairs])


def within(lower, upper, n=1):
    return [(0, float(lower), float(upper))] * n


def fermat_weber(unit):
    """The first point outweighs the others together, so it is the answer."""
    terms = [(w, distance(unit * a, unit * b)) for w, a, b in [(3, 1, 2), (1, 4, 6), (1, -4, 14)]]
    return Model(2, [weighted(*terms)]), 18 * unit


NORMS = {
    "one": (Model(2, [distance(1, 1)]), 0),
    "as a power": (Model(2, [(POWER, (ADD, square(minus(X, 1)), (TIMES, 4, square(Y))), 0.5)], x_start={1: 3.0}), 0),
    "from the kink": (Model(2, [(ADD, norm(X, Y), (TIMES, 0.5, X))]), 0),
    "maximised": (Model(2, [minus(2, distance(1, 1))], maximize=(0,)), 2),
    "on a point": fermat_weber(1),
    "on a point, in large units": fermat_weber(1000),
    "on a point, in small units": fermat_weber(1e-3),
    "at an obtuse corner": (Model(2, [(SUM, distance(1, 1), distance(4, 2), distance(-2, 2))]), 2 * math.sqrt(10)),
    "the tip of a cone": (Model(3, [(ADD, Z, (TIMES, 0.5, X))], [minus(distance(1, 2), Z)], c_bounds=[(1, 0.0)]), 0.5),
    "in a budget": (Model(4, [weighted((-1, X), (-2, Z))], [(ADD, norm(X, Y), norm(Z, W))], c_bounds=[(1, 1.0)]), -2),
    "with an equation": (Model(3, [(ADD, distance(1, 1), square(Z))], [(SUM, X, Y, Z)], c_bounds=[(4, 2.25)]), 1 / 16),
    "with abs": (Model(3, [(SUM, distance(1, 1), (ABS, minus(Z, X)), 1)]), 1),
    "within max": (Model(2, [(MAX, distance(1, 1), minus(X, 5))]), 0),
    "nested": (Model(3, [norm(distance(1, 1), minus(Z, 2))]), 0),
    "of curves": (Model(2, [norm(minus(square(X), 2), minus((TIMES, X, Y), 1))], x_start={0: 1.0}), 0),
    "under a factor": (Model(2, [(TIMES, distance(1, 1), (ADD, 9, square(X)))]), 0),
}
ROOTS_OF_SQUARES = {
    "under a factor": (
        Model(1, [(TIMES, (SQRT, square(X)), (ADD, 1, (TIMES, 5, square(minus(X, 1)))))], x_start={0: 0.1}),
        0,
    ),
    "over a divisor": (Model(1, [(DIVIDE, (POWER, square(minus(X, 1)), 0.5), (ADD, 9, square(X)))]), 0),
    "times a positive variable": (Model(2, [(TIMES, Y, (ADD, 1, (ABS, minus(X, 1))))], x_bounds=[FREE, (2, 2.0)]), 2),
}
OVERFLOWS = {
    "softplus": (
        Model(1, [(LOG, (ADD, 1, (EXP, X)))], maximize=(0,), x_bounds=within(0, 1000), x_start={0: 1.0}),
        1000,
    ),
    "both ways": (Model(1, [(LOG, (ADD, (EXP, minus(X, 1000)), (EXP, minus(1000, X))))]), math.log(2)),
    "with factors": (Model(1, [(LOG10, (ADD, weighted((2, (EXP, minus(X, 900))), (8, (EXP, minus(900, X)))), 2))]), 1),
    "underflow": (Model(1, [(LOG, (ADD, (EXP, minus(X, 900)), (EXP, minus(-900, X))))]), math.log(2) - 900),
    "in a row": (
        Model(1, [X], [(LOG, (ADD, 1, (POWER, 2, X)))], maximize=(0,), c_bounds=[(1, 2000.0)]),
        2000 / math.log(2),
    ),
    "of a logistic": (
        Model(1, [minus((TIMES, 0.5, X), (LOG, (DIVIDE, 1, (ADD, 1, (EXP, minus(800, X))))))]),
        400 + math.log(2),
    ),
    "of a kink": (Model(1, [(LOG, (ADD, 1, (EXP, (ABS, minus(X, 800)))))]), math.log(2)),
}
GAPS = [minus(b, a) for a, b in [(X, Y), (Y, Z), (Z, W)]]
CHAIN = (SUM, *[(LOG, minus(v(j + 1), v(j))) for j in range(49)])
DOMAINS = {
    "in order": (
        Model(4, [minus((SUM, *[(LOG, gap) for gap in GAPS]), W)], maximize=(0,), x_bounds=[NONNEGATIVE] * 4),
        -3,
    ),
    "a long order": (Model(50, [minus(v(49), CHAIN)], x_bounds=[NONNEGATIVE] * 50), 49),
    "a narrow one": (Model(50, [(NEGATE, CHAIN)], x_bounds=within(0, 1, 50)), 49 * math.log(49)),
    "next to a bound": (
        Model(1, [(NEGATE, (ADD, (LOG, X), (LOG, minus(2e-4, X))))], x_bounds=[NONNEGATIVE]),
        math.log(1e8),
    ),
    "far away": (Model(1, [minus(X, (TIMES, 2, (SQRT, minus(X, 5000))))]), 4999),
    "a power": (Model(1, [minus((POWER, minus(X, 5000), 1.5), (TIMES, 1.5, X))]), -7500.5),
    "nested": (Model(1, [(NEGATE, (SQRT, minus(1e-4, square(minus((LOG, minus(X, 700)), 3)))))]), -0.01),
    "a small disc": (
        Model(2, [(NEGATE, (LOG, minus(0.01, (ADD, square(minus(X, 30)), square((ADD, Y, 7))))))]),
        math.log(100),
    ),
    "asin": (Model(1, [square((ASIN, minus(X, 400)))]), 0),
    "in a row": (Model(1, [X], [(LOG, minus(X, 3000))], c_bounds=[NONNEGATIVE]), 3001),
    "an overflow": (Model(1, [(ADD, (EXP, minus(3000, X)), X)]), 3001),
    "with a kink": (Model(1, [minus((TIMES, 2, (ABS, minus(X, 901))), (LOG, minus(X, 900)))]), 0),
}


def cancelling(u):
    """It equals u."""
    return minus((TIMES, 2, (MAX, u, 0)), (ABS, u))


CANCELLING = {
    "to a line": (Model(1, [cancelling(X)], x_bounds=within(-3, 3)), -3),
    "from the right": (Model(1, [cancelling(X)], x_bounds=within(-3, 3), x_start={0: 2.0}), -3),
    "mirrored": (Model(1, [cancelling((NEGATE, X))], x_bounds=within(-3, 3), x_start={0: -2.0}), -3),
    "maximised": (Model(1, [(NEGATE, cancelling(X))], maximize=(0,), x_bounds=within(-3, 3), x_start={0: 2.0}), 3),
    "three": (
        Model(
            1,
            [weighted((1, (ABS, X)), (0.1, (ABS, minus(X, 1))), (-2, (MAX, (NEGATE, X), 0)))],
            x_bounds=within(-3, 3),
            x_start={0: 2.0},
        ),
        -2.6,
    ),
    "in many variables": (
        Model(
            20,
            [(SUM, *[cancelling(v(j)) for j in range(20)])],
            x_bounds=within(-3, 3, 20),
            x_start=dict.fromkeys(range(20), 2.0),
        ),
        -60,
    ),
    "one after another": (
        Model(1, [(SUM, *[cancelling((ADD, X, k)) for k in range(3)])], x_bounds=within(-3, 3), x_start={0: 2.0}),
        -6,
    ),
    "in a row": (
        Model(
            2, [Y], [minus(cancelling(X), Y)], x_bounds=[*within(-3, 3), FREE], c_bounds=[(1, 0.0)], x_start={0: 2.0}
        ),
        -3,
    ),
    "with an if": (
        Model(
            1,
            [minus((TIMES, 2, (LESS, X, 0)), (IF, (AT_LEAST, X, 0), X, (NEGATE, X)))],
            x_bounds=within(-3, 3),
            x_start={0: 2.0},
        ),
        -3,
    ),
    "at a flat start": (Model(1, [(ADD, square(X), (MIN, 0, X))]), -0.25),
    "at a true minimum": (Model(1, [minus((TIMES, 3, (ABS, X)), (MAX, X, 0))], x_start={0: 2.0}), 0),
}
KINDS = {"norm": NORMS, "root": ROOTS_OF_SQUARES, "overflow": OVERFLOWS, "domain": DOMAINS, "cancelling": CANCELLING}


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind, cases in KINDS.items() for name in cases])
def test_known_answers(run_nl, kind, name):
    model, objective = KINDS[kind][name]
    run = run_nl(model)
    assert (run.sol.code, run.objective) == (0, approx(objective, rel=1e-6, abs=1e-6))
    assert kind != "overflow" or ("reformulated" in run.stdout) == (name == "of a kink")


@pytest.mark.parametrize(("groups", "penalty"), [(5, 8.0), (30, 15.0)])
def test_group_lasso_matches_the_proximal_gradient_method(run_nl, groups, penalty):
    random, n = np.random.default_rng(groups), 3 * groups
    a = random.normal(size=(40, n))
    b = a[:, :6] @ random.normal(size=6) + 0.3 * random.normal(size=40)
    x, step = np.zeros((groups, 3)), 1 / np.linalg.norm(a, 2) ** 2
    for _ in range(5000):
        x -= step * (a.T @ (a @ x.ravel() - b)).reshape(-1, 3)
        x *= np.maximum(0, 1 - step * penalty / np.linalg.norm(x, axis=1, keepdims=True))
    misfits = [
        (0.5, square(minus(weighted(*zip(row, map(v, range(n)), strict=True)), float(y))))
        for row, y in zip(a, b, strict=True)
    ]
    run = run_nl(Model(n, [weighted(*misfits, *[(penalty, norm(v(j), v(j + 1), v(j + 2))) for j in range(0, n, 3)])]))
    assert 0 < np.count_nonzero(x) < n
    assert (run.sol.code, run.sol.primals) == (0, approx(x.ravel(), abs=1e-5))


def test_norms_away_from_their_kinks_stay_as_they_are(run_nl):
    corners = np.array([(0.5, 0), (4, 1), (1, 5)])
    right = minimize(lambda x: np.linalg.norm(x - corners, axis=1).sum(), [1, 1])
    run = run_nl(Model(2, [(SUM, *[distance(*corner) for corner in corners.tolist()])]))
    assert (run.sol.code, run.objective, "reformulated" in run.stdout) == (0, approx(right.fun), False)


def test_a_line_in_disguise_is_unbounded(run_nl):
    assert run_nl(Model(1, [cancelling(X)], x_start={0: 2.0})).sol.code // 100 == 3


def test_no_limit_leaves_a_kink_solved_with_a_side_untried(run_nl):
    model = CANCELLING["from the right"][0]
    for limit in range(3, run_nl(model).sol.iterations):
        run = run_nl(model, f"max_iter={limit}")
        assert run.sol.code // 100 == 4 or run.objective == approx(-3)


def test_an_empty_domain_is_reported_in_the_users_terms(run_nl):
    run = run_nl(Model(1, [(ADD, (LOG, minus(X, 2)), (LOG, minus(1, X)))]))
    assert (run.sol.code // 100, "is undefined" in run.sol.message) == (5, True)


def test_the_search_for_a_defined_start_keeps_to_the_budget(run_nl):
    run = run_nl(DOMAINS["a long order"][0], "max_iter=2")
    assert (run.sol.code // 100, run.sol.iterations) == (4, 2)
