"""Solve a problem with complementarity rows: tighten a relaxation, and finish on the branch that it points to.

The relaxations choose the branch. The branch gives a point that is complementary to the tolerance, with multipliers.
"""

import numpy as np

from solvers.control.measures import Quality, measure
from solvers.control.run import Run
from solvers.control.verdict import Outcome, best_of, conclude
from solvers.model.branches import BETWEEN, Cases, Pairs
from solvers.model.reformulations import restarted
from solvers.model.relaxation import Relaxation
from solvers.problem import Vector
from solvers.result import Status
from solvers.stop import Stop
from solvers.strategy.attempt import attempt
from solvers.strategy.fallback import GIVES_UP, best_attempt

TIGHTENING = (1.0, 1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
"""The bounds t on the products, in turn."""
FIRST_BRANCH = 1e-4
"""Branches are tried from this t on."""
SMALL_GAP = 1e-4
"""A solved branch is kept at once if its objective is this near to the relaxation's, which is a local lower bound."""
RELAXED_TOL = 1e-6
"""A relaxation only points to a branch, so it need not be solved more closely."""
MOST_SWITCHES = 10
BRANCH_ITERATIONS = 300
"""A branch starts next to its solution. One that takes longer is probably empty."""


def solve_with_complementarity(run: Run, pairs: Pairs) -> Outcome:
    """The best outcome over the branches tried, or else the last relaxation's, measured on the user's model."""
    if (start := _solved_start(run)) is not None:
        return start
    outcomes: list[Outcome] = []
    relaxed = None
    for t in TIGHTENING:
        relaxed = _solve_relaxation(run, Relaxation(pairs, t), relaxed, f"relaxed to {t:g}")
        point = _on_user_model(run, relaxed)
        if relaxed.status is Status.UNBOUNDED and t > FIRST_BRANCH:
            continue
        if _must_end(run, relaxed) or relaxed.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            break
        if t <= FIRST_BRANCH:
            outcomes.append(branch := _solve_branches(run, pairs, point.quality))
            gap = abs(branch.quality.objective - relaxed.quality.objective)
            is_near = gap <= SMALL_GAP * max(1.0, abs(branch.quality.objective))
            if _must_end(run, branch) or (branch.success and is_near):
                break
    best = best_of([point, *outcomes])
    last = outcomes[-1] if outcomes and _must_end(run, outcomes[-1]) else point
    return best if best.success else conclude(best.run, Stop(last.status, last.detail), [best.quality])


def _must_end(run: Run, outcome: Outcome) -> bool:
    return outcome.status in GIVES_UP or run.budget.is_spent()


def _solved_start(run: Run) -> Outcome | None:
    """A start that passes the check with its own duals is kept: the relaxations would lead away from it."""
    if (y := run.model.y_start) is None or not y.any():
        return None
    outcome = conclude(run, Stop(Status.STALLED), [measure(run.model, run.model.x_start, y)])
    return outcome if outcome.status is Status.SOLVED else None


def _solve_relaxation(run: Run, relaxation: Relaxation, previous: Outcome | None, note: str) -> Outcome:
    if previous is not None and previous.status is not Status.UNBOUNDED:
        relaxation.x_start, relaxation.y_start = previous.quality.x, previous.quality.y if previous.success else None
    options = run.options
    options = options.replace(feas_tol=max(options.feas_tol, 1e-8), opt_tol=max(options.opt_tol, RELAXED_TOL))
    solve = best_attempt if previous is None else attempt
    return solve(run.fork(note, model=relaxation, options=options))


def _on_user_model(run: Run, outcome: Outcome) -> Outcome:
    """Measure the outcome of a relaxation or a branch anew."""
    x, y = outcome.quality.x[: len(run.model.x_lower)], outcome.quality.y[: len(run.model.c_lower)]
    judge = outcome.run.fork("", model=run.model, options=run.options.replace(algorithm=outcome.run.options.algorithm))
    judge.mu, judge.variant = outcome.run.mu, outcome.run.variant
    return conclude(judge, Stop(outcome.status, outcome.detail), [measure(run.model, x, y)])


def _solve_branches(run: Run, pairs: Pairs, start: Quality) -> Outcome:
    """Solve the nearest branch, and move to a neighbour while the multipliers at its corners promise descent there."""
    cases = pairs.nearest_cases(start.x, run.model.constraints(start.x))
    best = _solve_branch(run, pairs, cases, start.x, start.y)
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
    branch = restarted(run.model, x, y)
    branch.complements = None
    branch.x_lower, branch.x_upper, branch.c_lower, branch.c_upper = pairs.bounds(cases)
    outcome = _on_user_model(run, attempt(run.fork("branch", model=branch, most_iterations=BRANCH_ITERATIONS)))
    if outcome.status is Status.INFEASIBLE:  # which says nothing of the other branches
        return conclude(outcome.run, Stop(Status.STALLED), [outcome.quality])
    return outcome


def _switched(run: Run, pairs: Pairs, cases: Cases, point: Quality) -> Cases:
    """Release each corner's equation, on the row or on the variable, whose multiplier has the wrong sign."""
    corners = pairs.corners(point.x, run.model.constraints(point.x))
    sense = -1.0 if run.model.maximize else 1.0
    held = np.where(cases == BETWEEN, point.y[pairs.rows], (point.z_lower + point.z_upper)[pairs.variables])
    wrong = sense * corners * held > RELAXED_TOL
    return np.where(wrong, np.where(cases == BETWEEN, corners, BETWEEN), cases)
