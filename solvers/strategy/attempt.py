"""Run one method on one model. However it ends, the verdict gets its points."""

from functools import cache
from importlib import import_module

from solvers.control.run import Run
from solvers.control.stalls import PATIENCE
from solvers.control.verdict import Attempt
from solvers.model.presolve import presolved
from solvers.model.reformulations import Reformulation, Undefined
from solvers.model.scaling import Scaled
from solvers.options import METHODS
from solvers.stop import Reason, Stop

NEWTON = "newton"
MODULES = METHODS | {NEWTON: "solvers.methods.square.method"}
"""Newton's method suits only systems of equations, so it is auto's to choose."""
_module = cache(import_module)
LEAST_PATIENCE = 25
"""With a small max_iter, the patience is an eighth of it, but at least this."""
LATER_ITERATIONS = 500
"""The most for an attempt after the first, or a sixth of a larger max_iter."""


def further_run(run: Run, note: str, model: Reformulation, most: float = 0, **options: object) -> Run:
    """A run that gives way to the next when it makes no headway, or after so many iterations."""
    limit, changed = run.options.max_iter, run.options.replace(**options) if options else run.options
    most, patience = most or max(LATER_ITERATIONS, limit / 6), min(max(limit // 8, LEAST_PATIENCE), PATIENCE)
    return run.fork(note, most_iterations=most, model=model, options=changed, patience=patience)


def attempt(run: Run, name: str = "", start: str = "", method: str = "", may_presolve: bool = False) -> Attempt:
    """Run this method, or else the one that the run's options name."""
    run.method = method or run.method
    return Attempt(run, run_method(run, may_presolve), list(run.qualities()), name or run.method, start)


def run_method(run: Run, may_presolve: bool = False) -> Stop:
    model = run.model
    try:
        with model.polling(run.budget.check_clock):
            if may_presolve and (presolve := presolved(model, run.push)):
                run.presolve, model, run.note = presolve, presolve.reduced, f"{run.note} {presolve.summary}"
            return Stop(_module(MODULES[run.method]).solve(Scaled(model), run))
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
