"""Which attempts are made on a model, and in which order. They go on until the verdict has its evidence.

    1. With a path to rejoin, the brief attempt of warm.py.
    2. With algorithm=auto, Newton's method on a system of equations.
    3. The chosen method, which for auto is `interior`.
    4. With algorithm=auto, the rows of RETRIES.

Whenever one of them leaves it in doubt whether any point is feasible, feasibility.py looks into that.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from solvers.control.run import Run
from solvers.control.tolerances import NEARLY_SOLVED, Quality
from solvers.control.verdict import Attempt, Outcome, has_feasible_point, judge
from solvers.model.equilibration import in_other_units, poor_units, sized_at
from solvers.model.reformulations import Reformulation
from solvers.model.start import moved_start, plain_start
from solvers.model.structure import is_square, is_system, singular_parts
from solvers.options import LIMITED_MEMORY
from solvers.result import Status
from solvers.stop import FORCED, Reason, Stop
from solvers.strategy.attempt import NEWTON, attempt, further_run
from solvers.strategy.feasibility import FeasibilitySearch
from solvers.strategy.warm import along_the_path

FIRST_ITERATIONS, NEWTON_ITERATIONS = 1500, 30
"""The most for `interior`, or half of a larger max_iter; and for Newton's method, or a thirtieth of it."""


class Retry(NamedTuple):
    name: str
    model: Callable[[Reformulation, Quality], Reformulation | None]
    """What it runs on, given the model and the best point so far. None if it does not apply."""
    options: Mapping[str, object] = {}
    start: str = ""


# fmt: off
RETRIES = (
    # The barrier keeps a nearly optimal point from settling.
    Retry("algencan from the best point",
          lambda model, best: model.restarted(best.x) if best.within(NEARLY_SOLVED, NEARLY_SOLVED) else None,
          {"algorithm": "algencan"}),
    # A light penalty let the objective lead the iterates astray.
    Retry("interior with a heavy penalty", lambda model, best: model if len(best.y) else None, {"mu0": 1e-12}),
    # The units misled the method.
    Retry("interior in other units", lambda model, best: in_other_units(model)),
    Retry("algencan", lambda model, best: model, {"algorithm": "algencan"}),
    # The start's sizes and slopes are not those near the solution.
    Retry("interior rescaled at the best point", lambda model, best: sized_at(model, best.x)),
    # The start is symmetric, or in the wrong valley.
    Retry("interior from a moved start", lambda model, best: model.restarted(moved_start(model)), start="moved"),
    # The start is far out or next to a pole, as the default of zero often is.
    Retry("interior from a start near 1", lambda model, best: model.restarted(plain_start(model)), start="plain"),
)
# fmt: on


def best_attempt(run: Run) -> Outcome:
    """The outcome of the chosen method, with as many further attempts as its verdict needs."""
    if (warm := along_the_path(run)) is not None:
        return warm
    made: list[Attempt] = []
    for latest in _attempts(run, made):
        made.append(latest)
        is_spent = run.budget.is_spent() and latest.stop.reason not in FORCED
        outcome = judge(made, Stop(Reason.ITERATION_LIMIT) if is_spent else None)
        is_hasty = outcome.conflict is not None and not run.options.infeasible_starts
        is_last = outcome.is_proved or is_hasty or not (run.may_retry or latest.run.method == NEWTON)
        if outcome.success or is_last or is_spent or latest.stop.reason in FORCED:
            break
    else:
        if len(made) > 1:
            outcome = judge(made, None if latest.stop.reason is Reason.EVALUATION_ERROR else Stop(Reason.STALLED))
    if len(made) > 1 or run.attempts:
        run.attempts += [f"{one.name}: {outcome.status if one.found(outcome) else one.ending}" for one in made]
    is_suspect = not outcome.success or any(one.run.saw_singular for one in made)
    if is_suspect and outcome.status not in (Status.INTERRUPTED, Status.TIME_LIMIT) and is_square(run.model):
        run.warnings += singular_parts(run.model)
    return outcome


def _attempts(run: Run, made: list[Attempt]) -> Iterator[Attempt]:
    """Each is chosen in the light of those already made."""
    model, options, note = run.model.changed(path_start=None), run.options, run.note
    is_auto = options.algorithm == "auto"
    if is_auto and is_system(model):
        most = max(NEWTON_ITERATIONS, options.max_iter / 30)
        yield attempt(run.fork(note, model=model, most_iterations=most), method=NEWTON)
        note = "next: interior"
    if is_auto and options.scaling and (factors := model.workspace.once(poor_units)) is not None:
        model = model.changed(scaling_factors=factors)
    most = max(FIRST_ITERATIONS, options.max_iter / 2)
    yield (first := attempt(further_run(run, note, model, most) if is_auto else run.fork(note, model=model)))
    if first.stop.reason is Reason.EVALUATION_ERROR or not first.points:
        return
    stuck = first.points[0].x if first.stop.reason is not Reason.RAN_AWAY else None
    is_in_doubt = is_auto or first.stop.reason in (Reason.STUCK_INFEASIBLE, Reason.RAN_AWAY)
    if (
        is_in_doubt
        and not has_feasible_point(made)
        and not (
            stuck is not None
            and first.points[0].within(NEARLY_SOLVED, NEARLY_SOLVED)
            and first.stop.reason is not Reason.STUCK_INFEASIBLE
        )
    ):
        yield from FeasibilitySearch(run, model, made).attempts(stuck)
    if not is_auto or judge(made, Stop(Reason.STALLED)).conflict is not None:
        return
    import os

    for k, retry in enumerate(RETRIES):
        if str(k) in os.environ.get("OFF", ""):
            continue
        changed = retry.model(model, judge(made).quality)
        may_run = "algorithm" not in retry.options or options.hessian_approximation != LIMITED_MEMORY
        if changed is not None and may_run and (options.scaling or changed.scaling_factors is None):
            yield attempt(further_run(run, f"next: {retry.name}", changed, **retry.options), retry.name, retry.start)
    if not has_feasible_point(made) and not any(one.sought_feasibility for one in made):
        yield from FeasibilitySearch(run, model, made).attempts(stuck)
    best, name = judge(made).quality, "interior from the best point"  # it was only slow, and gets all that is left
    yield attempt(run.fork(f"next: {name}", model=model.restarted(best.x, best.y)), name)
