"""A search from several starts, through the real command, on models whose local optima are all known."""

import itertools
import json
import os
import pickle
import re
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import alsolve as api
import needs
from batches import eventually, is_gone
from harness import EXAMPLES, HANG_SECONDS, parse_sol, write_nl
from nl_io.reader import smoothed
from small_models import answer, free, model
from solvers.options import METHODS
from solvers.search import multistart
from solvers.search.forks import CAN_FORK

LOW, _, HIGH = np.sort(np.roots([4, 0, -4, 0.5]))
"""The two minima of `wells`."""
FORKING = (
    "import sys, al_cli.solve.command, solvers.search.multistart as multistart\n"
    "multistart.WORTH_A_FORK = 0.0\n"
    "sys.exit(al_cli.solve.command.main())"
)
FORKING_COMMAND = sys.executable, "-P", "-c", FORKING
"""The command, but it forks even the shortest solves."""


def wells(x):
    return (x**2 - 1) ** 2 + 0.5 * x


def two_wells(sign=1):
    """The start is in the worse one. The row holds y away from its own minimum."""
    sense = pyo.minimize if sign > 0 else pyo.maximize
    return model(lambda m: sign * (wells(m.x) + m.y**2), lambda m: m.y >= 1, sense=sense, x=free(1), y=free(2))


def egg_box(size):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(-4, 4), initialize=3)
    m.f = pyo.Objective(expr=sum(0.3 * x**2 - pyo.cos(3 * x) for x in m.x.values()))
    m.c = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) >= 1)
    return m


def record(tmp_path):
    return json.loads((tmp_path / "run.json").read_text())


@pytest.fixture
def forks(monkeypatch):
    """Even the shortest solves are forked. The list gets an entry for each fork."""
    made, fork = [], getattr(os, "fork", None)
    monkeypatch.setattr(multistart, "WORTH_A_FORK", 0.0)
    monkeypatch.setattr(os, "fork", lambda: made.append(1) or fork(), raising=False)
    return made


@pytest.mark.parametrize("sign", [1, -1])
def test_the_better_optimum_is_returned_and_both_are_listed(solve, tmp_path, sign):
    m = two_wells(sign)
    assert answer(solve(m, "json=run.json"), m, "x") == approx([HIGH])
    assert record(tmp_path)["starts"] == record(tmp_path)["optima"] == []

    run = solve(m, "multistart=8", "json=run.json")
    assert answer(run, m, "x", "y") == approx([LOW, 1]) and run.dual[m.c[0]] == approx(2 * sign)
    best, worse = record(tmp_path)["optima"]
    assert [best["objective"], worse["objective"]] == approx([sign * (wells(x) + 1) for x in (LOW, HIGH)])
    assert worse["starts"][0] == 1 and sorted(best["starts"] + worse["starts"]) == list(range(1, 9))
    assert record(tmp_path)["starts"] == ["solved"] * 8
    assert re.findall(r"from (\d) of them", run.stdout) == [str(len(best["starts"])), str(len(worse["starts"]))]
    assert "global" not in run.output + run.sol.message


@pytest.mark.parametrize("method", METHODS)
def test_every_method_searches(read, method):
    result = api.solve(read(two_wells()), api.Options(algorithm=method, multistart=6))
    assert result.success and result.method == method and result.objective == approx(wells(LOW) + 1, abs=1e-4)


def test_no_start_asks_for_second_derivatives_in_the_quasi_newton_mode(read):
    result = api.solve(read(two_wells()), api.Options(multistart=6, hessian_approximation="limited-memory"))
    assert result.objective == approx(wells(LOW) + 1) and result.counts.hessian_evaluations == 0


def test_optima_of_a_gentle_objective_are_told_apart(read):
    result = api.solve(read(model(lambda m: 1e-9 * wells(m.x), x=free(1))), api.Options(multistart=8))
    assert [found.objective * 1e9 for found in result.optima] == approx([wells(LOW), wells(HIGH)])


def test_the_better_branch_of_a_complementarity_is_found(read):
    m = model(lambda m: wells(m.x - 2) + (m.y - 0.1) ** 2, x=free(3), y=free(0))
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    problem = read(m)
    assert api.solve(problem).objective == approx(wells(HIGH) + 0.01)
    assert api.solve(problem, api.Options(multistart=6)).objective == approx(wells(LOW) + 0.01)


def test_the_best_root_of_a_square_system_is_found(read):
    result = api.solve(
        read(model(lambda m: m.x, lambda m: m.x**3 - 4 * m.x == 0, x=free(3))), api.Options(multistart=8)
    )
    assert result.x == approx([-2]) and result.optima[-1].objective == approx(2)


def test_kinks_are_lifted_once_for_all_starts(read, monkeypatch):
    calls, lift = [], smoothed.smoothed
    monkeypatch.setattr(smoothed, "smoothed", lambda *arguments: calls.append(1) or lift(*arguments))
    problem = read(model(lambda m: wells(m.x) + abs(m.y - 2), x=free(1), y=free()))
    result = api.solve(problem, api.Options(multistart=6))
    assert result.status == "solved" and result.x == approx([LOW, 2]) and len(calls) == 1


def test_a_feasible_point_from_any_start_rules_out_infeasible(read):
    """The row holds only around x = 30, and the violation has another minimum next to the start."""
    m = model(lambda m: m.x, lambda m: (m.x**2 + 1) * (1 - 2 * pyo.exp(-(((m.x - 30) / 4) ** 2))) <= 0, x=(-5, 90, 1))
    problem = read(m)
    assert api.solve(problem).status == "infeasible"
    result = api.solve(problem, api.Options(multistart=20))
    assert result.starts[0] == "infeasible" and result.status == "solved"
    assert result.x[0] == approx(30 - 4 * np.log(2) ** 0.5)


def test_infeasible_stands_if_no_start_is_feasible(read):
    problem = read(model(lambda m: m.x, lambda m: m.x**2 + (m.y**2 - 1) ** 2 <= -1, x=free(1), y=free(2)))
    result = api.solve(problem, api.Options(multistart=4))
    assert result.status == "infeasible" and len(result.starts) == 4 and not result.optima
    assert result.evidence.conflict is not None


def test_a_proof_ends_the_search(read):
    conflict = model(lambda m: m.x**2, lambda m: m.x + m.y >= 2, lambda m: m.x + m.y <= 1, x=free(), y=free())
    assert api.solve(read(conflict), api.Options(multistart=50)).starts == ("infeasible",)
    result = api.solve(read(model(lambda m: m.x**3 - 3 * m.x, x=free(2))), api.Options(multistart=50))
    assert result.starts[0] == "solved" and result.starts[-1] == "unbounded" and len(result.starts) < 50
    assert result.status == "solved" and result.x == approx([1])
    assert "unbounded" in result.message and f"start {len(result.starts)} showed" in result.warnings[0]
    result = api.solve(read(model(lambda m: m.x**3 - 3 * m.x, x=free(-2))), api.Options(multistart=50))
    assert result.starts == ("unbounded",) and result.status == "unbounded" and result.evidence.ray == approx([-1])


def test_max_iter_applies_to_each_start(read):
    result = api.solve(read(egg_box(5)), api.Options(multistart=5, max_iter=2))
    assert result.status == "iteration_limit" and result.counts.iterations == 10


@needs.fork
def test_the_seed_fixes_the_search_whatever_the_threads(read, forks):
    problem = read(egg_box(6))
    results = [api.solve(problem, api.Options(multistart=12, seed=3, threads=k)) for k in (0, 1)]
    assert not forks
    results += [api.solve(problem, api.Options(multistart=12, seed=3, threads=k)) for k in (2, 5)]
    assert len(forks) == 22
    assert len({repr((found.x.tolist(), found.optima, found.counts)) for found in results}) == 1
    assert api.solve(problem, api.Options(multistart=12, seed=4)).optima != results[0].optima
    assert pickle.loads(pickle.dumps(results[0])).optima == results[0].optima


@needs.fork
def test_the_search_goes_on_without_forks_if_they_are_refused(read, forks, monkeypatch):
    def refuse():
        raise BlockingIOError

    problem = read(egg_box(3))
    monkeypatch.setattr(os, "fork", refuse)
    alone, refused = (api.solve(problem, api.Options(multistart=6, threads=k)) for k in (1, 2))
    assert len(refused.starts) == 6 and refused.optima == alone.optima


@needs.fork
def test_a_start_whose_process_dies_costs_only_itself(read, forks, monkeypatch):
    solve_from = multistart.solve_from
    monkeypatch.setattr(multistart, "solve_from", lambda *a: os._exit(1) if a[3] == "start 3" else solve_from(*a))
    result = api.solve(read(two_wells()), api.Options(multistart=5, threads=2))
    assert result.status == "solved" and result.starts == ("solved", "solved", "error", "solved", "solved")


def test_a_function_that_raises_at_a_further_start_costs_only_that_start():
    def objective(x):
        if x[0] < 0:
            raise LookupError("outside the table")
        return wells(x[0])

    problem = SimpleNamespace(x_start=[1], objective=objective, gradient=lambda x: 4 * x**3 - 4 * x + 0.5)
    result = api.solve(problem, api.Options(multistart=8))
    assert "error" in result.starts and result.status == "solved" and result.objective == approx(wells(HIGH))


def test_the_log_marks_each_start(solve):
    run = solve(model(lambda m: wells(m.x) + abs(m.y - 2), x=free(1), y=free()), "multistart=3", "outlev=2")
    assert re.findall(r"start (\d)", " ".join(row.notes for row in run.table)) == ["1", "2", "3"]


def test_the_log_in_the_style_of_ipopt_has_a_row_for_each_iteration(tmp_path):
    write_nl(egg_box(30), tmp_path / "model.nl")
    command = [*FORKING_COMMAND, tmp_path / "model.nl", "multistart=4", "ipopt_style=1", "outlev=2"]
    logs = [subprocess.check_output([*command, f"threads={k}"], text=True, timeout=HANG_SECONDS) for k in (1, 2)]
    alone, forked = ([line for line in log.splitlines() if line.strip()[:1].isdigit()] for log in logs)
    count = int(re.search(r"Number of Iterations\.+: (\d+)", logs[0])[1])
    assert [int(line.split()[0].rstrip("r")) for line in alone] == list(range(count + 1))
    assert forked == alone


@pytest.fixture
def run_out_at(monkeypatch):
    """The wall clock all but stands still. The callback run_out_at(k) moves it on by an hour at iteration k."""
    ticks, hours = itertools.count(), []
    monkeypatch.setattr(time, "perf_counter", lambda: 1e-9 * next(ticks) + 3600 * len(hours))
    return lambda k: lambda progress: hours.append(1) if progress.iteration >= k else None


@pytest.mark.parametrize("threads", [1, 2])
def test_max_time_ends_the_search_at_the_best_point(read, forks, run_out_at, threads):
    problem, options = read(egg_box(6)), api.Options(multistart=100, max_time=60, threads=threads)
    four = api.solve(problem, options.replace(multistart=4, threads=1))
    result = api.solve(problem, options, callback=run_out_at(four.counts.iterations + 1))
    assert result.code == 0 and "cut short: time limit" in result.message and 4 < len(result.starts) < 100
    assert result.objective == approx(result.optima[0].objective) and result.objective <= four.objective
    assert bool(forks) == (threads > 1 and CAN_FORK)


def test_a_search_that_is_cut_short_without_a_solution_says_so(run_out_at):
    options = api.Options(multistart=100, max_iter=1, max_time=60)
    result = api.solve(api.read(EXAMPLES / "hs071.nl"), options, callback=run_out_at(3))
    assert result.status == "time_limit" and result.starts[0] == "iteration_limit"


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@needs.fork
def test_a_signal_ends_the_search_and_its_children(tmp_path, name):
    write_nl(egg_box(200), tmp_path / "model.nl")
    with subprocess.Popen(
        [*FORKING_COMMAND, "model.nl", "-AMPL", "multistart=1000000", "threads=2"],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
    ) as process:
        try:
            children = eventually(psutil.Process(process.pid).children)
            process.send_signal(signal.Signals[name])
            process.wait(HANG_SECONDS)
        finally:
            process.kill()
    eventually(lambda: all(is_gone(child.pid) for child in children))
    if name != "SIGKILL":
        sol = parse_sol((tmp_path / "model.sol").read_text())
        assert sol.code == 0 and "cut short: interrupted" in sol.message
