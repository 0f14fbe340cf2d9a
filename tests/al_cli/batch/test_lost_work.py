"""Large studies in little memory, and a result file that changes under a batch."""

import hashlib
import json
import os
import shutil
import sys
from contextlib import nullcontext

import psutil
import pytest

import needs
from al_cli.batch.task import Limits, Task
from al_cli.batch.worker import Workers
from batches import eventually
from harness import COMMAND, ROOT
from opf_cases import case_bytes, line, two_buses
from scripted_part import Scripted

PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10))
"""
PEAK_ON_WINDOWS = """
import psutil, sys, _alsolve_start
status = getattr(_alsolve_start, sys.argv.pop(1).removeprefix("alsolve-"))()
print(psutil.Process().memory_info().peak_wset / 2**20)
sys.exit(status)
"""


def megabytes(folder, program, *arguments):
    """A small process starts the command, since a child inherits its parent's peak. Windows keeps none for a child."""
    meter = ["-S", "-c", PEAK, COMMAND.parent / program] if needs.POSIX else ["-c", PEAK_ON_WINDOWS, program]
    done = folder.finish(folder.start(sys.executable, *meter, *arguments))
    assert done.returncode == 0, done.stderr
    return float(done.stdout.split()[-1])


def write_hours(folder, count):
    (folder.path / "loads.csv").write_text("t,factor\n" + "".join(f"h{k},1\n" for k in range(count)))


def test_memory_does_not_grow_with_the_result_file(folder):
    """Held as Python's objects, the tables of these 300 hours would take 60 MB."""
    pytest.importorskip("matplotlib")
    (folder.path / "case.m").write_bytes(case_bytes(two_buses()))
    study = "case.m", "--loads", "loads.csv", "--out", "runs.jsonl"
    commands = [
        ("alsolve-batch", *study),
        ("alsolve-report", "runs.jsonl", "--csv", "runs.csv"),
        ("alsolve-report", "runs.jsonl", "--table", "prices", "--csv", "prices.csv", "--plot", "prices.png"),
    ]
    write_hours(folder, 1)
    folder.batch(*study)
    small, (record,) = [megabytes(folder, *command) for command in commands], folder.records()
    prices = {heading: [k / 7 for k in range(1354)] for heading in record["network"]["prices"]}
    record["network"]["prices"] = prices | {"bus": list(range(1354))}
    text = json.dumps(record) + "\n"
    hours = (text.replace("h0", f"h{k}").replace('"row": 1', f'"row": {k + 1}') for k in range(300))
    (folder.path / "runs.jsonl").write_text(stored := "".join(hours))
    write_hours(folder, 300)
    for command, before in zip(commands, small, strict=True):
        assert megabytes(folder, *command) < before + 20, command
    assert (folder.path / "runs.jsonl").read_text() == stored
    assert (folder.path / "prices.csv").read_bytes().count(b"\n") == 1 + 300 * 1354


def test_a_study_of_millions_starts_and_resumes_at_once(folder):
    case = two_buses()
    case["branch"] += [line(1, 2)] * 185
    (folder.path / "case.m").write_bytes(case_bytes(case))
    write_hours(folder, 8760)
    for _ in range(2):
        held = len(folder.records())
        batch = folder.start_batch("case.m", "--loads", "loads.csv", "--outages", "branches", "--form", "dc")
        eventually(lambda: len(folder.records()) > held + 2)  # noqa: B023
        process = psutil.Process(batch.pid)
        if not needs.POSIX:  # The script is a small program that starts Python.
            (process,) = process.children()
        assert process.memory_info().rss < 100 * 2**20
        if needs.POSIX:  # Asked for another process's time, Wine gives the caller's.
            assert process.cpu_times().user < 3
        process.terminate()
        assert f"making {8760 * 187 - held} runs" in folder.finish(batch).stderr
    names = [name for name, _ in folder.outcomes()]
    assert len(set(names)) == len(names)


def replace(path):
    os.replace(shutil.copy(path, f"{path}.new"), path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [(replace, "replaced or changed"), (lambda path: os.truncate(path, 0), "changed"), (os.remove, "deleted")],
)
def test_a_result_file_that_changes_in_mid_run_stops_the_batch(folder, change, cause):
    names = folder.models("a.nl", "held.nl", "b.nl")
    batch = folder.start_batch(*names)
    folder.await_run("held.nl")
    eventually(folder.records)
    is_refused = not needs.POSIX and cause != "changed"  # Windows lets no one replace or delete an open file.
    with pytest.raises(PermissionError) if is_refused else nullcontext():
        change(folder.path / "runs.jsonl")
    folder.release()
    stopped = folder.finish(batch)
    assert (stopped.returncode, stopped.stderr.count("\n")) == (0 if is_refused else 1, 1)
    assert is_refused or (cause in stopped.stderr and "again to resume" in stopped.stderr)
    assert folder.batch(*names).returncode == 0
    assert sorted(folder.outcomes()) == [(name, "solved") for name in sorted(names)]


def test_the_digest_of_loads_is_that_of_stored_files(folder):
    (folder.path / "case.m").write_bytes(case_bytes(two_buses()))
    (folder.path / "loads.csv").write_text("t,2 MW\na,50\n")
    folder.batch("case.m", "--loads", "loads.csv", "--form", "dc")
    text = b"((LoadColumn(bus=2, quantity='Pd'),), array('d', [50.0]))"
    assert folder.records()[0]["scenario"]["loads"] == hashlib.sha256(text).hexdigest()


def test_a_lost_run_costs_no_other_of_its_lot(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests/support"), prepend=os.pathsep)
    parts = tuple(map(Scripted, ["a", "exit", "b", "hang", "c"]))
    workers = Workers()
    try:
        records = workers.run(Task("lot", b"", None, {}, Limits(0.5), parts=parts))
    finally:
        workers.close()
    assert [record["status"] for record in records] == ["solved", "crashed", "solved", "time_limit", "solved"]
    assert [record["problem"] for record in records[::2]] == ["a", "b", "c"]
