"""A real Dask scheduler and two workers, on loopback, in a folder that holds none of the problems."""

import json
import socket
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from pytest import approx

from batches import HS071, eventually, is_gone

pytest.importorskip("distributed")

# Even with no dashboard, Dask serves HTTP at the dashboard's address.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def start_cluster(folder, workers=2):
    """The address, the scheduler and the workers."""
    away = folder.path / "away"
    away.mkdir(exist_ok=True)
    settings = {"cwd": away, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    scheduler = folder.start(
        sys.executable, "-m", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "at", **settings
    )

    def published():
        with suppress(OSError, ValueError):
            return json.loads((away / "at").read_text())["address"]

    address = eventually(published)
    flags = [*LOOPBACK, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
    return (
        address,
        scheduler,
        [folder.start(sys.executable, "-m", "dask", "worker", address, *flags, **settings) for _ in range(workers)],
    )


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
