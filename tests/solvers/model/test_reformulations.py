"""Reformulations carry the optional parts of a problem, and a problem may lack them."""

from types import SimpleNamespace

import numpy as np

import alsolve
from harness import EXAMPLES
from solvers.model.reformulations import Reformulation

NEEDED = """x_lower x_upper c_lower c_upper x_start y_start maximize jacobian_pattern hessian_pattern
objective constraints gradient jacobian hessian hessian_operator"""


def hs071(**parts):
    problem = alsolve.read(EXAMPLES / "hs071.nl")
    return SimpleNamespace(**{name: getattr(problem, name) for name in NEEDED.split()} | parts)


def test_a_problem_without_them_is_solved_and_its_variables_are_numbered():
    assert alsolve.solve(hs071()).success
    assert "variable 2 " in alsolve.solve(hs071(x_lower=np.array([1.0, 1, 6, 1]))).message


def test_a_restart_keeps_them():
    parts = {
        "complements": np.array([-1, 0]),
        "scaling_factors": (2.0, np.ones(2), np.ones(4)),
        "row_name": "pq".__getitem__,
    }
    again = Reformulation(hs071(**parts)).restarted(np.ones(4))
    assert (list(again.complements), again.scaling_factors.objective, again.row_name(1)) == ([-1, 0], 2.0, "q")
