"""A user's module with the name of one of our packages, on PYTHONPATH or in the current folder."""

import json
import os
import subprocess
import sys

import pytest
from pytest import approx

from batches import HS071
from harness import COMMAND, EXAMPLES, HANG_SECONDS

IMPOSTOR = "raise SystemExit('the wrong module was imported')\n"
SOLVE = "import alsolve; print(alsolve.solve(alsolve.read('hs071.nl')).objective)"


def put(folder, *names, text=IMPOSTOR):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def run(folder, program, *arguments):
    env = os.environ | {"PYTHONPATH": str(folder)}
    command = [COMMAND.parent / program, *arguments]
    return subprocess.run(
        command, cwd=folder, env=env, capture_output=True, text=True, timeout=HANG_SECONDS, check=False
    )


@pytest.mark.parametrize("ending", [".py", "/__init__.py", "/notes.txt"])
def test_every_command_and_its_children_use_our_packages(hs071, ending):
    folder = hs071.parent
    put(folder, "alsolve.py", *(name + ending for name in ("al_api", "al_cli", "nl_io", "solvers")))
    assert json.loads(run(folder, "alsolve", "hs071.nl", "json=-").stdout)["objective"] == approx(HS071)
    assert run(folder, "alsolve-opf", EXAMPLES / "five_bus.m", "--csv", "buses").stdout.count("\n") == 6
    assert run(folder, "alsolve-batch", "hs071.nl", "--out", "runs.jsonl").returncode == 0
    assert json.loads((folder / "runs.jsonl").read_text())["objective"] == approx(HS071)
    assert "hs071.nl" in run(folder, "alsolve-report", "runs.jsonl", "--each").stdout


@pytest.mark.parametrize("name", ["solvers.py", "nl_io.py", "al_api.py", "solvers/__init__.py"])
@pytest.mark.parametrize("first", ["", "import solvers; "])
def test_import_names_the_module_that_is_in_the_way(tmp_path, name, first):
    put(tmp_path, name, text="")
    last = run(tmp_path, sys.executable, "-c", first + "import alsolve").stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / name.removesuffix('/__init__.py')} hides alsolve's own package")


def test_import_works_beside_what_is_not_in_the_way(hs071):
    put(hs071.parent, "al_cli.py", "solvers/notes.txt", "nl_io/notes.txt")
    assert float(run(hs071.parent, sys.executable, "-c", SOLVE).stdout) == approx(HS071)


def test_the_log_names_the_module_that_is_in_its_way(hs071):
    put(hs071.parent, "al_cli.py")
    script = "import alsolve; alsolve.solve(alsolve.read('hs071.nl'), log=True)"
    assert "al_cli.py hides alsolve's own package" in run(hs071.parent, sys.executable, "-c", script).stderr
