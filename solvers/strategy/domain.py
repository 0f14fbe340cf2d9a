"""Find a start at which the model is defined, by treating the domains of its functions as constraints."""

from dataclasses import replace

from solvers.control.run import Run
from solvers.control.verdict import Outcome
from solvers.model.start import LEAST_PUSH, can_start
from solvers.result import Status
from solvers.stop import Stop
from solvers.strategy.kinks import CUT_SHORT, Strategy, offered
from solvers.strategy.policy import best_attempt


def from_a_defined_start(run: Run, strategy: Strategy) -> Outcome:
    """The strategy's outcome. If it fails for lack of such a start, and one is found, its outcome from there."""
    failed = strategy(run)
    if failed.status is not Status.EVALUATION_ERROR or can_start(run.model, run.push):
        return failed
    try:
        search = run.model.ask("domain_search", run.model, run.budget.check_clock)
    except Stop as stop:
        return replace(failed, stop=stop)
    close = run.options.replace(bound_push=LEAST_PUSH, bound_frac=LEAST_PUSH)
    for problem in search.problems() if search else ():
        seeking = run.fork("next: seeking a defined start", model=offered(problem, run), options=close, may_retry=False)
        if (found := best_attempt(seeking)).status in CUT_SHORT:
            return replace(failed, stop=found.stop)
        model = run.model.restarted(search.go_on_from(found.quality.x))
        for options in run.options, close:  # the usual margin from the bounds may lead out of a narrow domain
            again = run.fork("next: from a defined start", model=model, options=options)
            if can_start(model, again.push):
                return strategy(again)
    return failed
