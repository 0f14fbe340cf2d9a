"""Gill and Robinson (2012), section 5.2: the outer loop of pdbcl, on the elastic subproblem (5.4).

With u and v eliminated, (5.4) adds sigma |l(x) - s|_1 to M, where l is c linearised at a base point. The augmented
Lagrangian of that term, for multipliers Delta y and a penalty parameter eta, is Huber's function of
z = l(x) - s - eta Delta y. As in merit.py, the slacks take their best values.
"""

from dataclasses import dataclass, replace

import numpy as np

from solvers.control.run import Run
from solvers.lazy import lazy
from solvers.linalg.faces import Face, FaceSystem
from solvers.linalg.meter import Meter
from solvers.linalg.norms import clipped, largest
from solvers.linalg.sparse import SparseMatrix, row_starts
from solvers.methods.active_set.box import minimise
from solvers.methods.active_set.merit import Merit, State, piecewise_minimum
from solvers.methods.active_set.pdbcl import outer_loop
from solvers.methods.active_set.progress import Tracker, scaled_start
from solvers.model.point import Point
from solvers.model.scaling import Scaled
from solvers.problem import Mask, SecondOrder, Vector
from solvers.stop import Reason

FIRST_WEIGHT = 1e2
MOST_WEIGHT = 1e4
"""The first and the largest weight sigma on the violation of the linearised rows."""
LEAST_WEIGHT = 1e-3
"""A slow subproblem with a smaller sigma drops its linearised rows, which leaves that of pdbcl."""
WEIGHT_SHRINK = 0.1
SMOOTHING = 0.1
"""The penalty parameter eta of the linearised rows, as a share of mu."""
MOST_PASSES = 4
MOST_STEPS = 15
"""A pass that takes more has left the linearisation behind."""


def solve(problem: Scaled, run: Run) -> Reason:
    tracker = Tracker(run, scaled_start(problem, run), run.options.mu0)
    return outer_loop(tracker, ElasticSubproblems(tracker).solve)


class ElasticSubproblems:
    """Solves the elastic subproblems, and keeps the weight sigma of their linearised rows.

    It falls after a missed target, which moves the method towards pdbcl, and follows Delta y after a success.
    """

    def __init__(self, tracker: Tracker) -> None:
        self.observe, self.system = tracker.observe, ElasticSystem(tracker.start.form.problem, tracker.run.budget)
        self.weight, self.next_weight = 0.0, FIRST_WEIGHT

    def solve(self, state: State, tolerance: float, missed: bool) -> tuple[State, Reason]:
        """Linearise and solve. Whenever that proves slow, linearise again with a smaller sigma."""
        outer = state.merit
        self.weight = WEIGHT_SHRINK * self.weight if missed else self.next_weight / (1 + 1 / outer.mu)
        while True:
            merit = ElasticMerit(
                outer.form, self.system, outer.y_e, outer.mu, outer.nu, outer.dual_bound,
                base=state.point, weight=self.weight, eta=SMOOTHING * outer.mu, dy=np.zeros(len(outer.y_e)),
            )  # fmt: skip
            state, ending = self._impose_rows(merit, state, tolerance)
            if ending is not Reason.ITERATION_LIMIT:
                return state, ending
            if self.weight < LEAST_WEIGHT:
                return minimise(outer.state(state.point, state.y), tolerance, self.observe)
            self.weight *= WEIGHT_SHRINK

    def _impose_rows(self, merit: "ElasticMerit", state: State, tolerance: float) -> tuple[State, Reason]:
        """The method of multipliers on the linearised rows, until they hold to the tolerance."""
        for _ in range(MOST_PASSES):
            state, ending = minimise(merit.state(state.point, state.y), tolerance, self.observe, MOST_STEPS)
            dy = merit.state(state.point, state.y).dy
            if ending is not Reason.CONVERGED or merit.eta * largest(dy - merit.dy) <= tolerance:
                break
            merit = replace(merit, dy=dy)
        self.next_weight = min(1 + largest(dy), MOST_WEIGHT)
        return state, ending


class ElasticSystem(FaceSystem):
    """Each slack is shared by a row and its linearisation, so it is an unknown here: the rows are [J -I; J_base -I]."""

    def __init__(self, problem: SecondOrder, meter: Meter) -> None:
        (starts, columns), hessian = problem.jacobian_pattern, problem.hessian_pattern
        n, m = len(problem.x_lower), len(problem.c_lower)
        self.ends, self.width = starts[1:], n + m
        block = np.insert(columns, self.ends, n + np.arange(m))
        jacobian = row_starts(np.tile(np.diff(starts) + 1, 2)), np.tile(block, 2)
        super().__init__((np.pad(hessian[0], (0, m), "edge"), hessian[1]), jacobian, meter)

    def stacked(self, *jacobians: SparseMatrix) -> SparseMatrix:
        values = np.concatenate([np.insert(jacobian.values, self.ends, -1.0) for jacobian in jacobians])
        return SparseMatrix(self.patterns[1], values, self.width)


@dataclass(frozen=True, kw_only=True)
class ElasticMerit(Merit):
    base: Point
    weight: float
    """The weight sigma of the 1-norm."""
    eta: float
    dy: Vector

    def state(self, point: Point, y: Vector) -> "ElasticState":
        return ElasticState(self, point, y if self.nu else self.y_e)


class ElasticState(State):
    merit: ElasticMerit

    def __init__(self, merit: ElasticMerit, point: Point, y: Vector) -> None:
        base = merit.base
        self.shifted_rows = base.c + base.jacobian.times(point.x - base.x) - merit.eta * merit.dy
        super().__init__(merit, point, y)
        self.z = self.shifted_rows - self.slacks
        self.dy = self._within_weight(-self.z / merit.eta)
        """The next Delta y. Where it is at +-sigma, u or v is positive."""
        self.value -= float(self.dy @ (self.z + merit.eta / 2 * self.dy))

    def _within_weight(self, force: Vector) -> Vector:
        return np.maximum(np.minimum(force, self.merit.weight), -self.merit.weight)

    def _bounded_slacks(self, best: Vector) -> Vector:
        give = self.merit.mu / (1 + self.merit.nu)
        pull = self._within_weight((self.shifted_rows - best) / (self.merit.eta + give))
        return clipped(best + give * pull, self.merit.form.c_lower, self.merit.form.c_upper)

    @lazy
    def estimate(self) -> Vector:
        """On an inactive row, it balances Delta y."""
        return np.where(self.active, super().estimate, -self.dy)

    @lazy
    def duals(self) -> Vector:
        """Where a linearised row holds the point off the true one, y lags too far behind to serve."""
        held = np.abs(self.dy) < self.merit.weight
        return np.where(held, self.estimate, self.y) if self.merit.nu else self.estimate

    @property
    def multipliers(self) -> tuple[Vector, ...]:
        first_order = self.estimate + self.dy
        return (first_order, (self.y + self.dy) * self.active) if self.merit.nu else (first_order,)

    def x_gradient(self, multipliers: Vector) -> Vector:
        return super().x_gradient(multipliers) - self.merit.base.jacobian.transposed_times(self.dy)

    def newton_system(self, free: Mask) -> tuple[Face, Vector, Vector]:
        merit, point, n = self.merit, self.point, len(self.point.x)
        assert isinstance(merit.system, ElasticSystem)
        moving = free[n:] if merit.nu else np.zeros(len(self.r), bool)
        y = np.where(moving, self.y, self.estimate)
        face = Face(
            point.hessian(self.duals),
            merit.system.stacked(point.jacobian, merit.base.jacobian),
            np.append(free[:n], ~self.active),
            np.append(np.ones(len(y), bool), np.abs(self.dy) < merit.weight),
            np.append(np.where(moving, merit.mu, merit.mu / (1 + merit.nu)), np.full(len(y), merit.eta)),
        )
        return face, -np.append(self.x_gradient(y), y + self.dy), np.append(-self.dual_residual * moving, 0 * y)

    def direction(self, p: Vector, q: Vector) -> Vector:
        return super().direction(p[: len(self.point.x)], q[: len(self.r)])

    def _row_correction(self, error: Vector) -> tuple[Vector, Vector] | None:
        return self.merit.system.solve(np.zeros(len(self.point.x) + len(error)), np.append(-error, 0 * error))

    def kink_length(self, d: Vector, slope: float) -> float:
        """The kinks that count are the stiff ones: where a slack meets its bound, or u or v falls to zero."""
        merit = self.merit
        rates = merit.base.jacobian.times(d[: len(self.point.x)])
        to_bound = np.where(rates > 0, merit.form.c_upper, merit.form.c_lower) - self.slacks
        gaps = np.where(self.active, -self.z - merit.eta * self.dy, to_bound)
        entering = (~self.active | (np.abs(self.dy) >= merit.weight)) & (gaps * rates > 0) & (abs(gaps) < abs(rates))
        return piecewise_minimum(slope, gaps[entering] / rates[entering], rates[entering] ** 2 / merit.eta)
