"""Run one method on one model. However it ends, the verdict gets its points."""

from importlib import import_module

from solvers.control.run import Run
from solvers.control.verdict import Outcome, conclude
from solvers.model.reformulations import Counted, without_fixed_parts
from solvers.model.scaling import scaled_as_declared
from solvers.options import METHODS
from solvers.result import Status
from solvers.stop import Stop


def attempt(run: Run) -> Outcome:
    """Run the method that the options name."""
    stop = _run_method(run)
    return conclude(run, stop, (run.quality(*candidate) for candidate in run.candidates()))


def _run_method(run: Run) -> Stop:
    try:
        problem = scaled_as_declared(Counted(run.model, run.counts, run.budget.timers))
        return Stop(import_module(METHODS[run.options.method]).solve(without_fixed_parts(problem), run))
    except Stop as stop:
        return stop.with_traceback(None)
    except MemoryError as error:
        return Stop(Status.ERROR, f"out of memory: {error}")
    except ArithmeticError as error:
        return Stop(Status.EVALUATION_ERROR, str(error))
    except Exception as error:  # the user still gets the best point
        return Stop(Status.ERROR, f"{type(error).__name__}: {error}")
