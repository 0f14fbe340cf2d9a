"""The report's figures, on runs whose right answers can be worked out by eye."""

import csv
import io
import json
import os
import re

import pytest
from pytest import approx

from al_cli.output.record_files import ResultFile
from al_cli.report.comparison import Comparison

# Iterations of `a` and `b`; None is a failure. A run takes a tenth of a second for each.
ITERATIONS = {"p1": (10, 20), "p2": (5, 40), "p3": (30, 15), "p4": (7, None), "p5": (None, None)}

# As release 0.1 writes them. Every later release must read these lines.
VERSION_1 = """\
{"format_version": 1, "problem": "m.nl", "options": {"steering": false}, "status": "solved", "code": 0, \
"objective": 2.5, "counts": {"iterations": 8}, "seconds": {"total": 0.5}, "config": "basic", \
"file": {"path": "/m.nl", "sha256": "00", "form": null}, "limits": {"seconds": null, "megabytes": null}}
{"format_version": 1, "problem": "./m.nl", "options": {"json": "-", "tol": 1e-06, "max_time": null}, \
"status": "acceptable", "objective": 3.5, "counts": {"iterations": 4}, "seconds": {"total": 2}, "new": [1]}
"""


def record(problem, config, iterations):
    status = "solved" if iterations else "stalled"
    costs = {"counts": {"iterations": iterations or 1}, "seconds": {"total": (iterations or 1) / 10}}
    return {"format_version": 1, "problem": problem, "config": config, "status": status, "objective": -1.5, **costs}


RECORDS = [record(problem, *run) for problem, pair in ITERATIONS.items() for run in zip("ab", pair, strict=True)]


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def rows(text):
    table = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line.startswith("|")]
    return {label: cells for label, *cells in table}


def test_the_table(folder):
    table = rows(folder.report("-", stdin=lines(RECORDS)).stdout)
    assert (table[""], table["runs"], table["solved"], table["stalled"]) == (
        ["a", "b"],
        ["5", "5"],
        ["4", "3"],
        ["1", "2"],
    )
    assert table["iterations, mean"] == ["11.4", "22.9"]  # the cube roots of 1500 and 12000
    assert table["iterations, ratio"] == table["seconds, ratio"] == ["1.00 (4)", "2.00 (3)"]

    table = rows(
        folder.report("-", "--baseline", "b", "--floor", "2", "--measure", "seconds", stdin=lines(RECORDS)).stdout
    )
    assert table["seconds, ratio"] == ["0.250 (2)", "1.00 (2)"]
    assert "iterations, ratio" not in table


def test_the_table_tells_what_it_leaves_out(folder):
    extra = [record("p1", "b", 160) | {"options": {"tol": 1}}, record("p6", "a", 1)]
    done = folder.report("-", stdin=lines(RECORDS + extra) + '{"format_version": 1, "pro')
    assert rows(done.stdout)["iterations, ratio"][1] == "4.00 (3)"
    for remark in "no run of it: p6", "1 earlier record", "runs of b were made under 2 different option sets":
        assert remark in done.stdout
    assert "the last line is incomplete" in done.stderr


def test_format_version_1(folder):
    done = folder.report("-", "--each", stdin=VERSION_1)
    table = rows(done.stdout)
    assert table[""] == ["basic", "max_time=inf tol=1e-6"]
    assert (table["iterations, ratio"][1], table["seconds, ratio"][1]) == ("0.500 (1)", "4.00 (1)")
    assert table["m.nl"] == ["max_time=inf tol=1e-6", "acceptable", "3.5", "-", "4", "2.000"]
    assert "more than 0.1% apart: m.nl" in done.stdout


def test_records_of_plain_alsolve(folder, alsolve, hs071):
    alsolve("hs071.nl", "json=one.json")
    piped = alsolve("hs071.nl", "json=-", "max_iter=1", "outlev=0").stdout
    table = rows(folder.report("one.json", "-", stdin=piped).stdout)
    assert (table[""], table["solved"]) == (["default", "max_iter=1"], ["1", "0"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_windows_saves_them(encoding):
    file = ResultFile(io.BytesIO(lines(RECORDS).replace("\n", "\r\n\r\n").encode(encoding)), "f")
    offsets, records = zip(*file, strict=True)
    assert list(records) == list(map(file.record_at, offsets)) == RECORDS and file.torn_at is None


def test_csv_keeps_numbers_numbers_and_text_text(folder):
    odd = record('=cmd("a,b")', "-é\x1b[2J", 3)
    done = folder.report("-", "--csv", "runs.csv", "--each", stdin=lines([*RECORDS, odd]))
    assert "\x1b" not in done.stdout
    first, second, *rest = csv.DictReader(io.StringIO((folder.path / "runs.csv").read_text("utf-8")))
    assert (first["problem"], first["config"]) == ('\'=cmd("a,b")', "'-é\x1b[2J")
    assert [second[key] for key in ("problem", "objective", "iterations", "seconds", "mu")] == [
        "p1",
        "-1.5",
        "10",
        "1.0",
        "",
    ]
    assert len(rest) == 9


def test_profiles_and_factors_draw_the_right_numbers():
    plots = pytest.importorskip("al_cli.report.plots")
    comparison = Comparison(RECORDS)
    a, b = (line.get_xydata().tolist() for line in plots.profile_figure([(comparison, "iterations")]).axes[0].lines)
    assert (a[:-1], a[-1][1]) == ([[1, 0.6], [2, 0.8]], 0.8)
    assert (b[:-1], b[-1][1]) == ([[1, 0.2], [2, 0.4], [8, 0.6]], 0.6)

    axes = plots.factor_figure([(comparison, "iterations", "a", "b")]).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["p1", "p2", "p3", "p4"]
    assert [bar.get_height() for bar in axes.patches] == approx([1, 2, -1, 2])  # 3 and a failure are cut off at 2
    assert [len(set(bar.get_facecolor()[:3])) == 1 for bar in axes.patches] == [False, False, False, True]  # grey


def test_names_in_pictures_stay_text(folder):
    pytest.importorskip("matplotlib")
    records = [record(f"$\\p{k}$", config, k + 1) for k in range(3) for config in ("_low", "$\\frac$")]
    done = folder.report("-", "--measure=seconds", "--plot=p.svg", "--factors=f.pdf", stdin=lines(records))
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"<!-- .?_low -->", (folder.path / "p.svg").read_text("utf-8"))
    assert (folder.path / "f.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.jsonl"], "absent.jsonl: cannot read"),
        (["hs071.nl"], "hs071.nl: line 1: not a record"),
        (["--baseline", "c"], "no config is named 'c'; the records have 'a', 'b'"),
        (["--csv", "./runs.jsonl"], "would overwrite"),
        (["--csv", "no/such.csv"], "no/such.csv: cannot write"),
        (["--plot", "p.txt"], "must end in .png"),
        (["--plot", "p.png", "--measure", "megabytes"], "nothing to draw"),
        (["--factors", "f.png", "--config", "a"], "there is only 'a'"),
    ],
)
def test_bad_input_gets_one_line(folder, hs071, arguments, cause):
    (folder.path / "runs.jsonl").write_text(lines(RECORDS))
    done = folder.report("runs.jsonl", *arguments)
    assert done.returncode == 2
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1
    assert folder.records() == RECORDS


def test_files_are_written_though_nobody_reads_the_table(folder):
    (folder.path / "runs.jsonl").write_text(lines(RECORDS))
    reader, writer = os.pipe()
    os.close(reader)
    done = folder.finish(folder.start("alsolve-report", "runs.jsonl", "--csv", "runs.csv", stdout=writer))
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
    assert len((folder.path / "runs.csv").read_text().splitlines()) == 1 + len(RECORDS)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(("target", "what"), [("-", "the CSV"), ("runs.csv", "the table")])
def test_standard_output_on_a_full_disk(folder, target, what):
    (folder.path / "runs.jsonl").write_text(lines(RECORDS))
    with open("/dev/full", "w") as full:
        done = folder.finish(folder.start("alsolve-report", "runs.jsonl", "--csv", target, stdout=full))
    assert done.returncode == 2
    assert done.stderr == f"alsolve-report: standard output: cannot write {what}: No space left on device\n"
    assert (folder.path / "runs.csv").exists() == (target != "-")


def test_skimming_empties_only_the_long_lists_that_are_not_asked_for():
    numbers = [k / 7 for k in range(99)] + [None, -1e-30]
    whole = RECORDS[0] | {"problem": f'a": {list(range(200))}', "p": numbers, "top": numbers, "short": [1, 2]}
    file = ResultFile(io.BytesIO(lines([whole]).encode()), "f")
    assert list(file) == [(0, whole | {"p": [], "top": []})]
    assert (file.record_at(0), file.record_at(0, ("p",))) == (whole, whole | {"top": []})
