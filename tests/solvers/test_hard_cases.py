"""Small models of the kinds that other solvers get wrong, through the command with default options."""

import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, maximize, sqrt
from pytest import approx

from harness import write_nl
from small_models import answer, free, model

INFEASIBLE = 200


def test_a_repeated_equation(solve):
    rows = lambda m: m.x + m.y == 5, lambda m: m.x * m.y == 6, lambda m: m.x * m.y == 6
    run = solve(m := model(lambda m: (m.x - 1) ** 2 + m.y**2, *rows, x=free(1), y=free(4)))
    assert [*answer(run, m, "x", "y"), run.objective] in (approx([2, 3, 10]), approx([3, 2, 8]))


def test_more_equations_than_unknowns(solve):
    m = model(None, lambda m: m.x + m.y == 3, lambda m: m.x - m.y == 1, lambda m: m.x * m.y == 2, x=(), y=())
    assert answer(solve(m), m, "x", "y") == approx([2, 1])


def test_a_contradiction_names_both_rows(alsolve, tmp_path):
    write_nl(model(None, lambda m: m.x == 0.25, lambda m: m.x == 0.75, x=()), tmp_path / "m.nl")
    (tmp_path / "m.row").write_text("quarter\nthree_quarters\n")
    sol = alsolve("m.nl", sol="m.sol").sol
    assert sol.code == INFEASIBLE
    assert {"quarter", "three_quarters"} <= set(sol.message.replace(":", " ").split())


def test_nonlinear_infeasibility(solve):
    m = model(None, lambda m: m.y == exp(m.x), lambda m: m.x == m.y**2, x=(), y=())
    assert solve(m).sol.code == INFEASIBLE


def test_crossed_bounds_name_the_variable(alsolve, tmp_path):
    write_nl(model(lambda m: m.x, x=(2, 3)), path := tmp_path / "m.nl")
    path.write_text(path.read_text().replace("\n0 2 3", "\n0 2 1"))
    (tmp_path / "m.col").write_text("height\n")
    sol = alsolve("m.nl", sol="m.sol").sol
    assert sol.code == INFEASIBLE
    assert "height" in sol.message


@pytest.mark.parametrize(("side", "code"), [(0, 0), (1, INFEASIBLE)])
def test_constant_rows(solve, side, code):
    m = model(lambda m: (m.x - 1) ** 2, lambda m: m.zero == side, x=(), zero=())
    m.zero.fix(0)
    sol = solve(m).sol
    assert (len(sol.duals), sol.code) == (1, code)
    assert code or sol.primals == approx([1])


@pytest.mark.parametrize(("side", "code"), [(1, 0), (4, INFEASIBLE)])
def test_every_variable_fixed(solve, side, code):
    sol = solve(model(None, lambda m: m.x**2 == side, x=(1, 1))).sol
    assert (sol.code, sol.primals) == (code, [1])


def test_some_variables_fixed(solve):
    run = solve(m := model(lambda m: m.x, lambda m: m.x**2 + m.x * m.y + m.y**2 <= 7, sense=maximize, x=(), y=(1, 1)))
    assert [*answer(run, m, "x"), run.dual[m.c[0]]] == approx([2, 0.2])
    assert run.suffix("ipopt_zL_out")[m.y] + run.suffix("ipopt_zU_out")[m.y] == approx(-0.8)


def test_unbounded_along_a_curve(solve):
    assert solve(model(lambda m: -exp(m.x), x=(0,))).sol.code // 100 == 3


def test_unbounded_along_a_line(solve):
    assert solve(model(lambda m: -m.x - m.y, lambda m: m.x - m.y <= 1, x=(0,), y=(0,))).sol.code // 100 == 3


def test_large_but_bounded(solve):
    run = solve(model(lambda m: -1e12 * m.x, x=(0, 1e9)))
    assert (run.sol.code, run.objective) == (0, approx(-1e21))


def test_a_symmetric_start_on_a_saddle(solve):
    run = solve(model(lambda m: m.x * m.y, lambda m: m.x + m.y == 2, x=(0, 4), y=(0, 4)))
    assert (run.sol.code, run.objective) == (0, approx(0, abs=1e-7))


@pytest.mark.parametrize("rows", [[lambda m: m.x**2 + m.y**2 <= 1], []], ids=["disc", "box"])
def test_a_start_on_a_maximum(solve, rows):
    run = solve(model(lambda m: m.x**2, *rows, sense=maximize, x=() if rows else (-1, 1), y=()))
    assert (run.sol.code, run.objective) == (0, approx(1))


def test_a_zero_jacobian_at_the_start(solve):
    run = solve(m := model(lambda m: (m.x - 3) ** 2 + (m.y - 3) ** 2, lambda m: m.x * m.y == 4, x=(), y=()))
    assert [*answer(run, m, "x", "y"), run.objective] == approx([2, 2, 2])


def test_a_solution_that_is_not_unique(solve):
    run = solve(m := model(lambda m: m.x + m.y, lambda m: m.x + m.y >= 1, x=(), y=()))
    assert [sum(answer(run, m, "x", "y")), run.dual[m.c[0]]] == approx([1, 1])


def test_undefined_at_the_start(solve):
    run = solve(m := model(lambda m: m.x - log(m.x), x=()))
    assert [*answer(run, m, "x"), run.objective] == approx([1, 1])


def test_undefined_outside_the_bounds(solve):
    m = model(lambda m: m.x**0.6, x=(0.5, 1))
    assert answer(solve(m), m, "x") == approx([0.5])


def test_an_infinite_slope_on_a_bound(solve):
    run = solve(m := model(lambda m: sqrt(m.x) + (m.x - 4) ** 2 / 100, x=(0, None, 0.01)))
    assert [*answer(run, m, "x"), run.objective] == approx([0, 0.16], abs=2e-8)


def test_a_tiny_box(solve):
    run = solve(m := model(lambda m: 1e12 * m.x, x=(1e-12, 3e-12)))
    assert 1e-12 <= answer(run, m, "x")[0] <= 3e-12
    assert run.objective == approx(1)


@pytest.mark.parametrize("sign", [1, -1])
def test_signs_when_maximising(solve, sign):
    rows = lambda m: m.x + m.y <= 4, lambda m: m.x + 3 * m.y <= 6
    run = solve(m := model(lambda m: sign * (2 * m.x + 3 * m.y), *rows, sense=-sign, x=(0,), y=(0,)))
    assert [*answer(run, m, "x", "y"), run.objective] == approx([3, 1, 9 * sign])
    assert run.sol.duals == approx([1.5 * sign, 0.5 * sign])


def test_no_multiplier_exists(solve):
    m = model(lambda m: m.x, lambda m: m.x**2 <= 0, x=())
    assert answer(solve(m), m, "x")[0] ** 2 <= 1e-8


def test_the_stall_of_interior_methods(solve):
    rows = lambda m: m.x**2 - m.s == 1, lambda m: m.x - m.t == 0.5
    m = model(lambda m: m.x, *rows, x=free(-2), s=(0, None, 1), t=(0, None, 1))
    assert answer(solve(m), m, "x", "s", "t") == approx([1, 0, 0.5], abs=1e-7)


RESTARTED = {
    "curved": lambda: model(
        lambda m: 1e4 * (m.x - 3) ** 2 + m.x * m.y, lambda m: m.x**2 + m.y**2 <= 4, x=(0, 9, 1), y=(0.5, None, 1)
    ),
    "degenerate": lambda: model(lambda m: m.x**2 + m.y, lambda m: m.x + m.y >= 0, x=(0, 1, 1), y=(0, 1, 1)),
    "maximum": lambda: model(lambda m: m.x * m.y, lambda m: m.x + 2 * m.y == 4, sense=maximize, x=(0,), y=(0,)),
    "no rows": lambda: model(lambda m: 100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2, x=(None, 0.5), y=()),
}


def restarted(solve, m, change=lambda m: None):
    """Solve, put the answer and its duals into the model, change it and solve again."""
    first = solve(m)
    for variable, value in first.primal.items():
        variable.set_value(value)
    m.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual.update(first.dual)
    change(m)
    return first, solve(m)


@pytest.mark.parametrize("name", RESTARTED)
def test_a_restart_from_the_answer_stays_there(solve, name):
    first, second = restarted(solve, RESTARTED[name]())
    assert (first.sol.code, second.sol.code) == (0, 0)
    assert second.sol.iterations <= 3 < first.sol.iterations
    assert second.sol.primals == approx(first.sol.primals, abs=1e-8)


def test_a_restart_after_a_small_change_is_quick(solve):
    first, second = restarted(solve, RESTARTED["curved"](), lambda m: m.y.setlb(0.501))
    assert second.sol.code == 0
    assert sorted(second.sol.primals) == approx([0.501, (4 - 0.501**2) ** 0.5])
    assert second.sol.iterations <= first.sol.iterations / 2


def test_scaling_factors_shape_the_path_and_not_the_answer(alsolve, tmp_path):
    """In the scaled model the start violates the row by 1, where the user's violates it by 1e-6."""
    m = model(lambda m: (1e-6 * m.x - 2) ** 2 + m.y**2, lambda m: 1e-12 * m.x + 1e-6 * m.y == 1e-6, x=(), y=())
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 1e-6), (m.c[0], 1e6)])
    write_nl(m, tmp_path / "m.nl")
    run = alsolve("m.nl", sol="m.sol")
    assert run.table[0].violation == approx(1)
    assert (run.sol.code, run.sol.primals, run.sol.duals) == (0, approx([1.5e6, -0.5]), approx([-1e6]))
    assert alsolve("m.nl", "scaling=0").table[0].violation == approx(1e-6)
