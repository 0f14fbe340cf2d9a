"""The barrier schedule of `interior`, on numbers worked by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from solvers.methods.interior.schedule import Schedule


def iterate(error, product=1e-2):
    """One with this error whatever tau is, and with z * gap at this product."""
    point = SimpleNamespace(violation=error)
    return SimpleNamespace(
        point=point, optimality=lambda tau: error, dual_error=error, z=np.full(3, product), gaps=np.ones(3)
    )


@pytest.mark.parametrize(
    ("error", "tau"),
    [(1.1, 0.1), (0.9, 0.02), (0.19, 0.02**1.5), (0.0, 1e-9)],
    ids=["not centred", "linear", "and superlinear", "down to its rest"],
)
def test_tau_falls_while_the_error_is_within_ten_times_it(error, tau):
    schedule = Schedule(0.1, opt_tol=1e-8)
    schedule.advance(iterate(error), at_rest=False)
    assert schedule.tau == pytest.approx(tau)


def test_below_its_rest_tau_falls_once_a_step():
    schedule = Schedule(1e-9, opt_tol=1e-8)
    schedule.advance(iterate(0.0), at_rest=False)
    assert schedule.tau == pytest.approx(1e-9 / 30, abs=0)


def test_short_steps_double_tau_only_until_it_has_fallen():
    schedule = Schedule(0.1, opt_tol=1e-8)
    schedule.follow(iterate(5.0), length=0.1)
    assert schedule.tau == 0.2
    schedule.advance(iterate(1.0), at_rest=False)
    schedule.follow(iterate(5.0), length=0.1)
    assert schedule.tau == pytest.approx(0.04)


@pytest.mark.parametrize(("length", "tau"), [(1.0, 0.05 * 1e-2), (0.5, 0.25 * 1e-2), (0.3, 0.1)])
def test_tau_leads_the_products_after_four_steps_on_one_barrier_problem(length, tau):
    schedule = Schedule(0.1, opt_tol=1e-8)
    for _ in range(4):
        schedule.follow(iterate(5.0), length)
        assert schedule.tau == 0.1
        schedule.advance(iterate(5.0), at_rest=False)
    schedule.follow(iterate(5.0), length)
    assert schedule.tau == pytest.approx(tau)
