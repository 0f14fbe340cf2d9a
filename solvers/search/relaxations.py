"""Solve the model within the box of a node. A node needs only a bound or a conflict, so it may end early.

If the model is convex, every iterate gives a bound: for duals y of the right signs, the Lagrangian
L = f - y'(c - bound) is below f wherever the rows hold, and is itself above its tangent. The least of that tangent
over the box grows without limit on an infeasible node too, so one test prunes both kinds.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.control.run import Run
from solvers.control.tolerances import Tolerances
from solvers.control.verdict import Outcome
from solvers.linalg.sparse import SparseMatrix
from solvers.model.linear import linear_part
from solvers.model.point import Point
from solvers.model.reformulations import Bounds
from solvers.options import Options
from solvers.problem import CANCELLED, Vector
from solvers.result import Status
from solvers.search.branching import Box, Discrete
from solvers.stop import FORCED

NODE_TOL, NODE_ITERATIONS = 1e-6, 200
"""A relaxation gives a bound, from which its gap is deducted, and no answer. One that takes longer is branched."""

Solution = tuple[Vector, Vector]


class Relaxed(NamedTuple):
    """With the objective of a minimisation."""

    bound: float
    """Infinite after a conflict, and minus infinity if nothing was found out."""
    box: Box
    outcome: Outcome | None = None
    """None if propagation or the cutoff ended it."""
    start: Solution | None = None
    """Its solution, for its children to start from."""


class _CutOff(BaseException):
    """It carries a bound past the attempts and their verdict, which catch every Exception."""


class Relaxations:
    def __init__(self, run: Run, discrete: Discrete, strategy: Callable[[Run], Outcome]) -> None:
        model, options = run.model, run.options
        self.run, self.model, self.is_integer, self._strategy = run, model, discrete.is_integer, strategy
        self.sense, self.linear = -1.0 if model.maximize else 1.0, model.workspace.once(linear_part)
        sums = (np.isfinite(model.c_upper) * 1.0, self.sense), (np.isfinite(model.c_lower) * -1.0, 0.0)
        self.is_convex = model.complements is None and all(model.is_convex_sum(*weights) for weights in sums)
        """Whether the rows are proved to enclose a convex set, on which the objective is convex."""
        self.exact = options.replace(infeasible_starts=0, multistart=0)
        self.quick = self.exact.replace(
            algorithm=options.method,
            feas_tol=max(NODE_TOL, options.feas_tol),
            opt_tol=max(NODE_TOL, options.opt_tol),
            max_iter=min(NODE_ITERATIONS, options.max_iter),
        )
        self._quick_tolerances = Tolerances.of(self.quick)

    def solve(self, box: Box, start: Solution | None, cutoff: float, options: Options) -> Relaxed:
        """With the `quick` options, the `exact` ones or the user's own. Raises Stop at a limit."""
        self.run.budget.check_clock()
        if (boxes := self._tightened(box)) is None:
            return Relaxed(math.inf, box)
        relaxed = self._solve(*boxes, start, cutoff, options)
        if relaxed.outcome is not None and relaxed.outcome.status is Status.EVALUATION_ERROR:
            # A variable may have been fixed where a slope is infinite, as that of a root is at zero.
            return self._solve(Box(*np.where(self.is_integer, boxes[0], box)), boxes[1], None, cutoff, options)
        return relaxed

    def _tightened(self, box: Box) -> tuple[Box, Box] | None:
        """The box to solve in, and the smaller one that the linear rows imply. None if that is empty.

        A continuous variable gets its implied bounds only if they fix it: others would be active along with their rows.
        """
        if (box.lower > box.upper).any():
            return None
        if self.linear is None:
            return box, box
        implied = self.linear.propagated(Bounds(*box, *self.model.bounds[2:]), self.is_integer)
        lower, upper = implied.lower, implied.upper
        if implied.row >= 0 or (lower > upper + 4 * implied.blur).any():
            return None
        value = np.where(lower == box.lower, lower, np.where(upper == box.upper, upper, (lower + upper) / 2))
        continuous = np.where(upper - lower <= 4 * implied.blur, value, box)
        return Box(*np.where(self.is_integer, (lower + 0.0, upper + 0.0), continuous)), Box(lower, upper)

    def _solve(self, box: Box, implied: Box, start: Solution | None, cutoff: float, options: Options) -> Relaxed:
        run, model = self.run, self.model.changed(x_lower=box.lower, x_upper=box.upper)
        if start is not None:
            model = model.changed(x_start=start[0], y_start=start[1], path_start=start)
        budget = replace(run.budget, last_iteration=run.counts.iterations + options.max_iter)
        tolerances = self._quick_tolerances if options is self.quick else run.tolerances
        watch = partial(self._watch, implied, cutoff) if self.is_convex and cutoff < math.inf else None
        try:
            outcome = self._strategy(Run(model, options, tolerances, budget, watch=watch))
        except _CutOff as cut:
            return Relaxed(cut.args[0], box)
        if outcome.success:
            point, c = outcome.quality, model.constraints(outcome.quality.x)
            gap = 0.0 if options is self.exact else point.gap + abs(point.y) @ abs(c - np.clip(c, *model.bounds[2:]))
            return Relaxed(self.sense * point.objective - float(gap), box, outcome, (point.x, point.y))
        if outcome.stop.reason in FORCED:
            raise outcome.stop
        return Relaxed(math.inf if outcome.status is Status.INFEASIBLE else -math.inf, box, outcome)

    def _watch(self, box: Box, cutoff: float, point: Point, y: Vector) -> None:
        problem, values = point.form.problem, point.values
        if problem.model.workspace is not self.model.workspace:  # it is a stand-in's
            return
        y = self.sense * problem.model_duals(y)
        bound = np.where(y > 0, self.model.c_lower, self.model.c_upper)
        y = np.where(np.isfinite(bound), y, 0.0)
        if (lagrangian := self.sense * values.f - y @ np.where(y != 0, values.c - bound, 0.0)) < cutoff:
            return
        gradient, entries = values.slopes
        jacobian = SparseMatrix(self.model.jacobian_pattern, entries, len(values.x))
        z, terms = self.sense * gradient - jacobian.transposed_times(y), jacobian.magnitudes().transposed_times(abs(y))
        room = np.where(z > 0, *box) - values.x
        counts = (z != 0) & (np.isfinite(room) | (abs(z) > CANCELLED * (abs(gradient) + terms)))
        if (least := lagrangian + z[counts] @ room[counts] - CANCELLED * (terms @ abs(values.x))) >= cutoff:
            raise _CutOff(least)
