"""Long work on a dense Hessian can be ended from outside."""

import numpy as np
import pytest

import nl_io
from nl_models import POWER, SIN, SUM, Model, v

N = 3000
DENSE = Model(N, [(POWER, (SUM, *[(SIN, v(j)) for j in range(N)], 1), 2)])


def stop():
    raise KeyboardInterrupt


def test_a_poll_ends_the_set_up_and_the_evaluation_and_leaves_the_problem_usable():
    problem = nl_io.parse(DENSE.encode(), "test.nl")
    with pytest.raises(KeyboardInterrupt), problem.polling(stop):
        _ = problem.hessian_pattern
    assert len(problem.hessian_pattern[1]) == N * (N + 1) // 2
    with pytest.raises(KeyboardInterrupt), problem.polling(stop):
        problem.hessian(np.ones(N), 1.0, np.empty(0))
    assert np.all(problem.hessian(np.zeros(N), 1.0, np.empty(0)) == 2)


def test_the_time_limit_holds_before_the_first_factorisation(alsolve, tmp_path):
    (tmp_path / "model.nl").write_bytes(DENSE.encode())
    run = alsolve("model.nl", "max_time=1e-6", sol="model.sol")
    assert (run.sol.code, run.sol.iterations) == (402, 0)
