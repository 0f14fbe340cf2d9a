"""Warm starts: what an earlier answer is good for.

    The start has               It comes from                     What is done with it
    The end of a central path   A Result that `interior` found    A brief attempt rejoins that path
    x and sound duals           Another Result, or a .sol file    The method starts there, and may stay
    Only x                      A vector, or a run that failed    A cold start from x

If the brief attempt does not solve the problem, the solve goes on as if the start had no path.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from solvers.control.budget import Budget
from solvers.control.local import Linearisation, least_squares
from solvers.control.measures import measure
from solvers.control.run import Run
from solvers.control.tolerances import ROUGHLY
from solvers.control.verdict import Attempt, Outcome, judge
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, joined
from solvers.model.branches import TOUCHING
from solvers.model.reformulations import Reformulation
from solvers.model.start import clipped_start
from solvers.problem import Mask, Vector
from solvers.result import Result
from solvers.stop import FORCED, Reason, Stop
from solvers.strategy.attempt import attempt

M = TypeVar("M", bound=Reformulation)

ALONG_THE_PATH = "interior along the central path"
BRIEF = 30
"""An attempt that starts next to its answer is given up after more iterations than most cold solves take."""
MOST_ROUNDS = 10


class Start(NamedTuple):
    x: Vector
    y: Vector | None = None
    path: tuple[Vector, Vector] | None = None

    @classmethod
    def saved(cls, x: Vector, y: Vector | None, code: int | None) -> "Start":
        """From an answer with AMPL's code. Its duals are sound if it was solved, or stopped on the way."""
        return cls(x, y if code is None or code // 100 in (0, 1, 4) else None)

    @classmethod
    def of(cls, given: "Start | Result | Vector") -> "Start":
        if not isinstance(given, Result):
            return given if isinstance(given, Start) else cls(given)
        further = given._further
        path = further and (joined(given.x, further[0]), joined(given.y, further[1]))
        return cls(*cls.saved(given.x, given.y, given.code)[:2], path)

    def given_to(self, model: M) -> M:
        """A path may be that of the smooth problem which stood in for this one. `lifted_start` passes it on."""
        stated = self.x if self.y is None else model.stated_start
        return model.changed(stated_start=stated, x_start=self.x, y_start=self.y, path_start=self.path)


def along_the_path(run: Run) -> Outcome | None:
    """The outcome of the brief attempt, if it is solved or nothing more may be tried."""
    model, path = run.model, run.model.path_start
    if path is None or run.method != "interior" or tuple(map(len, path)) != (model.x_lower.size, model.c_lower.size):
        return None
    made = attempt(run.fork(run.note, model=model.changed(x_start=path[0], y_start=path[1]), most_iterations=BRIEF))
    is_solved = bool(made.points) and run.tolerances.hold(made.points[-1])
    if is_solved or made.stop.reason in FORCED or run.budget.is_spent():
        return judge([made])
    run.attempts.append(f"{ALONG_THE_PATH}: {made.ending}")
    run.note = "next: cold"
    return None


def was_warm(result: Result) -> bool:
    """Whether a solve that was given a path got its answer along it."""
    return result.method == "interior" and not result.attempts


def solved_start(run: Run) -> Outcome | None:
    """The start, if it passes the check with its own duals."""
    if (y := run.model.y_start) is None:
        return None
    point = measure(run.model, clipped_start(run.model), y, run.tolerances)
    return judge([Attempt(run, Stop(Reason.CONVERGED), [point])]) if run.tolerances.hold(point) else None


def lifted_start(lifted: M, run: Run) -> M:
    """The start for the smooth problem that stands in for the run's. Only a path holds the duals of its new rows."""
    if (path := run.model.path_start) is not None and len(path[1]) == len(lifted.c_lower):
        return lifted.changed(y_start=None if lifted.y_start is None else path[1], path_start=path)
    return lifted.changed(y_start=_duals_of_kinks(lifted, len(run.model.c_lower), run.budget))


def _duals_of_kinks(model: Reformulation, user_rows: int, budget: Budget) -> Vector | None:
    """The user's duals, followed by those that bring the start nearest to stationary. None for a cold start.

    They solve min |g - J'y - z| over the multipliers of the active new rows and bounds. One that comes out with the
    wrong sign is set to zero, and the rest are found again.
    """
    if model.y_start is None and user_rows:
        return None
    try:
        at = Linearisation(model, clipped_start(model))
    except ArithmeticError:
        return model.y_start
    x, c, g, jacobian, sense = at.x, at.c, at.gradient, at.jacobian, at.sense
    given = np.zeros(len(c)) if model.y_start is None else model.y_start
    target, sizes = g - jacobian.transposed_times(given), np.maximum(1.0, at.row_terms)
    at_lower, at_upper = c - model.c_lower <= TOUCHING * sizes, model.c_upper - c <= TOUCHING * sizes
    near = TOUCHING * np.maximum(1.0, np.abs(x))
    on_lower, on_upper = x - model.x_lower <= near, model.x_upper - x <= near

    rows, held = (at_lower | at_upper) & (np.arange(len(c)) >= user_rows), on_lower | on_upper
    for _ in range(MOST_ROUNDS):
        y = _fitted(jacobian, target, rows, ~held, budget)
        z = target - jacobian.transposed_times(y)
        wrong_rows = rows & ~np.where(sense * y > 0, at_lower, at_upper) & (y != 0)
        wrong_bounds = held & ~np.where(sense * z > 0, on_lower, on_upper) & (z != 0)
        is_stationary = largest(z[~held]) <= ROUGHLY * max(1.0, largest(g))
        y[wrong_rows], rows, held = 0.0, rows & ~wrong_rows, held & ~wrong_bounds
        if not (is_stationary and (wrong_rows.any() or wrong_bounds.any())):
            break
    return given + y if is_stationary or model.y_start is not None else None


def _fitted(jacobian: SparseMatrix, target: Vector, rows: Mask, columns: Mask, budget: Budget) -> Vector:
    """The y on the chosen rows that minimises |target - J'y| on the chosen columns."""
    squares = SparseMatrix(jacobian.pattern, jacobian.values**2, jacobian.width).transposed_times(rows.astype(float))
    weights = columns / np.sqrt(np.where(squares > 0, squares, 1.0))  # each equation gets length 1
    times, transposed = lambda y: weights * jacobian.transposed_times(y), lambda r: rows * jacobian.times(weights * r)
    return least_squares(times, transposed, weights * target, budget.check_clock)
