"""Compare alsolve's verdict with the known answer."""

import numpy as np

import alsolve

from .disguise import Disguised
from .kinds import TRUTH

CLAIMS = ("solved", "acceptable", "infeasible", "unbounded")


def assess(seed, kind=None, **options):
    """Solve one problem. Returns its kind, the result, and a word for how that compares with the known answer.

    right   the true status, and for `solved` the true objective at a feasible point, in the plain problem's units
    weaker  no claim, or `acceptable` where `solved` is true
    false   any other claim, even if the disguise has shrunk its errors below the tolerances
    """
    problem, options = Disguised(seed, kind), alsolve.Options(**options)
    with np.errstate(all="ignore"):  # the problem raises an error for a value that is not finite
        result = alsolve.solve(problem.for_solver(), options)
        return problem.plain.kind, result, _word(problem, result, options)


def _word(problem, result, options):
    stated = problem.stated
    truth = TRUTH[stated.kind]
    if not result.success:
        return "right" if result.status == truth else "false" if result.status in CLAIMS else "weaker"

    tol = max(options.tol, options.acceptable_tol if result.status == "acceptable" else 0)
    u = problem.u(result.x)
    rows, error = stated.rows(u), stated.objective(u) - stated.optimum
    off = np.maximum(stated.lower - rows, rows - stated.upper).max(initial=0)
    close = min(0.1, 1e4 * tol)
    if truth == "solved" and off <= close and abs(error) <= close * max(1, abs(stated.optimum)):
        return "right" if result.status == "solved" else "weaker"
    return "false"
