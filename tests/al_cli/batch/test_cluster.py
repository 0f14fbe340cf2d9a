"""A real Dask scheduler and two workers, on loopback, in a folder that holds none of the problems."""

import json
import socket
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from pytest import approx

import asl_oracle
import needs
from batches import HS071, eventually, is_gone
from nl_models import ADD, POWER, Model, call, v
from opf_cases import case_bytes, two_buses

distributed = pytest.importorskip("distributed")

# Even with no dashboard, Dask serves HTTP at the dashboard's address.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def start_cluster(folder, workers=2):
    """The address, the scheduler and the workers."""
    away = folder.path / "away"
    away.mkdir(exist_ok=True)
    settings = {"cwd": away, **QUIET}
    scheduler = folder.start(
        sys.executable, "-m", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "at", **settings
    )

    def published():
        with suppress(OSError, ValueError):
            return json.loads((away / "at").read_text())["address"]

    address = eventually(published)
    return address, scheduler, [start_worker(folder, address) for _ in range(workers)]


def start_worker(folder, address, **variables):
    flags = [*LOOPBACK, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
    settings = {"cwd": folder.path / "away", "env": folder.env | variables, **QUIET}
    return folder.start(sys.executable, "-m", "dask", "worker", address, *flags, **settings)


def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(folder):
    address, scheduler, workers = start_cluster(folder)
    names = folder.models("held.nl", "crash.nl", *(f"{k}.nl" for k in range(10)))
    batch = folder.start_batch(*names, "--scheduler", address)
    child = folder.await_run("held.nl")
    eventually(folder.records)  # from the other worker, as this one is held
    (victim,) = (worker for worker in workers if worker.pid == psutil.Process(child).ppid())
    victim.kill()
    eventually(lambda: is_gone(child))
    folder.release()
    assert folder.finish(batch).returncode == 0
    assert sorted(folder.outcomes()) == [(name, "crashed" if "crash" in name else "solved") for name in sorted(names)]
    assert [record["objective"] for record in folder.records() if record["code"] == 0] == [approx(HS071)] * 11
    assert [name for _, name in folder.begun()].count("held.nl") == 2

    (folder.path / "release").unlink()
    hasty = folder.env | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
    batch = folder.start_batch(*names, *folder.models("held2.nl"), "--scheduler", address, env=hasty)
    folder.await_run("held2.nl")
    scheduler.kill()
    done = folder.finish(batch)
    assert done.returncode == 1
    assert f"{address}: the cluster failed" in done.stderr.splitlines()[-1]
    assert len(folder.records()) == len(names)


def test_a_worker_that_lacks_alsolve_is_named_and_lives_on(folder):
    (folder.path / "bare").mkdir()
    (folder.path / "bare/sitecustomize.py").write_text(
        "import sys\nsys.modules.update(dict.fromkeys(['_alsolve_start', 'al_cli', 'nl_io', 'solvers']))\n"
    )
    faults, folder.env["PYTHONPATH"] = folder.env["PYTHONPATH"], str(folder.path / "bare")
    address, _, _ = start_cluster(folder, workers=1)
    folder.env["PYTHONPATH"] = faults
    done = folder.batch(*folder.models("a.nl"), "--scheduler", address)
    assert (done.returncode, folder.records()) == (1, [])
    with distributed.Client(address, set_as_default=False) as client:
        (worker,) = client.nthreads()
        assert client.submit(abs, -3).result() == 3
    assert f"the worker {worker} cannot run alsolve: ModuleNotFoundError" in done.stderr


def test_the_runs_of_four_workers_that_die_in_turn_are_left_for_a_resume(folder):
    address, _, workers = start_cluster(folder, workers=1)
    arguments = [*folder.models("held.nl"), "--scheduler", address]
    batch = folder.start_batch(*arguments)
    for deaths in range(4):
        eventually(lambda: len(folder.begun()) > deaths)  # noqa: B023
        workers[-1].kill()
        workers.append(start_worker(folder, address))
    done = folder.finish(batch)
    assert (done.returncode, folder.records()) == (1, [])
    assert "held.nl: each Dask worker that took this run died" in done.stderr
    folder.release()
    assert folder.batch(*arguments).returncode == 0
    assert folder.outcomes() == [("held.nl", "solved")]


@needs.compiler
def test_a_library_that_only_the_client_has(folder):
    library = {"AMPLFUNC": str(asl_oracle.build_function_library(folder.path))}
    model = Model(1, [(ADD, (POWER, v(0), 2), call("growth", 3.0, 0.0))], imports=True)
    (folder.path / "calls.nl").write_bytes(model.encode())
    address, _, (worker,) = start_cluster(folder, workers=1)
    arguments = ["calls.nl", *folder.models("plain.nl"), "--scheduler", address]
    done = folder.batch(*arguments, env=folder.env | library)
    assert (done.returncode, folder.outcomes()) == (1, [("plain.nl", "solved")])
    assert "the imported function growth is missing" in done.stderr
    assert "the workers need the library" in done.stderr
    assert "1 of 2 runs could not be made; give the same command again" in done.stderr

    worker.kill()
    start_worker(folder, address, **library)
    assert folder.batch(*arguments).returncode == 0
    assert folder.outcomes() == [("plain.nl", "solved"), ("calls.nl", "solved")]
    assert folder.records()[-1]["objective"] == approx(9)


def test_no_scheduler_at_the_address(folder):
    hasty = folder.env | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = folder.batch(*folder.models("a.nl"), "--scheduler", address, env=hasty)
    assert done.returncode == 2
    assert done.stderr.startswith(f"alsolve-batch: {address}: cannot reach the scheduler")
    assert done.stderr.count("\n") == 1


def test_a_cluster_beside_modules_with_the_names_of_our_packages(folder):
    (folder.path / "away").mkdir()
    for name in "al_cli.py", "nl_io.py", "solvers.py":
        (folder.path / "away" / name).write_text("raise RuntimeError('the wrong module was imported')\n")
    folder.env["PYTHONPATH"] = str(folder.path / "away")
    address, _, _ = start_cluster(folder, workers=1)
    assert folder.batch(*folder.models("a.nl"), "--scheduler", address).returncode == 0
    assert [record["objective"] for record in folder.records()] == [approx(HS071)]


def test_a_study_travels_with_its_start(folder):
    address, _, _ = start_cluster(folder, workers=1)
    (folder.path / "case.m").write_bytes(case_bytes(two_buses()))
    (folder.path / "loads.csv").write_text("t,2 MW\na,99\nb,101\n")
    assert folder.batch("case.m", "--loads", "loads.csv", "--scheduler", address).returncode == 0
    runs = {run["problem"]: (run["objective"], run["network"]["warm_start"]) for run in folder.records()}
    assert runs == {"case.m[a]": (approx(990), True), "case.m[b]": (approx(1010), True)}
