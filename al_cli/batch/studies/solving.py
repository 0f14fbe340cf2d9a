"""One scenario, solved in the child process. The model of the latest case is kept from run to run."""

import time
from functools import lru_cache
from itertools import islice
from typing import Any

from al_cli.batch.studies.scenarios import Scenario, Snapshot
from al_cli.batch.task import BAD_INPUT, Task, failure
from al_cli.opf import DEFAULT_FORM
from al_cli.opf.infeasibility import Doubt, explanation, refuted_by_sums
from al_cli.opf.solution import may_be_infeasible
from al_cli.output.record import Record, make_record
from nl_io import NlProblem
from nl_io.opf import PowerFlow
from nl_io.opf.case import Case, read_case
from nl_io.opf.changes.outages import Outage
from nl_io.opf.shortfall import cut_off, shortfalls, surpluses
from nl_io.opf.study_tables import islands, study_tables
from nl_io.opf.variation import Variations
from solvers.options import Options
from solvers.result import Result
from solvers.strategy.solver import Solver
from solvers.strategy.warm import Start, was_warm

_latest: dict[tuple[object, ...], tuple[Case, Variations]] = {}


def _case_and_variations(task: Task, origin: Snapshot | None) -> tuple[Case, Variations]:
    key = task.data, task.problem, task.form, task.objective, None if origin is None else origin.digest()
    if key not in _latest:
        _latest.clear()
        case = read_case(task.data, task.problem)
        base = case if origin is None else origin.applied_to(case)
        _latest[key] = case, Variations(PowerFlow(base, task.form or DEFAULT_FORM, task.objective))
    return _latest[key]


@lru_cache(maxsize=1)
def _solver(problem: NlProblem, given: tuple[tuple[str, object], ...]) -> Solver:
    return Solver(problem, Options(**dict(given)))


def run_scenario(task: Task, scenario: Scenario, options: Options) -> Record:
    started, name = time.perf_counter(), scenario.name(task.problem)
    deadline = started + min(task.limits.seconds, options.max_time)
    is_lead = scenario.snapshot is None and scenario.outage is None
    try:
        case, variations = _case_and_variations(task, scenario.origin)
        flow = variations.base if is_lead else variations.of(_changed(case, scenario))
    except ValueError as error:
        return failure(name, BAD_INPUT, str(error), time.perf_counter() - started)
    read_seconds, network = time.perf_counter() - started, flow.network
    start = task.lead and task.lead.get("start")
    doubt = Doubt(flow, options, deadline - time.perf_counter())
    if refuted := refuted_by_sums(flow, options):
        model, (problem, result) = flow, refuted
    else:
        model, result = _solve_in_parts(variations, flow, start and start["path"], options, deadline, doubt)
        problem = model.problem
    record = make_record(name, problem, options, result, read_seconds=read_seconds, with_solution=options.json_solution)
    if is_lead:
        found = {"path": Start.of(result).path, "objective": result.objective if scenario.origin is None else None}
        return record | {"start": found} if result.success else record

    reasons = shortfalls(network)
    if may_be_infeasible(result.code):
        if model is flow or cut_off(network).any():
            reasons += filter(None, [*surpluses(network), doubt.remedy()])
        else:
            lines = islice(explanation(model, options, deadline - time.perf_counter()), 1)
            reasons += (f"as for the separated buses, {line}" for line in lines)
    record["network"] = {
        "warm_start": result.success and bool(start and start["path"]) and was_warm(result),
        "base_objective": start["objective"] if start else None,
        "load_mw": float(network.buses.load.real.sum() * network.base_mva),
        **islands(variations.base.network, network),
        "explanation": "; ".join(reasons),
        **(study_tables(flow.solved(result.x, result.y)) if result.success else {}),
    }
    return record


def _changed(case: Case, scenario: Scenario) -> Case:
    if scenario.snapshot is not None:
        case = scenario.snapshot.applied_to(case)
    if outage := scenario.outage:
        case = Outage(outage.label, outage.branches, outage.generators).applied_to(case)
    return case


def _solve_in_parts(
    variations: Variations, flow: PowerFlow, path: Any, options: Options, deadline: float, doubt: Doubt
) -> tuple[PowerFlow, Result]:
    """That a few buses cannot stand alone is seen at once in their own model, and only slowly in the whole."""
    model = variations.splinter(flow)
    if model is not None and (result := _solve(variations, model, None, options, deadline)).status == "infeasible":
        return model, result
    return flow, doubt.settled(_solve(variations, flow, path, options, deadline, doubt))


def _solve(
    variations: Variations, flow: PowerFlow, path: Any, options: Options, deadline: float, doubt: Doubt | None = None
) -> Result:
    """Scenarios that differ only in their bounds share one solver. If the base's path fails, the solve is cold."""
    problem, start = flow.problem, None
    if path:
        start = Start(problem.x_start, path=variations.carried(flow, *path))
    is_shared = flow.nl is variations.base.nl
    solver = _solver(variations.base.problem, tuple(options.given.items())) if is_shared else Solver(problem, options)
    return solver.solve(
        start or problem.x_start,
        x_lower=problem.x_lower,
        x_upper=problem.x_upper,
        c_lower=problem.c_lower,
        c_upper=problem.c_upper,
        callback=doubt,
        seconds=deadline - time.perf_counter(),
    )
