"""benchmarks/compare.py, against solvers that lie, hang and die."""

import sys

import pytest
from pytest import approx

import needs
from batches import HS071
from harness import HANG_SECONDS, ROOT

pytest.importorskip("matplotlib")

# A claim of success on hs071, with no duals.
ANSWER = "printf '%s\\n' done '' Options 3 1 1 0 2 0 4 4 {} 'objno 0 0' > problem.sol"
PEERS = {
    "right": (ANSWER.format("1 4.74299963 3.82114998 1.37940831"), "solved"),
    "rough": (ANSWER.format("1 4.74299963 3.82114998 1.3794"), "inaccurate"),
    "infeasible": (ANSWER.format("1 1 1 1"), "false_claim"),
    "suboptimal": (ANSWER.format("2 4 4 2"), "false_claim"),
    "dies": ("kill -9 $$", "no_answer"),
    "hangs": ("sleep 100", "time_limit"),
}


@needs.fork
def test_claims_are_judged_on_the_model(folder):
    folder.models("set/hs071.nl")
    for name, (script, _) in PEERS.items():
        (folder.path / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder.path / name).chmod(0o755)

    def compare(limit, *solvers):
        command = [ROOT / "benchmarks/compare.py", "set", *solvers, "--out", "runs", "--limit", str(limit)]
        return folder.finish(folder.start(sys.executable, *command))

    *ending, hanging = (f"./{name}" for name in PEERS)
    done = compare(HANG_SECONDS, "alsolve", *ending)
    assert (folder.path / "runs.png").exists()
    compare(0.1, hanging)
    ours, *theirs = folder.records()
    assert (ours["status"], ours["objective"]) == ("solved", approx(HS071))
    assert ours["megabytes"] > theirs[0]["megabytes"] > 0
    assert [record["status"] for record in theirs] == [status for _, status in PEERS.values()]
    assert "| false claim " in done.stdout
