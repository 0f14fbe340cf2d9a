"""Signals, internal errors, full disks, unwritable folders and closed pipes."""

import ctypes
import json
import os
import signal
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pytest import approx

import needs
from harness import COMMAND, HANG_SECONDS, parse_sol, write_nl

HS071_START = [1, 5, 5, 1]


def run(*command, **keywords):
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "timeout": HANG_SECONDS} | keywords
    return subprocess.run(command, check=False, **keywords)


def run_with_fault(target, fault, *arguments):
    """Run the command's entry point, with the statement `fault` put before each call of the function `target`."""
    module, name = target.rsplit(".", 1)
    script = (
        f"import signal, sys, time, al_cli.solve.command, {module} as module\n"
        f"def faulty(*arguments, real=module.{name}, **named):\n    {fault}\n    return real(*arguments, **named)\n"
        f"module.{name} = faulty\n"
        "sys.exit(al_cli.solve.command.main())"
    )
    return run(sys.executable, "-P", "-c", script, *arguments)


def answer(model):
    return parse_sol(model.with_suffix(".sol").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@needs.signals
def test_signal_stops_the_solve_and_keeps_the_point(tmp_path, number):
    """The chained Rosenbrock function takes thousands of iterations, whose log would overfill the unread pipe."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2000), initialize=-1.2)
    m.f = pyo.Objective(expr=sum(100 * (m.x[i + 1] - m.x[i] ** 2) ** 2 + (1 - m.x[i]) ** 2 for i in range(1999)))
    write_nl(m, tmp_path / "chain.nl")
    with subprocess.Popen([COMMAND, tmp_path / "chain", "-AMPL"], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("k=2"))
        process.send_signal(number)
        process.send_signal(number)
        process.communicate(timeout=HANG_SECONDS)
    sol = parse_sol((tmp_path / "chain.sol").read_text())
    assert (process.returncode, sol.code, len(sol.primals)) == (0, 401, 2000)
    assert sol.primals != 2000 * [-1.2]


@pytest.mark.parametrize("options", [[], ["json=-", "outlev=0", "wantsol=9"]])
def test_closed_pipe_ends_quietly_and_does_not_cost_the_answer(hs071, options):
    read_end, write_end = os.pipe()
    os.close(read_end)
    done = run(COMMAND, hs071, *options, stdout=write_end)
    os.close(write_end)
    assert (done.returncode, done.stderr, answer(hs071).code) == (0, "", 0)


@pytest.mark.parametrize(("target", "code"), [("nl_io.reader.nl_file._scan", 471), ("nl_io.sol.writing._sections", 0)])
def test_signals_while_reading_or_writing_cost_nothing(hs071, target, code):
    fault = "[signal.raise_signal(number) for number in (signal.SIGINT, signal.SIGINT, signal.SIGTERM)]"
    fault += "" if needs.POSIX else ", signal.raise_signal(signal.SIGBREAK)"
    done = run_with_fault(target, fault, hs071, "-AMPL")
    assert (done.returncode, done.stderr, answer(hs071).code, len(answer(hs071).primals)) == (0, "", code, 4)


@needs.signals
def test_signal_ends_the_wait_for_standard_input():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([COMMAND, "-", "tol=?"], text=True, **pipes) as process:
        process.stdout.readline()
        process.terminate()
        assert process.wait(HANG_SECONDS) == 1
        assert process.stderr.read() == "alsolve: interrupted while waiting on a pipe\n"


def test_the_time_limit_covers_reading(hs071):
    done = run_with_fault("nl_io.reader.nl_file._scan", "time.sleep(0.5)", hs071, "max_wall_time=0.5")
    assert (done.returncode, answer(hs071).code, answer(hs071).iterations) == (1, 472, 0)


def test_error_in_a_method_keeps_the_best_point(hs071):
    done = run_with_fault("al_cli.output.log._table_row", "assert arguments[0].iteration < 6, 'a bug'", hs071, "-AMPL")
    sol = answer(hs071)
    assert (done.returncode, sol.code, sol.primals) == (0, 500, approx([1, 4.743, 3.821, 1.379], abs=0.1))
    assert "a bug" in sol.message


def test_error_outside_a_method_still_writes_a_failure(hs071):
    done = run_with_fault("solvers.strategy.solver.prepare_derivatives", "raise KeyError('a bug')", hs071, "json=-")
    sol, record = answer(hs071), json.loads(done.stdout)
    assert (done.returncode, sol.code, sol.primals) == (1, 500, HS071_START)
    assert "internal error: KeyError('a bug')" in sol.message
    assert (record["status"], record["objective"]) == ("error", None)


def test_error_in_the_report_does_not_cost_the_answer(hs071):
    done = run_with_fault("al_cli.output.log.summary_rows", "raise KeyError('a bug')", hs071, "-AMPL")
    assert (done.returncode, done.stderr, answer(hs071).code) == (0, "alsolve: internal error: KeyError('a bug')\n", 0)


@pytest.mark.parametrize(("room", "solves"), [(0, False), (100, True)])
@needs.fork
def test_full_disk_keeps_the_earlier_answer(hs071, tmp_path, room, solves):
    """A limit on the size of files stands in for the disk. The record on standard output is still delivered."""
    import resource

    hs071.with_suffix(".sol").write_text("earlier")
    before = contents(tmp_path)
    done = run(
        *(COMMAND, "hs071", "-AMPL", "outlev=0", "json=-"),
        cwd=tmp_path,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (done.returncode, done.stderr) == (2, "alsolve: hs071.sol: cannot write the answer: File too large\n")
    assert contents(tmp_path) == before
    assert ('"status": "solved"' in done.stdout) == solves


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(("option", "what"), [("json=-", "the JSON record"), ("wantsol=3", "the log")])
def test_full_standard_output_is_an_error_that_does_not_cost_the_answer(hs071, option, what):
    with open("/dev/full", "w") as full:
        done = run(COMMAND, hs071, option, stdout=full)
    assert (done.returncode, answer(hs071).code) == (2, 0)
    assert done.stderr.endswith(f"alsolve: standard output: cannot write {what}: No space left on device\n")


def obey_permissions():
    """Have a child of root give up its right to ignore file permissions."""
    if os.geteuid() == 0 and sys.platform == "linux":
        pr_capbset_drop, cap_dac_override = 24, 1
        ctypes.CDLL(None).prctl(pr_capbset_drop, cap_dac_override, 0, 0, 0)


@needs.fork
def test_unwritable_folder_is_found_before_solving(hs071, tmp_path):
    tmp_path.chmod(0o555)
    try:
        if run("touch", tmp_path / "probe", preexec_fn=obey_permissions).returncode == 0:
            pytest.skip("permissions do not bind this user")
        done = run(COMMAND, "hs071", "-AMPL", cwd=tmp_path, preexec_fn=obey_permissions)
    finally:
        tmp_path.chmod(0o755)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "alsolve: hs071.sol: cannot write the answer: Permission denied\n"


def held_open(path):
    """As a spreadsheet holds its file: on Windows, others may then only read it."""
    if needs.POSIX:
        return open(path)
    import _winapi
    import msvcrt

    share_reading = 1
    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, share_reading, 0, _winapi.OPEN_EXISTING, 0, 0)
    return open(msvcrt.open_osfhandle(handle, os.O_RDONLY))


def test_an_answer_that_is_held_open_is_replaced_or_found_before_solving(alsolve, hs071):
    hs071.with_suffix(".sol").write_text("earlier")
    with held_open(hs071.with_suffix(".sol")):
        done = alsolve("hs071")
    if needs.POSIX:
        assert (done.exit_status, answer(hs071).code) == (0, 0)
    else:
        assert (done.exit_status, done.stdout) == (2, "")
        assert done.stderr == "alsolve: hs071.sol: cannot write the answer: Permission denied\n"


@pytest.mark.parametrize(
    ("option", "line"),
    [
        ("json=absent/a.json", "absent/a.json: cannot write the JSON record: No such file or directory"),
        ("sol=.", ".: cannot write the answer: Is a directory"),
        ("json=./hs071.nl", "./hs071.nl: the JSON record would overwrite the model"),
        ("output_file=hs071.sol", "hs071.sol: the log would overwrite the answer"),
    ],
)
def test_bad_output_is_found_before_solving(alsolve, hs071, tmp_path, option, line):
    before = contents(tmp_path)
    done = alsolve("hs071", option)
    assert (done.exit_status, done.stdout, done.stderr, contents(tmp_path)) == (2, "", f"alsolve: {line}\n", before)
