"""The pipeline from MATPOWER cases to a plot, and every example in the manual."""

import re
import shutil
import textwrap

import pytest
from pytest import approx

import needs
from al_cli.batch.command import command as batch
from al_cli.report.command import command as report
from harness import EXAMPLES, ROOT

PAGE = (ROOT / "docs/batch.md").read_text("utf-8")
COMMANDS = {"alsolve-batch": batch, "alsolve-report": report}
PNG = b"\x89PNG"

# A line with no loss and no limit joins two generators that cost p^2 and 3 p^2. So they share a load d as 3 to 1, at a
# cost of 0.75 d^2.
CASE = """function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 {load} 10 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 90 -90 1 100 1 200 0; 2 0 0 90 -90 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -30 30];
mpc.gencost = [2 0 0 3 1 0 0; 2 0 0 3 3 0 0];
"""
PIPELINE = """
alsolve-opf cases/40.m | alsolve - steering=1 json=- | jq .objective
alsolve-batch cases/*.m --config steer='steering=1' --config basic='steering=0' --jobs 2 --out runs.jsonl
alsolve-report runs.jsonl --plot profile.png
"""


@pytest.fixture
def cases(folder):
    (folder.path / "cases").mkdir()
    for load in 40, 80:
        (folder.path / f"cases/{load}.m").write_text(CASE.format(load=load))


@pytest.fixture
def tools():
    pytest.importorskip("matplotlib")


def man_page(name):
    text = (ROOT / f"man/{name}.1").read_text("utf-8")
    return text.replace("\\-", "-").replace("\\(aq", "'").replace("\\e", "\\")


@needs.programs("bash", "jq")
def test_the_pipeline(folder, cases, tools):
    objective, table = folder.shell(PIPELINE).stdout.split("\n", 1)
    assert float(objective) == approx(1200)
    objectives = {(record["problem"], record["config"]): record["objective"] for record in folder.records()}
    assert objectives == {(f"cases/{d}.m", name): approx(0.75 * d**2) for d in (40, 80) for name in ("steer", "basic")}
    assert re.search(r"\| solved +\| +2 \| +2 \|", table)
    assert (folder.path / "profile.png").read_bytes().startswith(PNG)


def test_each_form_is_a_problem_of_its_own(folder, cases):
    folder.batch("cases/40.m", "--form", "dc")
    folder.batch("cases/40.m", "--form", "polar", "--form", "dc")
    dc, polar = folder.records()
    assert (dc["problem"], polar["problem"]) == ("cases/40.m:dc", "cases/40.m")
    assert dc["size"]["variables"] < polar["size"]["variables"]
    assert [dc["objective"], polar["objective"]] == approx([1200, 1200])


@needs.programs("bash", "jq")
def test_the_examples_in_the_manual(folder, tools):
    (folder.path / "examples").mkdir()
    for name in "hs071.nl", "infeasible.nl":
        shutil.copy(EXAMPLES / name, folder.path / "examples")
    in_help = [textwrap.dedent(re.search(r"Example:\n(.*?)\n\n", each.help, re.S)[1]) for each in COMMANDS.values()]
    in_man = [re.search(r"\.EX\n(.*?)\n\.EE", man_page(name), re.S)[1] for name in COMMANDS]
    assert [text.split() for text in in_help] == [text.split() for text in in_man]
    blocks = re.findall(r"```sh\n(.*?)```", PAGE, re.S)
    done = folder.shell("\n".join([*in_help, *blocks]))
    assert "examples/infeasible.nl\tsteer\tinfeasible" in done.stdout
    assert len(folder.records()) == len((folder.path / "runs.csv").read_text().splitlines()) - 1 == 4
    assert (folder.path / "factors.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_documented(folder, name):
    shown = folder.finish(folder.start(name, "--help")).stdout
    for flag in (flag for parameter in COMMANDS[name].params for flag in parameter.opts if flag.startswith("--")):
        assert flag in shown
        assert flag in man_page(name)


def test_the_manual_gives_the_heading_of_each_table_of_a_study(folder, cases):
    page = (ROOT / "docs/opf-studies.md").read_text("utf-8")
    for flags, tables in ([], ["costs", "dispatch", "prices", "limits"]), (["--screen"], ["screening", "violations"]):
        folder.batch("cases/40.m", "--outages", "generators", *flags)
        for table in tables:
            printed = folder.finish(folder.start("alsolve-report", "runs.jsonl", "--table", table)).stdout
            heading = printed.splitlines()[0].removeprefix("scenario,").removesuffix(",case,config")
            assert f"| `{table}` | `{heading}` |" in page
