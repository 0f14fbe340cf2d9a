"""Which attempts are made on a model, and in which order. They go on until the verdict has its evidence.

1. With a path to rejoin, the brief attempt of warm.py.
2. With presolve, the search for a conflict among the bounds and the linear rows.
3. With algorithm=auto, Newton's method on a system of equations.
4. The chosen method, which for auto is `interior`. Only this attempt is presolved, and not on such a system: other
   steps might lead to another root.
5. If that leaves it in doubt whether any point is feasible, the search of feasibility.py.
6. With algorithm=auto, the rows of RETRIES that apply.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from solvers.control.run import Run
from solvers.control.tolerances import NEARLY_SOLVED, Quality
from solvers.control.verdict import Attempt, Outcome, has_feasible_point, judge
from solvers.linalg.norms import largest, total
from solvers.methods.interior.penalty import HEAVY_MU
from solvers.model.equilibration import first_units, in_other_units, sized_at
from solvers.model.probes import linear_rows
from solvers.model.reformulations import Reformulation
from solvers.model.start import LEAST_PUSH, moved_start, plain_start
from solvers.model.structure import is_square, is_system, singular_parts
from solvers.options import LIMITED_MEMORY
from solvers.result import Status
from solvers.stop import FORCED, Reason, Stop
from solvers.strategy.attempt import NEWTON, attempt, further_run
from solvers.strategy.feasibility import FeasibilitySearch, conflict_of_bounds
from solvers.strategy.warm import BRIEF, along_the_path, solved_start

FIRST_ITERATIONS = 1500
"""The most for the first attempt of `interior`, or half of a larger max_iter."""
ENDED = Stop(Reason.STALLED)
"""Why there are no more attempts, when no limit is to blame."""
ALGENCAN = {"algorithm": "algencan"}


class Retry(NamedTuple):
    name: str
    applies: Callable[[Outcome], bool]
    model: Callable[[Reformulation, Quality], Reformulation | None]
    """What it runs on, given the model and the best point so far."""
    options: Mapping[str, object] = {}
    most_iterations: float = 0


def _is_near(outcome: Outcome) -> bool:
    """Only an objective's unit is measured where the absolute errors are small."""
    is_close = outcome.quality.within(NEARLY_SOLVED, NEARLY_SOLVED) or outcome.quality.unit < 1
    return is_close and outcome.status in (Status.STALLED, Status.ACCEPTABLE)


def _is_open(outcome: Outcome) -> bool:
    return outcome.status is Status.STALLED


RETRIES = (
    # The sizes and slopes at the start are not those near the solution.
    Retry("interior rescaled at the best point", _is_near, lambda m, best: sized_at(m, best.x), {}, BRIEF),
    # The barrier keeps a nearly optimal point from settling.
    Retry("algencan from the best point", _is_near, lambda m, best: m.restarted(best.x), ALGENCAN, BRIEF),
    # A light penalty let the objective lead the iterates astray.
    Retry("interior with a heavy penalty", _is_open, lambda m, best: m if len(best.y) else None, {"mu0": HEAVY_MU}),
    # The units misled the method.
    Retry("interior in other units", _is_open, lambda m, _: in_other_units(m)),
    # The start is symmetric, or in the wrong valley.
    Retry("interior from a moved start", _is_open, lambda m, _: m.restarted(moved_start(m))),
    # The feasible set has no interior, or Newton's model misleads.
    Retry("algencan", _is_open, lambda m, _: m, ALGENCAN),
    # The start is far out or next to a pole, as the default of zero often is.
    Retry("interior from a start near 1", _is_open, lambda m, _: m.restarted(plain_start(m))),
)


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
        outcome = judge(made, None if is_own else ENDED)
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
    if options.presolve and (proof := conflict_of_bounds(run)) is not None:
        yield proof
        return
    if is_auto and is_system(model):
        most = max(BRIEF, options.max_iter / BRIEF)
        yield attempt(run.fork(note, model=model, most_iterations=most), method=NEWTON)
        if judge(made).status is Status.SOLVED:
            return
        note = "next: interior"
    if is_auto and options.scaling and (factors := model.workspace.once(first_units)) is not None:
        # The entries of an answer may be tiny because they stand for zero, and tell nothing of the units.
        model = model if solved_start(run) else model.changed(scaling_factors=factors)
    most = max(FIRST_ITERATIONS, options.max_iter / 2)
    own = further_run(run, note, model, most) if is_auto else run.fork(note, model=model)
    yield (first := attempt(own, may_presolve=options.presolve and not is_system(model)))
    if first.stop.reason is Reason.EVALUATION_ERROR or not first.points:
        return
    if first.stop.reason in (Reason.STUCK_INFEASIBLE, Reason.RAN_AWAY):
        yield from _seek_feasibility(run, model, made)
    elif first.run.presolve and judge(made, ENDED).status in (Status.STALLED, Status.ACCEPTABLE):
        name = f"{options.method} without presolve"  # where duals are not unique, those restored may not show the gap
        yield attempt(further_run(run, f"next: {name}", model, most), name)
    if not is_auto:
        return
    if (outcome := judge(made, ENDED)).success:
        yield from _return_to_better_point(run, model, made, outcome)
        if len(made) == 1 and outcome.status is Status.SOLVED:
            return
    elif linear_rows(model, first.points[0].x).all():
        yield from _seek_feasibility(run, model, made)
    for name, applies, change, changes, most in RETRIES:
        changed = change(model, outcome.quality) if applies(outcome := judge(made, ENDED)) else None
        has_hessian = "algorithm" not in changes or options.hessian_approximation != LIMITED_MEMORY
        if changed is not None and has_hessian and (options.scaling or changed.scaling_factors is None):
            yield attempt(further_run(run, f"next: {name}", changed, most, **changes), name)
    yield from _seek_feasibility(run, model, made)
    if _is_open(outcome := judge(made, ENDED)):  # it may only be slow, and gets all that is left
        name, best = "interior from the best point", outcome.quality
        yield attempt(run.fork(f"next: {name}", model=model.restarted(best.x, best.y)), name)


def _return_to_better_point(run: Run, model: Reformulation, made: list[Attempt], outcome: Outcome) -> Iterator[Attempt]:
    """If the barrier or a long step has led uphill and out of a valley, go back with a barrier too weak for that."""
    answer, loose = outcome.quality, run.tolerances.loosened
    doubt = loose.optimality * max(abs(answer.objective), answer.unit) + loose.feasibility * total(answer.y)
    if better := next(filter(None, (one.run.better_than(outcome.rank[-1] - doubt) for one in made)), None):
        name, weak = "interior from a better point", dict.fromkeys(("bound_push", "bound_frac"), LEAST_PUSH)
        scale = max(1.0, largest(model.gradient(better.x)) / run.options.max_gradient)
        weak["mu_init"] = min(run.options.mu_init, NEARLY_SOLVED * abs(better.objective - answer.objective) / scale)
        yield attempt(further_run(run, f"next: {name}", model.restarted(better.x), **weak), name)


def _seek_feasibility(run: Run, model: Reformulation, made: list[Attempt]) -> Iterator[Attempt]:
    """Once, and only while it matters."""
    if has_feasible_point(made) or any(one.sought_feasibility for one in made) or not _is_open(judge(made, ENDED)):
        return
    first = next(one for one in made if one.run.method != NEWTON)
    stuck = first.points[0].x if first.stop.reason is not Reason.RAN_AWAY else None
    for latest in FeasibilitySearch(run, model, made).attempts(stuck):
        yield latest
        outcome = judge(made)
        if outcome.success or outcome.is_proved or (outcome.conflict is not None and not run.options.infeasible_starts):
            return
