"""Solves of models that hold many states of a network.

In an AC form, a solve that cannot succeed takes many times as long as one that does. So a model is first tried briefly.
If that fails, a remedy that always has a solution tells whether anything must give way. Only if nothing must does the
model get a solve without a limit.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

from al_cli.opf.solution import NoSolution, Point, check_sums, solved_point
from nl_io.arrays import Vector
from nl_io.opf import remedies
from nl_io.opf.forms import DC_LAWS
from nl_io.opf.periods.model import PeriodsFlow
from nl_io.opf.periods.remedies import emptier_stores, faster_ramps, in_each_period
from nl_io.opf.power_flow import ModelFile
from nl_io.opf.remedies import Remedy
from nl_io.opf.shortfall import shortfalls, surpluses
from solvers.options import Options
from solvers.result import Status, result_code
from solvers.strategy.solver import Solver

_BRIEF = Options(max_iter=60, infeasible_starts=0)
_DOUBTFUL = Options(max_iter=400, infeasible_starts=0)
_PATIENT = Options(infeasible_starts=0)


def coupled_point(flow: ModelFile, form: str, must_give: Callable[[], str | None], failure: str) -> Point:
    """The variables and duals of a solution. `must_give` is asked only if the brief attempt fails."""
    if form not in DC_LAWS:
        if (result := Solver(flow.problem, _BRIEF).solve(may_retry=False)).status is Status.SOLVED:
            return result.x, result.y
        if not result.success and must_give():
            message = f"{flow.name}: nothing written, as {failure}: no feasible point was found"
            raise NoSolution(message, result_code(Status.INFEASIBLE, feasible=False))
    return solved_point(flow, failure)


def remedy_point(remedy: Remedy, brief: bool = False) -> Vector | None:
    """In the model's own order. A remedy that may well not help gets a brief solve, of one attempt."""
    file = ModelFile(remedy.model, "a remedy")
    solver = Solver(file.problem, _DOUBTFUL if brief else _PATIENT)
    result = solver.solve(may_retry=not brief)
    return result.x[file.nl.variable_places] if result.success else None


def remedy_line(remedy: Remedy | None, brief: bool = False) -> str | None:
    """What must give way. That is empty if nothing has to, and None if the remedy was not found to help."""
    return None if remedy is None or (x := remedy_point(remedy, brief)) is None else remedy.describe(x)


class PeriodsSolve:
    def __init__(self, flow: PeriodsFlow) -> None:
        self._flow, self._horizon = flow, flow.horizon
        self._eased, self._is_ac = partial(in_each_period, flow.horizon), flow.horizon.form not in DC_LAWS

    def point(self) -> Point:
        for label, network in self._horizon.uncoupled():
            check_sums(network, self._horizon.form, f"period {label} was not solved")
        return coupled_point(self._flow, self._horizon.form, lambda: self._must_give, "the case was not solved")

    def explanation(self) -> Iterator[str]:
        """A line for each way to make all periods feasible together, as it is found."""
        if self._must_give == "":
            yield "yet a feasible point exists, to within the tolerances"
            return
        if self._must_give:
            yield f"it is feasible with {self._must_give}"
        if any(self._imbalances):  # Wider limits neither make power nor take it.
            return
        easings = partial(self._eased, remedies.overload), partial(self._eased, remedies.voltage)
        for make in partial(faster_ramps, self._horizon), partial(emptier_stores, self._horizon), *easings:
            if line := remedy_line(make(), brief=self._is_ac):
                yield f"it is feasible with {line}"

    @cached_property
    def _imbalances(self) -> list[bool]:
        """Whether some period has too little generation, and whether one has too much."""
        return [any(find(network) for _, network in self._horizon.uncoupled()) for find in (shortfalls, surpluses)]

    @cached_property
    def _must_give(self) -> str | None:
        is_short, is_over = self._imbalances
        curtailment = remedies.lean_curtailment if self._is_ac else remedies.curtailment
        likely = self._eased(curtailment if is_over else remedies.shedding)
        line = None if is_short and is_over else remedy_line(likely, brief=self._is_ac)
        return remedy_line(self._eased(remedies.injection)) if line is None else line
