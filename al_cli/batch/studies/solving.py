"""One scenario, solved in the child process. The model of the latest case is kept from run to run."""

import time
from dataclasses import astuple, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from al_cli.batch.studies.scenarios import Scenario
from al_cli.batch.task import BAD_INPUT, Task, failure
from al_cli.opf import DEFAULT_FORM
from al_cli.opf.infeasibility import explanation
from al_cli.opf.solution import may_be_infeasible
from al_cli.output.record import Record, make_record
from nl_io.arrays import Vector
from nl_io.opf import PowerFlow
from nl_io.opf.case import Case
from nl_io.opf.shortfall import cut_off, shortfalls
from nl_io.opf.study_tables import islands, study_tables
from nl_io.opf.variation import Variations
from solvers.control.measures import excess
from solvers.linalg.ldl.memory import OrderingMemory
from solvers.model.reformulations import restarted
from solvers.options import Options
from solvers.result import Counts, Result
from solvers.strategy.driver import solve

START_OPT_TOL, START_FEAS_TOL = 1e-3, 1e-4
"""Scenarios start where a solve of the case stops at these. From nearer its end, the bounds block the first steps."""
NEAR = 0.02
"""A start helps until the change is worth about this share of the load, at the start's prices. Then it harms."""
PATIENCE = 30
"""After more iterations than most cold solves take, the start is given up."""
WARM_MU = 1e-12
"""With good duals the penalty need not begin light. Steering it down would cost factorisations and iterations."""
_LEAST_SECONDS = 1e-9
_ORDERING = OrderingMemory()


@lru_cache(maxsize=1)
def _variations(data: bytes, name: str, form: str, objective: str) -> Variations:
    return Variations(PowerFlow.read(data, name, form, objective))


@_ORDERING.in_use()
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
        return _base(flow, options, deadline)

    # That a few buses cannot stand alone is seen at once in their own model, and only slowly in the whole.
    model, is_warm = variations.splinter(flow), False
    if model is None or (result := solve(model.problem, _until(deadline, options))).status != "infeasible":
        start = variations.carried(flow, task.start["x"], task.start["y"]) if task.start else None
        model, (result, is_warm) = flow, _solve(flow, start, options, deadline)
    name, network = scenario.problem(task.problem), flow.network
    record = make_record(
        name, model.problem, options, result, read_seconds=read_seconds, with_solution=options.json_solution
    )
    reasons = shortfalls(network)
    if may_be_infeasible(result.code):
        whole = model is flow or cut_off(network).any()
        for line in islice(explanation(flow if whole else model, _until(deadline, options)), 1):
            reasons.append(line if whole else f"as for the separated buses, {line}")
    record["network"] = {
        "warm_start": is_warm,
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


def _base(flow: PowerFlow, options: Options, deadline: float) -> Record:
    """A record for `with_starts`, with a start if the case is solved."""
    loose = options.replace(opt_tol=max(options.opt_tol, START_OPT_TOL), feas_tol=max(options.feas_tol, START_FEAS_TOL))
    result = nearly = solve(flow.problem, _until(deadline, loose))
    if nearly.success:
        result = _solve(flow, (nearly.x, nearly.y), options, deadline)[0]
    record = make_record(flow.network.case.name, flow.problem, options, result, read_seconds=0.0)
    return (
        record | {"start": {"x": nearly.x, "y": nearly.y, "objective": result.objective}} if result.success else record
    )


def _solve(
    flow: PowerFlow, start: tuple[Vector, Vector] | None, options: Options, deadline: float
) -> tuple[Result, bool]:
    """The result, and whether it came from the start. Every failure is that of a cold solve."""
    if start is None or options.multistart > 1 or not _is_near(flow, *start):
        return solve(flow.problem, _until(deadline, options)), False
    problem = restarted(flow.problem, *start, is_central=True)
    brief = options.replace(algorithm=options.method, max_iter=min(options.max_iter, PATIENCE))
    brief = brief.replace(acceptable_tol=min(options.opt_tol, options.feas_tol))  # only `solved` will do
    if options.method == "interior" and "mu0" not in options.given:
        brief = brief.replace(mu0=max(WARM_MU, options.mu_min))
    warm = solve(problem, _until(deadline, brief))
    if warm.status == "solved":
        return warm, True
    cold = solve(flow.problem, _until(deadline, options))
    counts = Counts(*map(sum, zip(astuple(warm.counts), astuple(cold.counts), strict=True)))
    return replace(cold, counts=counts, seconds=warm.seconds + cold.seconds), False


def _is_near(flow: PowerFlow, x: Vector, y: Vector) -> bool:
    """The duals times the rows' violations are the change in the objective, to first order."""
    problem, rows = flow.problem, flow.nl.row_places[flow.formulation.real.balance_rows]
    values = problem.constraints(x)
    violations = excess(values, problem.c_lower, problem.c_upper) * np.where(values < problem.c_lower, -1.0, 1.0)
    return bool(abs(y @ violations) <= NEAR * np.abs(y[rows] * flow.network.buses.load.real).sum())


def _until(deadline: float, options: Options) -> Options:
    return options.replace(max_time=max(deadline - time.perf_counter(), _LEAST_SECONDS))
