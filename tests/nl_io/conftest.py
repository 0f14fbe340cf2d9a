"""The AMPL Solver Library as a fixture. Tests that use it skip where it is not installed."""

import pytest

import asl_oracle


@pytest.fixture(scope="session")
def shim(tmp_path_factory):
    if not asl_oracle.is_available():
        pytest.skip("needs a C compiler and libamplsolver-dev")
    return asl_oracle.build_shim(tmp_path_factory.mktemp("shim"))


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
