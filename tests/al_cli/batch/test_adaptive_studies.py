"""benchmarks/adaptive_study.py, adaptive_lancelot.py and adaptive_factors.py, on the examples."""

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
    assert run(folder, "adaptive_study.py", "set") == printed
    assert len(folder.records()) == 8


def test_the_lancelot_study_gives_table_3_and_the_profiles(folder):
    folder.models("set/hs071.nl")
    printed = run(folder, "adaptive_lancelot.py", "set", "--screen", "60")
    names = ["lancelot", "lancelot-steering", "lancelot-steering-safe"]
    assert sorted((r["config"], r["variant"], r["status"]) for r in folder.records()) == [
        (n, n, "solved") for n in names
    ]
    cells = ([cell.strip() for cell in line.split("|")[1:-1]] for line in printed.splitlines() if "|" in line)
    rows = {label: counts for label, *counts in cells}
    assert rows["Failures"] == rows["Final mu in 1"] == ["0"] * 3
    assert rows["Final mu in [1e-1, 1)"] == ["1"] * 3
    assert "lancelot-steering-safe over lancelot " in printed
    assert (folder.path / "runs.png").exists()


def test_factors_are_drawn_for_cops_and_for_power_flow(folder):
    folder.models("cops/elec25.nl", "cops/chain50.nl")
    shutil.copy(EXAMPLES / "five_bus.m", folder.path / "pglib_opf_case14_ieee.m")
    (folder.path / "BASELINE.md").write_text("| pglib_opf_case14_ieee | 5 | 6 | 1.0 | 1.0 |\n")
    printed = run(folder, "adaptive_factors.py", "--cops", "cops", "--pglib", ".")
    assert [record["status"] for record in folder.records()] == ["solved"] * 4 * (1 + 4)
    assert printed.count("AAL-LS over BAL-LS") == 4
    assert (folder.path / "runs-cops.png").exists()
    assert (folder.path / "runs-opf.png").exists()
