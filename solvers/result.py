"""What a solve reports: progress on the way, and the result."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import TypeVar

from solvers.problem import Vector

T = TypeVar("T")


class Status(StrEnum):
    """How a solve ended. Only `solved` and `acceptable` claim anything of the point."""

    SOLVED = "solved"
    ACCEPTABLE = "acceptable"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INTERRUPTED = "interrupted"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    EVALUATION_ERROR = "evaluation_error"
    ERROR = "error"


# AMPL's result codes, at a feasible point and at an infeasible one.
_CODES = {
    Status.SOLVED: (0, 0),
    Status.ACCEPTABLE: (1, 1),
    Status.INFEASIBLE: (200, 200),
    Status.UNBOUNDED: (300, 350),
    Status.INTERRUPTED: (401, 471),
    Status.TIME_LIMIT: (402, 472),
    Status.ITERATION_LIMIT: (403, 473),
    Status.ERROR: (500, 500),
    Status.EVALUATION_ERROR: (501, 501),
    Status.STALLED: (550, 550),
}


def result_code(status: Status, feasible: bool) -> int:
    """AMPL's solve_result_num."""
    return _CODES[status][0 if feasible else 1]


@dataclass(slots=True)
class Counts:
    """The work that a solve did."""

    iterations: int = 0
    function_evaluations: int = 0
    gradient_evaluations: int = 0
    hessian_evaluations: int = 0
    hessian_products: int = 0
    factorizations: int = 0
    steering_decreases: int = 0


@dataclass(slots=True)
class Timers:
    """Wall-clock seconds spent so far."""

    evaluations: float = 0.0
    linear_algebra: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Branching:
    """Where branch and bound stands."""

    nodes: int
    """How many relaxations have been solved."""
    open_nodes: int
    """Those that are neither pruned nor branched, the failed ones among them."""
    bound: float
    """No whole point has a better objective. That is certain only if the model is convex."""
    gap: float
    """Between the bound and the best whole point, relative to the larger of the two. Infinite without such a point."""
    is_convex: bool
    """Whether the relaxation has been proved convex."""
    is_proof: bool = False
    """Whether the point is proved to be within the gap's tolerances of the optimum, or that there is none."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """One iteration, as the callback sees it. Iteration 0 is the start."""

    iteration: int
    objective: float
    """Of the user's model. The violation and the optimality error are of the method's scaled form."""
    violation: float
    optimality: float
    mu: float
    steered: int = 0
    """How many times steering lowered mu in this iteration."""
    barrier: float | None = None
    step_length: float | None = None
    step_size: float | None = None
    """The largest entry of the Newton step. This and the next three are known only to `interior`."""
    shift: float | None = None
    """The multiple of the identity that was added to the Hessian."""
    dual_step_length: float | None = None
    backtracks: int | None = None
    note: str = ""
    """A word or two on anything unusual, such as the phase."""
    x: Vector | None = None
    """A copy of the iterate, in the user's variables."""
    branching: Branching | None = None
    """Set if this is a report of branch and bound. The objective and x are then the best whole point's, if any."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the status rests on, beyond the violation and the optimality error."""

    absolute_violation: float = math.nan
    """The most that a row is off, in its own units."""
    gap: float = math.nan
    """The sum of all multipliers times the gaps to their bounds. NaN unless the point is nearly optimal."""
    ray: Vector | None = None
    """If unbounded: a direction in which the objective improves without limit. Its largest entry is 1 in size."""
    feasible_point: Vector | None = None
    """And the point that it starts from."""
    conflict: Vector | None = None
    """If infeasible: a weight for each row. The weighted sum of the rows cannot reach that of their bounds."""
    agreeing_attempts: tuple[str, ...] = ()
    """Those that ended at the least violation. A proof needs no agreement: one for convex rows, none for linear."""
    is_proof: bool = False
    """If infeasible: whether that holds for every point, because bounds cross or the rows in conflict are convex."""


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """A value of the objective at which some starts of a search succeeded."""

    objective: float
    starts: tuple[int, ...]
    """Their numbers. The user's start is 1."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """The best point found, measured on the user's unscaled model.

    Duals have AMPL's signs: each is the derivative of the stated objective with respect to its bound, and
    grad f = J'y + z_lower + z_upper. Vectors are always finite; a figure that could not be evaluated is NaN.
    """

    status: Status
    code: int
    """AMPL's solve_result_num."""
    message: str
    """One line: what happened and, after a failure, what to try."""
    method: str
    variant: str = ""
    """The name that the method's paper gives to the chosen options, such as AAL-LS."""
    attempts: tuple[str, ...] = ()
    """What algorithm=auto tried and how each ended. Empty if the first try settled the matter."""
    x: Vector
    y: Vector
    z_lower: Vector
    z_upper: Vector
    objective: float
    violation: float
    optimality: float
    mu: float
    counts: Counts
    seconds: float
    evaluation_seconds: float = 0.0
    """The part of `seconds` spent on the model's values and derivatives."""
    linear_algebra_seconds: float = 0.0
    """The part spent on ordering, factorising and solving."""
    warnings: tuple[str, ...] = ()
    evidence: Evidence = Evidence()
    starts: tuple[Status, ...] = ()
    """With multistart, how the solve from each start ended."""
    optima: tuple[Optimum, ...] = ()
    """And the distinct local optima that they reached, the best first."""
    exception: BaseException | None = None
    """What was raised, with its traceback, if the status is `error`."""
    _further: tuple[Vector, Vector] | None = field(default=None, repr=False, compare=False)
    """If the answer ends a central path: what x and y lack to rebuild it, which is those of any lifted kinks."""
    _bounds: tuple[Vector, ...] | None = field(default=None, repr=False, compare=False)
    """Those of x and of the rows, if they were not the solver's own."""
    branching: Branching | None = None
    """With integers=branch, if the model has integers or ordered sets."""

    @property
    def success(self) -> bool:
        """Whether the point passed the optimality check."""
        return self.status in (Status.SOLVED, Status.ACCEPTABLE)


def portable(value: T) -> T | RuntimeError:
    """The value, unless it is an exception that would not survive pickling. Its words stand in for that."""
    import pickle

    try:
        return pickle.loads(pickle.dumps(value)) if isinstance(value, BaseException) else value
    except Exception:
        return RuntimeError(f"{type(value).__name__}: {value}")


def _unpickle(result: Result, values: list[object]) -> None:
    """A pickle holds the fields in their order, so new ones go last. Those that an older pickle lacks get defaults."""
    for k, entry in enumerate(fields(result)):
        object.__setattr__(result, entry.name, values[k] if k < len(values) else entry.default)


def _pickle(result: Result) -> list[object]:
    return [portable(getattr(result, entry.name)) for entry in fields(result)]


Result.__getstate__ = _pickle  # type: ignore[assignment]
Result.__setstate__ = _unpickle  # type: ignore[attr-defined]
