"""One scenario, solved in the child process. The model of the latest case is kept from run to run."""

import time
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from al_cli.batch.studies.scenarios import Scenario
from al_cli.batch.task import BAD_INPUT, Task, failure
from al_cli.opf import DEFAULT_FORM
from al_cli.opf.infeasibility import explanation
from al_cli.opf.solution import may_be_infeasible
from al_cli.output.record import Record, make_record
from nl_io import NlProblem
from nl_io.opf import PowerFlow
from nl_io.opf.case import Case
from nl_io.opf.shortfall import cut_off, shortfalls
from nl_io.opf.study_tables import islands, study_tables
from nl_io.opf.variation import Variations
from solvers.options import Options
from solvers.result import Result
from solvers.strategy.solver import Solver
from solvers.strategy.warm import Start, was_warm


@lru_cache(maxsize=1)
def _variations(data: bytes, name: str, form: str, objective: str) -> Variations:
    return Variations(PowerFlow.read(data, name, form, objective))


@lru_cache(maxsize=1)
def _solver(problem: NlProblem, given: tuple[tuple[str, object], ...]) -> Solver:
    return Solver(problem, Options(**dict(given)))


def run_scenario(task: Task, scenario: Scenario, options: Options) -> Record:
    started = time.perf_counter()
    deadline = started + min(task.limits.seconds, options.max_time)
    try:
        variations = _variations(task.data, task.problem, task.form or DEFAULT_FORM, task.objective)
        flow = variations.of(_changed(variations.base.network.case, scenario))
    except ValueError as error:
        return failure(scenario.problem(task.problem), BAD_INPUT, str(error), time.perf_counter() - started)
    read_seconds = time.perf_counter() - started
    if not (scenario.loads or scenario.outage):
        result = _solve(variations, flow, None, options, deadline)
        record = make_record(flow.network.case.name, flow.problem, options, result, read_seconds=0.0)
        path = Start.of(result).path
        return record | {"start": {"path": path, "objective": result.objective}} if result.success else record

    # That a few buses cannot stand alone is seen at once in their own model, and only slowly in the whole.
    model = variations.splinter(flow)
    if model is None or (result := _solve(variations, model, None, options, deadline)).status != "infeasible":
        model, result = flow, _solve(variations, flow, task.start and task.start["path"], options, deadline)
    name, network = scenario.problem(task.problem), flow.network
    record = make_record(
        name, model.problem, options, result, read_seconds=read_seconds, with_solution=options.json_solution
    )
    reasons = shortfalls(network)
    if may_be_infeasible(result.code):
        whole = model is flow or cut_off(network).any()
        for line in islice(explanation(flow if whole else model, options, deadline - time.perf_counter()), 1):
            reasons.append(line if whole else f"as for the separated buses, {line}")
    record["network"] = {
        "warm_start": model is flow and bool(task.start and task.start["path"]) and was_warm(result),
        "base_objective": task.start["objective"] if task.start else None,
        "load_mw": float(network.buses.load.real.sum() * network.base_mva),
        **islands(variations.base.network, network),
        "explanation": "; ".join(reasons),
        **(study_tables(flow.solved(result.x, result.y)) if result.success else {}),
    }
    return record


def _changed(case: Case, scenario: Scenario) -> Case:
    if loads := scenario.loads:
        columns = {
            quantity: case.bus[quantity] * (1.0 if loads.columns else loads.values[0]) for quantity in ("Pd", "Qd")
        }
        rows = {number: row for row, number in enumerate(case.bus["bus_i"].tolist())}
        for column, value in zip(loads.columns, loads.values, strict=False):
            columns[column.quantity][rows[column.bus]] = value
        case = replace(case, bus=case.bus.with_column("Pd", columns["Pd"]).with_column("Qd", columns["Qd"]))
    if outage := scenario.outage:
        table = case.branch if outage.kind == "branch" else case.gen
        table = table.with_column("status", np.where(table.rows == outage.number - 1, 0.0, table["status"]))
        case = replace(case, branch=table) if outage.kind == "branch" else replace(case, gen=table)
    return case


def _solve(variations: Variations, flow: PowerFlow, path: Any, options: Options, deadline: float) -> Result:
    """Scenarios that differ only in their loads share one solver. If the base's path fails, the solve is a cold one."""
    problem, start = flow.problem, None
    if path:
        start = Start(problem.x_start, path=variations.carried(flow, *path))
    is_shared = flow.nl is variations.base.nl
    solver = _solver(variations.base.problem, tuple(options.given.items())) if is_shared else Solver(problem, options)
    return solver.solve(start, c_lower=problem.c_lower, c_upper=problem.c_upper, seconds=deadline - time.perf_counter())
