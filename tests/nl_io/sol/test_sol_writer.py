"""The text of the .sol file."""

import numpy as np
import pytest

from nl_io.sol.number_text import number_lines
from nl_io.sol.writing import SolFile, Suffix, write_sol

SOLUTION = SolFile(
    message="Done\n\nOptions were odd",
    code=403,
    primals=np.array([0.1, -2.0]),
    duals=np.array([1e-20]),
    variable_suffixes={"z": Suffix(np.array([1]), np.array([1.5]))},
    objective_index=1,
    options=(1, 3, 0),
    vbtol=0.25,
)
MESSAGE = "Done\n \n(Options were odd)\n\n"
VALUES = "1e-20\n0.1\n-2.0\nobjno 1 403\nsuffix 4 1 2 0 0\nz\n1 1.5\n"


@pytest.mark.parametrize(
    ("changes", "middle"),
    [({}, "Options\n5\n1\n3\n0\n1\n1\n2\n2\n0.25\n"), ({"options": (), "vbtol": None}, "")],
)
def test_layout(tmp_path, changes, middle):
    write_sol(str(tmp_path / "a.sol"), SOLUTION._replace(**changes))
    assert (tmp_path / "a.sol").read_text() == MESSAGE + middle + VALUES


def test_failure_half_way_keeps_the_earlier_file(tmp_path):
    (tmp_path / "a.sol").write_text("earlier")
    with pytest.raises(AttributeError):
        write_sol(str(tmp_path / "a.sol"), SOLUTION._replace(primals=None))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.sol": "earlier"}


def with_neighbours(values):
    return np.concatenate([values, np.nextafter(values, 0), np.nextafter(values, np.inf)])


RANDOM = np.random.default_rng(0)
NUMBERS = {
    "random": RANDOM.standard_normal(100_000) * 10.0 ** RANDOM.integers(-270, 270, 100_000),
    "powers of ten": with_neighbours(np.array([float(f"1e{e}") for e in range(-279, 280)])),
    "powers of two": with_neighbours(2.0 ** np.arange(-900, 900)),
    "whole": np.arange(-1000.0, 1000.0),
    "zeros": np.tile([0.0, -0.0], 1000),
    "extreme": np.tile([5e-324, 1.7976931348623157e308, 1.0], 1000),
}


@pytest.mark.parametrize("kind", NUMBERS)
def test_long_vectors_read_back_bit_for_bit(kind):
    values = NUMBERS[kind]
    assert np.array([float(line) for line in number_lines(values).splitlines()]).tobytes() == values.tobytes()


def test_indices_are_plain_integers():
    values = NUMBERS["whole"]
    pairs = [line.split(" ") for line in number_lines(values, 7 * np.arange(values.size)).splitlines()]
    assert [(index, float(value)) for index, value in pairs] == [(str(7 * i), value) for i, value in enumerate(values)]
