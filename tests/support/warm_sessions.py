"""Run alsolve-warm on a command that only waits, and call alsolve as that command's children would."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil

from batches import eventually, heed_sigint
from harness import COMMAND, EXAMPLES, HANG_SECONDS, ROOT

WARM = COMMAND.with_name("alsolve-warm")
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
_WAIT = "import json, os, sys; print(json.dumps([os.getpid(), dict(os.environ)]), flush=True); sys.stdin.read()"


def watched_environment():
    """With tests/al_cli/warm/watch at work."""
    search = [str(ROOT / "tests/al_cli/warm/watch"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(search), "LC_CTYPE": "C.UTF-8"}


class Session:
    def __init__(self, *flags, **variables):
        command = [WARM, *flags, sys.executable, "-c", _WAIT]
        env = watched_environment() | variables
        self.process = subprocess.Popen(command, env=env, preexec_fn=heed_sigint, **PIPES)  # noqa: PLW1509
        self.command, self.env = json.loads(self.process.stdout.readline())
        self.socket = Path(self.env.get("ALSOLVE_WARM", ""))

    def servers(self):
        return [child for child in psutil.Process(self.process.pid).children() if child.pid != self.command]

    def close(self):
        if not self.process.stdout.closed:
            self.process.communicate(timeout=HANG_SECONDS)


class Caller:
    """Calls alsolve from a folder that holds hs071.nl and held.nl."""

    def __init__(self, folder, env, program="alsolve"):
        self.folder, self.env, self.program = folder, env | {"WATCH": str(folder)}, program
        self._started = []
        for name in "hs071.nl", "held.nl":
            shutil.copy(EXAMPLES / "hs071.nl", folder / name)

    def start(self, *arguments, env=None, **settings):
        settings = {"cwd": self.folder, "env": self.env | (env or {}), **PIPES, **settings}
        self._started.append(subprocess.Popen([self.program, *arguments], **settings))
        return self._started[-1]

    def run(self, *arguments, stdin=None, **settings):
        """The exit status, the standard output and the standard error."""
        process = self.start(*arguments, **settings)
        printed = process.communicate(stdin, timeout=HANG_SECONDS)
        return process.returncode, *printed

    def shell(self, script):
        """As `run`, for a line of bash in which $0 is alsolve."""
        command = ["bash", "-c", script, self.program]
        done = subprocess.run(
            command, cwd=self.folder, env=self.env, capture_output=True, timeout=HANG_SECONDS, check=False
        )
        return done.returncode, done.stdout, done.stderr

    def told(self):
        """For each solve that has ended, "warm" or "cold"."""
        return (self.folder / "told").read_text().split()

    def await_held(self, count=1):
        """The processes that wait at held.nl."""
        eventually(lambda: len(list(self.folder.glob("*.held"))) == count)
        return [psutil.Process(int(path.stem)) for path in self.folder.glob("*.held")]

    def release(self):
        (self.folder / "release").touch()

    def close(self):
        for process in self._started:
            with process:
                process.kill()
