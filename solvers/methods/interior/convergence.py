"""Reports each iterate of either phase, and ends the run when one is good enough or runs away."""

from solvers.control import verdict
from solvers.control.run import Run
from solvers.control.stalls import Stagnation, Streak
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import largest
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.search import Move
from solvers.model.structure import has_no_objective
from solvers.result import Status
from solvers.stop import Reason, Stop

WORTH_CHECKING = 1e-4
"""The user's model is consulted only once the scaled errors are this small."""
GRADED_STREAKS = {Status.SOLVED: 4, Status.ACCEPTABLE: 15}
"""A run ends after this many iterates in a row of each grade, even if its scaled errors exceed the tolerances."""
MOST_IDLE_NEAR, MOST_IDLE_FAR = 30, 300
"""A run stalls after this many stagnant iterates: with errors worth checking, and with larger ones."""


class Converged(Exception):
    """An iterate has passed the first-order check."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate


class Convergence:
    """The stopping tests, with what they remember."""

    def __init__(self, run: Run, kkt: KktSystem, start: Iterate) -> None:
        self.run, self.kkt = run, kkt
        self.worth_checking = max(WORTH_CHECKING, run.options.feas_tol, run.options.opt_tol)
        self.stagnation = Stagnation(start.point.f)
        self.only_feasibility = not start.point.gradient.any() and has_no_objective(run.model)
        """Then any point that meets the rows is a solution, whatever the duals and the barrier are."""
        self.rows_fall_short = False
        """Whether the last iterate met the scaled tolerances, but not the user's rows."""
        self.solved, self.acceptable = map(Streak, GRADED_STREAKS.values())

    def observe(self, move: Move, tau: float, mu: float) -> None:
        """Report the iterate that a move reached. Raises Converged or Stop if the run should end there."""
        it, point, optimality = move.iterate, move.iterate.point, move.iterate.optimality()
        columns = {"barrier": tau if it.z.size else None, "step_length": move.length or None}
        if move.size is not None:
            columns |= {"step_size": move.size, "shift": self.kkt.delta}
            columns |= {"dual_step_length": move.dual_length, "backtracks": move.backtracks}
        self.run.report(point, it.y, optimality, mu, move.note, **columns)
        if self._has_converged(it, optimality):
            raise Converged(it)
        self.run.check_divergence(point)
        idle = self.stagnation.count(point.f, max(point.violation, optimality))
        if idle > (MOST_IDLE_NEAR if self.stagnation.error <= WORTH_CHECKING else MOST_IDLE_FAR):
            raise Stop(Reason.STALLED)

    def _has_converged(self, it: Iterate, optimality: float) -> bool:
        point, options = it.point, self.run.options
        optimality = 0.0 if self.only_feasibility else optimality
        near = point.violation <= self.worth_checking * max(1.0, largest(point.x))
        near = near and optimality <= self.worth_checking * max(1.0, largest(point.gradient))
        quality = self.run.quality(point.form.problem, point.x, it.y) if near else None
        grade = None if quality is None else verdict.grade(quality, self.run.tolerances)
        is_solved_as_scaled = 0 < point.violation <= options.feas_tol and optimality <= options.opt_tol
        self.rows_fall_short = is_solved_as_scaled and not (quality and self.run.tolerances.hold_rows(quality))
        as_scaled = self.run.model.scaling_factors is None or point.violation <= options.feas_tol
        if grade is Status.SOLVED and optimality <= options.opt_tol and as_scaled:
            return True
        return self.solved.reaches(grade is Status.SOLVED) | self.acceptable.reaches(grade is not None)
