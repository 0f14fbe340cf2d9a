"""The measures of a point, and what a claim asks of them."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from solvers.lazy import lazy
from solvers.options import Options
from solvers.problem import EPSILON, Vector

ROUNDING = 8 * EPSILON
"""The error of a computed sum, relative to the magnitudes of its terms."""
MOST_ROUNDING = 5e-7
"""No more than this, relative to what it is measured against, is ever put down to rounding."""
ABSOLUTE_TOL = 1e-4
"""No row of a solved model is off by more, however large its bound. This is Ipopt's default for constr_viol_tol."""
GAP_FACTOR = 100
"""The gap is a sum over all bounds, so it may be this many times the tolerance for one."""
NEARLY_SOLVED = 1e-3
"""A point with errors this small is worth going on from."""
ROUGHLY = 1e-4
"""With relative errors this small, a point is a rough solution: its rows and its active bounds are settled."""
ARMIJO = 1e-4
"""A line search on a merit function asks for this share of the predicted decrease."""
OWN_SLOPE = 1e-2
"""A slope counts as cancelled only if it is this share of the objective's own slope in that variable, or less."""
MOST_NOISE = 50
"""In units of acceptable_tol, the most that is put down to the rounding of x; and the most that both a multiplier and
its distance may be. Their product of 1e-6 alone would let both be 1e-3."""


class Quality(NamedTuple):
    """A point with its duals and its measures. Those that could not be taken are NaN."""

    x: Vector
    y: Vector
    z_lower: Vector
    z_upper: Vector
    objective: float = math.nan
    violation: float = math.nan
    absolute_violation: float = math.nan
    """The most that a row is off, in its own units."""
    unforgiven_violation: float = math.nan
    """The same beyond rounding."""
    optimality: float = math.nan
    indecision: float = math.nan
    """The most by which both a multiplier and the distance to its bound are left above zero."""
    gap: float = math.nan
    """What the objective could still gain. It is measured only where the other errors are small."""
    relative_gap: float = math.nan
    unit: float = 1.0
    """The objective's."""

    def within(self, feas_tol: float, opt_tol: float) -> bool:
        return self.violation <= feas_tol and self.optimality <= opt_tol


@dataclass(frozen=True)
class Tolerances:
    """What a claim asks of the measures."""

    feasibility: float
    optimality: float
    acceptable: float
    strict_absolute: float = math.inf
    """Ipopt's constr_viol_tol, if the user gave it. It forgives no rounding."""

    @classmethod
    def of(cls, options: Options, strict_absolute: float = math.inf) -> Self:
        return cls(options.feas_tol, options.opt_tol, options.acceptable_tol, strict_absolute)

    @lazy
    def absolute(self) -> float:
        return max(ABSOLUTE_TOL, self.feasibility, self.strict_absolute if self.strict_absolute < math.inf else 0.0)

    @lazy
    def loosened(self) -> "Tolerances":
        """Those of the status acceptable."""
        feasibility, optimality = (max(tol, self.acceptable) for tol in (self.feasibility, self.optimality))
        strict = self.strict_absolute if self.strict_absolute > ABSOLUTE_TOL else math.inf
        return Tolerances(feasibility, optimality, self.acceptable, strict)

    def hold_rows(self, quality: Quality) -> bool:
        return quality.violation <= self.feasibility and quality.unforgiven_violation <= self.absolute

    def hold(self, quality: Quality) -> bool:
        optimal = quality.optimality <= self.optimality and quality.relative_gap <= GAP_FACTOR * self.optimality
        return optimal and self.hold_rows(quality) and quality.absolute_violation <= self.strict_absolute

    def nearly_hold(self, quality: Quality) -> bool:
        loose = self.loosened
        return quality.indecision <= MOST_NOISE * loose.optimality and loose.hold(quality)
