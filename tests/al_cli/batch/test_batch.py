"""What a batch records, and what a bad run costs."""

import gzip
import json
import os
import re

import pytest
from pytest import approx

import needs
from al_cli.opf import FORM_NAMES
from batches import HS071, eventually
from nl_io import opf

CONFIGS = ["--config", "steer=steering=1", "--config", "short=steering=0 max_iter=2"]


def test_each_problem_runs_under_each_config_in_one_process(folder, alsolve):
    folder.models("in/a.nl")
    folder.models("in/b.nl", example="rosenbrock.nl")
    (folder.path / "in/c.nl.gz").write_bytes(gzip.compress((folder.path / "in/a.nl").read_bytes()))
    (folder.path / "in/notes.txt").write_text("not a problem")
    done = folder.batch("in", "./in/a.nl", *CONFIGS)
    assert (done.returncode, done.stdout) == (0, "")
    assert done.stderr == "alsolve-batch: 6 runs: 3 solved, 3 iteration_limit\n"
    records = {(record["problem"], record["config"]): record for record in folder.records()}
    for problem, optimum in ("in/a.nl", HS071), ("in/b.nl", 0), ("in/c.nl.gz", HS071):
        assert records[problem, "steer"]["objective"] == approx(optimum, abs=1e-6)
        assert records[problem, "short"]["counts"]["iterations"] == 2
        assert records[problem, "short"]["options"] == {"steering": False, "max_iter": 2}
    assert len({pid for pid, _ in folder.begun()}) == 1
    assert not list(folder.path.rglob("*.sol"))

    alone = json.loads(alsolve("in/a.nl", "steering=1", "json=-").stdout)
    for key in alone.keys() - {"seconds", "options"}:
        assert records["in/a.nl", "steer"][key] == alone[key]


def test_a_bad_run_costs_only_itself(folder):
    names = folder.models("crash.nl", "raise.nl", "hog.nl", "cut.nl", "good.nl")
    (folder.path / "cut.nl").write_text((folder.path / "good.nl").read_text()[:700])
    (folder.path / "prose.m").write_text("disp('hello')\n")
    assert folder.batch(*folder.models("held.nl"), "--time-limit", "0.1").returncode == 0  # no other run need be quick
    done = folder.batch("absent.nl", "prose.m", *names, "--memory-limit", "250")
    assert done.returncode == 0
    assert dict(folder.outcomes()) == {
        **dict.fromkeys(["absent.nl", "prose.m", "cut.nl"], "bad_input"),
        **dict.fromkeys(["crash.nl", "raise.nl"], "crashed"),
        "hog.nl": "memory_limit",
        "held.nl": "time_limit",
        "good.nl": "solved",
    }
    *failures, good = folder.records()
    assert len(failures) == 7
    for record in failures:
        assert record.keys() == good.keys()
        assert record["code"] >= 400
        assert record["status"] == "time_limit" or record["message"] in done.stderr
    ending = "died of signal 6" if needs.POSIX else "(died of exception 0xC0000409|exited with status 3)"
    assert re.search(f"crash.nl under default: the worker {ending}", done.stderr)


@needs.pipes
def test_a_named_pipe_is_not_waited_for(folder):
    os.mkfifo(folder.path / "pipe.nl")
    assert "pipe.nl: not a regular file" in folder.batch("pipe.nl").stderr
    assert folder.outcomes() == [("pipe.nl", "bad_input")]


def test_a_worker_killed_from_outside_costs_nothing(folder):
    batch = folder.start_batch(*folder.models("held.nl"))
    os.kill(folder.await_run("held.nl"), 9)
    folder.release()
    assert folder.finish(batch).returncode == 0
    assert folder.outcomes() == [("held.nl", "solved")]


def test_what_the_machine_may_have_caused_is_tried_again_by_a_resume(folder):
    names = folder.models("crash.nl", "killed.nl", "refused.nl")
    failures = [("crash.nl", "crashed"), ("killed.nl", "crashed"), ("refused.nl", "memory_limit")]
    assert folder.batch(*names).stderr.count("a resume tries it again") == 2
    assert folder.outcomes() == failures
    folder.release()
    assert folder.batch(*names).returncode == 0
    assert folder.outcomes() == [*failures, ("killed.nl", "solved"), ("refused.nl", "solved")]


def test_a_broken_install_stops_the_batch(folder):
    done = folder.batch(*folder.models("unloadable.nl"))
    assert (done.returncode, folder.outcomes()) == (1, [])
    assert "No module named 'a_package_that_is_not_installed'" in done.stderr


def test_jobs_run_side_by_side_and_are_stored_as_they_end(folder):
    batch = folder.start_batch(*folder.models("held1.nl", "a.nl", "held2.nl"), "--jobs", "2")
    assert folder.await_run("held1.nl") != folder.await_run("held2.nl")
    eventually(lambda: folder.outcomes() == [("a.nl", "solved")])
    folder.release()
    assert folder.finish(batch).stderr == "alsolve-batch: 3 runs: 3 solved\n"


def test_a_run_stops_itself_at_the_time_limit_and_is_repeated_under_a_higher_one(folder):
    folder.models("a.nl")
    for limit in "1e-9", "1e-9", "100", "200":
        folder.batch("a.nl", "--time-limit", limit)
    stopped, solved = folder.records()
    assert (stopped["status"], stopped["size"]["variables"], stopped["options"]) == ("time_limit", 4, {})
    assert solved["status"] == "solved"


@needs.pipes
def test_solutions_on_standard_output_and_a_bar_on_a_terminal(folder):
    ours, theirs = os.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "wb") as terminal:
        arguments = ["--out", "-", "--config", "x=json_solution=1 plot=p.png"]
        done = folder.batch(*folder.models("a.nl", "b.nl", example="rosenbrock.nl"), *arguments, stderr=terminal)
        shown = b""
        while b"2 solved" not in shown:
            shown += screen.read(4096)
    assert b"#]  2/2" in shown
    assert b"option plot has no effect in a batch" in shown
    points = [list(json.loads(line)["solution"]["x"].values()) for line in done.stdout.splitlines()]
    assert points == [approx([1, 1], abs=1e-6)] * 2
    assert not (folder.path / "-").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--config", "a=steerin=1"], "--config a: unknown option 'steerin'"),
        (["--config", "steering=0"], "give the options a name first"),
        (["--config", "a", "--config", "a=tol=1"], "given twice"),
        (["--config", "a=start=x.sol"], "cannot use start="),
        (["--time-limit", "nan"], "not a number"),
        (["--jobs", "0"], "--jobs"),
        (["--out", "no/such.jsonl"], "no/such.jsonl: cannot write"),
        (["--out", "."], "not a regular file"),
        (["empty"], "empty: no file in this folder"),
    ],
)
def test_bad_usage_gets_one_line_before_any_run(folder, arguments, cause):
    (folder.path / "empty").mkdir()
    done = folder.batch(*folder.models("a.nl"), *arguments)
    assert done.returncode == 2
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1
    assert not folder.begun()
    assert not (folder.path / "runs.jsonl").exists()


def test_the_forms_are_those_of_the_converter():
    assert set(FORM_NAMES) == set(opf.FORMS)
