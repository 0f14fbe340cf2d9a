"""The option infeasible_starts, and what the evidence says of a conflict."""

import json

import pyomo.environ as pyo
import pytest
from pyomo.environ import exp
from pytest import approx

import alsolve as api
from small_models import free, model


def linear():
    return model(lambda m: m.x**2, lambda m: m.x + m.y >= 3, lambda m: m.x + m.y <= 1, x=free(), y=free())


def convex():
    """On the unit disc, x + y is at most the root of 2."""
    return model(lambda m: m.x, lambda m: m.x**2 + m.y**2 <= 1, lambda m: m.x + m.y >= 3, x=free(), y=free())


def crossed():
    return model(lambda m: m.x**2, x=(2, 1))


def hyperbola():
    """On the unit disc, xy is at most 1/2."""
    return model(lambda m: m.x, lambda m: m.x**2 + m.y**2 <= 1, lambda m: m.x * m.y >= 2, x=free(1), y=free(2))


def curves():
    """exp(2x) exceeds x everywhere. The sides of the equations that conflict are convex."""
    return model(None, lambda m: m.y == exp(m.x), lambda m: m.x == m.y**2, x=free(), y=free())


def quartic():
    """The left side is at least 1, which it is at x = 1 and at x = -1."""
    return model(lambda m: m.x, lambda m: m.x**4 - 2 * m.x**2 + 2 <= 0, x=free(2))


def wrong_valley():
    """The row holds up to x = -3. Its violation has a local minimum at (1 + sqrt(22)) / 3, which is 1.897."""
    return model(lambda m: m.x**2, lambda m: (m.x + 3) * ((m.x - 2) ** 2 + 1) <= 0, x=free(3))


@pytest.fixture
def record(solve):
    return lambda build, *options: json.loads(solve(build(), "json=-", *options).stdout)


def further_starts(record):
    return sum(line.startswith("least violation from") for line in record["attempts"])


@pytest.mark.parametrize("build", [hyperbola, quartic])
def test_with_no_further_starts_the_first_conflict_ends_the_solve(record, build):
    quick, thorough = record(build, "infeasible_starts=0"), record(build)
    assert (quick["status"], thorough["status"]) == ("infeasible", "infeasible")
    assert quick["counts"]["iterations"] < thorough["counts"]["iterations"]
    assert [line for line in quick["attempts"] if line.endswith(": infeasible")] == quick["attempts"][-1:]
    assert "the conflict is local" in quick["message"] and "the conflict is local" not in thorough["message"]
    assert quick["evidence"]["conflict"] and quick["evidence"]["is_proof"] is False


def test_by_default_a_local_conflict_does_not_hide_the_solution(solve):
    quick, thorough = solve(wrong_valley(), "infeasible_starts=0"), solve(wrong_valley())
    assert (quick.sol.code, quick.sol.primals) == (200, approx([1.897], abs=0.01))
    assert "the conflict is local" in quick.sol.message
    assert (thorough.sol.code, thorough.sol.primals) == (0, approx([-3]))


@pytest.mark.parametrize("most", [0, 1, 2, 3, 5])
def test_the_option_bounds_the_further_starts(record, most):
    found = record(hyperbola, f"infeasible_starts={most}")
    assert (found["status"], further_starts(found)) == ("infeasible", most)


@pytest.mark.parametrize("starts", [0, 18])
@pytest.mark.parametrize("build", [linear, convex, curves, crossed])
def test_a_conflict_among_convex_rows_is_a_proof_and_needs_no_further_start(record, tmp_path, build, starts):
    found = record(build, f"infeasible_starts={starts}")
    assert (found["status"], further_starts(found)) == ("infeasible", 0)
    assert found["evidence"]["is_proof"] is True and len(found["evidence"]["agreeing_attempts"]) <= 1
    assert "the conflict is local" not in found["message"]
    assert api.solve(api.read(tmp_path / "model.nl"), {"infeasible_starts": starts}).evidence.is_proof is True


@pytest.mark.parametrize("algorithm", ["auto", "algencan"])
@pytest.mark.parametrize("build", [hyperbola, quartic])
def test_any_other_conflict_rests_on_attempts_of_both_kinds(record, tmp_path, build, algorithm):
    found = record(build, f"algorithm={algorithm}")
    assert found["status"] == "infeasible" and found["evidence"]["is_proof"] is False
    agreeing = found["evidence"]["agreeing_attempts"]
    of_violation = [name for name in agreeing if name.startswith("least violation")]
    assert 3 <= len(of_violation) < len(agreeing)
    evidence = api.solve(api.read(tmp_path / "model.nl"), {"algorithm": algorithm}).evidence
    assert evidence.is_proof is False and list(evidence.agreeing_attempts) == agreeing


def test_a_solved_model_has_no_proof_of_infeasibility(record):
    found = record(wrong_valley)
    assert found["status"] == "solved" and found["evidence"]["is_proof"] is False


def test_a_point_that_has_run_away_is_no_conflict(solve):
    """The row holds at (1002, 1000.5), beyond two poles. From the origin, the violation falls for ever."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.f = pyo.Objective(expr=(m.x - 1002) ** 2 + (m.y - 1000.5) ** 2)
    m.c = pyo.Constraint(expr=1 / (m.x - 1000) + 1 / (m.y - 1000) == 2.5)
    assert solve(m).sol.code != 200
