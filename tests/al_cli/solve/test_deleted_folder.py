"""With absolute paths, no command needs its working folder."""

import json
import shlex

import pytest

import needs
from harness import COMMAND, EXAMPLES, parse_sol

pytestmark = needs.programs("bash")


@pytest.fixture
def run(folder):
    """Runs a line of bash in a folder that is gone. $HERE is one that stays."""
    folder.models("hs071.nl")
    folder.env |= {"HERE": str(folder.path), "CASE": str(EXAMPLES / "five_bus.m")}
    start = f"PATH={shlex.quote(str(COMMAND.parent))}:$PATH; mkdir gone; cd gone; rmdir ../gone"
    return lambda line: folder.shell(f"{start}; {line}").stdout


@pytest.mark.parametrize("prefix", ["", "alsolve-warm"])
def test_a_solve(run, tmp_path, prefix):
    record = json.loads(run(f'{prefix} alsolve "$HERE/hs071.nl" sol="$HERE/a.sol" json=-'))
    assert (record["status"], parse_sol((tmp_path / "a.sol").read_text()).code) == ("solved", 0)


def test_a_power_flow(run, tmp_path):
    assert run('alsolve-opf "$CASE" --csv generators --solved "$HERE/solved.m"').startswith("generator,")
    assert "mpc.bus" in (tmp_path / "solved.m").read_text()


def test_a_batch_and_its_report(run, folder):
    (folder.path / "loads.csv").write_text("t,factor\na,0.9\n")
    out = '--jobs 1 --out "$HERE/runs.jsonl"'
    table = run(
        f'alsolve-batch "$HERE/hs071.nl" {out}; alsolve-batch "$CASE" --loads "$HERE/loads.csv" {out}; '
        'alsolve-report "$HERE/runs.jsonl" --table costs --csv -'
    )
    assert [status for _, status in folder.outcomes()] == ["solved", "solved"]
    assert "\na,solved," in table
