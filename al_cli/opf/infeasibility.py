"""Why a case was not solved, in the network's terms."""

import math
import time
from collections.abc import Callable, Iterator

from nl_io.opf import PowerFlow, remedies
from nl_io.opf.network import Network
from nl_io.opf.power_flow import problem_of
from nl_io.opf.shortfall import cut_off, shortfalls, supplied_part
from nl_io.writer import NlFile
from solvers.options import Options
from solvers.strategy.solver import Solver


def explanation(flow: PowerFlow, options: Options, seconds: float = math.inf) -> Iterator[str]:
    """A line for each way to make the case feasible, as it is found. The solves share the time limits.

    Each line tells of a point that was solved for. In the AC forms its amount is least only among nearby points.
    """
    if not len(flow.network.generators.number):
        return
    deadline, network = time.monotonic() + min(seconds, options.max_time), supplied_part(flow.network)
    is_whole = not cut_off(flow.network).any()
    feasible = "it is feasible" if is_whole else "without the load that is cut off, the rest is feasible"

    def attempt(make: Callable[[Network, str], remedies.Remedy | None]) -> str | None:
        """What must give way. That is empty if nothing has to, and None if the remedy does not help."""
        if (left := deadline - time.monotonic()) <= 0 or (remedy := make(network, flow.form)) is None:
            return None
        nl = NlFile(remedy.model)
        result = Solver(problem_of(nl, network.case.name), options).solve(seconds=left)
        return remedy.describe(result.x[nl.variable_places]) if result.success else None

    helped = False
    easings = [] if shortfalls(network) else [remedies.overload, remedies.voltage]  # they make no power
    for make in remedies.shedding, *easings, remedies.injection:
        if helped and make is remedies.injection:
            return
        if (line := attempt(make)) == "":
            yield "yet a feasible point exists, to within the tolerances" if is_whole else feasible
            return
        if line:
            helped = True
            yield f"{feasible} with {line}"
