"""The AMPL Solver Library and a library of imported functions. Tests that use them skip without the former."""

import gc

import pytest

import asl_oracle
import needs


@pytest.fixture(autouse=True)
def _no_cycle_collection():
    """Large test models are millions of tuples, which the collector would scan again and again to no purpose."""
    gc.disable()
    yield
    gc.enable()


@pytest.fixture(scope="session")
def shim(tmp_path_factory):
    if not asl_oracle.is_available():
        pytest.skip(needs.COMPILER)
    return asl_oracle.build_shim(tmp_path_factory.mktemp("shim"))


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """The path of support/function_library.c, compiled."""
    if not asl_oracle.is_available():
        pytest.skip(needs.COMPILER)
    return asl_oracle.build_function_library(tmp_path_factory.mktemp("functions"))


@pytest.fixture
def functions(library, monkeypatch):
    """Make the library's functions available, here and to commands."""
    monkeypatch.delenv("ampl_funclibs", raising=False)
    monkeypatch.setenv("AMPLFUNC", str(library))


@pytest.fixture
def asl(shim, tmp_path):
    """asl(data) has the library read a file's bytes. It takes one model at a time."""
    models = []

    def read(data):
        while models:
            models.pop().close()
        path = tmp_path / "model.nl"
        path.write_bytes(data)
        models.append(asl_oracle.AslModel(shim, path))
        return models[0]

    yield read
    while models:
        models.pop().close()
