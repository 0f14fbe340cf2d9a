"""The manual agrees with the program."""

import re
import runpy

from pytest import approx

from al_cli.flags import command
from harness import ROOT
from solvers.result import Status, result_code

USAGE = (ROOT / "docs/usage.md").read_text("utf-8")
MAN_PAGE = (ROOT / "man/alsolve.1").read_text("utf-8")


def test_option_lists_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/update_options.py"))["current_pages"]().items():
        assert path.read_text("utf-8") == text, "run: python docs/update_options.py"


def test_every_flag_is_documented():
    for flag in (flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")):
        assert flag.replace("-", "\\-") in MAN_PAGE
        assert f"`{flag}`" in USAGE


def test_every_result_code_is_documented():
    for status in Status:
        codes = ", ".join(map(str, sorted({result_code(status, True), result_code(status, False)})))
        assert f"| `{status}` | {codes} |" in USAGE
        assert f"\n{codes}\n" in MAN_PAGE


def test_python_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", USAGE, re.DOTALL):
        exec(block, names)
    assert names["m"].dual[names["m"].disc] == approx(-(0.5**0.5))
    assert names["result"].objective == approx(17.0140173)
