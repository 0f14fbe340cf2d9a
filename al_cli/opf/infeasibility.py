"""Why a case was not solved, in the network's terms."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

from nl_io import NlProblem
from nl_io.opf import PowerFlow, remedies
from nl_io.opf.network import Network
from nl_io.opf.power_flow import ModelFile
from nl_io.opf.shortfall import cut_off, failing_sums, shortfalls, supplied_part, surpluses
from solvers.options import Options
from solvers.result import Progress, Result, Status, result_code
from solvers.strategy.solver import Solver

_Ease = Callable[[Network, str], remedies.Remedy | None]

_PATIENCE = 100
"""Few solves of a feasible case take more iterations, a failed warm start included."""
_MOST_FOR_A_REMEDY = 200
"""A remedy that does not help is infeasible too, which takes far more iterations to establish than it is worth."""
_CLEAR_AMOUNT = 0.01
"""In MW or its like. A remedy's least amount is beyond doubt above this."""
_NO_POINT = "no feasible point was found, and something must give way"


class _Finding(NamedTuple):
    line: str
    verdict: Status | None = None
    """What it suggests of the case itself."""


def refuted_by_sums(flow: PowerFlow, options: Options) -> tuple[NlProblem, Result] | None:
    """The small model of the network's total power, and its result, if that shows the whole to be infeasible."""
    if (model := failing_sums(flow.network, flow.form)) is None:
        return None
    problem = ModelFile(model, flow.name).problem
    result = Solver(problem, options).solve()
    return (problem, result) if result.status is Status.INFEASIBLE else None


class Doubt:
    """The callback of a solve in an AC form. It ends a solve that drags on, if a remedy shows why.

    A remedy's optimum above zero seconds a local conflict. The solver would seek others from many starts,
    which repays in general models and not in these. Options that ask for such a search, or another method, get it.
    """

    def __init__(self, flow: PowerFlow, options: Options, seconds: float) -> None:
        self._flow, self._options, self._deadline = flow, options, time.monotonic() + seconds
        is_plain = options.algorithm == "auto" and options.given.keys().isdisjoint(["infeasible_starts", "multistart"])
        is_suspect = shortfalls(flow.network) or surpluses(flow.network)
        self._patience = (0 if is_suspect else _PATIENCE) if is_plain and flow.formulation.reactive else math.inf
        self._iterations = 0
        self._verdict: Status | None = None

    def __call__(self, _: Progress) -> bool:
        self._iterations += 1
        if self._iterations > self._patience and (
            self._first.verdict is Status.INFEASIBLE or self._iterations > _PATIENCE
        ):
            self._verdict = self._first.verdict
        return self._verdict is not None

    def settled(self, result: Result) -> Result:
        """The result of that solve, or if it was ended, of one without further starts. Only the solver can call the
        case infeasible: if it does not do so soon, the case has stalled.
        """
        if self._verdict is None or result.status is not Status.INTERRUPTED:
            return result
        if self._verdict is Status.INFEASIBLE:
            most = min(self._options.max_iter, 2 * _MOST_FOR_A_REMEDY)
            solver = Solver(self._flow.problem, self._options.replace(infeasible_starts=0, max_iter=most))
            if (result := solver.solve(seconds=self._deadline - time.monotonic())).status is not Status.ITERATION_LIMIT:
                return result
        return replace(result, status=Status.STALLED, code=result_code(Status.STALLED, False), message=_NO_POINT)

    def remedy(self) -> str:
        """The first line of the explanation, or nothing."""
        return self._first.line

    @cached_property
    def _first(self) -> _Finding:
        return next(_findings(self._flow, self._options, self._deadline - time.monotonic()), _Finding(""))


def explanation(flow: PowerFlow, options: Options, seconds: float = math.inf) -> Iterator[str]:
    """A line for each way to make the case feasible, as it is found. The solves share the time limits.

    Each line tells of a point that was solved for. In the AC forms its amount is least only among nearby points.
    """
    return (finding.line for finding in _findings(flow, options, seconds))


def _findings(flow: PowerFlow, options: Options, seconds: float) -> Iterator[_Finding]:
    if not len(flow.network.generators.number):
        return
    deadline, network = time.monotonic() + min(seconds, options.max_time), supplied_part(flow.network)
    is_whole = not cut_off(flow.network).any()
    feasible = "it is feasible" if is_whole else "without the load that is cut off, the rest is feasible"

    def attempt(ease: _Ease) -> _Finding | None:
        """What must give way. Its line is empty if nothing has to. None means that the remedy does not help."""
        if (left := deadline - time.monotonic()) <= 0 or (remedy := ease(network, flow.form)) is None:
            return None
        model, iterations = ModelFile(remedy.model, flow.name), count()
        most = _MOST_FOR_A_REMEDY if ease is not remedies.injection and options.algorithm == "auto" else math.inf
        result = Solver(model.problem, options).solve(seconds=left, callback=lambda _: next(iterations) > most)
        if not result.success:
            return None
        line = remedy.describe(result.x[model.nl.variable_places])
        if ease is remedies.lean_curtailment:  # Its amount is not the least, and so shows no infeasibility.
            return _Finding(line, Status.STALLED)
        return _Finding(line, Status.INFEASIBLE if result.objective > _CLEAR_AMOUNT else None)

    for likely in _by_promise(network):
        helped = False
        for line, verdict in filter(None, map(attempt, likely)):
            if not line:
                yield _Finding("yet a feasible point exists, to within the tolerances" if is_whole else feasible)
                return
            helped = True
            yield _Finding(f"{feasible} with {line}", verdict)
        if helped:
            return


def _by_promise(network: Network) -> list[list[_Ease]]:
    """The remedies in groups, each for when none before it helps. One that does not help is the slowest to solve."""
    if shortfalls(network):  # Wider limits make no power.
        return [[remedies.shedding], [remedies.injection]]
    rest: list[list[_Ease]] = [[remedies.curtailment], [remedies.lean_curtailment], [remedies.injection]]
    return rest if surpluses(network) else [[remedies.shedding, remedies.overload, remedies.voltage], *rest]
