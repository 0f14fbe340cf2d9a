"""The smooth problem is equivalent to the user's, on random expressions, and is made only where it is exact."""

import random
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import nl_io
from nl_models import ADD, DIVIDE, EXP, IF, LOG, NEGATE, POWER, SIN, SQRT, SUBTRACT, SUM, TIMES, Model, v

LESS, MIN, MAX, ABS, BELOW, AT_LEAST, TANH, COSH = 6, 11, 12, 15, 22, 28, 37, 45
X, Y = v(0), v(1)


def smoothed(model):
    return nl_io.parse(model.encode(), "test.nl").smoothed()


def expression(rng, depth):
    if depth == 0:
        return rng.choice([v(0), v(1), v(2), v(0), v(1), rng.choice([-2.0, 0.5, 1.0])])
    a, b = expression(rng, depth - 1), expression(rng, rng.randrange(depth))
    kinks = [(ABS, a), (MAX, a, b), (MIN, a, b), (LESS, a, b), (IF, (rng.choice([BELOW, AT_LEAST]), a, b), a, b)]
    others = [(ADD, a, b), (SUBTRACT, a, b), (NEGATE, a), (TIMES, a, b), (DIVIDE, rng.choice([-1.0, 2.0]), a)]
    others += [(rng.choice([TIMES, DIVIDE]), a, rng.choice([(EXP, v(2)), (SUBTRACT, v(2), 1), v(1)]))]
    others += [(LOG, (ADD, (EXP, a), (EXP, b))), (SQRT, (ADD, (POWER, a, 2), (POWER, b, 2)))]
    powers = [(POWER, a, rng.choice([-2, -1, -0.5, 0.5, 2, 3, 4])), (POWER, rng.choice([0.5, 2.0]), a)]
    return rng.choice([*kinks, *kinks, *others, *powers, (rng.choice([EXP, LOG, SQRT, SIN, TANH, COSH]), a)])


def values(problem, x):
    try:
        return np.append(problem.constraints(x), problem.objective(x))
    except ArithmeticError:
        return None


def test_new_variables_can_match_the_users_values_and_never_beat_them():
    rng, normal, lifted, compared = random.Random(1), np.random.default_rng(1).normal, 0, 0
    for _ in range(1000):
        sense, side = rng.choice([1, -1]), rng.choice([1, -1])
        model = Model(3, [expression(rng, 3)], [expression(rng, 3)], maximize=(0,) * (sense < 0))
        model.c_bounds, model.x_bounds = [(1 if side > 0 else 2, 1.0)], [(3,), (2, 0.0), (1, 0.0)]
        model.x_start = {0: normal(), 1: abs(normal()), 2: -abs(normal())}
        problem = nl_io.parse(model.encode(), "test.nl")
        smooth, own = problem.smoothed(), values(problem, problem.x_start)
        if smooth is None:
            continue
        if own is not None:
            lifted += 1
            start = values(smooth, smooth.x_start)
            assert start[[0, -1]] == approx(own)
            assert np.all(start[1:-1] <= 1e-9 * max(1, *abs(smooth.x_start)))
            assert np.all((smooth.x_lower <= smooth.x_start) & (smooth.x_start <= smooth.x_upper))
        for _ in range(20):
            x = smooth.x_start + np.append(np.zeros(3), normal(size=len(smooth.x_start) - 3, scale=2))
            other = values(smooth, np.clip(x, smooth.x_lower, smooth.x_upper))
            if own is not None and other is not None and np.all(other[1:-1] <= 0):
                compared += 1
                assert np.all([side, sense] * (other[[0, -1]] - own) >= -1e-9 * np.maximum(1, abs(own)))
    assert lifted > 200
    assert compared > 1000


@pytest.mark.parametrize(
    "objective",
    [
        (NEGATE, (ABS, X)),
        (MIN, (ABS, X), (ABS, Y)),
        (SIN, (ABS, X)),
        (TIMES, Y, (ABS, X)),
        (TIMES, (POWER, Y, 2), (ABS, X)),  # at y = 0 nothing would hold t down
        (TIMES, (ADD, (SUBTRACT, (POWER, Y, 2), 1), 1), (ABS, X)),
        (POWER, (SUBTRACT, (ABS, X), 1), 2),
        (SQRT, (MAX, X, Y)),  # t could stay in the domain when x and y have left it
        (IF, (AT_LEAST, X, 1), X, 0),  # a jump
        (POWER, (SUM, X, Y, 1), 2),
        (POWER, (ABS, X), 2),  # these two are smooth enough as they are
        (POWER, (MAX, X, 0), 3),
    ],
)
def test_what_would_not_be_exact_or_is_not_needed_is_left(objective):
    assert smoothed(Model(2, [objective])) is None


@pytest.mark.parametrize("bounds", [(4, 1.0), (0, 1.0, 2.0), (2, 1.0), (3,), (5, 1, 1)])
def test_a_row_that_holds_a_kink_up_is_left(bounds):
    assert smoothed(Model(2, [X], [(ABS, Y)], x_bounds=[(1, 0.0), (3,)], c_bounds=[bounds])) is None


def test_a_factor_is_judged_anew_when_its_bound_reaches_zero():
    problem = nl_io.parse(Model(2, [(TIMES, Y, (ABS, X))], x_bounds=[(3,), (2, 1.0)]).encode(), "test.nl")
    smooth = problem.smoothed()
    problem.x_lower = np.array([-np.inf, 0.0])
    assert (smooth.serves(problem), problem.smoothed()) == (False, None)


@pytest.mark.parametrize(("bounds", "is_lifted"), [((1, 9.0), True), ((2, 1.0), False), ((4, 1.0), False)])
def test_a_norm_is_lifted_on_request_where_it_is_held_down(bounds, is_lifted):
    length = (SQRT, (ADD, (POWER, X, 2), (TIMES, 4, (POWER, (SUBTRACT, Y, 1), 2))))
    problem = nl_io.parse(Model(2, [X], [length], c_bounds=[bounds]).encode(), "test.nl")
    smooth = problem.norm_watch(problem).smoothed(np.array([3.0, 3.0]))
    assert (problem.smoothed(), smooth is not None) == (None, is_lifted)
    if is_lifted:
        assert [*smooth.x_start, *smooth.constraints(smooth.x_start)] == approx([3, 3, 2, 5, 5, 0, 0])
        assert smooth.is_convex_sum(np.array([1.0, -1.0, 1.0]), smooth.x_lower, smooth.x_upper)


def test_another_side_of_a_kink_has_the_users_values_wherever_its_new_rows_hold():
    rng, normal, compared = random.Random(3), np.random.default_rng(3).normal, 0
    for _ in range(600):
        problem = nl_io.parse(Model(3, [expression(rng, 3)], [expression(rng, 2)]).encode(), "test.nl")
        for side in problem.other_sides(problem, np.zeros(3), normal(size=1), 1e-8):
            for x in normal(size=(10, 3)):
                own, other = values(problem, x), values(side, x)
                if own is not None and other is not None and np.all(other[1:-1] <= 0):
                    compared += 1
                    assert other[[0, -1]] == approx(own)
    assert compared > 300


def test_a_maximum_of_absolute_values_has_one_variable_named_after_its_row():
    smooth = smoothed(Model(2, [X], [(MAX, (ABS, X), (ABS, Y), 3)], c_bounds=[(1, 5.0)], y_start={0: -1.0}))
    assert [smooth.variable_name(j) for j in (1, 2)] == ["_svar[2]", "_scon[1].max[1]"]
    assert [smooth.row_name(i) for i in (0, 4)] == ["_scon[1]", "_scon[1].max[1].piece[4]"]
    assert (list(smooth.x_lower[2:]), list(smooth.y_start)) == ([3], [-1, 0, 0, 0, 0])


def test_the_long_sums_of_a_dense_fit_are_left():
    total = (SUM, *map(v, range(2000)))
    rows = [(POWER, (ADD, v(2000), k + 1), 2) for k in range(101)]
    assert smoothed(Model(2000, [(SUM, *rows[:2])], defined=[({}, total)])).summary == "2 long sums reformulated"
    assert smoothed(Model(2000, [(SUM, *rows)], defined=[({}, total)])) is None


def test_a_smooth_model_imports_nothing_for_lifting(hs071):
    script = "import nl_io, sys; p = nl_io.read(sys.argv[1]); m = set(sys.modules); assert not p.smoothed(); "
    subprocess.run([sys.executable, "-P", "-c", script + "assert m == set(sys.modules)", hs071], check=True)
