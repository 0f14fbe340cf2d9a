"""Solve the model within the box of a node. A node needs only a bound or a conflict, so it may end early.

If the model is convex, every iterate gives a bound: for duals y of the right signs, the Lagrangian
L = f - y'(c - bound) is below f wherever the rows hold, and is itself above its tangent. The least of that tangent
over the box grows without limit on an infeasible node too, so one test prunes both kinds.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.control.run import Run
from solvers.control.tolerances import Tolerances
from solvers.control.verdict import Outcome
from solvers.linalg.sparse import SparseMatrix
from solvers.model.linear import linear_part
from solvers.model.point import Point
from solvers.model.reformulations import Bounds, Reformulation
from solvers.problem import CANCELLED, Vector
from solvers.result import Status
from solvers.search.branching import Box, Discrete
from solvers.stop import FORCED

NODE_TOL, NODE_ITERATIONS = 1e-6, 200
"""A relaxation gives a bound, from which its gap is deducted, and no answer. One that takes longer is branched."""


class Relaxed(NamedTuple):
    """With the objective of a minimisation."""

    bound: float
    """Infinite after a conflict, and minus infinity if nothing was found out."""
    box: Box
    outcome: Outcome | None = None
    """None if propagation or the cutoff ended it."""
    start: tuple[Vector, Vector] | None = None
    """Its solution, for its children to start from."""


class _CutOff(BaseException):
    """It carries a bound past the attempts and their verdict, which catch every Exception."""


class Relaxations:
    def __init__(self, run: Run, discrete: Discrete, strategy: Callable[[Run], Outcome]) -> None:
        self.run, self.model, self.discrete, self._strategy = run, run.model, discrete, strategy
        self.sense, self.linear = -1.0 if run.model.maximize else 1.0, run.model.workspace.once(linear_part)
        self.sides = convex_sides(run.model)
        """If the model is proved convex, the bounds of the rows that make it so."""
        options = run.options
        self._exact = options.replace(infeasible_starts=0, multistart=0)
        self._quick = self._exact.replace(
            algorithm=options.method,
            feas_tol=max(NODE_TOL, options.feas_tol),
            opt_tol=max(NODE_TOL, options.opt_tol),
            max_iter=min(NODE_ITERATIONS, options.max_iter),
        )
        self._quick_tolerances = Tolerances.of(self._quick)

    def tightened(self, box: Box) -> tuple[Box, Box] | None:
        """The box to solve in, and the smaller one that the linear rows imply. None if that is empty.

        A continuous variable gets its implied bounds only if they fix it: others would be active along with their rows.
        """
        if (box.lower > box.upper).any():
            return None
        if self.linear is None:
            return box, box
        implied = self.linear.propagated(Bounds(*box, *self.model.bounds[2:]), self.discrete.is_integer)
        lower, upper = implied.lower, implied.upper
        if implied.row >= 0 or (lower > upper + 4 * implied.blur).any():
            return None
        is_fixed, is_integer = upper - lower <= 4 * implied.blur, self.discrete.is_integer
        value = np.where(lower == box.lower, lower, np.where(upper == box.upper, upper, (lower + upper) / 2))
        solved_in = (
            np.where(is_integer, new + 0.0, np.where(is_fixed, value, old))
            for new, old in zip((lower, upper), box, strict=True)
        )
        return Box(*solved_in), Box(lower, upper)

    def solve(
        self, box: Box, start: tuple[Vector, Vector] | None, cutoff: float, exact: bool = False, thorough: bool = False
    ) -> Relaxed:
        """`exact` asks for the user's tolerances, and `thorough` for all the user's options. Raises Stop at a limit."""
        self.run.budget.check_clock()
        if (boxes := self.tightened(box)) is None:
            return Relaxed(math.inf, box)
        relaxed = self._solve(*boxes, start, cutoff, exact, thorough)
        if relaxed.outcome is not None and relaxed.outcome.status is Status.EVALUATION_ERROR:
            # A variable may have been fixed where a slope is infinite, as that of a root is at zero.
            loose = Box(*(np.where(self.discrete.is_integer, new, old) for new, old in zip(boxes[0], box, strict=True)))
            return self._solve(loose, boxes[1], None, cutoff, exact, thorough)
        return relaxed

    def _solve(
        self, box: Box, implied: Box, start: tuple[Vector, Vector] | None, cutoff: float, exact: bool, thorough: bool
    ) -> Relaxed:
        run = self.run
        model = self.model.changed(x_lower=box.lower, x_upper=box.upper)
        if start is not None:
            model = model.changed(x_start=start[0], y_start=start[1], path_start=start)
        options = run.options if thorough else self._exact if exact else self._quick
        budget = replace(run.budget, last_iteration=run.counts.iterations + options.max_iter)
        tolerances = run.tolerances if exact or thorough else self._quick_tolerances
        watch = (
            None
            if self.sides is None or cutoff == math.inf
            else lambda point, y: self._watch(point, y, implied, cutoff)
        )
        try:
            outcome = self._strategy(Run(model, options, tolerances, budget, watch=watch))
        except _CutOff as cut:
            return Relaxed(cut.args[0], box)
        if outcome.stop.reason in FORCED and not outcome.success:
            raise outcome.stop
        point = outcome.quality
        if outcome.success:
            c = model.constraints(point.x)
            gap = 0.0 if exact else point.gap + abs(point.y) @ abs(c - np.clip(c, model.c_lower, model.c_upper))
            return Relaxed(self.sense * point.objective - float(gap), box, outcome, (point.x, point.y))
        return Relaxed(math.inf if outcome.status is Status.INFEASIBLE else -math.inf, box, outcome)

    def _watch(self, point: Point, y: Vector, box: Box, cutoff: float) -> None:
        problem, values, sides = point.form.problem, point.values, self.sides
        if problem.model.workspace is not self.model.workspace or sides is None:  # it is a stand-in's
            return
        y = self.sense * problem.model_duals(y)
        bound = np.where(y > 0, *sides)
        y = np.where(np.isfinite(bound), y, 0.0)
        if (lagrangian := self.sense * values.f - y @ np.where(y != 0, values.c - bound, 0.0)) < cutoff:
            return
        gradient, jacobian = (
            values.slopes[0],
            SparseMatrix(self.model.jacobian_pattern, values.slopes[1], len(values.x)),
        )
        z, terms = self.sense * gradient - jacobian.transposed_times(y), jacobian.magnitudes().transposed_times(abs(y))
        room = np.where(z > 0, *box) - values.x
        counts = (z != 0) & (np.isfinite(room) | (abs(z) > CANCELLED * (abs(gradient) + terms)))
        if (least := lagrangian + z[counts] @ room[counts] - CANCELLED * (terms @ abs(values.x))) >= cutoff:
            raise _CutOff(least)


def convex_sides(model: Reformulation) -> tuple[Vector, Vector] | None:
    """The bounds of the rows, if they are proved to enclose a convex set, on which the objective is convex."""
    lower, upper, sense = model.c_lower, model.c_upper, -1.0 if model.maximize else 1.0
    is_convex = model.complements is None and model.is_convex_sum(np.isfinite(upper) * 1.0, sense)
    return (lower, upper) if is_convex and model.is_convex_sum(np.isfinite(lower) * -1.0) else None
