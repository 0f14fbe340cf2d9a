"""Settle whether any point is feasible, by minimising the violation. That is a job for `interior`, whatever the method.

It begins where the method got stuck. A feasible point lets the method resume, and a conflict among convex rows is a
proof. Any other conflict says nothing of other valleys, so further starts look into some.
"""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from solvers.control.infeasibility import Conflict, find_conflict
from solvers.control.measures import measure
from solvers.control.run import Candidate, Run
from solvers.control.tolerances import NEARLY_SOLVED, Quality, Tolerances
from solvers.control.verdict import AGREEING_STARTS, CLEARLY, Attempt, has_feasible_point, is_seconded
from solvers.linalg.norms import clipped
from solvers.model.equilibration import poor_units
from solvers.model.least_violation import LeastViolation
from solvers.model.linear import linear_part
from solvers.model.point import Point
from solvers.model.probes import neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import Scaled
from solvers.model.start import MOVE, clipped_start, defined_start, plain_start, scaled_for_start, sizes_at
from solvers.model.structure import is_system
from solvers.options import LIMITED_MEMORY, Options
from solvers.problem import CANCELLED, Vector
from solvers.stop import Reason, Stop
from solvers.strategy.attempt import NEWTON, attempt, further_run, run_method

DISTANT_REACHES = (4.0, 2.0, 1.5, 1.0, 3.0, 4.0, 8.0, 0.5)
"""Distant starts come in opposite pairs, about half of these multiples away from the user's. They are multiples of its
size and, in turn, of its distance from the best point, which knows nothing of where the origin lies."""
DOUBLINGS = 16
"""The moved start is the best of so many moves, each twice the last."""
DISTANT_ITERATIONS, RIVAL_MINIMUM = 120, 5.0
"""Each distinct minimum within this factor of the least earns the distant starts so many iterations and a pair."""


def conflict_of_bounds(run: Run) -> Attempt | None:
    """A proof that costs no iteration, if the bounds that the linear rows imply for each other cross."""
    model = run.model
    if (linear := model.workspace.once(linear_part)) is None or linear.propagated(model.bounds).row < 0:
        return None
    y, weights = np.zeros(len(model.c_lower)), linear.propagated(model.bounds, explain=True).weights()
    y[linear.rows], pull = weights, linear.matrix.transposed_times(weights)
    corner = np.where(pull > 0, model.x_upper, model.x_lower)  # there the rows come nearest to holding
    is_pulled = abs(pull) > CANCELLED * linear.matrix.magnitudes().transposed_times(abs(weights))
    x = np.where(is_pulled & np.isfinite(corner), corner, clipped_start(model))
    if (conflict := find_conflict(model, x, y, abs(np.sign(y)), run.tolerances)) is None or not conflict.is_proof:
        return None
    point = measure(model, x, np.zeros(len(y)), run.tolerances)
    return Attempt(run, Stop(Reason.STALLED), [point], "presolve", conflict=conflict, sought_feasibility=True)


class FeasibilitySearch:
    """All its starts minimise one sum, in the scaling of the user's start, so that their minima can be compared."""

    def __init__(self, run: Run, model: Reformulation, made: list[Attempt]) -> None:
        self.run, self.model, self.made, self.minima = run, model, made, list[tuple[float, Vector]]()
        factors = model.scaling_factors or (poor_units(model, only_linear=False) if run.options.scaling else None)
        scaled = Scaled(model.restarted(defined_start(model)).changed(scaling_factors=factors))
        self.scaled = scaled_for_start(scaled, scaled.x_start, run.options)
        self.problem, history = LeastViolation(self.scaled), run.options.limited_memory_max_history
        self.options = Options(algorithm="interior", scaling=False, limited_memory_max_history=history)
        if run.options.hessian_approximation == LIMITED_MEMORY or not model.offers("hessian"):
            self.options = self.options.replace(hessian_approximation=LIMITED_MEMORY)

    def attempts(self, stuck: Vector | None) -> Iterator[Attempt]:
        """Until one finds a feasible point, or the starts are used up."""
        run, model, made = self.run, self.model, self.made
        first = [("", x, 0.0) for x in (stuck, clipped_start(model)) if x is not None]
        for start, x, most in chain(first, islice(self._further_starts(), run.options.infeasible_starts)):
            yield (latest := self._minimise(start, x, most))
            is_feasible = latest.conflict is None and any(point.violation <= NEARLY_SOLVED for point in latest.points)
            if is_feasible or (latest.conflict is not None and len(self.minima) == 1 and not is_seconded(made)):
                name = f"{run.options.method} from that point"
                yield attempt(further_run(run, f"next: {name}", model.restarted(latest.points[0].x)), name, start)
            if has_feasible_point(made) or (start and not self.minima and run.options.algorithm == "auto"):
                return  # where three runs have found nothing at all, the retries are likelier to
        if run.options.algorithm != "auto" and is_system(model):  # its long steps cross ridges that hold a descent
            yield attempt(further_run(run, f"next: {NEWTON}", model), method=NEWTON)

    def _further_starts(self) -> Iterator[tuple[str, Vector, float]]:
        """Each with its name, and the most iterations for it."""
        model, counts, x = self.model, self.run.counts, clipped_start(self.model)
        yield "moved", self._best_move(x), 0
        yield "plain", plain_start(model), 0
        first = counts.iterations
        for number in range(2 * len(DISTANT_REACHES)):
            (pair, side), (least, best) = divmod(number, 2), min(self.minima, key=lambda end: end[0], default=(0, x))
            rivals = {round(np.log(end) / CLEARLY) for end, _ in self.minima if end <= RIVAL_MINIMUM * least} or {0}
            if pair > len(rivals) or (left := first + len(rivals) * DISTANT_ITERATIONS - counts.iterations) <= 0:
                break
            sizes = abs(best - x) if pair % 2 else sizes_at(model, x)
            yield f"distant {number}", list(neighbours(model, x, DISTANT_REACHES[pair], pair, sizes))[side], left
        for seed in range(1, AGREEING_STARTS + 1):
            if 0 < len({one.start for one in self.made if one.conflict}) < AGREEING_STARTS:  # those went nowhere
                yield f"nearby {seed}", self._best_move(x, seed), 0

    def _best_move(self, x: Vector, seed: int = 0) -> Vector:
        """Of ever longer moves, that which violates the rows least. It finds the edge of a plateau."""
        reaches = MOVE * 2.0 ** np.arange(DOUBLINGS) / 10**seed
        moves = (near for reach in reaches for near in neighbours(self.model, x, reach, seed, sizes_at(self.model, x)))
        return min(moves, key=self._violation)

    def _violation(self, x: Vector) -> float:
        try:
            return self.problem.objective(self.problem.with_shortfalls(self.scaled.variables_of(x)))
        except ArithmeticError:
            return np.inf

    def _minimise(self, start: str, x: Vector, most: float) -> Attempt:
        """A run that ends at a feasible point or at a conflict, however small the violation is there."""
        name, scaled = f"least violation from a {start.split()[0]} start" if start else "least violation", self.scaled
        run = further_run(self.run, f"next: {name}", self.model, most)
        try:
            w = self.problem.with_shortfalls(defined_start(scaled.restarted(scaled.variables_of(x))))
        except ArithmeticError as error:
            return Attempt(run, Stop(Reason.STALLED, str(error)), [], name, start)

        def goal(point: Point, y: Vector) -> bool:
            quality, conflict = self._findings((point.form.problem, point.x, y))
            return conflict is not None or run.tolerances.hold_rows(quality)

        problem, never = self.problem.restarted(w), Tolerances(0.0, 0.0, 0.0)
        inner = run.fork(run.note, model=problem, options=self.options, tolerances=never, goal=goal)
        with self.model.polling(run.budget.check_clock):
            stop, run.mu = run_method(inner), inner.mu
        findings = [self._findings(candidate, stop.reason is Reason.STALLED) for candidate in inner.candidates()[:2]]
        if not findings:
            return Attempt(run, stop, [], name, start)
        quality, conflict = next((found for found in findings if found[1] is not None), findings[0])
        if conflict is not None:
            self.minima.append((self._violation(quality.x), quality.x))
        return Attempt(run, stop, [quality], name, start, conflict, sought_feasibility=True)

    def _findings(self, candidate: Candidate, is_final: bool = False) -> tuple[Quality, Conflict | None]:
        """What a point of the minimisation shows of the model. Its duals are the weights of the rows."""
        (problem, w, y), scaled, model, tolerances = candidate, self.scaled, self.model, self.run.tolerances
        y = problem.model_duals(y)
        x = scaled.model_point(clipped(problem.model_point(w)[: self.problem.n], scaled.x_lower, scaled.x_upper))
        if tolerances.hold_rows(quality := measure(model, x, np.zeros(len(model.c_lower)), tolerances)):
            return quality, None
        weights, parts = scaled.model_duals(y * scaled.objective_factor), abs(scaled.model_duals(y / scaled.row_scales))
        return quality, find_conflict(model, x, weights, parts, tolerances, is_final)
