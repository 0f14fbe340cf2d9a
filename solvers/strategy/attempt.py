"""The one way out: run a method, measure its best point on the user's model, and only then pick the status."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from solvers.control.measures import Quality, measure
from solvers.control.run import Run, Stop
from solvers.linalg.norms import clipped
from solvers.model.reformulations import Counted, Reformulation, without_fixed_parts
from solvers.model.scaling import scaled_as
from solvers.options import METHODS
from solvers.result import Status

OUT_OF_PROGRESS = (Status.SOLVED, Status.ACCEPTABLE, Status.STALLED, Status.INFEASIBLE)
"""The reasons for stopping after which a nearly optimal point is called acceptable."""
MOST_NOISE = 50
"""No optimality error above this many times acceptable_tol is put down to the rounding of x."""


@dataclass(frozen=True)
class Outcome:
    """A measured point, with the status that it supports and the run that found it."""

    status: Status
    quality: Quality
    run: Run
    detail: str = ""

    @property
    def success(self) -> bool:
        return self.status in (Status.SOLVED, Status.ACCEPTABLE)

    @property
    def rank(self) -> tuple[bool, float, float]:
        """The lower, the better."""
        return not self.success, *_rank(self.run, self.quality)


def attempt(run: Run) -> Outcome:
    """Run the method that the options name."""
    stop = _run_method(run)
    return conclude(run, stop, map(run.quality, run.candidates()))


def _run_method(run: Run) -> Stop:
    try:
        problem: Reformulation = Counted(run.model, run.counts, run.timers)
        if run.scaling is not None:
            problem = scaled_as(problem, run.scaling)
        return Stop(import_module(METHODS[run.options.method]).solve(without_fixed_parts(problem), run))
    except Stop as stop:
        return stop.with_traceback(None)
    except MemoryError as error:
        return Stop(Status.ERROR, f"out of memory: {error}")
    except ArithmeticError as error:
        return Stop(Status.EVALUATION_ERROR, str(error))
    except Exception as error:  # the user still gets the best point
        return Stop(Status.ERROR, f"{type(error).__name__}: {error}")


def conclude(run: Run, stop: Stop, points: Iterable[Quality]) -> Outcome:
    """Choose among measured points, the latest first, and give the status that the measures and the stop support."""
    reason, qualities = stop.status, []
    for quality in points:
        if reason is Status.UNBOUNDED:
            return Outcome(reason, quality, run, stop.detail)
        if run.grade(quality) is Status.SOLVED:
            return Outcome(Status.SOLVED, quality, run)
        qualities.append(quality)
    if not qualities:
        model = run.model
        start = np.nan_to_num(clipped(model.x_start, model.x_lower, model.x_upper))
        return Outcome(reason, measure(model, start, np.zeros(len(model.c_lower))), run, stop.detail)

    if reason in OUT_OF_PROGRESS and (acceptable := [quality for quality in qualities if _is_acceptable(run, quality)]):
        return Outcome(Status.ACCEPTABLE, min(acceptable, key=lambda q: max(q.violation, q.optimality)), run)
    best = min(qualities, key=lambda quality: _rank(run, quality))
    claims_success = reason in (Status.SOLVED, Status.ACCEPTABLE)
    if claims_success or (reason is Status.INFEASIBLE and best.violation <= run.options.feas_tol):
        return Outcome(Status.STALLED, best, run)
    return Outcome(reason, best, run, stop.detail)


def _is_acceptable(run: Run, quality: Quality) -> bool:
    """Within acceptable_tol, or beyond it only by what floating-point numbers cannot resolve."""
    noise = MOST_NOISE * run.options.acceptable_tol
    if run.grade(quality) or not quality.optimality <= noise:
        return run.grade(quality) is not None
    return run.grade(measure(run.model, quality.x, quality.y, noise)) is not None


def _rank(run: Run, quality: Quality) -> tuple[float, float]:
    """Feasible points rank by their objective, ahead of the rest, which rank by their violation."""
    if math.isnan(quality.violation):
        return math.inf, math.inf
    sense = -1.0 if run.model.maximize else 1.0
    return max(quality.violation, run.options.feas_tol), sense * quality.objective
