"""alsolve-opf as a user runs it."""

import json
import os
import re
import shutil
import subprocess
from functools import partial

import pytest
from pytest import approx

import needs
import nl_io.opf
from al_cli.opf import FORM_NAMES, OBJECTIVE_NAMES, TABLE_NAMES
from al_cli.opf.command import command as opf_command
from harness import COMMAND, EXAMPLES, ROOT
from opf_cases import EXAMPLE, EXAMPLE_TEXT, STATUS, by_first_column, case_bytes, five_bus, run_opf

MANUAL = (ROOT / "docs/opf.md").read_text("utf-8")


@pytest.fixture
def opf(tmp_path):
    """Runs the command in a folder that holds the example as case.m."""
    shutil.copy(EXAMPLE, tmp_path / "case.m")
    return partial(run_opf, cwd=tmp_path)


def assert_refused(done, message, status=2):
    assert (done.returncode, done.stdout) == (status, b"")
    assert re.fullmatch(rf"alsolve-opf: .*{message}.*\n", done.stderr), done.stderr


@needs.programs("bash", "jq")
@pytest.mark.parametrize("page", ["opf.md", "opf-studies.md"])
def test_the_manual_shows_what_its_commands_print(tmp_path, page):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    sessions = "".join(re.findall(r"```console\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", sessions, re.MULTILINE)
    assert len(steps) >= 3
    for command, shown in steps:
        printed = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        (words, numbers), (shown_words, shown_numbers) = (
            (parts[::2], [float(number) for number in parts[1::2]])
            for parts in (re.split(r"(-?\d+\.\d+)", text) for text in (printed, shown))
        )
        assert (words, numbers) == (shown_words, approx(shown_numbers, abs=1e-3))


@pytest.mark.parametrize("flags", [[], ["--binary"]])
def test_a_pipeline_from_standard_input(opf, flags, tmp_path):
    """With no congestion and no losses, the 322 MW of load are met in order of marginal cost."""
    model = opf("-", "--form", "dc-matpower", *flags, stdin=EXAMPLE_TEXT.replace("0.12    120", "0.12    0").encode())
    assert (model.returncode, model.stderr, model.stdout[:1]) == (0, "", b"b" if flags else b"g")
    solved = subprocess.run([COMMAND, "-", "json=-"], input=model.stdout, cwd=tmp_path, capture_output=True, check=True)
    merit_order = (0.01 * 300**2 + 14 * 300 + 100) + 22 * 12 + (0.12 * 10**2 + 24 * 10 + 50)
    assert json.loads(solved.stdout)["objective"] == approx(merit_order)
    assert os.listdir(tmp_path) == ["case.m"]


def test_a_file_gets_names_and_its_solution_gets_tables(opf, alsolve, tmp_path):
    assert opf("case.m", "-o", "model.nl").stdout == b""
    sol = alsolve("model.nl", sol="model.sol").sol
    x = dict(zip((tmp_path / "model.col").read_text().split(), sol.primals, strict=True))
    *rows, objective = (tmp_path / "model.row").read_text().split()
    y = dict(zip(rows, sol.duals, strict=True))
    assert objective == "cost"

    assert opf("case.m", "--csv", "buses", "--sol", "model.sol", "-o", "buses.csv").returncode == 0
    table = (tmp_path / "buses.csv").read_bytes()
    assert table == opf("case.m", "--csv", "buses").stdout
    for number, row in by_first_column(table.decode()).items():
        assert (row["vm_pu"], 100 * row["price_per_mwh"]) == approx((x[f"vm[{number}]"], y[f"p_balance[{number}]"]))

    assert_refused(
        opf("case.m", "--csv", "buses", "--sol", "model.sol", "--form", "dc-matpower"), "model.sol.* this --form"
    )
    other_load = EXAMPLE_TEXT.replace("140", "141").encode()
    assert_refused(opf("-", "--csv", "buses", "--sol", "model.sol", stdin=other_load), "violates the model by")
    alsolve("model.nl", "max_iter=1")
    assert_refused(opf("case.m", "--csv", "buses", "--sol", "model.sol"), "failed with code 4", status=1)


def test_a_load_that_is_cut_off_gets_a_warning_and_no_table(opf):
    case = five_bus()
    case["branch"][3][STATUS] = case["branch"][5][STATUS] = 0
    done = opf("-", "--csv", "buses", stdin=case_bytes(case))
    assert (done.returncode, done.stdout) == (1, b"")
    assert re.fullmatch(
        r".*warning: .*bus 41 has a load, and no path.*: 50 MW\n.*not solved.*\n.*the rest is feasible\n", done.stderr
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Missing argument"),
        (["absent.m"], "absent.m: cannot read"),
        (["-", "-o", "old.nl"], "standard input: not a MATPOWER case"),
        (["case.m", "--form", "ac"], "'ac' is not one of"),
        (["case.m", "--sol", "a.sol"], "--sol needs --csv"),
        (["case.m", "--csv", "buses", "--binary"], "--binary is for the .nl"),
        (["case.m", "--solved", "case.m"], "would overwrite an input"),
        (["case.m", "--solved", "a.m", "-o", "a.nl"], "--out needs --csv"),
        (["case.m", "--solved", "-", "--csv", "buses"], "need different files"),
        (["case.m", "--solved", "a.raw"], "writes MATPOWER's format"),
        (["case.m", "--secure", "branches", "--periods", "a.csv"], "cannot be combined"),
        (["case.m", "--secure", "generators"], "outages of branches"),
        (["case.m", "--secure", "old.nl", "-o", "old.nl"], "would overwrite an input"),
        (["case.m", "--rating", "A"], "--rating needs --secure"),
        (["case.m", "--csv", "storage"], "--csv storage needs --periods"),
        (["case.m", "--periods", "absent.csv"], "absent.csv: cannot read"),
        (["case.m", "--periods", "a.csv", "--hours", "inf"], "must be finite"),
        (["case.m", "--periods", "a.csv", "--solved", "a.m"], "--solved writes one state"),
        (["case.m", "--periods", "a.csv", "--plot", "a.gif"], "must end in .png"),
        (["case.m", "-o", "./case.m"], "would overwrite an input"),
        (["case.m", "-o", "absent/a.nl"], "absent/a.nl: cannot write"),
    ],
)
def test_bad_usage_changes_nothing(opf, tmp_path, arguments, message):
    (tmp_path / "old.nl").write_text("old")
    assert_refused(opf(*arguments), message)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"case.m": EXAMPLE_TEXT, "old.nl": "old"}


def test_a_closed_pipe_ends_quietly(opf):
    reader, writer = os.pipe()
    os.close(reader)
    done = opf("case.m", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_reported(opf):
    with open("/dev/full", "wb") as full:
        done = opf("case.m", stdout=full)
    assert done.returncode == 2
    assert re.fullmatch("alsolve-opf: standard output: cannot write .*\n", done.stderr)


def test_help_and_manuals_name_every_flag_and_choice(opf):
    assert (tuple(nl_io.opf.FORMS), tuple(nl_io.opf.TABLES)) == (FORM_NAMES, TABLE_NAMES)
    assert nl_io.opf.OBJECTIVES == OBJECTIVE_NAMES
    flags = [flag for parameter in opf_command.params for flag in parameter.opts if flag.startswith("-")]
    man_page = (ROOT / "man/alsolve-opf.1").read_text("utf-8").replace("\\-", "-")
    choices = [*FORM_NAMES, *OBJECTIVE_NAMES, *TABLE_NAMES]
    for text in opf("--help").stdout.decode(), man_page:
        assert [word for word in flags + choices if word not in text] == []
    assert [word for word in choices if word not in MANUAL] == []


@pytest.mark.parametrize("table", ["buses", "generators", "branches", "dclines"])
def test_the_manual_gives_each_tables_heading(opf, table):
    heading = opf("case.m", "--csv", table).stdout.decode().splitlines()[0]
    assert f"| `{table}` | `{heading}` |" in MANUAL
