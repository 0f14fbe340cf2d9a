"""Why a case was not solved, in the network's terms."""

import math
import time
from collections.abc import Callable, Iterator

from nl_io import NlProblem
from nl_io.opf import PowerFlow, remedies
from nl_io.opf.network import Network
from nl_io.opf.power_flow import ModelFile
from nl_io.opf.shortfall import cut_off, failing_sums, shortfalls, supplied_part, surpluses
from solvers.options import Options
from solvers.result import Result, Status
from solvers.strategy.solver import Solver

_Ease = Callable[[Network, str], remedies.Remedy | None]


def refuted_by_sums(flow: PowerFlow, options: Options) -> tuple[NlProblem, Result] | None:
    """The small model of the network's total power, and its result, if that shows the whole to be infeasible."""
    if (model := failing_sums(flow.network, flow.form)) is None:
        return None
    problem = ModelFile(model, flow.name).problem
    result = Solver(problem, options).solve()
    return (problem, result) if result.status is Status.INFEASIBLE else None


def explanation(flow: PowerFlow, options: Options, seconds: float = math.inf) -> Iterator[str]:
    """A line for each way to make the case feasible, as it is found. The solves share the time limits.

    Each line tells of a point that was solved for. In the AC forms its amount is least only among nearby points.
    """
    if not len(flow.network.generators.number):
        return
    deadline, network = time.monotonic() + min(seconds, options.max_time), supplied_part(flow.network)
    is_whole = not cut_off(flow.network).any()
    feasible = "it is feasible" if is_whole else "without the load that is cut off, the rest is feasible"

    def attempt(ease: _Ease) -> str | None:
        """What must give way. That is empty if nothing has to, and None if the remedy does not help."""
        if (left := deadline - time.monotonic()) <= 0 or (remedy := ease(network, flow.form)) is None:
            return None
        model = ModelFile(remedy.model, flow.name)
        result = Solver(model.problem, options).solve(seconds=left)
        return remedy.describe(result.x[model.nl.variable_places]) if result.success else None

    for likely in _by_promise(network):
        helped = False
        for line in map(attempt, likely):
            if line == "":
                yield "yet a feasible point exists, to within the tolerances" if is_whole else feasible
                return
            if line:
                helped = True
                yield f"{feasible} with {line}"
        if helped:
            return


def _by_promise(network: Network) -> list[list[_Ease]]:
    """The remedies in groups, each for when none before it helps. One that does not help is the slowest to solve."""
    if shortfalls(network):  # Wider limits make no power.
        return [[remedies.shedding], [remedies.injection]]
    if surpluses(network):
        return [[remedies.curtailment], [remedies.injection]]
    return [[remedies.shedding, remedies.overload, remedies.voltage], [remedies.curtailment], [remedies.injection]]
