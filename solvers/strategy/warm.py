"""Warm starts: what an earlier answer is good for.

    The start has               It comes from                     What is done with it
    The end of a central path   A Result that `interior` found    A brief attempt rejoins that path
    x and sound duals           Another Result, or a .sol file    The method starts there, and may stay
    Only x                      A vector, or a run that failed    A cold start from x

If the brief attempt does not solve the problem, the solve goes on as if the start had no path.
"""

from typing import NamedTuple, TypeVar

from solvers.control.measures import measure
from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, judge
from solvers.linalg.sparse import joined
from solvers.model.reformulations import Reformulation
from solvers.problem import Vector
from solvers.result import Result
from solvers.stop import FORCED, Reason, Stop
from solvers.strategy.attempt import attempt
from solvers.strategy.kink_duals import starting_duals

M = TypeVar("M", bound=Reformulation)

ALONG_THE_PATH = "interior along the central path"
BRIEF = 30
"""An attempt that starts next to its answer is given up after more iterations than most cold solves take."""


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


def kept_start(run: Run) -> Outcome | None:
    """A start that passes the check with its own duals, for a strategy that would lead away from it."""
    if (y := run.model.y_start) is None or not y.any():
        return None
    point = measure(run.model, run.model.x_start.copy(), y, run.tolerances)
    return judge([Attempt(run, Stop(Reason.CONVERGED), [point])]) if run.tolerances.hold(point) else None


def lifted_start(lifted: M, run: Run) -> M:
    """The start for the smooth problem that stands in for the run's. Only a path holds the duals of its new rows."""
    if (path := run.model.path_start) is not None and len(path[1]) == len(lifted.c_lower):
        return lifted.changed(y_start=None if lifted.y_start is None else path[1], path_start=path)
    return lifted.changed(y_start=starting_duals(lifted, len(run.model.c_lower), run.budget))
