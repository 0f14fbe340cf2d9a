"""The logarithm of a sum of exponentials, against SciPy's, where the exponentials themselves are out of range."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import logsumexp, softmax

import nl_io
from nl_models import ADD, DIVIDE, EXP, LOG, SUM, TIMES, Model, v


def read(n, objective):
    return nl_io.parse(Model(n, [objective]).encode(), "test.nl")


@pytest.mark.parametrize("centre", [0.0, 5000.0, -5000.0])
@pytest.mark.parametrize("n", [1, 2, 7, 40])
def test_the_value_and_both_derivatives(n, centre):
    random = np.random.default_rng(n)
    factors, x, direction = random.uniform(0.1, 5, n), centre + random.normal(size=n), random.normal(size=n)
    problem = read(n, (LOG, (SUM, *[(TIMES, c, (EXP, v(j))) for j, c in enumerate(factors.tolist())], 0, 0)))
    shares = softmax(x + np.log(factors))
    assert problem.objective(x) == approx(logsumexp(x, b=factors), rel=1e-14)
    assert problem.gradient(x) == approx(shares, rel=1e-10)
    product = problem.hessian_operator(x, 1.0, np.empty(0))(direction)
    assert product == approx(shares * (direction - shares @ direction), abs=1e-11)
    assert problem.smoothed() is None


def test_the_tails_of_softplus_keep_their_digits():
    problem = read(1, (LOG, (ADD, 1, (EXP, v(0)))))
    assert problem.objective(np.array([-50.0])) == approx(np.exp(-50), rel=1e-14, abs=0)
    assert problem.hessian(np.array([50.0]), 1.0, np.empty(0)) == approx([np.exp(-50)], rel=1e-14, abs=0)


def test_the_logarithm_of_a_share():
    problem = read(2, (LOG, (TIMES, 3, (DIVIDE, (EXP, v(0)), (ADD, (EXP, v(0)), (EXP, v(1)))))))
    assert problem.objective(np.array([1000.0, 3000.0])) == approx(np.log(3) - 2000)


def test_a_difference_is_still_undefined_below_zero():
    with pytest.raises(ArithmeticError, match=r"log\(-1\) is undefined"):
        read(1, (LOG, (ADD, -2, (EXP, v(0))))).objective(np.zeros(1))


def test_a_very_long_one_is_lifted_as_a_long_sum():
    assert read(5000, (LOG, (SUM, *[(EXP, v(j)) for j in range(5000)]))).smoothed().summary == "1 long sum reformulated"
