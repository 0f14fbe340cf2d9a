"""The way in and the one way out: run a method, measure its best point on the user's model, then pick the status."""

import math
import time
from collections.abc import Callable
from importlib import import_module

import numpy as np

from solvers.methods import METHODS
from solvers.norms import clipped
from solvers.optimality import Quality, measure
from solvers.options import Options, unused_option_warnings
from solvers.problem import Problem
from solvers.reformulations import Counted, without_fixed_parts
from solvers.result import Counts, Progress, Result, Status, result_code
from solvers.run import Run, Stop

MESSAGES = {
    Status.SOLVED: "optimal solution found",
    Status.ACCEPTABLE: "solved to acceptable_tol; no more progress was possible",
    Status.INFEASIBLE: "locally infeasible; check the constraints, or try another start",
    Status.UNBOUNDED: "the objective appears unbounded; check for a missing bound or constraint",
    Status.INTERRUPTED: "interrupted",
    Status.TIME_LIMIT: "time limit reached; raise max_time",
    Status.ITERATION_LIMIT: "iteration limit reached; raise max_iter, or try another start",
    Status.STALLED: "stalled short of the tolerances; rescale the model, or try another start or a larger tol",
    Status.EVALUATION_ERROR: "the model cannot be evaluated; give a start and bounds that keep it defined",
    Status.ERROR: "internal error",
}


def solve(
    problem: Problem,
    options: Options,
    callback: Callable[[Progress], None] | None = None,
    interrupted: Callable[[], bool] | None = None,
) -> Result:
    """Solve the problem. Every outcome is a Result. `interrupted` is polled, and stops the run when it is true."""
    started = time.perf_counter()
    deadlines = started + options.max_time, time.process_time() + options.max_cpu_time
    run = Run(problem, options, Counts(), *deadlines, callback, interrupted)
    with np.errstate(all="ignore"):
        stop = _attempt(run)
        status, best = _conclude(run, stop.status)
    detail = f" ({stop.detail})" if stop.detail and status is stop.status else ""
    what, _, advice = MESSAGES[status].partition(";")
    return Result(
        status=status,
        code=result_code(status, best.violation <= options.feas_tol),
        message=what + detail + (";" + advice if advice else ""),
        method=options.method,
        variant=run.variant,
        x=best.x,
        y=np.nan_to_num(best.y),
        z_lower=np.nan_to_num(best.z_lower),
        z_upper=np.nan_to_num(best.z_upper),
        objective=best.objective,
        violation=best.violation,
        optimality=best.optimality,
        mu=run.mu,
        counts=run.counts,
        seconds=time.perf_counter() - started,
        warnings=tuple(unused_option_warnings(options)),
    )


def _attempt(run: Run) -> Stop:
    """Run the method, and say why it stopped."""
    try:
        _check_bounds(run.model)
        problem = without_fixed_parts(Counted(run.model, run.counts))
        return Stop(import_module(METHODS[run.options.method]).solve(problem, run))
    except Stop as stop:
        return stop
    except MemoryError as error:
        return Stop(Status.ERROR, f"out of memory: {error}")
    except ArithmeticError as error:
        return Stop(Status.EVALUATION_ERROR, str(error))
    except Exception as error:  # the user still gets the best point
        return Stop(Status.ERROR, f"{type(error).__name__}: {error}")


def _check_bounds(problem: Problem) -> None:
    for kind, lower, upper in ("variable", problem.x_lower, problem.x_upper), ("row", problem.c_lower, problem.c_upper):
        if (crossed := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))).size:
            k = crossed[0]
            raise Stop(Status.INFEASIBLE, f"no value of {kind} {k} is at least {lower[k]:g} and at most {upper[k]:g}")


def _conclude(run: Run, reason: Status) -> tuple[Status, Quality]:
    """The point to return, and the status that its measures and the reason for stopping support."""
    qualities = []
    for point in run.candidates():
        qualities.append(run.quality(point))
        if run.grade(qualities[-1]) is Status.SOLVED and reason is not Status.UNBOUNDED:
            return Status.SOLVED, qualities[-1]
    if not qualities:
        model = run.model
        start = np.nan_to_num(clipped(model.x_start, model.x_lower, model.x_upper))
        return reason, measure(model, start, np.zeros(len(model.c_lower)))
    if reason is Status.UNBOUNDED:
        return reason, qualities[0]

    out_of_progress = reason in (Status.SOLVED, Status.STALLED, Status.INFEASIBLE)
    if out_of_progress and (acceptable := [quality for quality in qualities if run.grade(quality)]):
        return Status.ACCEPTABLE, min(acceptable, key=lambda quality: max(quality.violation, quality.optimality))
    best = min(qualities, key=lambda quality: _rank(run, quality))
    unfounded = reason is Status.SOLVED or (reason is Status.INFEASIBLE and best.violation <= run.options.feas_tol)
    return Status.STALLED if unfounded else reason, best


def _rank(run: Run, quality: Quality) -> tuple[float, float]:
    """Feasible points rank by their objective, ahead of the rest, which rank by their violation."""
    if math.isnan(quality.violation):
        return math.inf, math.inf
    sense = -1.0 if run.model.maximize else 1.0
    return max(quality.violation, run.options.feas_tol), sense * quality.objective
