"""Solves on several threads, and stopping the linear algebra while it works."""

import multiprocessing
import threading

import numpy as np
import pytest

import alsolve
import needs
from harness import HANG_SECONDS
from sized_models import heated_grid, pendulum
from solvers.linalg.ldl import dissection
from solvers.linalg.ldl.factorization import Factorization
from solvers.linalg.ldl.ordering import order_unknowns
from solvers.linalg.team import Team, default_threads


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    path = tmp_path_factory.mktemp("cube") / "cube.nl"
    path.write_bytes(heated_grid(14, 3).encode())
    return path


def solve(path, **options):
    """The result, and how many threads it started."""
    before, started = set(threading.enumerate()), set()

    def note_threads(_):
        started.update(set(threading.enumerate()) - before)

    return alsolve.solve(alsolve.read(path), options, callback=note_threads), len(started)


def test_threads_give_one_answer_every_time_and_nearly_that_of_one_thread(cube):
    (alone, none), (first, some), (again, _) = (solve(cube, threads=threads) for threads in (1, 2, 2))
    assert (alone.status, first.status, none, some) == ("solved", "solved", 0, 1)
    assert np.array_equal(first.x, again.x)
    assert first.x == pytest.approx(alone.x, abs=1e-6)


def test_omp_num_threads_is_read_when_the_solve_runs_and_the_option_overrides_it(cube, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert [solve(cube, threads=threads, max_iter=1)[1] for threads in (0, 2)] == [0, 1]
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert solve(cube, max_iter=1)[1] >= min(default_threads() - 1, 1)


@pytest.mark.parametrize("value", ["", "0", "-1", "many", "9999", "9999,1"])
def test_a_useless_omp_num_threads_is_ignored(monkeypatch, value):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = default_threads()
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert default_threads() == cores


@needs.fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_team_works_on_after_a_fork():
    team = Team(3, lambda: None)
    assert team.run(lambda share: share**2) == [0, 1, 4]
    child = multiprocessing.get_context("fork").Process(target=team.run, args=(abs,), daemon=True)
    child.start()
    child.join(HANG_SECONDS)
    assert child.exitcode == 0


class Expired(Exception):
    pass


def clock_that_expires(after):
    """It must only be read from this thread."""
    reader, reads = threading.get_ident(), iter(range(after))

    def check_clock():
        assert threading.get_ident() == reader
        if next(reads, None) is None:
            raise Expired

    return check_clock


def test_the_clock_stops_threads_that_outlast_the_caller():
    team = Team(2, clock_that_expires(1))

    def task(share):
        while share:
            team.check_clock()

    with pytest.raises(Expired):
        team.run(task)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("after", [0, 3, 6, 12])
def test_the_clock_is_read_all_through_the_work_on_a_dense_matrix(threads, after):
    rows, columns = np.tril_indices(1500)
    pattern = np.searchsorted(rows, np.arange(1501)).astype(np.int32), columns.astype(np.int32)
    with pytest.raises(Expired):
        (factors := Factorization(pattern)).restart(clock_that_expires(after), threads)
        factors.factorize(1e-4 + (rows == columns), 0.01, 0)


@needs.metis
def test_the_clock_ends_a_dissection(monkeypatch):
    monkeypatch.setattr(dissection, "CHILD", f"import time; time.sleep({10 * HANG_SECONDS})")
    path = np.arange(10, dtype=np.int32), np.arange(-1, 8, dtype=np.int32).clip(0)
    with pytest.raises(Expired):
        order_unknowns(path, clock_that_expires(1), None, dissected=True)


def test_threads_in_the_derivatives_change_no_value(tmp_path):
    (tmp_path / "m.nl").write_bytes(pendulum(40_000).encode())
    shared, alone = (alsolve.read(tmp_path / "m.nl") for _ in range(2))
    rng, team, tasks = np.random.default_rng(0), Team(3, lambda: None), []
    team.run = lambda task: tasks.append(task) or Team.run(team, task)
    x, y = rng.normal(size=len(alone.x_start)), rng.normal(size=len(alone.c_lower))
    with shared.sharing(lambda: team):
        found = shared.constraints(x), shared.jacobian(x), shared.hessian(x, 1.0, y)
    assert len(tasks) == 3
    for values, expected in zip(
        found, (alone.constraints(x), alone.jacobian(x), alone.hessian(x, 1.0, y)), strict=True
    ):
        assert np.array_equal(values, expected)


def test_dear_factors_serve_several_iterations(cube, monkeypatch):
    """With solves counted as cheap, a cube of this size stands for a large one."""
    monkeypatch.setattr("solvers.linalg.ldl.factorization.STEP_COSTS", (10, 0, 0))
    kept = solve(cube, threads=1)[0]
    monkeypatch.setattr("solvers.linalg.kkt.DEAR", np.inf)
    fresh = solve(cube, threads=1)[0]
    assert (kept.status, kept.objective) == ("solved", pytest.approx(fresh.objective, rel=1e-5))
    assert kept.counts.factorizations < kept.counts.iterations < fresh.counts.factorizations
