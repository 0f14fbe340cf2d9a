"""When a first attempt settles nothing, go on working until the verdict has its evidence or the budget is spent.

algorithm=auto tries other scalings, starts and methods. A chosen method is only given the attempts that test its own
ending: the violation is minimised from several starts, and the method resumes from any feasible point that this finds.
Every attempt spends from the one budget of iterations and time, and gives way when it stops making headway.
"""

from collections.abc import Iterator

import numpy as np

from solvers.control.run import Run
from solvers.control.tolerances import NEARLY_SOLVED, Quality
from solvers.control.verdict import Attempt, Outcome, has_feasible_point, judge
from solvers.linalg.norms import clipped
from solvers.model.equilibration import equilibrate
from solvers.model.probes import has_curved_row, irregular, linear_rows, neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.start import defined_start, pushed_inside
from solvers.model.structure import is_square, is_system, singular_parts
from solvers.options import LIMITED_MEMORY
from solvers.problem import Scaling, Vector
from solvers.result import Status
from solvers.stop import Reason, Stop
from solvers.strategy.attempt import NEWTON, attempt, minimise_violation
from solvers.strategy.warm import along_the_path

GIVES_UP = (Reason.INTERRUPTED, Reason.TIME_LIMIT, Reason.ERROR)
NO_TIME = (Status.INTERRUPTED, Status.TIME_LIMIT)
PATIENCE_SHARE, PATIENCE = 8, (25, 150)
"""An attempt gives way after max_iter over the first number of iterations without headway, within these limits."""
NEWTON_ITERATIONS = 30
"""Newton's method gets these, or a thirtieth of a larger max_iter. If it needs more, its start was not a good one."""
FIRST_ITERATIONS = 1500
LATER_ITERATIONS = 500
"""The most for one attempt: these, or a half and a sixth of a larger max_iter."""
HEAVY_MU = 1e-12
MOVE = 0.3
"""A moved start differs from the user's by up to this share of each entry."""
DISTANT_REACHES = (4.0, 2.0, 1.5, 1.0, 3.0, 4.0, 8.0, 0.5)
"""Distant starts come in opposite pairs, about half of these multiples away from the user's. They are multiples of its
size and, in turn, of its distance from the best point, which knows nothing of where the origin lies."""
SAME_MINIMUM, RIVAL_MINIMUM = 1e-2, 5.0
"""Minima of the violation that agree to the first share are one. Those within this factor of the least are rivals."""
POOR_UNITS, GOOD_UNITS = 8.0, 4.0
"""The first attempt is equilibrated if that takes the span of the slopes from so many powers of ten to so few."""


def best_attempt(run: Run) -> Outcome:
    """The outcome of the chosen method, with as many further attempts as its verdict needs."""
    if (warm := along_the_path(run)) is not None:
        return warm
    run = run if run.model.path_start is None else run.fork(run.note, model=run.model.changed(path_start=None))
    search = Search(run)
    for latest in search.attempts_to_make():
        search.made.append(latest)
        out_of_iterations = run.budget.is_spent() and latest.stop.reason not in GIVES_UP
        outcome = judge(search.made, Stop(Reason.ITERATION_LIMIT) if out_of_iterations else None)
        search.best = outcome.quality
        is_last = outcome.is_proved or not (run.may_retry or latest.run.method == NEWTON)
        if outcome.success or is_last or out_of_iterations or latest.stop.reason in GIVES_UP:
            break
    else:
        if len(search.made) > 1:
            outcome = judge(
                search.made, None if latest.stop.reason is Reason.EVALUATION_ERROR else Stop(Reason.STALLED)
            )
    if len(search.made) > 1:
        run.attempts += [f"{made.name}: {_ending(made, outcome)}" for made in search.made]
    if is_square(run.model) and (not outcome.success or any(made.run.saw_singular for made in search.made)):
        run.warnings += singular_parts(run.model) if outcome.status not in NO_TIME else []
    return outcome


def _ending(made: Attempt, outcome: Outcome) -> str:
    is_winner = outcome.success and any(point.x is outcome.quality.x for point in made.points)
    return str(outcome.status) if is_winner else made.ending


class Search:
    """The attempts on one model. Each is chosen in the light of those already made."""

    def __init__(self, run: Run) -> None:
        self.run, self.model, self.is_auto = run, run.model, run.options.algorithm == "auto"
        self.made: list[Attempt] = []
        self.best: Quality
        self.patience = min(max(run.options.max_iter // PATIENCE_SHARE, PATIENCE[0]), PATIENCE[1])

    def attempts_to_make(self) -> Iterator[Attempt]:
        run = self.run
        if self.is_auto and is_system(self.model):
            note = "next: interior"
            yield self._newton(run.note)
        else:
            note = run.note
        if self.is_auto:
            most = max(FIRST_ITERATIONS, run.options.max_iter / 2)
            self.model = self._first_model()
            yield attempt(run.fork(note, model=self.model, most_iterations=most, patience=self.patience))
        else:
            yield attempt(run)
        reason = self.made[-1].stop.reason
        if reason is Reason.EVALUATION_ERROR or not self.made[-1].points:
            return
        in_doubt = reason in (Reason.STUCK_INFEASIBLE, Reason.RAN_AWAY)
        if in_doubt or (self.is_auto and linear_rows(self.model, self.best.x).all()):
            yield from self._seek_feasibility("", self.best.x if reason is Reason.STUCK_INFEASIBLE else None)
        if reason is Reason.STUCK_INFEASIBLE:
            yield from self._test_other_starts()
        if self.is_auto:
            yield from self._retries(reason)
        later_doubt = any(made.is_stuck or made.stop.reason is Reason.RAN_AWAY for made in self.made)
        if later_doubt and reason is not Reason.STUCK_INFEASIBLE:
            yield from self._test_other_starts()
        if self.is_auto and (reason is not Reason.STUCK_INFEASIBLE or has_feasible_point(self.made)):
            # For a run that was only slow: it gets all that is left, however little headway it makes.
            name, model = "interior from the best point", self.model.restarted(self.best.x, self.best.y)
            yield attempt(run.fork(f"next: {name}", model=model), name)

    def _newton(self, note: str) -> Attempt:
        newton = self.run.fork(note, most_iterations=max(NEWTON_ITERATIONS, self.run.options.max_iter / 30))
        newton.method = NEWTON
        return attempt(newton)

    def _first_model(self) -> Reformulation:
        """Equilibrated if its units are poor. Only linear rows show that: other slopes may be extreme by accident."""
        factors = self.model.workspace.once(_poor_linear_units) if self.run.options.scaling else None
        return self.model if factors is None else self.model.changed(scaling_factors=factors)

    def _retries(self, first: Reason) -> Iterator[Attempt]:
        """Those of auto, in the order that suits the first failure."""
        heavy, algencan, rescaled, moved, plain = self._heavy, self._algencan, self._rescaled, self._moved, self._plain
        units = self._other_units
        if first is Reason.STUCK_INFEASIBLE:
            yield from (made for retry in (algencan, moved, plain) if (made := retry()) is not None)
            order = [] if all(made.is_stuck for made in self.made[-3:]) else [units, rescaled, heavy]
        else:
            order = [heavy, units, algencan, rescaled, moved, plain]
            order = order if self.model.c_lower.size else [rescaled, moved, algencan, plain, units]
            order.insert(0 if self.best.within(NEARLY_SOLVED, NEARLY_SOLVED) else len(order), self._polish)
        yield from (made for retry in order if (made := retry()) is not None)

    def _retry(self, name: str, model: Reformulation, start: str = "", **options: object) -> Attempt:
        return attempt(self._fork(name, model, **options), name, start)

    def _fork(self, name: str, model: Reformulation, **options: object) -> Run:
        most = max(LATER_ITERATIONS, self.run.options.max_iter / 6)
        changed = self.run.options.replace(**options)
        return self.run.fork(
            f"next: {name}", most_iterations=most, model=model, options=changed, patience=self.patience
        )

    def _heavy(self) -> Attempt:
        """For a light penalty that let the objective lead the iterates astray."""
        return self._retry("interior with a heavy penalty", self.model, mu0=HEAVY_MU)

    def _algencan(self) -> Attempt | None:
        """For sets with no interior, and rows whose linearisations mislead. It needs second derivatives."""
        if self.run.options.hessian_approximation == LIMITED_MEMORY:
            return None
        return self._retry("algencan", self.model, algorithm="algencan")

    def _polish(self) -> Attempt | None:
        """For a point that the barrier keeps from settling."""
        if self.run.options.hessian_approximation == LIMITED_MEMORY:
            return None
        return self._retry("algencan from the best point", self.model.restarted(self.best.x), algorithm="algencan")

    def _other_units(self) -> Attempt | None:
        """For a model in poor units; or for one that only seemed to be, if the first attempt was equilibrated."""
        if self.model is not self.run.model:
            return self._retry("interior in the model's own units", self.run.model)
        model = self._equilibrated(self.model)
        return None if model is None else self._retry("interior in equilibrated units", model)

    def _rescaled(self) -> Attempt:
        """For a start whose gradients and sizes are not those near the solution."""
        model, sizes = self.model.restarted(self.best.x), np.maximum(1.0, np.abs(self.best.x))
        model.scaling_factors = Scaling(1.0, np.ones(len(self.best.y)), 1 / sizes) if self.run.options.scaling else None
        return self._retry("interior rescaled at the best point", model)

    def _moved(self) -> Attempt:
        """For a start that is symmetric, or in the wrong valley."""
        return self._retry("interior from a moved start", self.model.restarted(self._moved_start()), "moved")

    def _plain(self) -> Attempt:
        """For a start that is far out, or next to a pole, as the default of zero often is."""
        return self._retry("interior from a start near 1", self.model.restarted(self._plain_start()), "plain")

    def _moved_start(self) -> Vector:
        x = clipped(self.model.x_start, self.model.x_lower, self.model.x_upper)
        return x + MOVE * np.maximum(self._units(), np.abs(x)) * irregular(len(x))

    def _units(self) -> Vector | float:
        """The size of each variable, as far as scaling factors tell it."""
        return 1.0 if self.model.scaling_factors is None else 1 / self.model.scaling_factors.variables

    def _plain_start(self) -> Vector:
        x = 1 + 0.1 * irregular(len(self.model.x_start))
        return pushed_inside(x, self.model.x_lower, self.model.x_upper, (MOVE, MOVE))

    def _test_other_starts(self) -> Iterator[Attempt]:
        """A local minimum of the violation says nothing of other valleys, so look into some."""
        if not any(made.weights for made in self.made):
            yield from self._seek_feasibility("", self.best.x)
        if any(made.stop.reason is Reason.STUCK_INFEASIBLE for made in self.made):
            yield from self._seek_feasibility("", None)
        if not self.is_auto:
            if is_system(self.model) and not has_feasible_point(self.made):
                yield self._newton(f"next: {NEWTON}")  # its long steps cross ridges that hold a descent method
            yield from self._seek_feasibility("moved", self._moved_start())
            yield from self._seek_feasibility("plain", self._plain_start())
        model = self.model
        x = clipped(model.x_start, model.x_lower, model.x_upper)
        for pairs, reach in enumerate(DISTANT_REACHES):
            if pairs > self._minima_seen():
                return
            sizes = np.abs(self.best.x - x) if pairs % 2 else np.maximum(self._units(), np.abs(x))
            for side, far in enumerate(neighbours(model, x, reach, pairs, sizes)):
                yield from self._seek_feasibility(f"distant {pairs} {side}", far)

    def _minima_seen(self) -> int:
        """Each rival minimum of the violation suggests more valleys, and earns another pair of starts."""
        ends = [made.points[0].absolute_violation for made in self.made if made.weights and made.points]
        return (
            len({round(float(np.log(end)) / SAME_MINIMUM) for end in ends if 0 < end <= RIVAL_MINIMUM * min(ends)}) or 1
        )

    def _seek_feasibility(self, start: str, x: Vector | None) -> Iterator[Attempt]:
        """Minimise the violation from x or the user's start, unless it is known to be zero. Resume if it ends so."""
        if has_feasible_point(self.made):
            return
        model = self.model if self.model is not self.run.model else self._equilibrated(self.model, True) or self.model
        name = f"least violation from a {start.split()[0]} start" if start else "least violation"
        name += " from the start" * (x is None)
        yield (made := minimise_violation(self._fork(name, model if x is None else model.restarted(x)), name, start))
        if made.points and made.points[0].within(NEARLY_SOLVED, np.inf) and made.conflict is None:
            method = self.run.options.method
            yield self._retry(f"{method} from that point", self.model.restarted(made.points[0].x), start)

    def _equilibrated(self, model: Reformulation, only_if_poor: bool = False) -> Reformulation | None:
        """The model with factors that balance its slopes at the start. The user's own factors go before these."""
        if not self.run.options.scaling or (only_if_poor and model.scaling_factors is not None):
            return None
        try:
            scaling, before, after = equilibrate(model, defined_start(model))
        except ArithmeticError:
            return None
        if only_if_poor and not (before >= POOR_UNITS and after <= GOOD_UNITS):
            return None
        return model.changed(scaling_factors=scaling)


def _poor_linear_units(model: Reformulation) -> Scaling | None:
    start = clipped(model.x_start, model.x_lower, model.x_upper)
    if not model.c_lower.size or model.scaling_factors is not None or has_curved_row(model, start):
        return None
    try:
        scaling, before, after = equilibrate(model, x := defined_start(model))
    except ArithmeticError:
        return None
    return scaling if before >= POOR_UNITS and after <= GOOD_UNITS and linear_rows(model, x).all() else None
