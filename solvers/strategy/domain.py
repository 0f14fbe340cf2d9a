"""Find a start at which the model is defined, by treating the domains of its functions as constraints."""

from dataclasses import replace

from solvers.control.run import Run
from solvers.control.verdict import Outcome
from solvers.model.start import LEAST_PUSH, defined_start
from solvers.stop import Stop
from solvers.strategy.kinks import CUT_SHORT, Strategy, offered
from solvers.strategy.policy import best_attempt


def from_a_defined_start(run: Run, failed: Outcome, strategy: Strategy) -> Outcome:
    """The strategy's outcome from such a start, if the lack of one is why it failed, and one is found."""
    if (offer := getattr(run.model.inner, "domain_search", None)) is None or _can_start(run):
        return failed
    try:
        search = offer(run.model, run.budget.check_clock)
    except Stop as stop:
        return replace(failed, stop=stop)
    close = run.options.replace(bound_push=LEAST_PUSH, bound_frac=LEAST_PUSH)
    for problem in search.problems():
        seeking = run.fork("next: seeking a defined start", model=offered(problem, run), options=close, may_retry=False)
        if (found := best_attempt(seeking)).status in CUT_SHORT:
            return replace(failed, stop=found.stop)
        model = run.model.restarted(search.go_on_from(found.quality.x))
        for options in run.options, close:  # the usual margin from the bounds may lead out of a narrow domain
            if _can_start(again := run.fork("next: from a defined start", model=model, options=options)):
                return strategy(again)
    return failed


def _can_start(run: Run) -> bool:
    try:
        return defined_start(run.model, (run.options.bound_push, run.options.bound_frac)) is not None
    except ArithmeticError:
        return False
