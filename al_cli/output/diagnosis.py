"""What is wrong at the returned point, in the model's own names.

No line starts with a name, since one that starts with a digit or with "Options" would confuse a modelling tool.
"""

import numpy as np

from nl_io import NlProblem
from nl_io.text import counted
from solvers.control.measures import excess
from solvers.linalg.sparse import SparseMatrix
from solvers.problem import EPSILON, Vector
from solvers.result import Result

_MOST_LISTED = 5
_NOTICEABLE = 1e-6
"""A bound holds a variable that is this near to it, if the rows' pull is this share of their slopes or more."""


def diagnose(problem: NlProblem, result: Result, feas_tol: float) -> list[str]:
    """Lines for the log and the .sol file's message about a solve that failed."""
    if result.evidence.ray is not None:
        return _ray(problem, result.evidence.ray)
    try:
        c = problem.constraints(result.x)
    except ArithmeticError:
        return []
    errors = np.maximum(excess(c, problem.c_lower, problem.c_upper), _complementarity_errors(problem, result.x, c))
    conflict = result.evidence.conflict
    violated = errors > (feas_tol if result.violation > feas_tol or conflict is not None else np.inf)
    lines = _rows("Violated rows", problem, result.x, c, np.where(violated, errors, 0.0))
    if conflict is not None:
        lines += _rows("Other rows in the conflict", problem, result.x, c, np.where(violated, 0.0, np.abs(conflict)))
        lines += _holding_bounds(problem, result.x, conflict)
    return lines


def _rows(heading: str, problem: NlProblem, x: Vector, c: Vector, sizes: Vector) -> list[str]:
    if not (count := int(np.count_nonzero(sizes))):
        return []
    heading += f": {count} of {c.size}{'. The worst are' if count > _MOST_LISTED else ''}"
    return [heading, *(f"  row {_row(problem, i, x, c)}" for i in _largest(sizes, count))]


def _holding_bounds(problem: NlProblem, x: Vector, conflict: Vector) -> list[str]:
    """The variables whose bounds keep the rows in conflict from being met."""
    try:
        jacobian = SparseMatrix(problem.jacobian_pattern, problem.jacobian(x), len(x))
    except ArithmeticError:
        return []
    pull, terms = jacobian.transposed_times(conflict), jacobian.magnitudes().transposed_times(np.abs(conflict))
    bound = np.where(pull > 0, problem.x_upper, problem.x_lower)
    held = (np.abs(pull) > _NOTICEABLE * terms) & (np.abs(x - bound) <= _NOTICEABLE * np.maximum(1.0, np.abs(x)))
    lines = [
        f"  variable {problem.variable_name(j)} is at {'most' if pull[j] > 0 else 'least'} {bound[j]:.10g}"
        for j in _largest(np.abs(pull) * held, int(held.sum()))
    ]
    return [f"Bounds in the conflict: {held.sum()}", *lines] if lines else []


def _largest(sizes: Vector, count: int) -> list[int]:
    return [int(k) for k in np.argsort(-sizes, kind="stable")[: min(count, _MOST_LISTED)]]


def _ray(problem: NlProblem, ray: Vector) -> list[str]:
    count = int(np.count_nonzero(np.abs(ray) > EPSILON))  # its largest entry is 1
    heading = f"The ray moves {counted(count, 'variable')}{'. The fastest are' if count > _MOST_LISTED else ''}"
    return [heading, *(f"  variable {problem.variable_name(j)} by {ray[j]:.3g}" for j in _largest(np.abs(ray), count))]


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
