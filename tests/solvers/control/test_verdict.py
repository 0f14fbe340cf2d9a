"""Small models on which a solver is tempted to claim what is not true, through the command."""

import json
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, maximize
from pytest import approx

import alsolve
from harness import EXAMPLES
from small_models import answer, free, model
from solvers.options import METHODS


@pytest.fixture
def record(solve, tmp_path):
    """record(model, *arguments) gives the run and its JSON record."""

    def record(m, *arguments):
        return solve(m, "json=record.json", *arguments), json.loads((tmp_path / "record.json").read_text())

    return record


def with_duals(m, *duals):
    m.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual.update(zip(m.c.values(), duals, strict=True))
    return m


# solved


@pytest.mark.parametrize("method", ["auto", "algencan", "pdsqp"])
def test_a_stale_dual_is_not_judged_against_another_term(solve, method):
    m = model(lambda m: 1e7 * m.s - 0.05 * m.y, lambda m: m.y >= 0, lambda m: m.y - m.s <= 1000, s=(0,), y=())
    run = solve(with_duals(m, -0.05, 0), f"algorithm={method}")
    assert [*answer(run, m, "y"), run.objective] == approx([1000, -50], rel=1e-4)


def test_rounding_is_forgiven_in_the_units_of_the_row(solve):
    m = model(None, lambda m: 8e9 * exp(39 * (m.x - 2)) == 5.6e9, x=free(1.99))
    (x,) = answer(solve(m, "tol=1e-12"), m, "x")
    assert 8e9 * math.exp(39 * (x - 2)) == approx(5.6e9, rel=1e-12)


@pytest.mark.parametrize("as_row", [False, True])
@pytest.mark.parametrize("beside", [0, 1e3])
def test_a_gentle_slope_over_a_wide_box(solve, as_row, beside):
    rows = [lambda m: m.x <= 1e9] * as_row
    m = model(lambda m: -9e-9 * m.x + beside * m.y**2, *rows, x=(0, None if as_row else 1e9, 1), y=())
    run = solve(m)
    assert (run.sol.code, run.objective) == (0, approx(-9))


def test_many_small_gaps_must_add_up_to_little(record):
    """Each of the variables rests on its bound with a small multiplier, so the optimum is 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(20_000), bounds=(0, None), initialize=1)
    m.f = pyo.Objective(expr=sum(1e-3 * x + x**2 for x in m.x.values()))
    run, found = record(m)
    assert run.sol.code == 0
    assert 0 < run.objective <= found["evidence"]["gap"] <= 1e-6
    assert "sum of gaps" in run.stdout


def test_a_gentle_row(solve):
    m = model(lambda m: m.x**2, lambda m: 1e-9 * m.x >= 1, x=())
    assert answer(solve(m), m, "x") == approx([1e9])


def test_a_row_in_a_huge_unit_is_not_met_by_being_small(solve):
    m = model(lambda m: m.x**2, lambda m: 1e-10 * m.x >= 1e-10, x=())
    assert answer(solve(m), m, "x") == approx([1], abs=1e-5)


def test_a_row_scaled_far_down(solve):
    rows = lambda m: 0.01 * (m.x**2 - m.y) == 0, lambda m: m.x + m.y == 2
    m = model(lambda m: m.x, *rows, x=(0, None, 0.5), y=(0, None, 2))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.c[0]] = 1e-8
    for algorithm in "auto", "interior":
        assert answer(solve(m, "max_iter=200", f"algorithm={algorithm}"), m, "x", "y") == approx([1, 1])


def test_the_methods_own_overflow_is_not_blamed_on_the_model(alsolve, hs071):
    run = alsolve(hs071, "algorithm=linesearch", "target_power=200", sol="hs071.sol")
    assert (run.sol.code, run.objective) == (0, approx(17.0140173, rel=1e-4))


# infeasible


def test_short_by_five_in_a_billion(record):
    m = model(lambda m: m.x + 2 * m.y, lambda m: m.x + m.y == 1e9 + 5, x=(0, 5e8), y=(0, 5e8))
    run, found = record(m)
    assert run.sol.code == 200
    assert found["evidence"]["absolute_violation"] == approx(5, abs=0.1)
    assert found["evidence"]["conflict"] == {"_scon[1]": 1}
    assert run.sol.message.count("is at most 500000000") == 2


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_infeasible_with_a_free_ray(record, method):
    m = model(lambda m: -m.x - m.y, lambda m: m.x - m.y >= 1, lambda m: m.x - m.y <= -1, x=(0,), y=(0,))
    run, found = record(m, f"algorithm={method}")
    assert run.sol.code == 200
    assert list(found["evidence"]["conflict"].values()) == approx([1, -1])
    assert "the rows in conflict are linear" in run.stdout


@pytest.mark.parametrize("length", [32, 36, 40])
def test_a_conflict_whose_weights_fade_along_a_ladder(record, length):
    """Each node of a leaky ladder has under half the potential of the one before, so the second cannot reach 0.9."""
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(length + 1))
    m.v[0].bounds, m.v[1].bounds, m.v[length].bounds = (0, 1), (0.9, None), (0, 0)
    m.node = pyo.Constraint(range(1, length), rule=lambda m, k: m.v[k - 1] - 3 * m.v[k] + m.v[k + 1] == 0)
    m.cost = pyo.Objective(expr=m.v[0])
    run, _ = record(m)
    assert run.sol.code == 200
    assert "the rows in conflict are linear" in run.stdout


# unbounded


@pytest.mark.parametrize("as_rows", [False, True])
def test_huge_but_boxed(solve, as_rows):
    def boxed(objective, lower, upper, *names):
        rows = [lambda m, name=name: m.component(name) <= upper for name in names] * as_rows
        return model(objective, *rows, sense=maximize, **dict.fromkeys(names, (lower, None if as_rows else upper, 1)))

    for m, best in (
        (boxed(lambda m: m.x * m.y * m.z, 1, 1e7, *"xyz"), 1e21),
        (boxed(lambda m: exp(m.x), 0, 50, "x"), math.exp(50)),
    ):
        run = solve(m)
        assert (run.sol.code, run.objective) == (0, approx(best, rel=1e-5))


@pytest.mark.parametrize(("bound", "code"), [(1e20, 300), (1e19, 300), (1e18, 0)])
def test_a_bound_is_none_from_1e19(solve, bound, code):
    assert solve(model(lambda m: m.x, x=(-bound, bound))).sol.code == code


def test_the_ray_is_reported(record):
    m = model(lambda m: -m.x - m.z, lambda m: m.x - 2 * m.y == 1, lambda m: m.z <= 5, x=(0,), y=(0,), z=())
    run, found = record(m)
    ray = {str(run.variables[int(name[6:-1]) - 1]): size for name, size in found["evidence"]["ray"].items()}
    assert (run.sol.code // 100, ray) == (3, approx({"x": 1, "y": 0.5}))


def test_unbounded_along_a_parabola(solve):
    assert solve(model(lambda m: -m.x, lambda m: m.y == m.x**2, x=free(1), y=free(1))).sol.code // 100 == 3


def test_a_ray_may_start_on_a_bound_that_the_iterates_only_approach(solve):
    """While x is above 0, however little, the row stops y."""
    run = solve(model(lambda m: -m.y, lambda m: m.x * m.y <= 1, x=(0, None, 1), y=free(0.5)))
    assert run.sol.code // 100 == 3


def test_a_minimum_far_out_is_not_unbounded(solve):
    m = model(lambda m: 1e-12 * m.x**2 - 2 * m.x, x=(0,))
    assert answer(solve(m), m, "x") == approx([1e12])


def test_a_branch_of_a_complementarity_model_can_be_unbounded(solve):
    from pyomo.mpec import Complementarity, complements

    m = model(lambda m: -m.x + m.y, x=(0,), y=(0,))
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    assert solve(m).sol.code // 100 == 3


# The evidence


def test_evidence_survives_a_pickle():
    result = pickle.loads(pickle.dumps(alsolve.solve(alsolve.read(EXAMPLES / "infeasible.nl"))))
    assert np.count_nonzero(result.evidence.conflict) == 2
