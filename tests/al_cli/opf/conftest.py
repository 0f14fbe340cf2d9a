"""alsolve-opf in the tests' own process, for those that run it many times."""

import subprocess
import sys

import pytest

from al_cli.console import run_command
from al_cli.opf.command import command


@pytest.fixture
def opf_here(tmp_path, monkeypatch, capfdbinary):
    """As `run_opf`, in the test's folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["alsolve-opf", *arguments])
        status = run_command(command, "alsolve-opf")
        out, err = capfdbinary.readouterr()
        return subprocess.CompletedProcess(arguments, status, out, err.decode())

    return run
