"""An independent opinion on the problems that are linear programs, or can be written as one."""

import numpy as np

from .plain import INF

PIECEWISE_LINEAR = ("lp", "infeasible lp", "unbounded lp", "infeasible lp with a ray", "kinks")


def status_by_highs(plain):
    """What HiGHS makes of a plain problem: the status, and the objective if there is one."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    q, A, lower, upper, u_lower, u_upper = plain.q, plain.A, plain.lower, plain.upper, plain.u_lower, plain.u_upper
    if kinks := plain.terms:  # each gets a variable that is at least each of its pieces
        free = np.full(len(plain.p), INF)
        q, A = np.append(q, plain.p), np.block([[A, plain.C], [-kinks.W, np.eye(len(free))[kinks.owners]]])
        lower, upper = np.append(lower, kinks.b), np.append(upper, free[kinks.owners])
        u_lower, u_upper = np.append(u_lower, -free), np.append(u_upper, free)
    model = {"constraints": LinearConstraint(A, lower, upper), "options": {"presolve": False}}
    model["bounds"] = Bounds(u_lower, u_upper)
    if milp(0 * q, **model).status == 2:
        return "infeasible", None
    result = milp(q, **model)
    return ("solved", result.fun) if result.status == 0 else ("unbounded", None)
