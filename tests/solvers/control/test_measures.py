"""The exit check accepts right answers and refuses wrong ones."""

import numpy as np
import pyomo.environ as pyo
import pytest

import alsolve
from harness import write_nl
from solvers.control.measures import measure
from solvers.control.tolerances import Tolerances
from solvers.model.reformulations import Reformulation
from solvers.options import Options


@pytest.fixture(params=[pyo.minimize, pyo.maximize])
def ray(request, tmp_path):
    """min x^2 with x^3 >= 1 and x <= 5, or the same as a maximum. The answer is x = 1, with a dual of 2/3."""
    sign = 1 if request.param == pyo.minimize else -1
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(None, 5))
    m.f = pyo.Objective(expr=sign * m.x**2, sense=request.param)
    m.c = pyo.Constraint(expr=m.x**3 >= 1)
    write_nl(m, tmp_path / "m.nl")
    problem = alsolve.read(tmp_path / "m.nl")
    return lambda x, y: measure(Reformulation(problem), np.array([x]), np.array([sign * y]), Tolerances.of(Options()))


def test_the_solution_passes(ray):
    assert ray(1.0, 2 / 3).within(1e-15, 1e-15)


@pytest.mark.parametrize(
    ("x", "y"),
    [(1.0, 0.0), (1.0, -2 / 3), (2.0, 1 / 3), (5.0, 0.0)],
    ids=["no dual", "wrong sign", "dual on a slack row", "wrong side of a bound"],
)
def test_feasible_points_that_are_not_optimal_fail(ray, x, y):
    quality = ray(x, y)
    assert quality.violation == 0
    assert quality.optimality > 0.1


def test_violations_are_measured(ray):
    assert ray(0.5, 4 / 3).violation == pytest.approx(0.875)
    assert ray(6.0, 0.0).violation == pytest.approx(0.2)


def test_one_huge_slope_does_not_hide_another_variable(tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.y = pyo.Var()
    m.f = pyo.Objective(expr=1e12 * m.x + (m.y - 1) ** 2)
    write_nl(m, tmp_path / "m.nl")
    model = Reformulation(alsolve.read(tmp_path / "m.nl"))
    assert measure(model, np.zeros(2), np.zeros(0), Tolerances.of(Options())).optimality == pytest.approx(1)


@pytest.mark.parametrize(("size", "holds"), [(1e3, True), (1e20, False)])
def test_huge_terms_cannot_swallow_the_rest_of_a_row(tmp_path, size, holds):
    """At 1e20, size + 1 rounds to size, and the row is off by 1. Summed in order, it still gives 0."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(), pyo.Var(), pyo.Var()
    m.c = pyo.Constraint(expr=m.x + m.y - m.z == 0)
    write_nl(m, tmp_path / "m.nl")
    model, tolerances = Reformulation(alsolve.read(tmp_path / "m.nl")), Tolerances.of(Options())
    assert tolerances.hold_rows(measure(model, np.array([1, size, size + 1]), np.zeros(1), tolerances)) == holds
