"""The estimate (15) and the first targets (20) and (21) of the adaptive methods, on numbers worked by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest

import alsolve
from harness import write_nl
from solvers.methods.adaptive.models import LocalModels
from solvers.methods.adaptive.updates import Targets
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import Scaled


@pytest.fixture
def at(tmp_path):
    """The models of min x^2 / 2 with x = 1. F_L is y - x, and pi is y - (x - 1) / mu."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.f = pyo.Objective(expr=m.x**2 / 2)
    m.c = pyo.Constraint(expr=m.x == 1)
    write_nl(m, tmp_path / "m.nl")
    form = Form(Scaled(Reformulation(alsolve.read(tmp_path / "m.nl"))))
    return lambda x, y: LocalModels(Point(form, np.array([x], float)), np.array([y], float))


@pytest.mark.parametrize(("mu", "estimate", "f_l"), [(0.8, 0.625, 0.125), (0.1, 0.0, -0.5)])
def test_15_takes_pi_only_if_it_leaves_the_smaller_gradient(at, mu, estimate, f_l):
    assert np.concatenate(at(0.5, 0).best_estimate(mu)) == pytest.approx([estimate, f_l])


@pytest.mark.parametrize(
    ("x", "y", "targets"), [(0.5, 0, (100, 1)), (501, 481, (500, 20)), (1e6, 0, (1e4, 100))], ids=["low", "mid", "high"]
)
def test_20_and_21_clip_the_first_errors(at, x, y, targets):
    first = Targets(at(x, y), alsolve.Options(algorithm="linesearch"))
    assert (first.violation, first.optimality) == targets


def test_met_targets_fall_by_a_tenth_and_then_superlinearly(at):
    local = at(1.0, 1.0)
    targets, seen = Targets(local, alsolve.Options(algorithm="linesearch", extensions=0)), []
    for _ in range(6):
        targets.adaptive_update(local, 1.0, stationary=False)
        seen.append(targets.violation)
    assert seen == pytest.approx([10, 1, 0.1, 0.01, 1e-3, 10**-4.5])
    assert targets.optimality == pytest.approx(1e-6)
