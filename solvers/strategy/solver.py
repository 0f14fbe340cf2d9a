"""The way in: one problem, set up once and solved for any bounds and starts. Its outcomes are put into words here."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.control.budget import Budget
from solvers.control.run import Origin, Run
from solvers.control.tolerances import Quality, Tolerances
from solvers.control.verdict import Outcome, judge_bounds
from solvers.linalg.norms import largest
from solvers.model.branches import Pairs
from solvers.model.reformulations import Bounds, Instance
from solvers.options import Options, unused_option_warnings
from solvers.problem import Problem, Vector
from solvers.result import Branching, Counts, Evidence, Progress, Result, Status, result_code
from solvers.stop import Reason, Stop
from solvers.strategy.derivatives import prepare_derivatives
from solvers.strategy.domain import from_a_defined_start
from solvers.strategy.kinks import solve_without_kinks
from solvers.strategy.policy import best_attempt
from solvers.strategy.warm import Start

if TYPE_CHECKING:
    from solvers.sensitivity.analysis import Analysis

MESSAGES = {
    Status.SOLVED: "optimal solution found",
    Status.ACCEPTABLE: "solved to acceptable_tol; no more progress was possible",
    Status.INFEASIBLE: "locally infeasible; check the constraints, or try another start",
    Status.UNBOUNDED: "the objective appears unbounded; check for a missing bound or constraint",
    Status.INTERRUPTED: "interrupted; a solve started from this point and its duals goes on from here",
    Status.TIME_LIMIT: "time limit reached; raise max_time or max_cpu_time",
    Status.ITERATION_LIMIT: "iteration limit reached; raise max_iter, or try another start",
    Status.STALLED: "stalled short of the tolerances; rescale the model, or try another start or a larger tol",
    Status.EVALUATION_ERROR: "the model cannot be evaluated; give a start and bounds that keep it defined",
    Status.ERROR: "the method failed; try another algorithm",
}
PROVED = "infeasible; check the constraints"


class Solver:
    """The problem and all vectors must have the exact types of the protocol. Its bounds and start are read now.

    `largest_violation` is Ipopt's constr_viol_tol: no row of a solved model is off by more, whatever its bounds.
    `may_fork` says that the process is ours, so that multistart may fork it even if the option threads is not given.
    """

    def __init__(
        self, problem: Problem, options: Options, largest_violation: float = math.inf, may_fork: bool = False
    ) -> None:
        self.model, self.options, self._may_fork = Instance(problem, options.scaling), options, may_fork
        self.model.x_start, self.model.y_start = problem.x_start.copy(), copy(problem.y_start)
        self._tolerances, self._unused = Tolerances.of(options, largest_violation), unused_option_warnings(options)
        self._busy, self._discrete = threading.Lock(), None
        if options.integers == "branch":
            from solvers.search.branching import Discrete

            self._discrete = Discrete.of(problem)

    def solve(
        self,
        start: Start | Result | Vector | None = None,
        *,
        x_lower: Vector | None = None,
        x_upper: Vector | None = None,
        c_lower: Vector | None = None,
        c_upper: Vector | None = None,
        callback: Callable[[Progress], object] | None = None,
        interrupted: Callable[[], bool] | None = None,
        seconds: float = math.inf,
        may_retry: bool = True,
    ) -> Result:
        """What is not given is the problem's own. The time is limited by `seconds` as well as by the options.

        The solve stops when `interrupted`, which is polled, or the callback, returns true. See `Run` for `may_retry`.
        """
        started, own, stops = time.perf_counter(), self.model, list[object]()
        polled = interrupted if callback is None else lambda: bool(stops) or (interrupted is not None and interrupted())
        budget = Budget.starting_now(self.options, polled, seconds)
        model = own.changed(counts=budget.counts, timers=budget.timers)
        sides = zip(Bounds._fields, (x_lower, x_upper, c_lower, c_upper), strict=True)
        if given := {name: bound for name, bound in sides if bound is not None}:
            model.set_bounds(own.bounds._replace(**given))
        model = model if start is None else Start.of(start).given_to(model)
        tell = callback and partial(_tell, callback, len(own.x_start), stops)
        run = Run(model, self.options, self._tolerances, budget, tell, may_retry=may_retry)
        if not self._busy.acquire(blocking=False):
            raise RuntimeError("a Solver does one solve at a time: give each thread, or callback, its own")
        try:
            with np.errstate(all="ignore"), own.ask("sharing", lambda: budget.team) or nullcontext():
                outcome, fields = self._search(run)
        finally:
            self._busy.release()
        return _result(
            outcome,
            attempts=tuple(run.attempts),
            counts=run.counts,
            seconds=time.perf_counter() - started,
            evaluation_seconds=budget.timers.evaluations,
            linear_algebra_seconds=budget.timers.linear_algebra,
            warnings=(*self._unused, *dict.fromkeys(run.warnings)),
            **{"_bounds": tuple(model.bounds) if given else None} | fields,
        )

    def analysis(self, result: Result, interrupted: Callable[[], bool] | None = None) -> "Analysis":
        """The sensitivities of a result of this solver. It raises NoSensitivity, or Stop if it is interrupted."""
        from solvers.strategy.sensitivity import analyse

        options = Options(threads=self.options.threads, scaling=self.options.scaling)
        budget = Budget.starting_now(options, interrupted)
        model = Start(result.x, result.y).given_to(self.model.changed(counts=budget.counts, timers=budget.timers))
        model.set_bounds(Bounds(*result._bounds or model.bounds))
        with self._busy, np.errstate(all="ignore"):
            return analyse(Run(model, options, self._tolerances, budget), result)

    def _search(self, run: Run) -> tuple[Outcome, dict[str, Any]]:
        """With the fields of the result that only a search has."""
        if (settled := judge_bounds(run) or prepare_derivatives(run)) is not None:
            return settled, {}
        if self._discrete is None:
            return self._from_all_starts(run)
        from solvers.search.branch_and_bound import BranchAndBound

        search = BranchAndBound(run, self._discrete, lambda run: self._from_all_starts(run)[0], self._may_fork)
        outcome, branching, bounds = search.solve()
        return outcome, {"branching": branching, "_bounds": tuple(bounds)}

    def _from_all_starts(self, run: Run) -> tuple[Outcome, dict[str, Any]]:
        if run.options.multistart < 2:
            return _from_one_start(run), {}
        from solvers.search.multistart import search

        outcome, starts, optima = search(run, _from_one_start, self._may_fork)
        return outcome, {"starts": starts, "optima": optima}


def _tell(callback: Callable[[Progress], object], n: int, stops: list[object], progress: Progress) -> None:
    """A stand-in's further variables come after the user's, and are left out."""
    if progress.x is not None and len(progress.x) > n:
        progress = replace(progress, x=progress.x[:n])
    if callback(progress):
        stops.append(True)


def _from_one_start(run: Run) -> Outcome:
    return from_a_defined_start(run, partial(solve_without_kinks, strategy=_outcome))


def _outcome(run: Run) -> Outcome:
    if (complements := run.model.complements) is None:
        return best_attempt(run)
    from solvers.strategy.complementarity import solve_with_complementarity

    return solve_with_complementarity(run, Pairs(run.model, complements))


def failed_result(problem: Problem, options: Options, cause: str, seconds: float) -> Result:
    """Stands in when a solve raised: the start, with no claim on it. Nothing is evaluated."""
    x, stop = np.nan_to_num(problem.x_start), Stop(Reason.ERROR)
    point = Quality(x, np.zeros(len(problem.c_lower)), np.zeros(len(x)), np.zeros(len(x)))
    outcome = Outcome(point, Tolerances.of(options), problem.maximize, Origin(options.method), stop)
    message = f"{cause}; try another algorithm, and please report this"
    return replace(_result(outcome, counts=Counts(), seconds=seconds), message=message)


def _of_branching(words: str, outcome: Outcome, branching: Branching) -> str:
    """The words for the status, with what the search adds to them."""
    if outcome.success and branching.is_proof:
        words = f"{words.split(';')[0]} and proved"
    elif outcome.success:
        why = "some nodes could not be solved" if branching.is_convex else "the model is not known to be convex"
        words = f"best integer solution found, not proved optimal: {why}"
    elif outcome.status is Status.ITERATION_LIMIT:
        words = "node limit reached; raise max_nodes or gap_tol"
    elif outcome.status is Status.INTERRUPTED:
        words = "interrupted"
    what, semicolon, advice = words.partition(";")
    if outcome.status is Status.INFEASIBLE:
        facts = "no integer point exists" if branching.is_proof else "no integer point was found, which is no proof"
    elif outcome.is_whole:
        facts = f"{'' if branching.is_convex else 'local '}bound {branching.bound:.10g}, gap {branching.gap:.2g}"
    else:
        facts = f"no integer point was found, {'' if branching.is_convex else 'local '}bound {branching.bound:.10g}"
    return f"{what}, {facts}, {branching.nodes} node{'s' * (branching.nodes != 1)}{semicolon}{advice}"


def _result(outcome: Outcome, **of_the_solve: Any) -> Result:
    best, origin, ray, conflict = outcome.quality, outcome.origin, outcome.ray, outcome.conflict
    detail = f" ({outcome.detail})" if outcome.detail else ""
    branching: Branching | None = of_the_solve.get("branching")
    is_proof = outcome.status is Status.INFEASIBLE and (outcome.is_proved if branching is None else branching.is_proof)
    words = PROVED if is_proof else MESSAGES[outcome.status]
    what, semicolon, advice = (words if branching is None else _of_branching(words, outcome, branching)).partition(";")
    y, z_lower, z_upper = (v if largest(v) < math.inf else np.nan_to_num(v) for v in best[1:4])
    end = origin.point if outcome.success and origin.method == "interior" else None
    evidence = Evidence(
        absolute_violation=best.absolute_violation,
        gap=best.gap,
        ray=None if ray is None else ray / largest(ray),
        feasible_point=None if outcome.anchor is None else outcome.anchor.x,
        conflict=None if conflict is None else conflict.weights / largest(conflict.weights),
        agreeing_attempts=outcome.agreeing,
        is_proof=is_proof,
    )
    return Result(
        status=outcome.status,
        code=result_code(outcome.status, outcome.is_whole and outcome.tolerances.hold_rows(best)),
        message=what + detail + semicolon + advice,
        method=origin.method,
        variant=origin.variant,
        x=best.x.copy(),
        y=y,
        z_lower=z_lower,
        z_upper=z_upper,
        objective=best.objective,
        violation=best.violation,
        optimality=best.optimality,
        mu=origin.mu,
        evidence=evidence,
        exception=outcome.stop.exception if outcome.status is Status.ERROR else None,
        _further=None if end is None else (end.x[len(best.x) :].copy(), end.y[len(y) :].copy()),
        **of_the_solve,
    )
