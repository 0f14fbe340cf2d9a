"""Reports each iterate of either phase, and ends the run when one is good enough or runs away."""

import math

from solvers.control.run import Run
from solvers.control.stalls import Stagnation, Streak
from solvers.control.tolerances import ROUGHLY
from solvers.linalg.kkt import KktSystem
from solvers.linalg.norms import largest
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.search import Move
from solvers.model.structure import has_no_objective
from solvers.stop import Reason, Stop

RAPID = 0.1
"""The user's model is consulted only at a rough solution, and not while each step leaves less than this share of the
errors: the next will then be better still."""
GRADED_STREAKS = 4, 15
"""A run ends after this many solved, or acceptable, iterates in a row, whatever its scaled errors are."""
MOST_IDLE = 30
"""A run stalls after this many stagnant iterates with errors worth checking."""


class Converged(Exception):
    """An iterate has passed the first-order check."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate


class Convergence:
    """The stopping tests, with what they remember."""

    def __init__(self, run: Run, kkt: KktSystem, start: Iterate) -> None:
        self.run, self.kkt = run, kkt
        self.worth_checking = max(ROUGHLY, run.options.feas_tol, run.options.opt_tol)
        self.stagnation = Stagnation(start.point.f)
        self.error = math.inf
        self.only_feasibility = not largest(start.point.gradient) and run.model.workspace.once(has_no_objective)
        """Then any point that meets the rows is a solution, whatever the duals and the barrier are."""
        self.rows_fall_short = False
        """Whether the last iterate met the scaled tolerances, but not the user's rows. mu must then pass its floor."""
        self.solved, self.acceptable = map(Streak, GRADED_STREAKS)

    def observe(self, move: Move, tau: float, mu: float) -> None:
        """Report the iterate that a move reached. Raises Converged or Stop if the run should end there."""
        it, point, optimality = move.iterate, move.iterate.point, move.iterate.optimality()
        columns = {}
        if self.run.callback is not None:
            columns = {
                "barrier": tau if it.z.size else None,
                "step_length": move.length or None,
                "step_size": move.size,
            }
            if move.size is not None:
                columns |= {
                    "shift": self.kkt.delta,
                    "dual_step_length": move.dual_length,
                    "backtracks": move.backtracks,
                }
        self.run.report(point, it.y, optimality, mu, move.note, **columns)
        if self._has_converged(it, optimality):
            raise Converged(it)
        self.run.check_divergence(point)
        idle = self.stagnation.count(point.f, max(point.violation, optimality))
        if idle > MOST_IDLE and self.stagnation.error <= ROUGHLY:
            raise Stop(Reason.STALLED)

    def _has_converged(self, it: Iterate, optimality: float) -> bool:
        point, options = it.point, self.run.options
        optimality = 0.0 if self.only_feasibility else optimality
        error, previous, self.error = max(point.violation, optimality), self.error, max(point.violation, optimality)
        near = point.violation <= self.worth_checking * max(1.0, largest(point.x))
        near = near and optimality <= self.worth_checking * max(1.0, largest(point.gradient))
        near = near and (optimality <= options.opt_tol or error > RAPID * previous)
        solved, acceptable = self.run.grades(point, it.y) if near else (False, False)
        falls_short = not solved and 0 < point.violation <= options.feas_tol and optimality <= options.opt_tol
        self.rows_fall_short = falls_short and not self.run.tolerances.hold_rows(self.run.quality(point, it.y))
        as_scaled = self.run.model.scaling_factors is None or point.violation <= options.feas_tol
        if solved and optimality <= options.opt_tol and as_scaled:
            return True
        return self.solved.reaches(solved) | self.acceptable.reaches(acceptable)
