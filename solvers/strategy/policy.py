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
from solvers.linalg.norms import total
from solvers.model.equilibration import first_units, in_other_units, sized_at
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
    # The start's sizes and slopes are not those near the solution.
    Retry("interior rescaled at the best point",
          lambda model, best: sized_at(model, best.x) if best.within(NEARLY_SOLVED, NEARLY_SOLVED) or best.unit < 1 else None),
    # The barrier keeps a nearly optimal point from settling.
    Retry("algencan from the best point",
          lambda model, best: model.restarted(best.x) if best.within(NEARLY_SOLVED, NEARLY_SOLVED) else None,
          {"algorithm": "algencan"}),
    # A light penalty let the objective lead the iterates astray.
    Retry("interior with a heavy penalty", lambda model, best: model if len(best.y) else None, {"mu0": 1e-12}),
    # The units misled the method.
    Retry("interior in other units", lambda model, best: in_other_units(model)),
    # The start is symmetric, or in the wrong valley.
    Retry("interior from a moved start", lambda model, best: model.restarted(moved_start(model)), start="moved"),
    # Newton steps crawl where the curvature changes quickly.
    Retry("algencan", lambda model, best: model, {"algorithm": "algencan"}),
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
        if latest.stop.reason in FORCED or not (run.may_retry or latest.run.method == NEWTON):
            outcome = judge(made)
            break
        if run.budget.is_spent():
            outcome = judge(made, Stop(Reason.ITERATION_LIMIT))
            break
    else:
        is_own = len(made) == 1 or latest.stop.reason is Reason.EVALUATION_ERROR
        outcome = judge(made, None if is_own else Stop(Reason.STALLED))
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
        if judge(made).status is Status.SOLVED:
            return
        note = "next: interior"
    if is_auto and options.scaling and (factors := model.workspace.once(first_units)) is not None:
        model = model.changed(scaling_factors=factors)
    most = max(FIRST_ITERATIONS, options.max_iter / 2)
    yield (first := attempt(further_run(run, note, model, most) if is_auto else run.fork(note, model=model)))
    if first.stop.reason is Reason.EVALUATION_ERROR or not first.points:
        return
    is_in_doubt = first.stop.reason in (Reason.STUCK_INFEASIBLE, Reason.RAN_AWAY)
    if (is_in_doubt or (is_auto and first.points[0].violation > NEARLY_SOLVED)) and not _is_settled(run, made):
        yield from _seek_feasibility(run, model, made)
    if is_auto and (outcome := judge(made)).success:
        yield from _return_to_better_point(run, model, made, outcome)
    import os

    for k, retry in enumerate(RETRIES if is_auto else ()):
        outcome = judge(made, Stop(Reason.STALLED))
        if outcome.status is not Status.STALLED and not (k < 2 and outcome.status is Status.ACCEPTABLE):
            break
        if str(k) in os.environ.get("OFF", ""):
            continue
        changed = retry.model(model, outcome.quality)
        may_run = "algorithm" not in retry.options or options.hessian_approximation != LIMITED_MEMORY
        if changed is not None and may_run and (options.scaling or changed.scaling_factors is None):
            yield attempt(further_run(run, f"next: {retry.name}", changed, **retry.options), retry.name, retry.start)
    if is_auto and (outcome := judge(made, Stop(Reason.STALLED))).status is Status.STALLED:
        if not any(one.sought_feasibility for one in made):
            yield from _seek_feasibility(run, model, made)
        if not _is_settled(run, made):
            best, name = (
                judge(made).quality,
                "interior from the best point",
            )  # it was only slow, and gets all that is left
            yield attempt(run.fork(f"next: {name}", model=model.restarted(best.x, best.y)), name)


def _return_to_better_point(run: Run, model: Reformulation, made: list[Attempt], outcome: Outcome) -> Iterator[Attempt]:
    """If the barrier or a long step has led uphill and out of a valley, go back with a barrier too weak for that."""
    answer, loose = outcome.quality, run.tolerances.loosened
    doubt = loose.optimality * max(abs(answer.objective), answer.unit) + loose.feasibility * total(answer.y)
    if better := next(filter(None, (one.run.better_than(outcome.rank[-1] - doubt) for one in made)), None):
        name, weak = "interior from a better point", dict.fromkeys(("bound_push", "bound_frac"), NEARLY_SOLVED**2)
        weak["mu_init"] = min(run.options.mu_init, NEARLY_SOLVED * abs(better.objective - answer.objective))
        yield attempt(further_run(run, f"next: {name}", model.restarted(better.x), **weak), name)


def _is_settled(run: Run, made: list[Attempt]) -> bool:
    return judge(made, Stop(Reason.STALLED)).status is not Status.STALLED


def _seek_feasibility(run: Run, model: Reformulation, made: list[Attempt]) -> Iterator[Attempt]:
    if has_feasible_point(made):
        return
    first = next(one for one in made if one.run.method != NEWTON)
    stuck = first.points[0].x if first.stop.reason is not Reason.RAN_AWAY else None
    for latest in FeasibilitySearch(run, model, made).attempts(stuck):
        yield latest
        outcome = judge(made)
        if outcome.success or outcome.is_proved or (outcome.conflict is not None and not run.options.infeasible_starts):
            return
