"""Newton steps from the start as given, until the equations hold."""

from typing import Any

import numpy as np

from solvers.control.run import Run
from solvers.control.stalls import SLOW_SHARE, Streak
from solvers.control.tolerances import ROUNDING
from solvers.linalg.norms import largest
from solvers.methods.square.steps import Linearised, next_point
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.scaling import Scaled
from solvers.model.start import defined_start, scaled_for_start
from solvers.problem import EPSILON, Vector
from solvers.stop import Reason

MOST_SLOW_STEPS = 6
"""The method gives way after so many steps in a row that are each slow.
Or that only meet the equations again: singular ones leave the objective some freedom."""
RESOLVED, MOST_TRACE_STEPS = 1e-4, 3
"""An equation in trace amounts meets feas_tol anywhere. So many more steps may bring it to this share of its terms."""


def solve(problem: Scaled, run: Run) -> Reason:
    """Solve the equations. The verdict tests any inequalities afterwards."""
    options, problem = run.options, Scaled(problem.model, rows=problem.model.c_lower == problem.model.c_upper)
    is_pushed = "bound_push" in options.given or "bound_frac" in options.given
    x = defined_start(problem, (options.bound_push, options.bound_frac) if is_pushed else (0.0, 0.0))
    form = Form(scaled_for_start(problem, x, options))
    point, system = Point(form, x), Linearised(problem, run.budget)
    slow, polishing, holding = Streak(MOST_SLOW_STEPS), Streak(MOST_TRACE_STEPS + 1), Streak(MOST_SLOW_STEPS)
    contraction, columns = 0.0, dict[str, Any]()
    while True:
        y, has_objective = _multipliers(system, point, run), bool(point.gradient.any())
        shown = np.zeros(len(point.c)) if y is None else y
        optimality = point.stationarity(point.lagrangian_gradient(shown)) if has_objective else 0.0
        run.report(point, shown, optimality, 0.0, **columns)
        solved = y is not None and run.is_solved(point, y)
        if polishing.reaches(solved) or (solved and _is_resolved(point, run)):
            return Reason.CONVERGED
        wants_more = holding.reaches(point.violation <= options.feas_tol and y is not None and has_objective)
        if slow.reaches(contraction > SLOW_SHARE) or wants_more or not system.factorize(point):
            return Reason.STALLED
        if not columns or run.saw_singular:  # at the start, and for as long as it stays so
            run.saw_singular = system.is_singular()
        if (move := next_point(system, point)) is None:
            return Reason.STALLED
        run.begin_iteration()
        point, contraction, columns = move


def _multipliers(system: Linearised, point: Point, run: Run) -> Vector | None:
    """The duals, which are zero without an objective. None while the equations are plainly far from holding."""
    size = max(1.0, largest(point.x), largest(point.form.right_side))
    if point.violation > run.tolerances.loosened.feasibility * size:
        return None
    if not point.gradient.any():
        return np.zeros(len(point.c))
    return system.multipliers(point.gradient) if system.factorize(point) else None


def _is_resolved(point: Point, run: Run) -> bool:
    """Whether each equation also holds beside its own terms, and as scaled, however large its right side is.

    Callers of Ipopt count on the second: IDAES checks absolute residuals after a solve.
    """
    terms = point.jacobian.magnitudes().times(np.abs(point.x)) + np.abs(point.form.right_side)
    beside_terms = RESOLVED * terms + EPSILON * point.jacobian.row_maxima()
    return bool((np.abs(point.c) <= np.minimum(beside_terms, np.maximum(run.options.feas_tol, ROUNDING * terms))).all())
