"""benchmarks/adaptive_study.py and adaptive_factors.py, on the examples."""

import shutil
import sys

import pytest

from harness import EXAMPLES, ROOT

pytest.importorskip("matplotlib")


def run(folder, script, *arguments):
    command = [ROOT / "benchmarks" / script, *arguments, "--out", "runs", "--jobs", "1"]
    return folder.finish(folder.start(sys.executable, *command)).stdout


def test_the_study_follows_the_paper_and_reports_against_both_basic_rules(folder):
    folder.models("set/hs071.nl")
    shutil.copy(EXAMPLES / "rosenbrock.nl", folder.path / "set")  # which has no rows
    printed = run(folder, "adaptive_study.py", "set")
    assert "1 problems\nSome variant finishes 1\n" in printed
    assert "AAL-TR over BAL-TR " in printed
    assert "AAL-TR over BAL-TR-textbook " in printed
    for record in folder.records():
        assert (record["options"]["extensions"], record["options"]["precondition"]) == (False, False)
        assert record["limits"]["seconds"] is None
    assert (folder.path / "runs.png").exists()
    assert run(folder, "adaptive_study.py", "set", "--screen", "60") == printed
    assert len(folder.records()) == 8


def test_factors_are_drawn_for_cops_and_for_power_flow(folder):
    folder.models("cops/elec25.nl", "cops/chain50.nl")
    shutil.copy(EXAMPLES / "five_bus.m", folder.path / "pglib_opf_case14_ieee.m")
    (folder.path / "BASELINE.md").write_text("| pglib_opf_case14_ieee | 5 | 6 | 1.0 | 1.0 |\n")
    printed = run(folder, "adaptive_factors.py", "--cops", "cops", "--pglib", ".")
    assert [record["status"] for record in folder.records()] == ["solved"] * 4 * (1 + 4)
    assert printed.count("AAL-LS over BAL-LS") == 4
    assert (folder.path / "runs-cops.png").exists()
    assert (folder.path / "runs-opf.png").exists()
