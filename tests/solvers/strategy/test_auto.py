"""algorithm=auto goes on after a failure, within one budget."""

import math

import pyomo.environ as pyo
import pytest

import alsolve as api
from harness import write_nl
from solvers.options import METHODS


def powell():
    """Powell (1970): Newton steps with a line search stop short of the only root, which is 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.y = pyo.Var(initialize=1)
    m.a = pyo.Constraint(expr=m.x**2 == 0)
    m.b = pyo.Constraint(expr=10 * m.x / (m.x + 0.1) + 2 * m.y**2 == 0)
    return m


def wrong_valley():
    """From the start, the violation falls into a valley whose floor is above zero. The only root is x = 40."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=41.7)
    m.c = pyo.Constraint(expr=(m.x - 40) * ((m.x - 42) ** 2 + 0.1) == 0)
    return m


def attempts(run):
    return [row.notes for row in run.table if "next:" in row.notes]


def test_a_later_attempt_solves_what_the_first_does_not(solve):
    run = solve(wrong_valley())
    assert (run.sol.code, run.sol.primals) == (0, pytest.approx([40]))
    assert attempts(run)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_no_budget_and_no_method_calls_the_wrong_valley_infeasible(tmp_path, method):
    write_nl(wrong_valley(), tmp_path / "m.nl")
    problem = api.read(tmp_path / "m.nl")
    budgets = range(1, 90, 2 if method == "auto" else 22)
    statuses = {api.solve(problem, api.Options(algorithm=method, max_iter=most)).status for most in budgets}
    assert statuses <= {"iteration_limit", "solved"}


def test_a_singular_root_is_found(solve):
    """A residual of r in the rows allows x = -r^(1/2) and y = 7 r^(1/4), so only a tight tolerance pins the root."""
    run = solve(powell(), "tol=1e-12")
    assert run.sol.code == 0
    assert run.sol.primals == [pytest.approx(0, abs=1e-6), pytest.approx(0, abs=7.1e-3)]


def ring_beyond_its_box(tmp_path):
    """x^2 + y^2 >= 4 within the unit box. The row is not convex, so no conflict is a proof."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-1, 1), initialize=0.5)
    m.f = pyo.Objective(expr=m.x[0])
    m.c = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 >= 4)
    m.write(str(tmp_path / "ring.nl"))
    return api.read(tmp_path / "ring.nl")


def test_nonconvex_rows_are_infeasible_only_if_attempts_of_both_kinds_agree(tmp_path):
    result = api.solve(ring_beyond_its_box(tmp_path))
    assert (result.status, result.evidence.is_proof) == ("infeasible", False)
    kinds = [name.startswith("least violation") for name in result.evidence.agreeing_attempts]
    assert kinds.count(True) >= 3 and False in kinds


def test_one_verdict_is_enough_for_linear_rows(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 1))
    m.f = pyo.Objective(expr=m.x[0] ** 2)
    m.c = pyo.Constraint(expr=m.x[0] + m.x[1] >= 3)
    run = solve(m, "presolve=0")
    assert (run.sol.code, attempts(run)) == (200, ["next: least violation"])


def test_the_attempts_share_max_iter(tmp_path):
    problem = ring_beyond_its_box(tmp_path)
    most = api.solve(problem).counts.iterations - 1
    result = api.solve(problem, api.Options(max_iter=most))
    assert (result.status, result.counts.iterations) == ("iteration_limit", most)
    assert len(result.attempts) > 1
    assert "ended locally infeasible" in result.message


def test_a_start_too_far_out_for_any_method_is_replaced(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=-300)
    m.y = pyo.Var(initialize=2)
    m.f = pyo.Objective(expr=sum((m.y * pyo.exp(-t * m.x) - 3 * math.exp(-t)) ** 2 for t in (0, 0.5, 1)))
    run = solve(m)
    assert (run.sol.code, sorted(run.sol.primals)) == (0, pytest.approx([1, 3]))
    assert "a start near 1" in attempts(run)[-1]


def test_right_hand_sides_that_are_rounding_do_not_pass_for_poor_units(solve):
    """One unit flows along a chain of pairs of arcs, of costs 1 and 2. Each inner node is balanced but for rounding."""
    links = 12
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(range(links), [1, 2], bounds=(0, None))
    m.cost = pyo.Objective(expr=sum(cost * flow for (_, cost), flow in m.flow.items()))
    total = [m.flow[link, 1] + m.flow[link, 2] for link in range(links)]
    m.source = pyo.Constraint(expr=total[0] == 1)
    m.node = pyo.Constraint(range(1, links), rule=lambda _, link: total[link] - total[link - 1] == 0.1 + 0.2 - 0.3)
    run = solve(m)
    assert (run.sol.code, [run.primal[m.flow[link, 1]] for link in range(links)]) == (0, pytest.approx([1] * links))
    assert not attempts(run)
    assert len(run.table) < 20
