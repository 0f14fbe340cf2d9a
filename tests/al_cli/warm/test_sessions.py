"""alsolve-warm itself: the command that it runs, whom it serves, and what it leaves behind."""

import math
import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil
import pytest
from pyomo.contrib.appsi.cmodel import cmodel_available
from pytest import approx

import _alsolve_start
import asl_oracle
import needs
from al_cli.warm import protocol
from batches import eventually, is_gone
from harness import COMMAND, HANG_SECONDS, ROOT, parse_sol
from nl_models import Model, call, v
from warm_sessions import WARM, Caller, Session, watched_environment

pytestmark = needs.linux
NOBODY = 65534


@pytest.fixture
def begin(tmp_path):
    """begin(*flags, **variables) gives a session and a caller in it."""
    with ExitStack() as stack:

        def begin(*flags, **variables):
            session = stack.enter_context(closing(Session(*flags, **variables)))
            return session, stack.enter_context(closing(Caller(tmp_path, session.env)))

        yield begin


def run(*words, **settings):
    return subprocess.run([WARM, *words], capture_output=True, text=True, timeout=HANG_SECONDS, check=False, **settings)


def test_the_command_keeps_its_arguments_streams_and_status():
    done = run("sh", "-c", 'cat; echo "$@" >&2; exit 7', "sh", "--as-ipopt", "-v", input="in")
    assert (done.returncode, done.stdout, done.stderr) == (7, "in", "--as-ipopt -v\n")
    assert run("sh", "-c", "kill -TERM $$").returncode == -signal.SIGTERM


def test_the_command_gains_one_variable_and_one_folder_on_its_path():
    given = {"PATH": os.environ["PATH"]}
    seen = dict(line.split("=", 1) for line in run("env", env=given).stdout.splitlines())
    folder = Path(seen.pop("ALSOLVE_WARM")).parent
    assert seen == {"PATH": f"{folder}/bin:{given['PATH']}"}


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [([], 2, "Missing argument"), (["no-such-thing"], 127, "command not found"), (["/"], 126, "Permission denied")],
)
def test_a_command_that_cannot_be_run(words, status, cause):
    done = run(*words)
    assert (done.returncode, done.stderr.count("\n")) == (status, 1)
    assert cause in done.stderr


def test_the_name_ipopt_is_taken_only_when_asked_for():
    script = 'ls "${PATH%%:*}"'
    assert run("sh", "-c", script).stdout.split() == ["alsolve"]
    assert run("--as-ipopt", "sh", "-c", script).stdout.split() == ["alsolve", "ipopt", "ipopt_sens"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_passed_on_to_the_command(begin, number):
    session, _ = begin()
    session.process.send_signal(number)
    assert session.process.wait(HANG_SECONDS) == -number
    assert not session.socket.parent.exists()


def test_ctrl_c_at_a_terminal_reaches_the_command_once():
    count = (
        "import signal; signal.pthread_sigmask(signal.SIG_BLOCK, [2]); print('ready', flush=True)\n"
        "raise SystemExit(40 + bool(signal.sigwait([2])) + bool(signal.sigtimedwait([2], 0.5)))"
    )
    ours, theirs = os.openpty()
    with open(ours, "r+b", buffering=0) as screen, open(theirs, "rb"):
        process = subprocess.Popen([WARM, sys.executable, "-c", count], preexec_fn=lambda: os.login_tty(theirs))  # noqa: PLW1509
        assert screen.readline().strip() == b"ready"
        screen.write(b"\x03")
        assert process.wait(HANG_SECONDS) == 41


def test_nothing_outlives_a_command_that_leaves_no_job(begin):
    session, caller = begin()
    assert caller.run("hs071.nl")[0] == 0
    (server,) = session.servers()
    assert server.num_threads() == 1
    processes = [server, *server.children(recursive=True)]
    session.close()
    assert session.process.returncode == 0
    assert not session.socket.parent.exists()
    eventually(lambda: all(is_gone(process.pid) for process in processes))


def test_a_solve_outlives_the_command_and_then_nothing_is_left(begin):
    session, caller = begin()
    client = caller.start("held.nl")
    caller.await_held()
    (server,) = session.servers()
    session.close()
    caller.release()
    assert (client.wait(HANG_SECONDS), caller.told()) == (0, ["warm"])
    eventually(lambda: is_gone(server.pid) and not session.socket.parent.exists())


@pytest.mark.parametrize("sender", ["timeout", "scheduler"])
def test_sigterm_to_the_whole_job_leaves_each_solve_its_best_point(tmp_path, sender):
    """timeout signals the process group, and a scheduler every process."""
    with closing(Caller(tmp_path, watched_environment(), WARM)) as caller:
        job = caller.start("sh", "-c", "alsolve held.nl sol=a.sol & alsolve held.nl sol=b.sol; wait", process_group=0)
        solves = caller.await_held(2)
        if sender == "timeout":
            os.killpg(job.pid, signal.SIGTERM)
        else:
            for process in [*psutil.Process(job.pid).children(recursive=True), job]:
                with suppress(psutil.NoSuchProcess):
                    process.terminate()
        assert job.wait(HANG_SECONDS) == -signal.SIGTERM
        assert all(solve.is_running() for solve in solves)
        caller.release()
        job.communicate(timeout=HANG_SECONDS)
        assert caller.told() == ["warm", "warm"]
    for name in "a.sol", "b.sol":
        assert "interrupted" in parse_sol((tmp_path / name).read_text()).message


@pytest.mark.parametrize("name", ["alsolve", "ipopt"])
def test_a_background_job_that_remembers_the_path_runs_cold_after_the_end(tmp_path, name):
    later = 'until [ -e release ]; do sleep 0.05; done; "$path" hs071.nl -AMPL >/dev/null; echo $? "$path"'
    with closing(Caller(tmp_path, watched_environment(), WARM)) as caller:
        job = caller.start("--as-ipopt", "sh", "-c", f"path=$(command -v {name}); ({later}) &")
        assert job.wait(HANG_SECONDS) == 0
        caller.release()
        status, path = job.communicate(timeout=HANG_SECONDS)[0].decode().split()
        assert (status, caller.told()) == ("0", ["cold"])
    eventually(lambda: not Path(path).parents[1].exists())


@pytest.mark.parametrize("variables", [{}, {"NO_FORK": "1"}])
def test_a_script_without_a_first_line_is_run_by_the_shell(tmp_path, variables):
    (tmp_path / "script").write_text('echo "$0" "$@"; exit 3\n')
    (tmp_path / "script").chmod(0o755)
    done = run("./script", "a b", cwd=tmp_path, env=watched_environment() | variables)
    assert (done.returncode, done.stdout, done.stderr) == (3, "./script a b\n", "")


def test_if_alsolve_warm_is_killed_calls_run_cold_and_still_nothing_outlives_the_command(begin):
    session, caller = begin()
    assert caller.run("hs071.nl")[0] == 0
    (server,) = session.servers()
    session.process.kill()
    session.process.wait()
    assert caller.run("hs071.nl")[0] == 0
    assert caller.told() == ["warm", "cold"]
    session.close()
    eventually(lambda: is_gone(server.pid))
    assert not session.socket.parent.exists()


def test_a_server_that_is_killed(begin):
    session, caller = begin()
    client = caller.start("held.nl")
    (solve,) = caller.await_held()
    session.servers()[0].kill()
    assert client.communicate(timeout=HANG_SECONDS)[1] == b"alsolve: the warm process was killed during the solve\n"
    assert client.returncode == 1
    eventually(lambda: is_gone(solve.pid))
    assert caller.run("-", stdin=(caller.folder / "hs071.nl").read_bytes())[0] == 0
    assert caller.told() == ["cold"]


def test_a_call_after_the_end_runs_cold(begin):
    session, caller = begin()
    session.close()
    assert (caller.run("hs071.nl")[0], caller.told()) == (0, ["cold"])


def test_without_fork_calls_run_cold(begin):
    session, caller = begin("--as-ipopt", NO_FORK="1")
    caller.program = "ipopt"
    assert (caller.run("hs071.nl")[0], caller.told(), session.servers()) == (0, ["cold"], [])


def test_without_the_compiled_client_calls_are_still_warm(begin):
    session, caller = begin(NO_COMPILED_CLIENT="1")
    assert (session.socket.parent / "bin/alsolve").samefile(COMMAND)
    assert (caller.run("hs071.nl")[0], caller.told()) == (0, ["warm"])


def test_another_install_is_neither_hidden_nor_served(begin, tmp_path):
    ours, other = Path(_alsolve_start.__file__).parent, tmp_path / "other"
    shutil.copytree(ours / "al_cli", other / "al_cli")
    shutil.copy(ours / "_alsolve_start.py", other)
    for package in "nl_io", "solvers":
        (other / package).symlink_to(ours / package)
    shutil.copy(COMMAND, other)  # A script imports from its own folder first.
    _, caller = begin(PATH=f"{other}:{os.environ['PATH']}")
    assert shutil.which("alsolve", path=caller.env["PATH"]) == str(other / "alsolve")
    assert (caller.run("hs071.nl")[0], caller.told()) == (0, ["cold"])


@pytest.mark.skipif(not asl_oracle.is_available(), reason="needs a C compiler and libamplsolver-dev")
def test_a_variable_that_is_read_at_start_up_gets_a_server_of_its_own(begin, tmp_path):
    session, caller = begin()
    (tmp_path / "lib").mkdir()
    library = asl_oracle.build_function_library(tmp_path / "lib")
    (tmp_path / "model.nl").write_bytes(Model(1, [call("growth", v(0), 0.0)], imports=True).encode())
    found = {"AMPLFUNC": library.name, "LD_LIBRARY_PATH": str(library.parent), "OPENBLAS_NUM_THREADS": "2"}
    assert [caller.run("model.nl", env=env)[0] for env in (found, {"AMPLFUNC": library.name}, found)] == [0, 2, 0]
    assert caller.told() == ["warm"] * 3
    assert [server.num_threads() for server in session.servers()] == [1, 1]


def test_a_temporary_folder_with_a_long_name(begin, tmp_path):
    (long := tmp_path / ("long" * 30)).mkdir()
    _, caller = begin(TMPDIR=str(long))
    assert (caller.run("hs071.nl")[0], caller.told()) == (0, ["warm"])


def offer(address, message):
    """The first reply to a message, sent with our working folder."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as connection:
        connection.connect(str(address))
        with suppress(ConnectionError):
            socket.send_fds(connection, [message], [folder := os.open("/", os.O_PATH)])
            os.close(folder)
            return connection.recv(2)
    return b""


def version_call(session):
    environment = {os.fsencode(name): os.fsencode(value) for name, value in session.env.items()}
    return protocol.call_message(0o22, [], [b"alsolve", b"-v"], environment)


def test_a_silent_or_garbled_client_harms_no_other(begin):
    session, _ = begin()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as silent:
        silent.connect(str(session.socket))
        assert offer(session.socket, b"hello\0") == b""
        assert offer(session.socket, version_call(session)) == b"A\0"


def test_the_socket_is_private(begin):
    session, _ = begin()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (session.socket.parent, session.socket)] == [0o700, 0o600]


@pytest.mark.skipif(needs.POSIX and os.geteuid() != 0, reason="needs to act as a second user")
def test_another_user_is_refused_even_if_the_socket_is_opened_up(begin):
    session, _ = begin(TMPDIR="/tmp")
    session.socket.parent.chmod(0o711)
    session.socket.chmod(0o666)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as connection:
        os.seteuid(NOBODY)  # Only the user differs, and only at the moment that the server asks about.
        try:
            connection.connect(str(session.socket))
        finally:
            os.seteuid(0)
        connection.send(version_call(session))
        with pytest.raises(ConnectionResetError):
            connection.recv(2)


@pytest.mark.skipif(needs.POSIX and os.geteuid() != 0, reason="needs to act as a second user")
@pytest.mark.parametrize("program", ["alsolve", COMMAND])
def test_a_client_tells_nothing_to_the_socket_of_another_user(begin, program):
    session, caller = begin()
    caller.program = program
    session.socket.unlink()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(str(session.socket))
        os.seteuid(NOBODY)
        try:
            listener.listen()
        finally:
            os.seteuid(0)
        assert (caller.run("hs071.nl")[0], caller.told()) == (0, ["cold"])
        with listener.accept()[0] as connection:
            assert connection.recv(100) == b""


def test_the_models_of_the_rehearsal_are_solved(tmp_path):
    rehearse = "from al_cli.warm.rehearsal import solve_models; solve_models('.')"
    subprocess.run([sys.executable, "-c", rehearse], cwd=tmp_path, capture_output=True, check=True)
    for name in "square", "objective":
        answer = parse_sol((tmp_path / f"{name}.sol").read_text())
        x, y = answer.primals
        assert (answer.code, x**2 + math.exp(y)) == (0, approx(5, abs=1e-4))


@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2", "appsi_ipopt"])
def test_a_pyomo_script_for_ipopt_runs_unchanged(tmp_path, name):
    if name == "appsi_ipopt" and not cmodel_available:
        pytest.skip("this Pyomo lacks the compiled part of appsi")
    script = [sys.executable, ROOT / "tests/al_cli/output/script_for_ipopt.py", name]
    done = run("--as-ipopt", *script, cwd=tmp_path, env=watched_environment() | {"WATCH": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    assert set((tmp_path / "told").read_text().split()) == {"warm"}
