"""A user's script, which knows only of Ipopt. Its argument names one of Pyomo's interfaces."""

import logging
import sys

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib import appsi
from pyomo.contrib.parmest.utils.ipopt_solver_wrapper import ipopt_solve_with_stats
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pytest import approx


def model():
    """The solution is (1, 3, 2). The row's dual is -2, and the active bounds have the multipliers 2 and -4."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(1, 9)), pyo.Var(bounds=(None, 3)), pyo.Var(bounds=(0, None), initialize=1)
    m.f = pyo.Objective(expr=m.x**2 + (m.y - 5) ** 2 + (m.z - 6) ** 2)
    m.row = pyo.Constraint(expr=m.z**2 <= 4)
    for suffix in "dual", "ipopt_zL_out", "ipopt_zU_out", "rc":
        m.add_component(suffix, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def main(name):
    solver, m = pyo.SolverFactory(name), model()
    assert solver.available()
    assert solver.version()[:3] == (3, 14, 0)
    pyo.assert_optimal_termination(solver.solve(m, options={"linear_solver": "ma27", "tol": 1e-9}))
    assert (m.x.value, m.y.value, m.z.value, m.dual[m.row]) == approx((1, 3, 2, -2), abs=1e-6)
    if name == "ipopt":
        assert [m.ipopt_zL_out[m.x], m.ipopt_zL_out[m.z]] == approx([2, 0], abs=1e-6)
        assert [m.ipopt_zU_out[m.x], m.ipopt_zU_out[m.y]] == approx([0, -4], abs=1e-6)
        _, solved, iterations, _, shift = ipopt_solve_with_stats(model(), solver)
        assert (solved, iterations > 2, shift) == (True, True, "-")
    else:
        assert [m.rc[m.x], m.rc[m.y], m.rc[m.z]] == approx([2, -4, 0], abs=1e-6)
    # Pyomo's wrappers of the two newer interfaces hide the log from this query, whatever the solver.
    assert {"ipopt": solver, "ipopt_v2": Ipopt(), "appsi_ipopt": appsi.solvers.Ipopt()}[name].has_linear_solver("mumps")

    m.far = pyo.Constraint(expr=m.z >= 3)
    results = solver.solve(m, load_solutions=False, options={"print_level": 0})
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


if __name__ == "__main__":
    with LoggingIntercept(module="pyomo", level=logging.WARNING) as warnings:
        main(sys.argv[1])
    assert not warnings.getvalue(), warnings.getvalue()
