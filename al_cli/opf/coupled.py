"""Solves of models that hold many states of a network, and why periods have no solution."""

import time
from collections.abc import Iterator
from functools import partial

from al_cli.opf.solution import check_sums, solved_point
from nl_io.arrays import Vector
from nl_io.opf import remedies
from nl_io.opf.periods.horizon import Horizon
from nl_io.opf.periods.model import PeriodsFlow
from nl_io.opf.periods.remedies import emptier_stores, faster_ramps, in_each_period
from nl_io.opf.power_flow import ModelFile
from nl_io.opf.remedies import Remedy
from nl_io.opf.shortfall import shortfalls, surpluses
from solvers.options import Options
from solvers.strategy.solver import Solver

QUICK = Options(infeasible_starts=0)
"""Further starts cost much in a large model, and the remedies that follow a failure are a second opinion."""
_PATIENCE, _LEAST_SECONDS = 3.0, 10.0


class Remedies:
    """Solves remedies. One that does not help takes long to fail, so each has a few times as long as one that did."""

    def __init__(self, name: str) -> None:
        self._name, self._longest = name, 0.0

    def point(self, remedy: Remedy) -> Vector | None:
        """In the model's own order."""
        file, started = ModelFile(remedy.model, self._name), time.monotonic()
        seconds = max(_PATIENCE * self._longest, _LEAST_SECONDS) if self._longest else float("inf")
        result = Solver(file.problem, QUICK).solve(seconds=seconds)
        if not result.success:
            return None
        self._longest = max(self._longest, time.monotonic() - started)
        return result.x[file.nl.variable_places]

    def line(self, remedy: Remedy | None) -> str | None:
        """What must give way. That is empty if nothing has to, and None if the remedy does not help."""
        return None if remedy is None or (x := self.point(remedy)) is None else remedy.describe(x)


def periods_point(flow: PeriodsFlow) -> tuple[Vector, Vector]:
    for label, network in flow.horizon.uncoupled():
        check_sums(network, flow.horizon.form, f"period {label} was not solved")
    return solved_point(flow, QUICK)


def periods_explanation(horizon: Horizon) -> Iterator[str]:
    """A line for each way to make all periods feasible together, as it is found."""
    tries, eased = Remedies(horizon.case.name), partial(in_each_period, horizon)
    is_short, is_over = (any(find(network) for _, network in horizon.uncoupled()) for find in (shortfalls, surpluses))
    likely = {(True, True): [], (False, True): [remedies.curtailment]}.get((is_short, is_over), [remedies.shedding])
    lines = (tries.line(eased(ease)) for ease in (*likely, remedies.injection))
    line = next((line for line in lines if line is not None), None)
    if line == "":
        yield "yet a feasible point exists, to within the tolerances; write the .nl, and solve it with alsolve"
        return
    if line:
        yield f"it is feasible with {line}"
    if is_short or is_over:  # Wider limits neither make power nor take it.
        return
    easings = partial(eased, remedies.overload), partial(eased, remedies.voltage)
    for make in partial(faster_ramps, horizon), partial(emptier_stores, horizon), *easings:
        if line := tries.line(make()):
            yield f"it is feasible with {line}"
