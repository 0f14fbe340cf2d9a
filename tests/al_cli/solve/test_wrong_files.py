"""An output that is in truth an input, and a model that is in truth something else."""

import os
import subprocess

import pytest

import needs
from harness import COMMAND, HANG_SECONDS

CASE = "% Two buses\nfunction mpc = two\nmpc.baseMVA = 100;\n"
QUOTE = "'" if needs.POSIX else '"'


def piped(path, *arguments):
    with open(path) as file:
        command = [COMMAND, "-", *arguments]
        return subprocess.run(
            command, stdin=file, cwd=path.parent, capture_output=True, text=True, timeout=HANG_SECONDS, check=False
        )


@pytest.mark.parametrize(
    ("assignment", "held"),
    [
        ("json=hs071.col", "the names of the variables"),
        ("sol=./hs071.row", "the names of the rows"),
        ("output_file=linked", "the model"),
        ("output_file=mine.so", "a library of functions"),
    ],
)
def test_no_output_replaces_an_input(alsolve, hs071, tmp_path, assignment, held):
    (tmp_path / "hs071.col").write_text("a\nb\nc\nd\n")
    (tmp_path / "hs071.row").write_text("p\nq\nf\n")
    os.link(hs071, tmp_path / "linked")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = alsolve(hs071, assignment, env={"AMPLFUNC": "mine.so"})
    assert run.exit_status == 2
    assert run.stderr.endswith(f" would overwrite {held}\n")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_no_output_replaces_the_file_on_standard_input(hs071):
    done = piped(hs071, "json=hs071.nl")
    assert (done.returncode, done.stderr) == (2, "alsolve: hs071.nl: the JSON record would overwrite the model\n")


@pytest.mark.parametrize(
    ("name", "stub", "text", "words"),
    [
        ("my case.m", "my case.m", CASE, f"solve it with: alsolve-opf {QUOTE}my case.m{QUOTE} | alsolve -"),
        ("$(x).m", "$(x).m", CASE, "alsolve-opf FILE |" if os.name == "nt" else "alsolve-opf '$(x).m' |"),
        ("case.m", "case", CASE, "alsolve-opf case.m | alsolve -"),
        ("grid.txt", "grid.txt", CASE, "alsolve-opf grid.txt | alsolve -"),
        ("grid.RAW", "grid.RAW", "0, 100\n", "alsolve-opf grid.RAW --objective losses | alsolve -"),
        ("grid.dat", "grid.dat", " 0, 100.00, 33, 0, 0, 60\n", "this looks like a PSS/E case"),
        ("diet.mod", "diet.mod", "var x;", "this looks like an AMPL model"),
        ("cut.m", "cut.m", "g3 1 1 0\n 4 2", "the file ends inside its header"),
    ],
)
def test_a_file_of_another_kind_is_named_as_such(alsolve, tmp_path, name, stub, text, words):
    (tmp_path / name).write_text(text)
    run = alsolve(stub)
    assert (run.exit_status, run.stderr.count("\n")) == (2, 1)
    assert words in run.stderr


def test_a_matpower_case_on_standard_input(tmp_path):
    (tmp_path / "case.m").write_text(CASE)
    assert "alsolve-opf - | alsolve -" in piped(tmp_path / "case.m").stderr
