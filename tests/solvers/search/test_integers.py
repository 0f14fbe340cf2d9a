"""integers=branch, against answers known by hand or by enumeration."""

import json
import re
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import alsolve
import needs
from harness import COMMAND, HANG_SECONDS, write_nl
from small_models import model
from solvers.search import tree
from solvers.search.branching import Cut
from whole_problems import WholeProblem

BRANCH = "integers=branch"


def whole(m, *names):
    for name in names:
        m.component(name).domain = pyo.Integers
    return m


def record(run):
    return json.loads(run.stdout)


def knapsack(items=40):
    """Its relaxations are all alike, so the tree is far too large to finish."""
    m, weights = pyo.ConcreteModel(), np.random.default_rng(0).integers(10**5, 10**6, items).tolist()
    m.x = pyo.Var(range(items), domain=pyo.Binary)
    m.f = pyo.Objective(expr=(sum(w * x for w, x in zip(weights, m.x.values(), strict=True)) / 1e5 - 100.000005) ** 2)
    return m


def test_a_big_m_does_not_pass_for_whole(solve):
    m = model(lambda m: 4 * m.z - m.x + pyo.exp(0.3 * m.w), lambda m: m.x <= 1e8 * m.z, x=(0, 12), w=(1, 6), z=(0, 1))
    run = solve(whole(m, "z"), BRANCH)
    assert (run.sol.code, run.objective, run.primal[m.z]) == (0, approx(-6.650141), 1)
    assert "found and proved" in run.sol.message and "relaxed" not in run.output


def test_nothing_leaks_through_a_fixed_integer(solve):
    m = model(
        lambda m: pyo.log(1 + m.p / 1e-8) - 25 * m.z, lambda m: m.p <= 2 * m.z, sense=pyo.maximize, p=(0,), z=(0, 1)
    )
    run = solve(whole(m, "z"), BRANCH)
    assert (run.sol.code, run.objective, run.primal[m.z]) == (0, approx(0, abs=1e-8), 0)


def test_a_local_relaxation_proves_nothing(solve):
    m = model(lambda m: m.x * m.y - 2 * m.y, lambda m: m.x * m.y <= 7.5, sense=pyo.maximize, x=(0,), y=(0, 1))
    found = record(solve(whole(m, "x", "y"), BRANCH, "json=-"))
    assert (found["status"], found["branching"]["is_proof"]) == ("solved", False)
    assert found["objective"] <= 5 and "not proved" in found["message"]


def test_a_bound_between_integers(solve):
    assert solve(whole(model(lambda m: 3 * m.x, x=(2.5,)), "x"), BRANCH).objective == 9


@pytest.mark.parametrize(
    "rows",
    [
        [lambda m: 4 * m.a + 6 * m.b + 10 * m.d == 3],
        [lambda m: m.a + m.b + m.d >= 0, lambda m: (m.a - 0.5) ** 2 <= 0.1],
    ],
)
def test_no_whole_point_is_proved(solve, rows):
    m = whole(model(lambda m: m.a, *rows, a=(0, 1), b=(0, 1), d=(0, 1)), "a", "b", "d")
    found = record(solve(m, BRANCH, "json=-"))
    assert (found["code"], found["evidence"]["is_proof"], found["branching"]["is_proof"]) == (200, True, True)


def test_only_equations_are_left(solve):
    m = pyo.ConcreteModel()
    m.x, m.s = pyo.Var(range(7), domain=pyo.NonNegativeIntegers), pyo.Var(range(7), domain=pyo.Integers)
    m.f, m.c = pyo.Objective(expr=sum(m.s.values())), pyo.Constraint(range(7), rule=lambda m, i: m.s[i] == m.x[i] ** 2)
    m.enough = pyo.Constraint(expr=sum(m.x.values()) >= 5)
    run = solve(m, BRANCH)
    assert (run.sol.code, run.objective) == (0, 5)


def test_no_upper_bounds(solve):
    rows = [lambda m: 1 / m.a + 1 / m.b + 1 / m.g + 1 / m.d == 1]
    rows += lambda m: m.b >= m.a + 1, lambda m: m.g >= m.b + 1, lambda m: m.d >= m.g + 1
    run = solve(whole(model(lambda m: m.d, *rows, **dict.fromkeys("abgd", (1, None, 1))), *"abgd"), BRANCH)
    assert (run.sol.code, run.objective) == (0, 12)


def test_an_unbounded_model_has_a_whole_feasible_point(solve):
    assert solve(whole(model(lambda m: m.z - m.x, lambda m: m.x >= m.z, x=(), z=(0.5, 3)), "z"), BRANCH).sol.code == 300


@pytest.mark.parametrize(("level", "right"), [(1, [0, 0, 3, 0]), (2, [0, 1, 3, 0])])
def test_ordered_sets(solve, level, right):
    """The nearest point to (2, 1, 3, 0.5), with one member or two neighbours that are not zero."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 5))
    m.f = pyo.Objective(expr=sum((m.x[j] - goal) ** 2 for j, goal in enumerate([2, 1, 3, 0.5])))
    m.s = pyo.SOSConstraint(var=m.x, sos=level)
    run = solve(m, BRANCH)
    found = [run.primal[x] for x in m.x.values()]
    assert found == approx(right, abs=1e-6) and found.count(0) == 4 - level
    assert "and proved" in run.sol.message and "ignored" not in run.output


@pytest.mark.parametrize("seed", range(48))
def test_generated_problems_get_no_false_claim(seed):
    problem = WholeProblem(seed)
    assert problem.word() in (["right"] if problem.is_convex else ["right", "weaker"])


@pytest.mark.parametrize(("limit", "code"), [("max_nodes=150", 403), ("max_time=3", 402)])
def test_a_limit_leaves_the_best_whole_point(solve, limit, code):
    run = solve(knapsack(), BRANCH, limit, "gap_abs_tol=0")
    assert set(run.sol.primals) == {0, 1} or run.sol.code == 472  # a slow machine may have found none
    assert run.sol.code in (code, 472) and re.search(r"bound \S+, .*\d+ nodes", run.sol.message)


@needs.signals
def test_a_signal_leaves_the_incumbent_that_the_log_showed(tmp_path):
    write_nl(knapsack(), tmp_path / "m.nl")
    words = [COMMAND, "m.nl", BRANCH, "gap_abs_tol=0", "json=r.json", "json_solution=1"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as child:
        shown = next(float(line.split()[5]) for line in child.stdout if "new incumbent" in line)
        child.send_signal(signal.SIGTERM)
        child.communicate()
    found = json.loads((tmp_path / "r.json").read_text())
    assert (found["code"], set(found["solution"]["x"].values())) == (401, {0, 1})
    assert found["objective"] <= shown * (1 + 1e-6) and not found["branching"]["is_proof"]


@pytest.mark.parametrize("limit", [[], ["max_cpu_time=600"]], ids=["in a child", "in the same process"])
def test_what_highs_prints_stays_out_of_the_record(tmp_path, limit):
    """It does so only on some models. Here it always does, and leaves a file to show that it ran."""
    script = (
        "import os, al_cli.solve.command\n"
        "from solvers.search import branch_and_bound as b, outer_approximation as o\n"
        "b.FIRST_ROUND, milp = (0, 0), o.milp\n"
        "o.milp = lambda *a, **k: (os.write(1, b'noise'), open('ran', 'w').close(), milp(*a, **k))[-1]\n"
        "al_cli.solve.command.main()"
    )
    write_nl(knapsack(20), tmp_path / "m.nl")
    words = [sys.executable, "-P", "-c", script, "m.nl", BRANCH, "json=-", "max_nodes=80", *limit]
    found = json.loads(subprocess.check_output(words, cwd=tmp_path, timeout=HANG_SECONDS))
    assert found["branching"]["nodes"] > 1 and (tmp_path / "ran").exists()


def test_the_default_relaxes_and_names_the_option_in_ipopts_style_too(solve):
    run = solve(whole(model(lambda m: 3 * m.x, x=(2.5,)), "x"), "ipopt_style=1")
    assert run.objective == approx(7.5) and "unless integers=branch" in run.sol.message.splitlines()[1]


def test_a_python_problem_marks_its_integers_and_its_slopes_hold_them_fixed():
    class Nearest:
        x_start, integers, c_lower, c_upper = (0, 0), (True, False), (4.4,), (4.4,)

        def objective(self, x):
            return x @ x

        def gradient(self, x):
            return 2 * x

        def constraints(self, x):
            return [x.sum()]

        def jacobian(self, x):
            return [[1, 1]]

    solver, seen = alsolve.Solver(Nearest(), {"integers": "branch"}), []
    result = solver.solve(callback=lambda progress: seen.append(progress.objective))
    assert (list(result.x), result.branching.is_proof, seen[-1]) == ([2, approx(2.4)], False, result.objective)
    assert solver.sensitivity(result, rows=[0]).slopes().x[:, 0] == approx([0, 1])
    assert "unless integers=branch" in " ".join(alsolve.solve(Nearest()).warnings)


def test_open_nodes_take_little_memory_whatever_the_size_of_the_model(monkeypatch):
    monkeypatch.setattr(tree, "MOST_BYTES", 10**6)
    nodes, count, cuts = tree.Tree(), 20_000, None
    tracemalloc.start()
    for k in range(count):
        cuts = Cut(k, -np.inf, float(k), cuts if k % 30 else None)
        nodes.add(tree.Node(float(k), cuts, (np.zeros(500), np.zeros(500)), k + 0.5))
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert size < 10**6 + 500 * count and nodes.take().start is not None


def test_a_full_tree_stops_the_search_and_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(tree, "MOST_OPEN", 5)
    write_nl(knapsack(), tmp_path / "m.nl")
    with pytest.warns(UserWarning, match=BRANCH):
        result = alsolve.solve(alsolve.read(tmp_path / "m.nl"), {"integers": "branch", "gap_abs_tol": 0})
    assert result.status == "iteration_limit" and "too much memory" in result.message
