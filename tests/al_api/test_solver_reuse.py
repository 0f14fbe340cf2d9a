"""One Solver, many solves: what carries over from one to the next is the start, and nothing else."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import alsolve
from harness import HANG_SECONDS, write_nl
from small_models import free, model


def smooth():
    """The point of a disc of radius p that is nearest to (3, 4)."""
    objective, disc = lambda m: (m.x - 3) ** 2 + (m.y - 4) ** 2, lambda m: m.x**2 + m.y**2 <= m.p**2
    return model(objective, disc, x=(0,), y=(0,), p=(1, 1, 1))


def kinked():
    """The last term is max(y, p - y). At the optimum both terms sit on their kinks."""
    return model(
        lambda m: 2 * abs(m.x - m.p) + (m.p + abs(2 * m.y - m.p)) / 2,
        lambda m: m.x**2 + m.y**2 <= 100,
        x=(0,),
        y=(0,),
        p=(1, 1, 1),
    )


def paired():
    """Only one of x and y may be positive, and y has no wish to be."""
    m = model(lambda m: (m.x - 2 * m.p) ** 2 + (m.y + 1) ** 2, lambda m: m.x**2 <= 100, x=(), y=(), p=(1, 1, 1))
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    return m


OPTIMA = {smooth: lambda p: [0.6 * p, 0.8 * p], kinked: lambda p: [p, p / 2], paired: lambda p: [2 * p, 0]}


class Family:
    """A model whose variable p is fixed by its bounds."""

    def __init__(self, build, folder):
        variables, _ = write_nl(build(), folder / "m.nl")
        self.problem, self.names = alsolve.read(folder / "m.nl"), [variable.name for variable in variables]
        self.optimum = OPTIMA.get(build)

    def bounds(self, **ranges):
        lower, upper = self.problem.x_lower.copy(), self.problem.x_upper.copy()
        for name, (low, high) in ranges.items():
            lower[self.names.index(name)], upper[self.names.index(name)] = low, high
        return {"x_lower": lower, "x_upper": upper}

    def at(self, p):
        return self.bounds(p=(p, p))

    def point(self, result):
        assert result.status == "solved", result.message
        return [result.x[self.names.index(name)] for name in "xy"]


@pytest.fixture(params=OPTIMA)
def family(request, tmp_path):
    return Family(request.param, tmp_path)


def bits(result):
    return result.status, result.x.tobytes(), result.y.tobytes(), result.counts.iterations, result.attempts


def fail(progress):
    if progress.iteration == 2:
        raise KeyError("the caller's own")


@pytest.mark.parametrize("is_warm", [False, True], ids=["cold", "warm"])
def test_an_answer_does_not_depend_on_earlier_solves(family, is_warm):
    start = alsolve.solve(family.problem) if is_warm else None
    fresh = alsolve.Solver(family.problem).solve(start, **family.at(1.5))
    assert family.point(fresh) == approx(family.optimum(1.5), abs=1e-5)
    solver = alsolve.Solver(family.problem)
    for arguments, status in [
        (family.at(3), "solved"),
        (family.bounds(p=(1, 2), y=(0, 0)), "solved"),
        ({"start": np.full(len(family.names), 1e6)}, "solved"),
        (family.bounds(x=(20, 30)), "infeasible"),
        (family.bounds(x=(2, 1)), "infeasible"),
        ({"callback": lambda progress: progress.iteration == 2}, "interrupted"),
        ({"callback": fail}, "error"),
    ]:
        assert solver.solve(**arguments).status == status, arguments
        assert bits(solver.solve(start, **family.at(1.5))) == bits(fresh), arguments


def test_a_later_solve_leaves_an_earlier_result_alone(family):
    solver = alsolve.Solver(family.problem)
    before = bits(first := solver.solve())
    assert bits(solver.solve(first, **family.at(2))) != before
    assert bits(first) == before


def test_a_warm_solve_after_a_small_change_takes_fewer_iterations(family):
    solver = alsolve.Solver(family.problem)
    warm = solver.solve()
    for p in 1.01, 1.02, 0.99:
        warm, cold = solver.solve(warm, **family.at(p)), solver.solve(**family.at(p))
        assert [family.point(warm), family.point(cold)] == [approx(family.optimum(p), abs=1e-5)] * 2
        assert warm.counts.iterations < cold.counts.iterations


@pytest.mark.parametrize("is_warm", [False, True], ids=["cold", "warm"])
def test_bounds_fix_and_free_variables_and_rows(tmp_path, is_warm):
    """As stated, y is fixed at 1 and the row is the equation x + y = 2."""
    objective, row = lambda m: (m.x - 3) ** 2 + (m.y - 4) ** 2, lambda m: m.x + m.y == 2
    family = Family(lambda: model(objective, row, x=free(), y=(1, 1, 1)), tmp_path)
    loose, no_row = family.bounds(y=(-np.inf, np.inf)), {"c_lower": -np.inf, "c_upper": np.inf}
    solver, last = alsolve.Solver(family.problem), None
    for bounds, point, dual in [
        ({}, [1, 1], -4),
        (loose, [0.5, 1.5], -5),
        (loose | no_row, [3, 4], 0),
        (loose | {"c_lower": 9, "c_upper": 9}, [4, 5], 2),
        (loose | {"c_upper": 5}, [2, 3], -2),
        (family.bounds(x=(0, 0), y=(0, 9)), [0, 2], -4),
        (family.bounds(x=(7, 7)) | no_row, [7, 1], 0),
        (no_row, [3, 1], 0),
        ({}, [1, 1], -4),
    ]:
        last = solver.solve(last if is_warm else None, **bounds)
        assert [*family.point(last), *last.y] == approx([*point, dual], abs=1e-5), bounds


def test_solvers_that_share_a_problem_do_not_disturb_each_other(family):
    """Each thread waits for the other at its first iterates, so the two solves do overlap."""
    meeting, values = threading.Barrier(2, timeout=HANG_SECONDS), [1.5, 3]

    def meet(progress):
        if progress.iteration in (1, 2, 3):
            meeting.wait()

    def solve(p, callback=None):
        return alsolve.Solver(family.problem).solve(callback=callback, **family.at(p))

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(solve, values, [meet, meet]))
    assert [family.point(result) for result in together] == [approx(family.optimum(p), abs=1e-5) for p in values]
    assert [bits(result) for result in together] == [bits(solve(p)) for p in values]


def test_a_callback_sees_every_iteration_in_the_users_variables(family):
    seen = []
    result = alsolve.solve(family.problem, callback=seen.append)
    assert {progress.iteration for progress in seen} == set(range(result.counts.iterations + 1))
    assert {len(progress.x) for progress in seen} == {len(family.names)}
    assert seen[-1].x == approx(result.x, abs=1e-5)
