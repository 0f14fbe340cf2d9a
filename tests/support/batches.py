"""Run the real alsolve-batch and alsolve-report in a folder, with the faults of tests/al_cli/batch/faults on hand."""

import json
import os
import shutil
import signal
import subprocess
import time

import psutil

from harness import COMMAND, EXAMPLES, HANG_SECONDS, ROOT

HS071 = 17.0140173
"""Hock and Schittkowski's optimum."""


def heed_sigint():
    """For `preexec_fn`: tests that a shell starts with & ignore SIGINT, and their children would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def eventually(condition):
    """Wait for the condition's first true value."""
    deadline = time.monotonic() + HANG_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Folder:
    def __init__(self, path):
        self.path, self.processes = path, []
        search = [str(ROOT / "tests/al_cli/batch/faults"), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env = os.environ | {"FAULTS_FOLDER": str(path), "PYTHONPATH": os.pathsep.join(search)}

    def models(self, *names, example="hs071.nl"):
        for name in names:
            (self.path / name).parent.mkdir(exist_ok=True)
            shutil.copy(EXAMPLES / example, self.path / name)
        return names

    def start(self, program, *arguments, **settings):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        settings = {"cwd": self.path, "env": self.env, **pipes, **settings}
        self.processes.append(subprocess.Popen([COMMAND.parent / program, *arguments], **settings))
        return self.processes[-1]

    def finish(self, process, stdin=None):
        stdout, stderr = process.communicate(stdin, timeout=HANG_SECONDS)
        assert "Traceback" not in (stderr or ""), stderr
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def start_batch(self, *arguments, **settings):
        """With one job, and runs.jsonl, unless the arguments say otherwise."""
        jobs = [] if "--scheduler" in arguments else ["--jobs", "1"]
        return self.start("alsolve-batch", "--out", "runs.jsonl", *jobs, *arguments, **settings)

    def batch(self, *arguments, **settings):
        return self.finish(self.start_batch(*arguments, **settings))

    def report(self, *arguments, stdin=None):
        return self.finish(self.start("alsolve-report", *arguments, stdin=subprocess.PIPE), stdin)

    def shell(self, script):
        """Run a script, in which every command must succeed."""
        done = self.finish(self.start(shutil.which("bash"), "-eo", "pipefail", "-c", script))
        assert done.returncode == 0, done.stderr
        return done

    def _lines(self, name):
        return (self.path / name).read_text().split("\n")[:-1] if (self.path / name).exists() else []

    def records(self):
        return [json.loads(line) for line in self._lines("runs.jsonl")]

    def outcomes(self):
        return [(record["problem"], record["status"]) for record in self.records()]

    def begun(self):
        """The process and the problem of every run that a worker began."""
        return [(int(pid), name) for pid, name in (line.split(" ", 1) for line in self._lines("begun"))]

    def await_run(self, problem):
        """The process that has begun this problem."""
        return eventually(lambda: [pid for pid, name in self.begun() if name == problem])[0]

    def release(self):
        """Let the problems named `held` go on, and end the faults of the machine."""
        (self.path / "release").touch()

    def close(self):
        for process in self.processes:
            with process:
                process.kill()
