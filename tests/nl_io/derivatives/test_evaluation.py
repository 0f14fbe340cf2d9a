"""The evaluator's promises to a solver, and models whose structure strains it."""

import itertools
import random
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nl_io
from derivative_checks import assert_matches_asl, assert_matches_differences, dense_hessian
from nl_models import ADD, COS, DIVIDE, EXP, LOG, NEGATE, POWER, SIN, SQRT, SUBTRACT, SUM, TIMES, Model, v

NO_ROWS = np.zeros(0)


def load(model):
    return nl_io.parse(model.encode(), "test.nl")


def total(terms):
    return (SUM, *terms)


def random_model(seed):
    """Deep, wide and shared subexpressions, all defined and moderate on the unit box."""
    draw, n = random.Random(seed), 3 + seed % 9

    def expression(depth, known):
        kind = draw.randrange(9) if depth else 0
        if kind == 0:
            return v(draw.randrange(known))
        if kind == 1:
            return total((TIMES, draw.uniform(-0.4, 0.4), expression(depth // 2, known)) for _ in range(7))
        a = expression(depth - 1, known)
        if kind < 5:
            return draw.choice([(SIN, a), (COS, (NEGATE, a)), (POWER, (SIN, a), 2), (ADD, a, 0.5), (DIVIDE, a, 3.0)])
        b = expression(depth - 1, known)
        return draw.choice([(TIMES, a, b), (SUBTRACT, a, b), (DIVIDE, a, (ADD, 2.0, (COS, b)))])

    defined = [({draw.randrange(n): 0.3} if k % 2 else {}, (SIN, expression(3, n + k))) for k in range(seed % 7)]
    rows = [expression(draw.randrange(8), n + len(defined)) for _ in range(5)]
    return Model(n, rows[:1], rows[1:], defined, linear={("J", 0): {0: 2.0}, ("G", 0): {1: -1.0}})


@pytest.mark.parametrize("seed", range(60))
def test_random_models_match_finite_differences(seed):
    model = random_model(seed)
    assert_matches_differences(load(model), np.random.default_rng(seed).random(model.n))


@pytest.mark.parametrize("seed", range(60))
def test_random_models_have_the_values_that_asl_finds(asl, seed):
    """Values only: on one in six of these models, that library's derivatives contradict its own differences."""
    model = random_model(seed)
    problem, theirs, x = load(model), asl(model.encode()), np.random.default_rng(seed).random(model.n)
    assert theirs.evaluate(x, 1.0, np.ones(4))
    assert_allclose([problem.objective(x), *problem.constraints(x)], [*theirs.f, *theirs.c], rtol=1e-12, atol=1e-14)


def test_batches_of_many_blocks_match_asl(asl):
    n = 201
    angles = [(SUBTRACT, v(i * 7 % n), (TIMES, i / n, v(0))) for i in range(n)]
    rows = [(TIMES, (POWER, v(i), 2.5 + i % 3), (COS, angle)) for i, angle in enumerate(angles)]
    data = Model(n, [total(rows)], rows).encode()
    assert_matches_asl(nl_io.parse(data, "test.nl"), asl(data), np.linspace(0.5, 1.5, n))


def test_results_do_not_depend_on_the_order_of_calls():
    model = random_model(13)
    points, y = np.random.default_rng(0).random((2, model.n)), np.ones(4)
    calls = [
        lambda problem, x: problem.constraints(x),
        lambda problem, x: problem.gradient(x),
        lambda problem, x: problem.jacobian(x),
        lambda problem, x: problem.hessian(x, 2.0, y),
    ]
    expected = [[call(load(model), x) for x in points] for call in calls]
    problem, x = load(model), np.empty(model.n)
    for step, k in enumerate(itertools.chain(*itertools.permutations(range(4)))):
        x[:] = points[step // 3 % 2]  # the same array with new contents
        result = calls[k](problem, x)
        assert_array_equal(result, expected[k][step // 3 % 2])
        result[:] = np.nan  # the caller owns it


def test_the_hessian_operator_outlives_later_evaluations():
    model = random_model(13)
    problem, (x, elsewhere), y = load(model), np.random.default_rng(0).random((2, model.n)), np.ones(4)
    product, expected = problem.hessian_operator(x, 2.0, y), dense_hessian(problem, x, 2.0, y) @ elsewhere
    problem.hessian(elsewhere, -1.0, 3 * y)
    problem.hessian_operator(elsewhere, -1.0, 3 * y)(x)
    assert_allclose(product(elsewhere), expected, rtol=1e-12)


def test_arguments_of_the_wrong_length_are_refused():
    problem, x = load(Model(2, [(TIMES, v(0), v(1))], [v(0)])), np.ones(2)
    with pytest.raises(ValueError, match="3 entries"):
        problem.objective(np.ones(3))
    with pytest.raises(ValueError, match="2 weights"):
        problem.hessian(x, 1.0, np.ones(2))
    with pytest.raises(ValueError, match="1 entries"):
        problem.hessian_operator(x, 1.0, np.ones(1))(np.ones(1))


@pytest.mark.parametrize("width", [1, 9], ids=["element", "intermediate"])
def test_a_failure_stays_within_its_own_row(width):
    undefined = (SQRT, total([(LOG, (TIMES, k + 1.0, v(0))) for k in range(width)]))
    problem, x = load(Model(1, [(POWER, v(0), 4)], [undefined])), np.array([-1.0])
    for method in (problem.constraints, problem.jacobian, lambda x: problem.hessian(x, 1.0, np.ones(1))):
        with pytest.raises(ArithmeticError):
            method(x)
    assert (problem.objective(x), problem.gradient(x)[0]) == (1, -4)
    assert problem.hessian(x, 1.0, np.zeros(1)).tolist() == [12]
    assert problem.hessian_operator(x, 1.0, np.zeros(1))(np.ones(1)).tolist() == [12]
    assert problem.constraints(np.array([3.0]))[0] > 0


def test_a_value_survives_an_infinite_slope():
    problem = load(Model(1, [(SQRT, v(0))]))
    assert problem.objective(np.zeros(1)) == 0
    with pytest.raises(nl_io.EvaluationError, match="derivative of sqrt"):
        problem.gradient(np.zeros(1))


def test_a_dense_hessian_is_applied_but_not_formed():
    n = 100_000
    problem, x = load(Model(n, [(POWER, total(map(v, range(n))), 2)])), np.ones(n)
    assert_array_equal(problem.gradient(x), 2 * n)
    assert_array_equal(problem.hessian_operator(x, 1.0, NO_ROWS)(x), 2 * n)
    with pytest.raises(MemoryError, match=r"limit of 100,000,000 nonzeros.*algorithm=linesearch"):
        problem.hessian(x, 1.0, NO_ROWS)


def test_a_jacobian_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("nl_io.derivatives.first_order.MAX_CHAIN_NONZEROS", 1000)
    rows = [(SIN, (ADD, v(50), v(i))) for i in range(50)]
    with pytest.raises(nl_io.NlError, match=r"test\.nl: the Jacobian needs more than the limit of 1,000 nonzeros"):
        load(Model(50, [], rows, [(dict.fromkeys(range(50), 1.0), 0.0)]))


def test_nesting_100000_deep():
    problem = load(Model(1, [reduce(lambda inner, _: (SIN, inner), range(100_000), v(0))]))
    value, slope, curvature = 1.0, 1.0, 0.0
    for _ in range(100_000):
        sine, cosine = np.sin(value), np.cos(value)
        value, slope, curvature = sine, cosine * slope, cosine * curvature - sine * slope**2
    x = np.ones(1)
    found = problem.objective(x), problem.gradient(x)[0], problem.hessian(x, 1.0, NO_ROWS)[0]
    assert found == pytest.approx((value, slope, curvature), rel=1e-9, abs=0)


def test_a_sum_nested_100000_deep_has_a_diagonal_hessian():
    n = 100_000
    problem = load(Model(n, [reduce(lambda left, i: (ADD, left, (EXP, v(i))), range(n), 0.0)]))
    assert_array_equal(problem.hessian_pattern[1], np.arange(n))
    assert problem.objective(np.zeros(n)) == n


@pytest.mark.parametrize("n", [300, 50_000])
def test_a_long_product(n):
    problem = load(Model(n, [reduce(lambda left, i: (TIMES, left, v(i)), range(1, n), v(0))]))
    x = 1 + 1e-3 * np.sin(np.arange(n))
    assert_allclose(problem.gradient(x), x.prod() / x, rtol=1e-10)
    assert_allclose(problem.hessian_operator(x, 1.0, NO_ROWS)(x), (n - 1) * x.prod() / x, rtol=1e-10)
    if n < 1000:
        assert_allclose(dense_hessian(problem, x), x.prod() / np.outer(x, x) * (1 - np.eye(n)), rtol=1e-10)


def test_defined_variables_that_each_use_the_last_two():
    """Expanded, this would have more terms than could ever be visited."""
    length = 20_000
    defined = [({}, (POWER, v(0), 3))] * 2 + [({k - 1: 0.5, k: 0.5}, 0.0) for k in range(2, length)]
    problem, x = load(Model(1, [v(length)], [(POWER, v(length), 2)], defined)), np.array([2.0])
    assert (problem.objective(x), problem.gradient(x)[0], problem.jacobian(x)[0]) == pytest.approx((8, 12, 192))
    assert problem.hessian(x, 1.0, np.ones(1))[0] == pytest.approx(12 + 480)


def test_a_norm_of_many_wide_residuals():
    """Eliminating these 20,000 intermediates into one another would fill 200 million entries."""
    matrix = np.random.default_rng(0).normal(size=(20_000, 5))
    defined = [(dict(enumerate(row)), 1.0) for row in matrix.tolist()]
    problem = load(Model(5, [(SQRT, total((POWER, v(5 + k), 2) for k in range(len(matrix))))], [], defined))
    x = np.linspace(0, 1, 5)
    residuals = matrix @ x + 1
    norm, slope = np.linalg.norm(residuals), residuals @ matrix
    assert_allclose(dense_hessian(problem, x), matrix.T @ matrix / norm - np.outer(slope, slope) / norm**3, rtol=1e-9)


def test_a_dense_quadratic():
    matrix = np.random.default_rng(0).normal(size=(80, 80))
    terms = [(TIMES, (TIMES, float(a), v(i)), v(j)) for (i, j), a in np.ndenumerate(matrix)]
    assert_allclose(dense_hessian(load(Model(80, [total(terms)])), np.ones(80)), matrix + matrix.T, atol=1e-14)
