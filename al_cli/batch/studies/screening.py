"""One power flow of a screening, in the child process. The latest intact state is kept from run to run."""

import time
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from al_cli.batch.task import BAD_INPUT, Task, failure
from al_cli.opf import DEFAULT_FORM
from al_cli.opf.infeasibility import Doubt, refuted_by_sums
from al_cli.opf.solution import may_be_infeasible
from al_cli.output.record import Record
from nl_io.arrays import Integers, Mask
from nl_io.opf import PowerFlow
from nl_io.opf.case import Case, read_case
from nl_io.opf.network import Network, network_of
from nl_io.opf.screening.equations import Admittances, Balance, point_of
from nl_io.opf.screening.findings import Findings
from nl_io.opf.screening.setpoints import Dispatch, Setpoints, case_dispatch, optimal_dispatch
from nl_io.opf.screening.starts import starts, strain
from nl_io.opf.screening.topology import bridges, separated
from nl_io.opf.shortfall import buses_text, shortfalls, surpluses
from solvers.options import Options
from solvers.result import Status
from solvers.strategy.roots import Inverse, Roots, Search
from solvers.strategy.solver import Solver

CONVERGED, NOT_CONVERGED, ISLANDED, NO_SLACK = "converged", "not_converged", "islanded", "no_slack"
_CODES = {CONVERGED: 0, ISLANDED: 200, NO_SLACK: 200, NOT_CONVERGED: 400}
_TOLERANCE, _MOST_NEWTON_STEPS = 1e-8, 10
"""Those of MATPOWER's runpf."""


class Change(Protocol):
    """A row of loads, or of a series."""

    def digest(self) -> str: ...

    def applied_to(self, case: Case) -> Case: ...


class Ending(NamedTuple):
    status: str
    message: str
    findings: dict[str, Any]
    search: Search | None = None
    code: int | None = None
    """If the status is not a power flow's own."""


class Screen:
    """A network at a fixed dispatch. Each outage starts from the intact voltages, and from the factors there."""

    def __init__(self, network: Network, dispatch: Dispatch, rating: str) -> None:
        self._network, self._setpoints = network, Setpoints(network, dispatch)
        self._findings, self._roots = Findings(self._setpoints, rating), Roots(_TOLERANCE, _MOST_NEWTON_STEPS)
        held = self._setpoints.held(np.ones(len(network.generators.number), bool))
        self._intact = Balance(Admittances(network), held, np.zeros(0, np.int64))
        self._adrift = self._setpoints.without_slack(held)

    def outage(self, branches: Sequence[int], generators: Sequence[int]) -> Ending:
        """Elements that are not in service are out already."""
        network, intact = self._network, self._intact
        out, stopped = _positions(network.branches.number, branches), _positions(network.generators.number, generators)
        if (len(out) > 1 or (len(out) and self._bridges[out[0]])) and len(apart := separated(network, branches)):
            message = f"the outage parts {buses_text(apart)} from the rest"
            return Ending(ISLANDED, message, {"separated_buses": apart.tolist()})
        held, adrift = intact.held, self._adrift
        if len(stopped):
            is_on = held.is_on.copy()
            is_on[stopped] = False
            adrift = self._setpoints.without_slack(held := self._setpoints.held(is_on))
        if len(adrift):
            where = f" in the island of {buses_text(adrift)}" * (len(adrift) < len(network.buses.number))
            return Ending(NO_SLACK, f"no generator is on at a bus of type 3{where}", {})
        balance = Balance(intact.admittances, held, out)
        search = self._search(balance) if len(out) or len(stopped) else self._base
        if search.root is None:
            return Ending(NOT_CONVERGED, "Newton's method did not converge: there may be no solution", {}, search)
        return Ending(CONVERGED, "the power flow converged", self._findings.of(balance, search.root), search)

    def _search(self, balance: Balance) -> Search:
        if (x := self._base.root) is None:
            return self._from_afar(balance)
        if balance.held is not self._intact.held:  # The unit that set a bus's voltage may have left it to another.
            x, before = point_of(x[::2], self._setpoints.magnitudes(balance.held, x[1::2])), x
            if not np.allclose(x, before, rtol=0, atol=_TOLERANCE):
                return self._roots.newton(balance, x)
        return self._roots.nearby(balance, x, self._inverse, balance.rows_unlike(self._intact))

    def _from_afar(self, balance: Balance) -> Search:
        searches = [self._roots.newton(balance, x) for x in starts(self._setpoints, balance.held)]
        return min(searches, key=lambda search: np.inf if search.root is None else strain(self._network, search.root))

    @cached_property
    def _base(self) -> Search:
        return self._from_afar(self._intact)

    @cached_property
    def _inverse(self) -> Inverse | None:
        return None if self._base.root is None else self._roots.inverse(self._intact, self._base.root)

    @cached_property
    def _bridges(self) -> Mask:
        return bridges(self._network)


_latest: dict[tuple[object, ...], Screen | Ending] = {}
_read_case = lru_cache(maxsize=1)(read_case)


def run_screening(
    task: Task,
    options: Options,
    name: str,
    *,
    rating: str = "C",
    dispatch: str = "opf",
    change: Change | None = None,
    branches: Sequence[int] = (),
    generators: Sequence[int] = (),
) -> Record:
    """The first run of a case, a change and a config pays for the dispatch."""
    started = time.perf_counter()
    key = task.data, task.problem, task.form, task.objective, task.limits, repr(task.options), rating, dispatch
    state = (*key, None if change is None else change.digest())
    try:
        if state not in _latest:
            _latest.clear()
            case = _read_case(task.data, task.problem)
            _latest[state] = _screen(
                case if change is None else change.applied_to(case), task, options, rating, dispatch
            )
        screen = _latest[state]
        ending = screen.outage(branches, generators) if isinstance(screen, Screen) else screen
    except ValueError as error:
        return failure(name, BAD_INPUT, str(error), time.perf_counter() - started)
    record = failure(name, ending.status, ending.message, time.perf_counter() - started)
    record["code"] = _CODES[ending.status] if ending.code is None else ending.code
    if search := ending.search:
        record["counts"] = {"iterations": search.steps, "factorizations": search.factorizations}
        record["violation"] = search.residual if np.isfinite(search.residual) else None
    return record | {"screening": {"rating": rating, "dispatch": dispatch, "separated_buses": [], **ending.findings}}


def _screen(case: Case, task: Task, options: Options, rating: str, dispatch: str) -> Screen | Ending:
    """Or else the ending of all its runs."""
    if dispatch == "case":
        network = network_of(case, with_costs=False, needs_generator=False)
        return Screen(network, case_dispatch(network), rating)
    deadline = time.perf_counter() + min(task.limits.seconds, options.max_time)
    flow = PowerFlow(case, task.form or DEFAULT_FORM, task.objective, needs_generator=False)
    refuted = refuted_by_sums(flow, options)
    doubt = Doubt(flow, options, left := deadline - time.perf_counter())
    result = refuted[1] if refuted else doubt.settled(Solver(flow.problem, options).solve(callback=doubt, seconds=left))
    if result.success:
        return Screen(flow.network, optimal_dispatch(flow.solved(result.x, result.y)), rating)
    cause = "no feasible point was found" if result.status is Status.INFEASIBLE else result.message
    reasons = [f"no dispatch to screen, as the intact case was not solved: {cause}", *shortfalls(flow.network)]
    if may_be_infeasible(result.code):
        reasons += filter(None, [*surpluses(flow.network), doubt.remedy()])
    return Ending(str(result.status), "; ".join(reasons), {}, code=result.code)


def _positions(in_service: Integers, numbers: Sequence[int]) -> Integers:
    return np.flatnonzero(in_service == numbers[0] if len(numbers) == 1 else np.isin(in_service, numbers))
