"""Fixtures for the tests of the solvers."""

import pytest

import alsolve
from harness import write_nl


@pytest.fixture
def read(tmp_path):
    """read(model) writes a Pyomo model to a file, and returns the problem that alsolve reads from it."""

    def written_and_read(model):
        write_nl(model, tmp_path / "model.nl")
        return alsolve.read(tmp_path / "model.nl")

    return written_and_read
