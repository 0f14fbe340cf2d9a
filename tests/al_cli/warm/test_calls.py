"""A warm solve behaves as a cold one, through either client."""

import json
import os
import signal
import stat
import subprocess
from contextlib import closing

import psutil
import pytest
from pytest import approx

import asl_oracle
import needs
from batches import HS071, eventually, is_gone
from harness import COMMAND, EXAMPLES, HANG_SECONDS, parse_sol
from nl_models import ADD, POWER, Model, call, v
from warm_sessions import Caller, Session, watched_environment

pytestmark = needs.linux


@pytest.fixture(scope="module")
def session():
    with closing(Session("--as-ipopt")) as session:
        yield session


@pytest.fixture(params=["alsolve", COMMAND], ids=["compiled", "python"])
def warm(request, session, tmp_path):
    with closing(Caller(tmp_path, session.env, request.param)) as caller:
        yield caller


def cold_twin(warm):
    return Caller(warm.folder, watched_environment(), COMMAND)


def test_the_compiled_client_is_on_the_path(session):
    first = session.env["PATH"].split(os.pathsep)[0]
    for name in "alsolve", "ipopt":
        with open(os.path.join(first, name), "rb") as program:
            assert program.read(4) == b"\x7fELF"


@pytest.mark.parametrize(
    ("script", "status"),
    [
        ("$0 hs071 -AMPL outlev=0 && cat hs071.sol", 0),
        ("$0 hs071.nl max_iter=1 outlev=0", 1),
        ("$0 $'absent\\xff é.nl' ''", 2),
        ("$0 -v", 0),
        ("cat hs071.nl | $0 - outlev=0 wantsol=2", 0),
        ("$0 <(cat hs071.nl) outlev=0 sol=/dev/fd/7 7>&1", 0),
        ("$0 - <&-", 2),
        ("$0 hs071.nl >&- 2>&- && cat hs071.sol", 0),
        ("$0 hs071.nl >/dev/full", 2),
        ("echo before >log; $0 hs071.nl outlev=0 >>log; cat log", 0),
        ("mkdir -p in; cd in; echo 'max_iter 2' >ipopt.opt; $0 ../hs071.nl outlev=0", 1),
        ("alsolve_options='max_iter=3 outlev=0' $0 hs071.nl", 1),
        ("PYTHONIOENCODING=ascii $0 é.nl", 2),
    ],
)
def test_the_same_output_and_exit_status(warm, script, status):
    outcome = warm.shell(script)
    assert outcome == cold_twin(warm).shell(script)
    assert outcome[0] == status
    assert outcome[1] or outcome[2]
    assert warm.told() == ["warm", "cold"]


def test_a_variable_that_the_caller_dropped_is_gone(tmp_path):
    with closing(Session(alsolve_options="max_iter=1")) as session:
        caller = Caller(tmp_path, session.env)
        assert caller.run("hs071.nl")[0] == 1
        del caller.env["alsolve_options"]
        assert caller.run("hs071.nl")[0] == 0
    assert caller.told() == ["warm", "warm"]


def test_the_name_of_the_program_is_passed_on(session, tmp_path):
    (tmp_path / "ipopt").symlink_to(COMMAND)
    printed = Caller(tmp_path, session.env, "ipopt").run("-v")
    assert printed == (cold := Caller(tmp_path, watched_environment(), tmp_path / "ipopt")).run("-v")
    assert cold.told() == ["warm", "cold"]


def test_the_umask(warm):
    for umask in 0o077, 0o002:
        warm.run("hs071.nl", umask=umask)
        assert stat.S_IMODE((warm.folder / "hs071.sol").stat().st_mode) == 0o666 & ~umask
        (warm.folder / "hs071.sol").unlink()
    assert warm.told() == ["warm", "warm"]


def test_limits_priority_and_processors(warm):
    processor = min(os.sched_getaffinity(0))

    def confine():
        psutil.Process().rlimit(psutil.RLIMIT_NOFILE, (99, 99))
        os.sched_setaffinity(0, [processor])
        os.nice(1)

    client = warm.start("held.nl", preexec_fn=confine)
    (solve,) = warm.await_held()
    assert solve.pid != client.pid
    assert (solve.rlimit(psutil.RLIMIT_NOFILE), solve.cpu_affinity()) == ((99, 99), [processor])
    assert solve.nice() == psutil.Process(client.pid).nice()


def test_a_terminal(warm):
    ours, theirs = os.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "wb") as terminal:
        assert warm.run("hs071.nl", "outlev=0", stdout=terminal)[0] == 0
        assert b"17.01401" in screen.read(4096)
    assert warm.told() == ["warm"]


@pytest.mark.skipif(not asl_oracle.is_available(), reason="needs a C compiler and libamplsolver-dev")
def test_imported_functions_are_loaded_and_closed_for_each_solve(warm):
    """The library reads LIBRARY_OFFSET once, as it is loaded. It is found by a search path that the server lacks."""
    library = asl_oracle.build_function_library(warm.folder)
    (warm.folder / "model.nl").write_bytes(Model(1, [(POWER, (ADD, v(0), call("setting")), 2)], imports=True).encode())
    for offset in 2.5, 4.0:
        status, _, errors = warm.run("model.nl", env={"AMPLFUNC": str(library), "LIBRARY_OFFSET": str(offset)})
        assert (status, errors) == (0, b"the library was closed\n")
        assert parse_sol((warm.folder / "model.sol").read_text()).primals == approx([-1 - offset])
    assert warm.run("model.nl")[0] == 2
    assert warm.told() == ["warm"] * 3


@pytest.mark.skipif(not asl_oracle.is_available(), reason="needs a C compiler and libamplsolver-dev")
def test_the_destructors_of_a_library_run_and_its_output_is_flushed(warm):
    source = """
        #include <stdio.h>
        #include <stdlib.h>
        static void handler(void) { printf("handler "); }
        __attribute__((destructor)) static void destructor(void) { printf("destructor"); }
        void funcadd_ASL(void *exports) { printf("loaded "); atexit(handler); }
    """
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", warm.folder / "a.so"], input=source.encode(), check=True
    )
    (warm.folder / "model.nl").write_bytes(Model(1, [call("setting")], imports=True).encode())
    outcome = warm.shell("AMPLFUNC=a.so $0 model.nl")
    assert outcome == cold_twin(warm).shell("AMPLFUNC=a.so $0 model.nl")
    assert (outcome[1], warm.told()) == (b"loaded handler destructor", ["warm", "cold"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_solve_which_still_writes_its_answer(warm, number):
    client = warm.start("held.nl")
    (solve,) = warm.await_held()
    solve.suspend()  # so that the signal can be seen to arrive
    eventually(lambda: solve.status() == psutil.STATUS_STOPPED)
    client.send_signal(number)
    eventually(lambda: pending_signals(solve.pid) == 1 << (number - 1))
    warm.release()
    solve.resume()
    client.communicate(timeout=HANG_SECONDS)
    assert (client.returncode, warm.told()) == (1, ["warm"])
    assert "interrupted" in parse_sol((warm.folder / "held.sol").read_text()).message


def pending_signals(pid):
    with open(f"/proc/{pid}/status") as file:
        return next(int(line.split()[1], 16) for line in file if line.startswith("ShdPnd"))


def test_ctrl_z_pauses_the_solve(warm):
    client = warm.start("held.nl", process_group=0)
    (solve,) = warm.await_held()
    client.send_signal(signal.SIGTSTP)
    for process in solve, psutil.Process(client.pid):
        eventually(lambda: process.status() == psutil.STATUS_STOPPED)  # noqa: B023
    warm.release()
    client.send_signal(signal.SIGCONT)
    assert (client.wait(HANG_SECONDS), warm.told()) == (0, ["warm"])


@pytest.mark.parametrize("name", ["SIGKILL", "SIGHUP"])
def test_a_killed_client_ends_its_solve(warm, name):
    number = signal.Signals[name]
    client = warm.start("held.nl", preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL))
    (solve,) = warm.await_held()
    assert solve.pid != client.pid
    client.send_signal(number)
    eventually(lambda: is_gone(solve.pid))
    assert not (warm.folder / "held.sol").exists()


def test_a_client_dies_of_the_signal_that_killed_its_solve(warm):
    client = warm.start("held.nl")
    (solve,) = warm.await_held()
    assert solve.pid != client.pid
    solve.send_signal(signal.SIGUSR1)
    assert client.wait(HANG_SECONDS) == -signal.SIGUSR1


def test_solves_run_at_once_and_apart(warm):
    clients = [
        warm.start("held.nl", "json=-", f"sol={k}.sol", env={"alsolve_options": f"max_iter={k}"}) for k in (1, 2, 3)
    ]
    warm.await_held(3)
    assert json.loads(warm.run("hs071.nl", "json=-")[1])["objective"] == approx(HS071)
    warm.release()
    records = [json.loads(client.communicate(timeout=HANG_SECONDS)[0]) for client in clients]
    assert [record["counts"]["iterations"] for record in records] == [1, 2, 3]
    assert warm.told() == ["warm"] * 4


def test_a_solve_does_not_hold_the_pipes_of_another(warm):
    first = warm.start("-", "outlev=0")
    warm.start("held.nl")
    warm.await_held()
    assert b"17.01401" in first.communicate((EXAMPLES / "hs071.nl").read_bytes(), timeout=HANG_SECONDS)[0]


def test_a_call_that_is_too_large_runs_cold(warm):
    assert warm.run("hs071.nl", env={"A": "a" * 100_000, "B": "b" * 100_000})[0] == 0
    assert warm.told() == ["cold"]
