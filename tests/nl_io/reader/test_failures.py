"""What an EvaluationError says."""

import pickle
from functools import reduce

import numpy as np
import pytest

import nl_io
from nl_models import ABOVE, ADD, DIVIDE, EXP, IF, LOG, POWER, SIN, SQRT, SUM, TIMES, Model, v

WRAPPINGS = {
    "alone": lambda inner: inner,
    "in an element": lambda inner: (TIMES, (SIN, (ADD, inner, 1.0)), v(1)),
    "under a wide sum": lambda inner: (POWER, (SUM, inner, *((SIN, (TIMES, k, v(1))) for k in range(1, 9))), 2),
    "deep": lambda inner: reduce(lambda below, _: (SIN, (ADD, below, 0.1)), range(100), inner),
    "in the branch taken": lambda inner: (IF, (ABOVE, v(1), 0.0), inner, (SQRT, (LOG, (TIMES, -1.0, v(1))))),
}
FAILURES = [
    ((LOG, v(0)), -2.5, 0, "log(-2.5) is undefined"),
    ((LOG, (TIMES, 2.0, v(0))), 0, 0, "log(0) is undefined"),
    ((DIVIDE, -3.0, v(0)), 0, 0, "(-3) / 0 is undefined"),
    ((POWER, v(0), 0.5), -8, 0, "(-8)^0.5 is undefined"),
    ((POWER, v(0), 5), -1e100, 0, "(-1e+100)^5 overflows"),
    ((EXP, v(0)), 1000, 0, "exp(1000) overflows"),
    ((51, v(0)), 1.0000001, 0, "asin(1.0000001) is undefined"),
    ((4, 1.0, v(0)), 0, 0, "mod(1, 0) is undefined"),
    ((ADD, v(0), (SQRT, -4.0)), 1, 0, "sqrt(-4) is undefined"),
    ((SQRT, v(0)), 0, 1, "the derivative of sqrt(0) is infinite"),
    ((POWER, v(0), 0.25), 0, 1, "the derivative of 0^0.25 is infinite"),
    ((48, v(0), v(0)), 0, 1, "the derivative of atan2(0, 0) is undefined"),
    ((POWER, v(0), 1.5), 0, 2, "the second derivative of 0^1.5 is infinite"),
]


def load(*arguments):
    return nl_io.parse(Model(*arguments).encode(), "test.nl")


def failure(method, *arguments):
    with pytest.raises(nl_io.EvaluationError) as caught:
        method(*(np.array(argument, float) for argument in arguments))
    return caught.value


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize(("expression", "x", "order", "text"), FAILURES)
def test_the_row_operation_and_argument_are_named(expression, x, order, text, wrapping):
    body, x = WRAPPINGS[wrapping](expression), [x, 1]
    problem = load(2, [body], [(SIN, v(1)), (EXP, v(1)), body, v(0)])
    for title, methods, weights in (
        ("objective _sobj[1]", (problem.objective, problem.gradient), (1, [1, 1, 0, 1])),
        ("row _scon[3]", (problem.constraints, problem.jacobian), (0, [1, 1, -2, 1])),
    ):
        errors = [failure(method, x) for method in methods[order:]]
        errors += [failure(method, x, *weights) for method in (problem.hessian, problem.hessian_operator)]
        assert {str(error) for error in errors} == {f"{title}: {text}"}


def test_failures_that_belong_to_no_operation():
    problem = load(2, [(TIMES, v(0), v(1))], [v(0), (TIMES, 1e99, (LOG, v(0)))])
    assert str(failure(problem.objective, [1, np.nan])) == "variable _svar[2] is nan"
    assert str(failure(problem.objective, [1e200, 1e200])).endswith("[1]: a sum or a product of its terms overflows")
    assert str(failure(problem.jacobian, [1e-300, 1])) == "row _scon[2]: its derivative overflows"
    assert str(failure(problem.hessian, [1, 1], 1, [0, np.inf])) == "row _scon[2]: its multiplier is inf"
    assert "overflow when they are weighted" in str(failure(problem.hessian, [1, 1], 1, [0, 1e300]))


def test_the_text_is_worked_out_late_and_disturbs_nothing(tmp_path):
    path = tmp_path / "model.nl"
    path.write_bytes(Model(1, [(LOG, v(0))], [(POWER, v(0), 3), (SQRT, v(0))]).encode())
    problem, x = nl_io.read(path), np.array([-2.5])
    with pytest.raises(nl_io.EvaluationError) as caught:
        problem.constraints(x)
    other = failure(problem.objective, [-7])
    x[0] = 4
    assert problem.jacobian(x).tolist() == [48, 0.25]
    path.with_suffix(".row").write_text("cube\nbalance[3]\ncost\n")
    assert str(caught.value) == "row balance[3]: sqrt(-2.5) is undefined"
    assert problem.jacobian(x).tolist() == [48, 0.25]
    assert repr(pickle.loads(pickle.dumps(other))) == "EvaluationError('objective cost: log(-7) is undefined')"
