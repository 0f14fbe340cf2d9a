"""Fixtures for every test. The helpers behind them are in support/harness.py."""

import os
import shutil
from functools import partial

import pytest

from harness import COMMAND, EXAMPLES, run_command, solve_model


@pytest.fixture(autouse=True, scope="session")
def _environment(pytestconfig):
    """Let Pyomo find this environment's alsolve, and keep the developer's own options out."""
    with pytest.MonkeyPatch.context() as patch:
        if os.environ.get("PYTHONDONTWRITEBYTECODE") and hasattr(pytestconfig, "cache"):
            # Otherwise each of several hundred runs of the command would compile its source anew.
            patch.delenv("PYTHONDONTWRITEBYTECODE")
            patch.setenv("PYTHONPYCACHEPREFIX", str(pytestconfig.cache.mkdir("bytecode")))
        patch.setenv("PATH", str(COMMAND.parent), prepend=os.pathsep)
        patch.delenv("alsolve_options", raising=False)
        patch.delenv("ipopt_options", raising=False)
        yield


@pytest.fixture
def alsolve(tmp_path):
    """alsolve(*arguments, env=None, sol=None) runs the command in the test's folder and returns a Run."""
    return partial(run_command, cwd=tmp_path)


@pytest.fixture
def solve(tmp_path):
    """solve(model, *arguments, env=None) runs the command on a Pyomo model and returns a Run."""
    return partial(solve_model, cwd=tmp_path)


@pytest.fixture
def hs071(tmp_path):
    """The path of a copy of examples/hs071.nl in the test's folder."""
    return tmp_path / shutil.copy(EXAMPLES / "hs071.nl", tmp_path)


@pytest.fixture
def run_nl(alsolve, tmp_path):
    """Run the command on a Model of nl_models.py."""

    def run(model, *options):
        (tmp_path / "model.nl").write_bytes(model.encode())
        return alsolve("model.nl", *options, sol="model.sol")

    return run
