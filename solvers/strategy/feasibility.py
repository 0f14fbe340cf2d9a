"""Settle whether any point is feasible, by minimising the violation from one start after another."""

from collections.abc import Iterator

import numpy as np

from solvers.control.run import Run
from solvers.control.tolerances import NEARLY_SOLVED
from solvers.control.verdict import Attempt, has_feasible_point, judge
from solvers.model.equilibration import poor_units
from solvers.model.probes import neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.start import clipped_start, moved_start, plain_start, sizes_at
from solvers.model.structure import is_system
from solvers.problem import Vector
from solvers.strategy.attempt import NEWTON, attempt, further_run, minimise_violation

DISTANT_REACHES = (4.0, 2.0, 1.5, 1.0, 3.0, 4.0, 8.0, 0.5)
"""Distant starts come in opposite pairs, about half of these multiples away from the user's. They are multiples of its
size and, in turn, of its distance from the best point, which knows nothing of where the origin lies."""
SAME_MINIMUM, RIVAL_MINIMUM = 1e-2, 5.0
"""Minima of the violation that agree to the first share are one. Those within this factor of the least are rivals."""


def seek_feasibility(run: Run, model: Reformulation, made: list[Attempt]) -> Iterator[Attempt]:
    """Attempts until one finds a feasible point, from which the method then resumes, or the starts are used up."""
    factors = model.scaling_factors or (poor_units(model, only_linear=False) if run.options.scaling else None)
    for start, x in _starts(run, model, made):
        if has_feasible_point(made):
            return
        if x is None:
            yield attempt(further_run(run, f"next: {NEWTON}", model, 30), method=NEWTON)
            continue
        name = f"least violation from a {start.split()[0]} start" if start else "least violation"
        restarted = model.restarted(x).changed(scaling_factors=factors)
        yield (latest := minimise_violation(further_run(run, f"next: {name}", restarted), name, start))
        if latest.points and latest.points[0].violation <= NEARLY_SOLVED and latest.conflict is None:
            name = f"{run.options.method} from that point"
            yield attempt(further_run(run, f"next: {name}", model.restarted(latest.points[0].x)), name, start)


def _starts(run: Run, model: Reformulation, made: list[Attempt]) -> Iterator[tuple[str, Vector | None]]:
    """A local minimum of the violation says nothing of other valleys, so look into some."""
    if any(one.is_stuck for one in made):
        yield "", judge(made).quality.x
    yield "", (x := clipped_start(model))
    if run.options.algorithm != "auto":
        if is_system(model):
            yield "", None  # the long steps of Newton's method cross ridges that hold a descent method
        yield "moved", moved_start(model)
        yield "plain", plain_start(model)
    for pairs, reach in enumerate(DISTANT_REACHES):
        if pairs > _minima_seen(made):
            return
        sizes = np.abs(judge(made).quality.x - x) if pairs % 2 else sizes_at(model, x)
        for side, far in enumerate(neighbours(model, x, reach, pairs, sizes)):
            yield f"distant {pairs} {side}", far


def _minima_seen(made: list[Attempt]) -> int:
    """Each rival minimum of the violation suggests more valleys, and earns another pair of starts."""
    ends = [one.points[0].absolute_violation for one in made if one.weights and one.points]
    return len({round(float(np.log(end)) / SAME_MINIMUM) for end in ends if 0 < end <= RIVAL_MINIMUM * min(ends)}) or 1
