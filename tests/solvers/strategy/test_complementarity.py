"""Complementarity rows are solved, and checked at the exit."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import alsolve as api
from harness import write_nl
from solvers.control.measures import measure
from solvers.control.tolerances import Tolerances
from solvers.linalg.sparse import SparseMatrix
from solvers.model.branches import Pairs
from solvers.model.reformulations import Reformulation
from solvers.model.relaxation import Relaxation
from solvers.options import Options


def finished(m):
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    return m


def either_or():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(None, 1))
    m.y = pyo.Var(bounds=(None, 1))
    m.f = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    return finished(m)


PROJECTION = """g3 1 1 0
 3 3 0 0 0
 3 0 0 3 3 0
 0 0
 3 0 0
 0 0 0 1
 0 0 0 0 0
 3 0
 0 0
 0 0 0 0 0
{}r
5 3 1
5 3 2
5 3 3
b
0 -1 2
0 -1 2
0 -1 2
k2
1
2
""".format("".join(f"C{i}\no1\no5\nv{i}\nn3\nn{cube}\n" for i, cube in enumerate([-8, 0.125, 27])))
PROJECTION += "".join(f"J{i} 1\n{i} 0\n" for i in range(3))
"""x^3 - a^3 complements -1 <= x <= 2, so each x is the projection of its a. Pyomo cannot write two-sided pairs."""


@pytest.mark.parametrize("algorithm", ["auto", "linesearch"])
def test_the_condition_is_not_dropped(solve, algorithm):
    run = solve(m := either_or(), f"algorithm={algorithm}")
    assert run.sol.code == 0
    assert sorted([run.primal[m.x], run.primal[m.y]]) == pytest.approx(
        [0, 1], abs=1e-7 if algorithm == "auto" else 1e-4
    )


def test_each_case_of_a_two_sided_pair(alsolve, tmp_path):
    (tmp_path / "m.nl").write_text(PROJECTION)
    sol = alsolve("m.nl", sol="m.sol").sol
    assert (sol.code, sol.primals) == (0, pytest.approx([-1, 0.5, 2], abs=1e-7))


def test_a_corner_with_no_multipliers_for_the_nonlinear_program(solve):
    """Scheel and Scholtes (2000): the answer is 0, where the product form has no KKT point."""
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(3), initialize=1)
    m.f = pyo.Objective(expr=m.z[0] + m.z[1] - m.z[2])
    m.c = pyo.Constraint(range(2), rule=lambda m, i: m.z[2] <= 4 * m.z[i])
    m.pair = Complementarity(expr=complements(m.z[0] >= 0, m.z[1] >= 0))
    run = solve(finished(m))
    assert (run.sol.code, run.objective) == (0, pytest.approx(0, abs=1e-7))


def test_a_pair_that_cannot_hold_is_infeasible(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.c = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] >= 0.5)
    m.pair = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0))
    assert solve(finished(m)).sol.code == 200


def test_the_exit_check_measures_complementarity(tmp_path):
    write_nl(either_or(), tmp_path / "m.nl")
    problem = api.read(tmp_path / "m.nl")
    x, y = np.ones(len(problem.x_lower)), np.zeros(len(problem.c_lower))
    assert measure(Reformulation(problem), x, y, Tolerances.of(Options())).violation == 1


def test_the_derivatives_of_the_relaxation_match_differences(tmp_path):
    (tmp_path / "m.nl").write_text(PROJECTION)
    problem = api.read(tmp_path / "m.nl")
    relaxed = Relaxation(Pairs(problem, problem.complements)).with_bound(0.1)
    n, random = len(relaxed.x_lower), np.random.default_rng(1)
    x, v, y = random.normal(size=n), random.normal(size=n), random.normal(size=len(relaxed.c_lower))

    def jacobian(x):
        return SparseMatrix(relaxed.jacobian_pattern, relaxed.jacobian(x), n)

    def slope(function):
        return pytest.approx((function(x + 1e-6 * v) - function(x - 1e-6 * v)) / 2e-6, abs=1e-6)

    assert jacobian(x).times(v) == slope(relaxed.constraints)
    curvature = slope(lambda x: jacobian(x).transposed_times(y))
    assert SparseMatrix(relaxed.hessian_pattern, relaxed.hessian(x, 0.0, y), n).symmetric_times(v) == curvature
    assert relaxed.hessian_operator(x, 0.0, y)(v) == curvature
