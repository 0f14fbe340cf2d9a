"""Run one method on one model, or minimise the model's violation. However it ends, the verdict gets its points."""

from functools import cache
from importlib import import_module

import numpy as np

from solvers.control.measures import measure
from solvers.control.run import Run
from solvers.control.tolerances import Tolerances
from solvers.control.verdict import Attempt
from solvers.linalg.norms import clipped
from solvers.model.least_violation import LeastViolation
from solvers.model.reformulations import Reformulation, Undefined
from solvers.model.scaling import Scaled
from solvers.model.start import defined_start, scaled_for_start
from solvers.options import LIMITED_MEMORY, METHODS, Options
from solvers.stop import Reason, Stop

NEWTON = "newton"
MODULES = METHODS | {NEWTON: "solvers.methods.square.method"}
"""Newton's method suits only systems of equations, so it is auto's to choose."""
_module = cache(import_module)
PATIENCE = 25, 150
"""An attempt gives way after an eighth of max_iter without headway, within these limits."""
LATER_ITERATIONS = 500
"""The most for an attempt after the first, or a sixth of a larger max_iter."""
LEAST_VIOLATION_TOL = 1e-10
"""Tighter than the default, so that the violation can end within feas_tol and the weights of a conflict cancel."""


def further_run(run: Run, note: str, model: Reformulation, most: float = 0, **options: object) -> Run:
    """A run that gives way to the next when it makes no headway, or after so many iterations."""
    limit = run.options.max_iter
    changed, patience = (
        run.options.replace(**options) if options else run.options,
        min(max(limit // 8, PATIENCE[0]), PATIENCE[1]),
    )
    return run.fork(
        note, most_iterations=most or max(LATER_ITERATIONS, limit / 6), model=model, options=changed, patience=patience
    )


def attempt(run: Run, name: str = "", start: str = "", method: str = "") -> Attempt:
    """Run this method, or else the one that the run's options name."""
    run.method = method or run.method
    return Attempt(run, _run_method(run), list(run.qualities()), name or run.method, start)


def minimise_violation(run: Run, name: str, start: str) -> Attempt:
    """Find a feasible point, or else rows in conflict. This is a job for `interior`, whatever method was chosen."""
    try:
        scaled = Scaled(run.model.restarted(defined_start(run.model)))
        scaled = scaled_for_start(scaled, scaled.x_start, run.options)
    except ArithmeticError as error:
        return Attempt(run, Stop(Reason.EVALUATION_ERROR, str(error)), [], name, start)
    options = Options(algorithm="interior", tol=LEAST_VIOLATION_TOL, scaling=False)
    if run.options.hessian_approximation == LIMITED_MEMORY or not run.model.offers("hessian"):
        history = run.options.limited_memory_max_history
        options = options.replace(hessian_approximation=LIMITED_MEMORY, limited_memory_max_history=history)
    inner = run.fork(run.note, model=LeastViolation(scaled), options=options, tolerances=Tolerances.of(options))
    stop = _run_method(inner)
    run.mu = inner.mu
    if not (candidates := inner.candidates()):
        return Attempt(run, stop, [], name, start)
    problem, x, y = candidates[0]
    x = clipped(problem.model_point(x)[: len(scaled.x_lower)], scaled.x_lower, scaled.x_upper)
    y, factor = problem.model_duals(y), scaled.objective_factor
    point = measure(run.model, scaled.model_point(x), np.zeros(len(run.model.c_lower)), run.tolerances)
    weights = scaled.model_duals(y * factor), abs(scaled.model_duals(y / scaled.row_scales))
    return Attempt(run, stop, [point], name, start, weights)


def _run_method(run: Run) -> Stop:
    try:
        with run.model.polling(run.budget.check_clock):
            return Stop(_module(MODULES[run.method]).solve(Scaled(run.model), run))
    except Stop as stop:
        return stop.with_traceback(None)
    except MemoryError as error:
        return Stop(Reason.ERROR, f"out of memory: {error}", error)
    except Undefined as error:
        return Stop(Reason.EVALUATION_ERROR, str(error))
    except ArithmeticError as error:
        return Stop(Reason.STALLED, f"the method's own arithmetic failed: {error}")
    except Exception as error:  # the user still gets the best point
        return Stop(Reason.ERROR, f"{type(error).__name__}: {error}", error)
