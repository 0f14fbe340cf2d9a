"""Standard input, the JSON record and the plot."""

import gzip
import html
import json
import math
import os
import subprocess

import pyomo.environ as pyo
import pytest
from pytest import approx

import alsolve as api
import needs
from al_cli.output.record import make_record, record_line
from harness import COMMAND, EXAMPLES, HANG_SECONDS, parse_sol, write_nl

HS071 = (EXAMPLES / "hs071.nl").read_bytes()


@pytest.fixture
def piped(tmp_path):
    """piped(data, *arguments) runs `alsolve - ARGUMENTS` with the data on standard input."""
    keywords = {"cwd": tmp_path, "capture_output": True, "timeout": HANG_SECONDS}
    return lambda data, *arguments: subprocess.run([COMMAND, "-", *arguments], input=data, check=False, **keywords)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_model_in_and_one_line_of_json_out(piped, tmp_path):
    done = piped(HS071, "steering=1", "json=-", "tol=?", "max_time=inf", "mu_strategy=adaptive")
    assert (done.returncode, done.stdout.count(b"\n"), list(tmp_path.iterdir())) == (0, 1, [])
    record = strict(done.stdout)
    assert " ".join(record) == (
        "format_version problem size method variant attempts options status code message objective violation"
        " optimality evidence starts optima branching counts mu seconds warnings"
    )
    assert (record["format_version"], record["problem"], record["status"], record["code"]) == (
        1,
        "<stdin>",
        "solved",
        0,
    )
    assert record["size"] == {"variables": 4, "constraints": 2, "jacobian_nonzeros": 8}
    assert record["options"] == {"steering": True, "json": "-", "max_time": None}
    assert record["objective"] == approx(17.0140173)
    assert record["warnings"] == ["these options of Ipopt have no effect: mu_strategy"]
    assert done.stderr.count(b"\nk=") == record["counts"]["iterations"] + 1
    seconds = record["seconds"]
    assert seconds["total"] == approx(seconds["read"] + seconds["solve"])
    assert 0 < seconds["evaluations"] + seconds["linear_algebra"] < seconds["solve"]


def test_gzipped_input_and_a_named_answer(piped, tmp_path):
    assert piped(gzip.compress(HS071), "sol=a.sol").returncode == 0
    assert parse_sol((tmp_path / "a.sol").read_text()).code == 0


@pytest.mark.parametrize(
    ("data", "arguments", "words"),
    [(b"", ["json=-"], b"<stdin>: line 1"), (HS071, ["-AMPL"], b"add sol=FILE")],
    ids=["empty", "no stub"],
)
def test_bad_use_of_standard_input(piped, data, arguments, words):
    done = piped(data, *arguments)
    assert (done.returncode, done.stdout, done.stderr.count(b"\n")) == (2, b"", 1)
    assert words in done.stderr


def test_solution_by_name_in_a_file(alsolve, hs071, tmp_path):
    (tmp_path / "hs071.col").write_text('a\nb["é"]\nc\nd\n', "utf-8")
    (tmp_path / "hs071.row").write_text("same\nsame\ncost\n")
    run = alsolve("hs071", "json=a b.json", "json_solution=1", sol="hs071.sol")
    solution = strict((tmp_path / "a b.json").read_text("ascii"))["solution"]
    assert solution["x"] == dict(zip(["a", 'b["é"]', "c", "d"], run.sol.primals, strict=True))
    assert solution["y"] == dict(zip(["same #1", "same #2"], run.sol.duals, strict=True))
    assert (solution["z_lower"]["a"], solution["z_upper"]["a"]) == (approx(1.0878712), 0)
    assert run.table


@needs.pipes
def test_a_named_pipe_is_written_to_and_not_replaced(alsolve, hs071, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert alsolve(hs071, "json=pipe").exit_status == 0
    assert strict(os.read(reader, 2**16))["status"] == "solved"
    os.close(reader)


def test_figures_that_are_not_finite_become_null():
    problem, options = api.read(EXAMPLES / "hs071.nl"), api.Options()
    record = make_record("a", problem, options, api.solve(problem), read_seconds=math.nan)
    assert strict(record_line(record | {"more": [-math.inf]}))["more"] == [None]
    assert record["seconds"]["read"] is None


def test_plot_shows_the_history_and_each_steering_event():
    pytest.importorskip("matplotlib")
    from al_cli.output.history_plot import history_figure

    history = []
    result = api.solve(api.read(EXAMPLES / "hs071.nl"), api.Options(mu0=10), callback=history.append)
    figure = history_figure("hs071", history, result)
    curves = {line.get_label(): line.get_xydata().tolist() for axes in figure.axes for line in axes.lines}
    assert curves["penalty parameter μ"] == [[row.iteration, row.mu] for row in history]
    assert curves["optimality"] == [[row.iteration, row.optimality] for row in history]
    assert curves["steering lowered μ"] == [[row.iteration, row.mu] for row in history if row.steered] != []


def test_plot_of_a_run_with_no_iteration_and_an_odd_name(alsolve, tmp_path):
    pytest.importorskip("matplotlib")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, 1))
    m.f = pyo.Objective(expr=m.x)
    name = "$\\x$ <模型>.nl" if needs.POSIX else "$x^$ &模型.nl"
    write_nl(m, tmp_path / name)
    run = alsolve(name, "plot=a.SVG")
    assert (run.exit_status, run.stderr) == (1, "")
    assert f"{html.escape(name)}: infeasible" in (tmp_path / "a.SVG").read_text("utf-8")


@pytest.mark.parametrize(("name", "words"), [("a.bmp", "must end in .png"), ("a.png", "pip install matplotlib")])
def test_a_plot_that_cannot_be_drawn_is_found_first(alsolve, hs071, tmp_path, name, words):
    (tmp_path / "matplotlib.py").write_text("raise ModuleNotFoundError('no matplotlib')")
    run = alsolve(hs071, f"plot={name}", env={"PYTHONPATH": str(tmp_path)}, sol="hs071.sol")
    assert (run.exit_status, run.stdout, run.sol) == (2, "", None)
    assert words in run.stderr
