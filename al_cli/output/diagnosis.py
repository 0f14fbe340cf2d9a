"""What is wrong at the returned point, in the model's own names.

No line starts with a name, since one that starts with a digit or with "Options" would confuse a modelling tool.
"""

import numpy as np

from nl_io import NlProblem
from solvers.control.measures import excess
from solvers.problem import Vector
from solvers.result import Result, Status

_MOST_LISTED = 5


def diagnose(problem: NlProblem, result: Result, feas_tol: float) -> list[str]:
    """Lines for the log and the .sol file's message about a solve that failed."""
    if result.status is Status.UNBOUNDED:
        return _largest_variables(problem, result.x)
    try:
        c = problem.constraints(result.x)
    except ArithmeticError:
        return []
    errors = np.maximum(excess(c, problem.c_lower, problem.c_upper), _complementarity_errors(problem, result.x, c))
    count = int((errors > feas_tol).sum())
    if not count or result.violation <= feas_tol:
        return []
    lines = [f"  row {_row(problem, i, result.x, c)}" for i in _largest(errors, count)]
    return [f"Violated rows: {count} of {c.size}{'. The worst are' if count > _MOST_LISTED else ''}", *lines]


def _largest(sizes: Vector, count: int) -> list[int]:
    return [int(k) for k in np.argsort(-sizes, kind="stable")[: min(count, _MOST_LISTED)]]


def _largest_variables(problem: NlProblem, x: Vector) -> list[str]:
    """Those within a factor of 1000 of the largest are the ones that ran away."""
    sizes = np.abs(x)
    chosen = _largest(sizes, int((sizes > 1e-3 * sizes.max(initial=0.0)).sum()))
    lines = [f"  variable {problem.variable_name(j)} = {x[j]:.3g}" for j in chosen]
    return ["Largest variables", *lines] if lines else []


def _complementarity_errors(problem: NlProblem, x: Vector, c: Vector) -> Vector:
    """The natural residual: how far x moves when it is projected from x - c onto its bounds."""
    errors = np.zeros(c.size)
    if problem.complements is not None:
        rows = problem.complements >= 0
        j = problem.complements[rows]
        errors[rows] = np.abs(x[j] - np.clip(x[j] - c[rows], problem.x_lower[j], problem.x_upper[j]))
    return errors


def _row(problem: NlProblem, i: int, x: Vector, c: Vector) -> str:
    found = f"{problem.row_name(i)} = {c[i]:.10g}"
    if problem.complements is None or (j := int(problem.complements[i])) < 0:
        return f"{found}, but must be {_bounds(problem.c_lower[i], problem.c_upper[i])}"
    bounds = _bounds(problem.x_lower[j], problem.x_upper[j])
    return f"{found}, but must complement {problem.variable_name(j)} = {x[j]:.10g}, which is to be {bounds}"


def _bounds(lower: float, upper: float) -> str:
    if lower == upper:
        return f"{lower:.10g}"
    sides = [f"at least {lower:.10g}"] * bool(lower > -np.inf) + [f"at most {upper:.10g}"] * bool(upper < np.inf)
    return " and ".join(sides) or "free"
