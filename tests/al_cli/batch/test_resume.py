"""The result file: no run is lost or repeated, and nothing else is damaged."""

import os
import shutil
import signal

import pytest

import needs
from al_cli.batch.plan import Config, make_plan
from al_cli.batch.store import open_store
from al_cli.batch.task import Limits, failure
from al_cli.errors import CommandError
from al_cli.output.record import record_line
from batches import eventually, heed_sigint, is_gone


@pytest.mark.parametrize("stop", ["kill", *(pytest.param(name, marks=needs.signals) for name in ("SIGTERM", "SIGINT"))])
def test_resume_after_a_signal(folder, stop):
    names = folder.models("a.nl", "held.nl", "b.nl")
    batch = folder.start_batch(*names, preexec_fn=None if stop == "kill" else heed_sigint)
    worker = folder.await_run("held.nl")
    eventually(folder.records)
    batch.kill() if stop == "kill" else batch.send_signal(signal.Signals[stop])
    stopped = folder.finish(batch)
    if stop != "kill":
        assert stopped.returncode == 1
        assert stopped.stderr == "alsolve-batch: interrupted; give the same command again to resume\n"
    eventually(lambda: is_gone(worker))
    assert folder.outcomes() == [("a.nl", "solved")]

    folder.release()
    assert "already holds 1 of 3 runs" in folder.batch(*names).stderr
    assert sorted(folder.outcomes()) == [(name, "solved") for name in sorted(names)]
    assert [name for _, name in folder.begun()] == ["a.nl", "held.nl", "held.nl", "b.nl"]


def test_a_second_batch_is_refused(folder):
    first = folder.start_batch(*folder.models("held.nl"))
    folder.await_run("held.nl")
    (os.symlink if needs.POSIX else os.link)(folder.path / "runs.jsonl", folder.path / "link.jsonl")
    second = folder.batch("held.nl", "--out", "link.jsonl")
    assert (second.returncode, second.stderr) == (2, "alsolve-batch: link.jsonl: another batch is writing this file\n")
    folder.release()
    folder.finish(first)
    assert folder.outcomes() == [("held.nl", "solved")]


def test_only_what_changed_is_repeated(folder):
    folder.models("a.nl", "b.nl")
    folder.batch("a.nl", "b.nl", "--config", "x=tol=1e-6 max_time=inf", "--config", "y")
    folder.models("b.nl", example="infeasible.nl")
    done = folder.batch(
        str(folder.path / "a.nl"), "b.nl", "--config", "x=max_time inf TOL=0.000001", "--config", "y=tol=1e-7"
    )
    assert "repeating 3 runs" in done.stderr
    again = sorted((record["problem"], record["config"], record["status"]) for record in folder.records()[4:])
    assert again == [("a.nl", "y", "solved"), ("b.nl", "x", "infeasible"), ("b.nl", "y", "infeasible")]


def test_a_file_cut_at_any_byte_keeps_every_whole_record(tmp_path):
    records = [failure(name, "crashed", 'a "}" in the text') for name in ("é", "b")]
    first, second = (f"{record_line(record)}\n".encode() for record in records)
    path = tmp_path / "runs.jsonl"
    for cut, padding in [(cut, b"") for cut in range(len(first + second) + 1)] + [(len(first), b"\0" * 9), (9, b"\0")]:
        path.write_bytes((first + second)[:cut] + padding)
        with open_store(str(path)) as store:
            kept = [store.record_at(entry.offset) for runs in store.index.runs.values() for entry in runs.values()]
            assert kept == records[: (cut >= len(first) - 1) + (cut >= len(first + second) - 1)]
            for record in records[len(kept) :]:
                store.append(record)
        assert path.read_bytes() == first + second


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"g3 1 1 0\n 4 2 1", "line 1: not a record"),
        (b"my notes", "line 1: not a record"),
        (b"caf\xe9", "line 1: byte 0xE9 is not valid UTF-8"),
        (b'{"problem": "a"}', "format_version must be a whole number"),
        (b'{"format_version": 2}\n', "needs a later release"),
        (b'{"format_version": 1, "prob\n{"format_version": 1, "problem": "a", "status": "solved"}\n', "line 1"),
        ('{"format_version": 1, "problem": "a", "status": "solved"}\n'.encode("utf-16"), "save it as UTF-8"),
    ],
)
def test_any_other_file_is_left_as_it_is(tmp_path, contents, cause):
    (tmp_path / "out").write_bytes(contents)
    with pytest.raises(CommandError, match=cause), open_store(str(tmp_path / "out")):
        pass
    assert (tmp_path / "out").read_bytes() == contents


def test_problems_keep_their_identity_across_folders(folder, monkeypatch):
    folder.models("one/m.nl")
    folder.models("two/m.nl", example="rosenbrock.nl")
    folder.batch("m.nl", "--out", "../runs.jsonl", cwd=folder.path / "one")

    def missing(place, path):
        monkeypatch.chdir(folder.path / place)
        with open_store(str(folder.path / "runs.jsonl")) as store:
            return [gap.job.problem for gap in make_plan([path], [Config("default", {})], Limits(), store.index).gaps]

    assert missing(".", "one/m.nl") == []
    assert missing("two", "m.nl") == [str(folder.path / "two/m.nl")]
    shutil.move(folder.path / "one", folder.path / "moved")
    assert missing("moved", "m.nl") == []
    (folder.path / "moved/m.nl").unlink()
    assert missing("moved", "m.nl") == []
