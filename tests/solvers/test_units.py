"""Models in huge or tiny units, and verdicts that are easy to get wrong, through the command."""

import math

import pytest
from pyomo.environ import exp, log, tanh
from pytest import approx

from small_models import answer, free, model


@pytest.mark.parametrize("unit", [1e-11, 1.0, 1e11])
def test_a_valley_along_a_variable_of_any_size(solve, unit):
    m = model(
        lambda m: (log(m.a / (5 * unit)) + m.n) ** 2 + 0.001 * m.n**2, a=(unit / 10, 10 * unit, unit / 5), n=free(0)
    )
    assert answer(solve(m), m, "a", "n") == [approx(5 * unit, rel=1e-3), approx(0, abs=1e-3)]


@pytest.mark.parametrize("unit", [1.0, 1e12])
def test_no_step_leads_uphill_onto_a_plateau(solve, unit):
    run = solve(model(lambda m: (exp(-m.a * exp(m.n) / unit) - 0.5) ** 2, a=(unit, 100 * unit, unit), n=free(2.5)))
    assert (run.sol.code, run.objective) == (0, approx(0, abs=1e-10))


def test_a_tiny_variable(solve):
    m = model(lambda m: (m.d - 1e-10) ** 2, d=(0, 1, 1e-8))
    assert answer(solve(m), m, "d") == approx([1e-10], rel=1e-3, abs=0)


@pytest.mark.parametrize("start", [0, 1])
def test_tiny_equations(solve, start):
    m = model(None, lambda m: m.h * m.w == 1e-14, lambda m: m.h == m.w, h=(0, None, start), w=(0, None, start))
    assert answer(solve(m), m, "h", "w") == approx([1e-7, 1e-7], rel=1e-5, abs=0)


@pytest.mark.parametrize("limit", [1e-6, 1e-8, 1e-16])
@pytest.mark.parametrize("as_row", [False, True])
def test_a_tiny_limit(solve, limit, as_row):
    def with_least(least):
        rows = [lambda m: m.x**2 <= limit] + [lambda m: m.x >= least] * as_row
        return model(lambda m: m.x, *rows, x=(None if as_row else least,))

    assert solve(with_least(1.2 * limit**0.5)).sol.code == 200
    m = with_least(0.8 * limit**0.5)
    assert answer(solve(m), m, "x") == approx([0.8 * limit**0.5], rel=1e-4, abs=0)


def test_a_gentle_ray(solve):
    assert solve(model(lambda m: 1e-4 * ((m.x - m.y) ** 2 - m.x), x=free(1), y=free(1))).sol.code // 100 == 3


def test_a_valley_that_only_just_curves_is_no_ray(solve):
    m = model(lambda m: (m.x - m.y) ** 2 + 1e-11 * m.x**2 - m.x, x=free(1), y=free(1))
    run = solve(m)
    assert run.sol.code < 100 and run.objective == approx(-2.5e10)


def test_a_flat_row_is_not_in_conflict(solve):
    m = model(None, lambda m: tanh(m.x - 10) == 0.5, x=())
    assert answer(solve(m), m, "x") == approx([10 + math.atanh(0.5)])


def test_nor_is_a_row_that_is_constant_around_the_start(solve):
    m = model(None, lambda m: (m.x - 6 + abs(m.x - 6)) / 2 >= 1, x=())
    assert answer(solve(m), m, "x")[0] >= 7 - 1e-7


def test_large_residuals(solve):
    run = solve(model(lambda m: (70 / m.a - 7210) ** 2 + (130 / m.a - 11163) ** 2, a=free(1)))
    best = 7210**2 + 11163**2 - (70 * 7210 + 130 * 11163) ** 2 / (70**2 + 130**2)
    assert (run.sol.code, run.objective) == (0, approx(best, rel=1e-9))
