"""Reports each iterate of either phase, and ends the run when one is good enough or runs away."""

import math

from solvers.control.divergence import check_divergence
from solvers.control.run import Candidate, Run, Stop
from solvers.linalg.norms import largest
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.search import Move
from solvers.result import Progress, Status

WORTH_CHECKING = 1e-4
"""The user's model is consulted only once the scaled errors are this small."""
PATIENCE = {Status.SOLVED: 4, Status.ACCEPTABLE: 15}
"""A run ends after this many iterates in a row of each grade, even if its scaled errors exceed the tolerances."""
STAGNANT = 1e-9
MOST_IDLE = 30
"""A run stalls after this many iterates whose objectives agree to that share, and whose errors do not halve."""


class Converged(Exception):
    """An iterate has passed the first-order check."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate


class Monitor:
    def __init__(self, run: Run, start: Iterate) -> None:
        self.run = run
        self.feas_tol, self.opt_tol = run.options.feas_tol, run.options.opt_tol
        self.worth_checking = max(WORTH_CHECKING, self.feas_tol, self.opt_tol)
        self.first_objective = start.point.f
        self.reference, self.idle = (start.point.f, math.inf), 0
        self.note = ""
        """For the next report."""
        self.streaks = dict.fromkeys(PATIENCE, 0)
        self.steered = run.counts.steering_decreases

    def observe(self, move: Move, tau: float, mu: float) -> None:
        """Report the iterate that a move reached. Raises Converged or Stop if the run should end there."""
        it, counts = move.iterate, self.run.counts
        problem = it.point.form.problem
        progress = Progress(
            iteration=counts.iterations,
            objective=it.point.f / problem.objective_factor,
            violation=it.point.violation,
            optimality=it.optimality(),
            mu=mu,
            steered=counts.steering_decreases - self.steered,
            barrier=tau if it.z.size else None,
            step_length=move.length or None,
            note=self.note or move.note,
        )
        self.steered, self.note = counts.steering_decreases, ""
        self.run.report(Candidate(problem, it.point.x, it.y), progress)
        self._check_convergence(it, progress)
        check_divergence(self.run, it.point, self.first_objective)
        self._check_progress(it.point.f, max(progress.violation, progress.optimality))

    def _check_progress(self, objective: float, error: float) -> None:
        """Stop when the iterates only wander within the noise of the evaluations."""
        reference, least = self.reference
        if error < 0.5 * least or abs(objective - reference) > STAGNANT * abs(reference):
            self.reference, self.idle = (objective, error), 0
        elif (idle := self.idle + 1) > (MOST_IDLE if least <= WORTH_CHECKING else 10 * MOST_IDLE):
            raise Stop(Status.STALLED)
        else:
            self.idle = idle

    def _check_convergence(self, it: Iterate, progress: Progress) -> None:
        near = progress.violation <= self.worth_checking * max(1.0, largest(it.point.x))
        near = near and progress.optimality <= self.worth_checking * max(1.0, largest(it.point.gradient))
        grade = self.run.grade_latest() if near else None
        as_scaled = self.run.scaling is None or progress.violation <= self.feas_tol
        if grade is Status.SOLVED and progress.optimality <= self.opt_tol and as_scaled:
            raise Converged(it)
        self.streaks[Status.SOLVED] = self.streaks[Status.SOLVED] + 1 if grade is Status.SOLVED else 0
        self.streaks[Status.ACCEPTABLE] = self.streaks[Status.ACCEPTABLE] + 1 if grade else 0
        if any(self.streaks[status] >= most for status, most in PATIENCE.items()):
            raise Converged(it)
