"""Every operator: against the AMPL Solver Library, or against its formula where that library lacks it."""

import math

import numpy as np
import pytest

import nl_io
from derivative_checks import assert_matches_asl, assert_matches_differences, dense_hessian, dense_jacobian
from nl_io import opcodes
from nl_models import ABOVE, ADD, DIVIDE, EXP, IF, LOG, NEGATE, POWER, SIN, SQRT, SUM, TIMES, Model, v

A, B, C = (TIMES, v(0), v(1)), (ADD, v(1), (SIN, v(2))), (EXP, v(2))  # curved operands that share variables
POINTS = [np.array(point) for point in ([0.7, 0.9, 0.4], [0.93, 0.61, -0.52], [-0.8, 0.7, 0.3])]
LOW, HIGH = (22, A, B), (ABOVE, v(0), 0.0)

SHARED_WITH_ASL = {
    **{code: (code, A) for code in (15, 16, 37, 38, 40, 41, 44, 45, 46, 47, 49, 50, 51, 53)},
    **{code: (code, (ADD, A, 2.0)) for code in (39, 42, 43, 52)},
    **{code: (code, A, B) for code in (0, 1, 2, 3, 48)},
    **{code: (code, A, B, C) for code in (11, 12, 54)},
    **{code: (IF, (code, A, B), A, C) for code in (22, 23, 24, 28, 29, 30)},
    **{code: (IF, (code, LOW, HIGH), A, C) for code in (20, 21)},
    5: (POWER, C, A),
    34: (IF, (34, LOW), A, C),
    35: (IF, HIGH, B, C),
    64: (64, -1.0, -0.5, 0.5, 0.2, 2.0, 0.8, -3.0, v(0)),
}
# Each with its value from the operands' values a, b and c.
BY_FORMULA = {
    4: ((4, (TIMES, 9.0, A), C), lambda a, b, c: math.fmod(9 * a, c)),
    6: ((6, A, B), lambda a, b, c: max(a - b, 0)),
    13: ((13, (TIMES, 9.0, A)), lambda a, b, c: math.floor(9 * a)),
    14: ((14, (TIMES, 9.0, A)), lambda a, b, c: math.ceil(9 * a)),
    55: ((55, (TIMES, 9.0, A), C), lambda a, b, c: math.trunc(9 * a / c)),
    56: ((56, C, 3.0), lambda a, b, c: float(f"{c:.3g}")),
    57: ((57, C, 2.0), lambda a, b, c: round(c, 2)),
    58: ((58, (NEGATE, C), 2.0), lambda a, b, c: math.trunc(-100 * c) / 100),
    70: ((70, LOW, HIGH, (ABOVE, C, 1.0)), lambda a, b, c: 0 < a < b and c > 1),
    71: ((71, (34, LOW), (34, HIGH), (ABOVE, C, 9.0)), lambda a, b, c: a >= b or a <= 0),
    72: ((72, LOW, HIGH, (34, HIGH)), lambda a, b, c: a > 0 if a < b else a <= 0),
    73: ((73, LOW, HIGH), lambda a, b, c: (a < b) == (a > 0)),
    76: ((76, C, 2.5), lambda a, b, c: c**2.5),
    77: ((77, B), lambda a, b, c: b * b),
    78: ((78, 2.5, A), lambda a, b, c: 2.5**a),
    79: ((79, A), lambda a, b, c: 1 / (1 + math.exp(-a))),
    80: ((80, A, C), lambda a, b, c: math.copysign(abs(a) ** c, a)),
}


def objective(expression, n=1):
    return nl_io.parse(Model(n, [expression]).encode(), "test.nl")


def in_context(expression):
    """The expression alone and inside others, so that its second derivatives meet theirs."""
    return Model(3, [(TIMES, expression, C)], [expression, (SIN, (ADD, expression, A))])


def test_the_tables_cover_every_operator():
    assert set(SHARED_WITH_ASL) | set(BY_FORMULA) == set(opcodes.NAMES)


@pytest.mark.parametrize("form", "gb")
@pytest.mark.parametrize("code", SHARED_WITH_ASL)
def test_operator_matches_asl(asl, code, form):
    data = in_context(SHARED_WITH_ASL[code]).encode(form)
    problem, model = nl_io.parse(data, "test.nl"), asl(data)
    for x in POINTS:
        assert_matches_asl(problem, model, x, 1e-13)


@pytest.mark.parametrize("code", BY_FORMULA)
def test_operator_matches_its_formula(code):
    expression, formula = BY_FORMULA[code]
    problem = nl_io.parse(in_context(expression).encode(), "test.nl")
    for x in POINTS:
        expected = formula(x[0] * x[1], x[1] + math.sin(x[2]), math.exp(x[2]))
        assert problem.constraints(x)[0] == pytest.approx(float(expected), rel=1e-14)
        assert_matches_differences(problem, x)


@pytest.mark.parametrize("code", [0, 1, 2, 3, 5, 48])
@pytest.mark.parametrize("operands", [(C, 1.7), (1.7, C), (v(1), v(1)), (0.3, 1.7)], ids=["xc", "cx", "xx", "cc"])
def test_constant_and_repeated_operands_match_asl(asl, code, operands):
    data = in_context((code, *operands)).encode()
    assert_matches_asl(nl_io.parse(data, "test.nl"), asl(data), POINTS[0], 1e-13)


@pytest.mark.parametrize(
    ("exponent", "x", "expected"),
    [
        (0, 0, (1, 0, 0)),
        (1, 0, (0, 1, 0)),
        (2, 0, (0, 0, 2)),
        (3, 0, (0, 0, 0)),
        (2.5, 0, (0, 0, 0)),
        (3, -2, (-8, 12, -12)),
        (4, -2, (16, -32, 48)),
        (5, -2, (-32, 80, -160)),
        (-1, -2, (-0.5, -0.25, -0.25)),
        (3, 1e-120, (0, 3e-240, 6e-120)),
    ],
)
def test_powers_at_zero_and_of_negative_bases(exponent, x, expected):
    problem, x = objective((POWER, v(0), exponent)), np.array([x], float)
    found = problem.objective(x), problem.gradient(x)[0], dense_hessian(problem, x)[0, 0]
    assert found == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("expression", "x", "slope"),
    [((15, v(0)), 0, 1), ((11, v(0), (TIMES, 2.0, v(0))), 0, 1), ((12, (TIMES, 2.0, v(0)), v(0)), 0, 2)],
)
def test_kinks_take_the_documented_side(expression, x, slope):
    assert objective(expression).gradient(np.array([x], float))[0] == slope


@pytest.mark.parametrize(
    ("expression", "x", "expected"),
    [
        ((13, (DIVIDE, v(0), 49.0)), 49, 1),
        ((58, v(0), 2.0), 0.29, 0.29),
        ((57, v(0), 2.0), 2.675, 2.67),
        ((57, v(0), -2.0), 1251, 1300),
        ((57, v(0), 400.0), 0.1, 0.1),
        ((57, v(0), -400.0), 0.1, 0),
    ],
)
def test_steps_are_exact_at_their_edges(expression, x, expected):
    assert objective(expression).objective(np.array([x], float)) == expected


@pytest.mark.parametrize("terms", [1, 30], ids=["within an element", "across intermediates"])
def test_only_the_chosen_branch_counts(terms):
    undefined = (SQRT, (SUM, *((LOG, (TIMES, k + 1.0, v(0))) for k in range(terms))))
    choice = (IF, (ABOVE, v(0), 0.0), undefined, (POWER, v(0), 3))
    problem = nl_io.parse(Model(1, [(POWER, choice, 2)], [choice, (TIMES, choice, v(0))]).encode(), "test.nl")
    x = np.array([-1.0])
    assert (problem.objective(x), problem.gradient(x)[0]) == (1, -6)
    assert dense_jacobian(problem, x).tolist() == [[3], [-4]]
    assert dense_hessian(problem, x, 1, [1, 1])[0, 0] == 30 - 6 + 12
    assert problem.hessian_operator(x, 1, np.ones(2))(np.ones(1))[0] == 30 - 6 + 12


def test_and_and_or_stop_at_the_first_operand_that_decides():
    positive, large = (ABOVE, v(0), 0.0), (ABOVE, (LOG, v(0)), 1.0)
    assert objective((IF, (21, positive, large), 1.0, 2.0)).objective(np.array([-1.0])) == 2
    assert objective((IF, (20, (34, positive), large), 1.0, 2.0)).objective(np.array([-1.0])) == 1


@pytest.mark.parametrize(
    ("expression", "x"),
    [
        ((LOG, v(0)), 0),
        ((SQRT, v(0)), -1),
        ((POWER, v(0), 0.5), -1),
        ((EXP, v(0)), 1000),
        ((DIVIDE, 1.0, (DIVIDE, 1.0, v(0))), 0),
        ((EXP, (LOG, v(0))), 0),
        ((12, 1.0, (LOG, v(0))), -1),
        ((IF, (ABOVE, (LOG, v(0)), 0.0), 1.0, 2.0), -1),
        ((ADD, v(0), (LOG, -1.0)), 1),
    ],
)
def test_an_undefined_operation_is_never_hidden(expression, x):
    problem, x = objective(expression), np.array([x], float)
    for method in (problem.objective, problem.gradient, lambda x: problem.hessian(x, 1.0, np.zeros(0))):
        with pytest.raises(nl_io.EvaluationError):
            method(x)
