"""The manual agrees with the program."""

import re
import runpy
import shutil
import subprocess

import pytest
from pytest import approx

import alsolve
import needs
from al_cli.options.ipopt_options import ALREADY_SO, CAPS, COMMAND_SETTINGS, SYNONYMS
from al_cli.output.record import make_record
from al_cli.solve.flags import command
from harness import EXAMPLES, HANG_SECONDS, ROOT
from solvers.result import Status, result_code

PAGES = {path.stem: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}
MAN_PAGE = (ROOT / "man/alsolve.1").read_text("utf-8")
MANUAL = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])


def without_blocks(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them: a heading's words in lower case, joined by hyphens, and numbered if they repeat."""
    headings = re.findall(r"^#+ (.*)", without_blocks(page), re.MULTILINE)
    words = [re.sub(r"\]\(.*?\)|[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return {f"{word}-{words[:k].count(word)}".removesuffix("-0") for k, word in enumerate(words)}


def leads_somewhere(link, source):
    name, _, anchor = link.partition("#")
    target = source.parent / name if name else source
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!https?:)(.*?)\)", re.sub(r"`[^`]*`", "", without_blocks(page)))
    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_every_page_that_the_code_or_a_man_page_names_exists():
    folders = "al_api", "al_cli", "benchmarks", "docs", "examples", "nl_io", "solvers"
    sources = [*ROOT.glob("man/*.1"), *(path for folder in folders for path in (ROOT / folder).rglob("*.py"))]
    named = {
        (path.name, link)
        for path in sources
        for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", path.read_text("utf-8").replace("\\-", "-"))
    }
    assert named
    assert [(name, link) for name, link in named if not leads_somewhere(link, ROOT / "README.md")] == []


def test_every_page_is_listed_in_the_readme():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [name for name in PAGES if f"(docs/{name}.md" not in readme] == []


def test_option_lists_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/update_options.py"))["current_pages"]().items():
        assert path.read_text("utf-8") == text, "run: python docs/update_options.py"


def test_every_flag_is_documented():
    for flag in (flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")):
        assert flag.replace("-", "\\-") in MAN_PAGE


def test_every_result_code_is_documented():
    for status in Status:
        codes = ", ".join(map(str, sorted({result_code(status, True), result_code(status, False)})))
        assert f"| `{status}` | {codes} |" in PAGES["statuses"]
        assert f"\n{codes}\n" in MAN_PAGE


def test_python_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGES["modelling-tools"] + PAGES["python"], re.DOTALL):
        exec(block, names)
    assert names["m"].dual[names["m"].disc] == approx(-(0.5**0.5))
    assert names["result"].objective == approx(17.0140173)
    assert [*names["volumes"], *names["side_by_side"]] == approx([8, 27, 64] * 2)
    assert names["stopped"].status == "interrupted"
    assert (names["found"].x, names["found"].v[0]) == (approx(names["nearest"].x), approx([5**0.5 - 1]))


def test_the_examples_of_sensitivities_give_what_they_say(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGES["sensitivity"], re.DOTALL):
        exec(block, names)
    assert [*names["growth"].x[:, 0], *names["growth"].objective] == approx([1 / 24] * 3 + [0.5])
    for k, (digits, said) in enumerate([(1, (10.1, 0.5)), (2, (0.25, 0.02))]):
        assert (round(names["fit"].x[k], digits), round(names["margins"][k], digits)) == said


def test_the_boilers_are_lit_as_the_manual_says():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGES["integers"], re.DOTALL)[1], names)
    plant = names["plant"]
    assert [v.value for v in (*plant.lit.values(), *plant.steam.values())] == approx([1, 1, 0, 32.5, 37.5, 0])
    assert "optimal solution found and proved" in names["report"].solver.message


def test_every_field_of_the_record_is_documented():
    problem = alsolve.read(EXAMPLES / "hs071.nl")
    record = make_record("", problem, alsolve.Options(), alsolve.solve(problem), read_seconds=0, with_solution=True)
    fields = [*record, *(field for value in record.values() if isinstance(value, dict) for field in value)]
    assert [field for field in fields if f"`{field}`" not in PAGES["formats"]] == []


def test_every_option_taken_from_ipopt_is_documented():
    names = [*SYNONYMS, *CAPS, *ALREADY_SO, *COMMAND_SETTINGS]
    assert [name for name in names if f"`{name}" not in PAGES["ipopt"]] == []


@needs.programs("bash", "jq")
def test_shell_examples_run(tmp_path):
    pytest.importorskip("matplotlib")
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    script = "".join(re.findall(r"```sh\n(.*?)```", PAGES["usage"], re.DOTALL))
    shell = ["bash", "-e", "-o", "pipefail", "-c", script]
    printed = subprocess.check_output(shell, cwd=tmp_path, text=True, timeout=HANG_SECONDS)
    assert re.search(r"^17\.014017\d*$", printed, re.MULTILINE)
    assert (tmp_path / "history.png").read_bytes().startswith(b"\x89PNG")
