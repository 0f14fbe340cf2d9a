"""A part of the model that the solver leaves out is never left out in silence."""

import pyomo.environ as pyo
import pytest

from nl_models import ADD, Model, v


def square():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 1))
    m.f = pyo.Objective(expr=m.x[1] + m.x[2], sense=pyo.maximize)
    return m


@pytest.mark.parametrize("level", [1, 2])
def test_pyomos_sets(solve, level):
    m = square()
    m.set = pyo.SOSConstraint(var=m.x, sos=level)
    run = solve(m)
    assert run.objective == pytest.approx(2)
    assert f"warning: 1 special ordered set is ignored (SOS{level})" in run.sol.message


@pytest.mark.parametrize(("form", "warning"), [("SOS2", "special ordered set"), ("CC", "integer"), ("INC", "integer")])
def test_pyomos_piecewise_functions(solve, form, warning):
    m = square()
    m.curve = pyo.Piecewise(
        m.x[2], m.x[1], pw_pts=[0, 0.3, 0.6, 1], f_rule=[0, 0.8, 0.1, 0.9], pw_constr_type="EQ", pw_repn=form
    )
    assert warning in solve(m).sol.message


@pytest.mark.parametrize(
    ("suffixes", "warning"),
    [
        ([(4, "sosno", {0: 1.0, 1: -2.0}), (4, "ref", {1: 1.0})], "2 special ordered sets are ignored (SOS1 and SOS2)"),
        ([(0, "sos", {0: 18, 1: 18}), (4, "sosref", {1: 1.0})], "pl_linearize"),
        ([(2, "objpriority", {0: 2})], "objectives are not combined by objpriority"),
        ([(0, "sosno", {0: 0}), (0, "priority", {0: 3}), (0, "sstatus", {1: 1})], None),
    ],
)
def test_ampls_suffixes(alsolve, tmp_path, suffixes, warning):
    model = Model(2, [(ADD, v(0), v(1))], x_bounds=[(0, 0.0, 1.0)] * 2, suffixes=suffixes)
    (tmp_path / "model.nl").write_bytes(model.encode("b"))
    message = alsolve("model.nl", sol="model.sol").sol.message
    assert warning in message if warning else "warning" not in message
