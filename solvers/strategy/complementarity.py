"""Solve a problem with complementarity rows: tighten a relaxation, and finish on the branch that it points to.

The relaxations choose the branch. The branch gives a point that is complementary to the tolerance, with multipliers.
"""

import numpy as np

from solvers.control.run import Run
from solvers.control.tolerances import ROUGHLY, Quality, Tolerances
from solvers.control.verdict import Outcome, best_of, carried_over, judge
from solvers.linalg.norms import largest
from solvers.model.branches import BETWEEN, Cases, Pairs
from solvers.model.relaxation import Relaxation
from solvers.problem import Vector
from solvers.result import Status
from solvers.strategy.attempt import attempt
from solvers.strategy.policy import best_attempt
from solvers.strategy.warm import solved_start

TIGHTENING = (1.0, 1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
"""The bounds t on the products, in turn."""
FIRST_BRANCH = 1e-4
"""Branches are tried from this t on."""
RELAXED_TOL = 1e-6
"""A relaxation only points to a branch, so it need not be solved more closely."""
MOST_SWITCHES = 10
BRANCH_ITERATIONS = 300
"""A branch starts next to its solution. One that takes longer is probably empty."""


def solve_with_complementarity(run: Run, pairs: Pairs) -> Outcome:
    """The best outcome over the branches tried, or else the last relaxation's, measured on the user's model."""
    if run.model.y_start is not None and run.model.y_start.any() and (start := solved_start(run)) is not None:
        return start  # the relaxations would lead away from it
    outcomes: list[Outcome] = []
    relaxed, relaxation = None, Relaxation(pairs)
    for t in TIGHTENING:
        note = f"{run.note if relaxed is None else ''} relaxed to {t:g}"
        relaxed = _solve_relaxation(run, relaxation.with_bound(t), t, relaxed, note)
        point = carried_over(relaxed, run, covers=True, lies_within=False)
        if _must_end(run, relaxed) or relaxed.status is Status.INFEASIBLE:
            break
        if t <= FIRST_BRANCH or relaxed.status is Status.UNBOUNDED:
            outcomes.append(branch := _solve_branches(run, pairs, *_branch_start(run, relaxed)))
            if branch.status is Status.UNBOUNDED:
                return branch
            gap = abs(branch.quality.objective - relaxed.quality.objective)
            is_near = gap <= ROUGHLY * max(1.0, abs(branch.quality.objective))  # the relaxation is a local lower bound
            if _must_end(run, branch) or (branch.success and is_near and t <= FIRST_BRANCH):
                break
    best = best_of([point, *outcomes])
    last = outcomes[-1] if outcomes and _must_end(run, outcomes[-1]) else point
    if best.success or (last.status is Status.INFEASIBLE and run.tolerances.hold_rows(best.quality)):
        return best
    return last if last.status is Status.INFEASIBLE else last.at_point_of(best)


def _must_end(run: Run, outcome: Outcome) -> bool:
    return outcome.status in (Status.INTERRUPTED, Status.TIME_LIMIT, Status.ERROR) or run.budget.is_spent()


def _solve_relaxation(run: Run, relaxation: Relaxation, t: float, previous: Outcome | None, note: str) -> Outcome:
    """Only the first gets all the retries of auto. The others start next to their solutions."""
    if previous is not None and previous.status is not Status.UNBOUNDED:
        relaxation = relaxation.restarted(previous.quality.x, previous.quality.y if previous.success else None)
    feas_tol = min(max(run.options.feas_tol, 1e-8), t / 10)  # a bound below the tolerance would tighten nothing
    options = run.options.replace(feas_tol=feas_tol, opt_tol=max(run.options.opt_tol, RELAXED_TOL))
    options = options if previous is None else options.replace(algorithm=options.method)
    return best_attempt(run.fork(note, model=relaxation, options=options, tolerances=Tolerances.of(options)))


def _branch_start(run: Run, relaxed: Outcome) -> tuple[Vector, Vector]:
    """The relaxation's point. If it is unbounded, a point on its ray, which shows the branch that may be so too."""
    x, y = relaxed.quality.x, relaxed.quality.y
    if relaxed.ray is not None and relaxed.anchor is not None:
        x, y = relaxed.anchor.x + relaxed.ray * max(1.0, largest(relaxed.anchor.x)) / largest(relaxed.ray), 0 * y
    return x[: len(run.model.x_lower)], y[: len(run.model.c_lower)]


def _solve_branches(run: Run, pairs: Pairs, x: Vector, y: Vector) -> Outcome:
    """Solve the nearest branch, and move to a neighbour while the multipliers at its corners promise descent there."""
    cases = pairs.nearest_cases(x, run.model.constraints(x))
    best = _solve_branch(run, pairs, cases, x, y)
    for _ in range(MOST_SWITCHES):
        if not best.success or np.array_equal(switched := _switched(run, pairs, cases, best.quality), cases):
            break
        other = _solve_branch(run, pairs, switched, best.quality.x, best.quality.y)
        least_gain = 1e-7 * max(1.0, abs(best.quality.objective))
        if not (other.success and other.rank[-1] < best.rank[-1] - least_gain):
            break
        best, cases = other, switched
    return best


def _solve_branch(run: Run, pairs: Pairs, cases: Cases, x: Vector, y: Vector) -> Outcome:
    branch = run.model.restarted(x, y).changed(complements=None, **pairs.bounds(cases)._asdict())
    made = attempt(run.fork("branch", model=branch, most_iterations=BRANCH_ITERATIONS))
    return carried_over(judge([made]), run, covers=False, lies_within=True)


def _switched(run: Run, pairs: Pairs, cases: Cases, point: Quality) -> Cases:
    """Release each corner's equation, on the row or on the variable, whose multiplier has the wrong sign."""
    corners = pairs.corners(point.x, run.model.constraints(point.x))
    held = np.where(cases == BETWEEN, point.y[pairs.rows], (point.z_lower + point.z_upper)[pairs.variables])
    wrong = run.model.sense * corners * held > RELAXED_TOL
    return np.where(wrong, np.where(cases == BETWEEN, corners, BETWEEN), cases)
