"""The fields of the MATPOWER case that a .raw file amounts to. Each row remembers the record that it comes from."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Integers, Vector
from nl_io.opf.matlab import CaseError, Cells, Field, Matrix
from nl_io.opf.matlab.source import quoted
from nl_io.opf.matlab.values import Value, scalar
from nl_io.opf.psse import layouts
from nl_io.opf.psse.branches import BRANCH_COLUMNS, lines, switches
from nl_io.opf.psse.buses import Part, buses, generators
from nl_io.opf.psse.dc_lines import two_terminal, voltage_source
from nl_io.opf.psse.omissions import omissions
from nl_io.opf.psse.sections import Raw, read_sections
from nl_io.opf.psse.transformers import transformers
from nl_io.opf.table import LARGEST, Table


def converted(text: str, file: str) -> tuple[dict[str, Field], NDArray[np.complex128], list[str]]:
    """The fields, the shunts at the two ends of each branch, and the warnings."""
    raw = read_sections(text, file)
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            return _converted(raw)
    except FloatingPointError:
        raise CaseError(f"{file}: the numbers are so far out of scale that their conversion overflows") from None


def _converted(raw: Raw) -> tuple[dict[str, Field], NDArray[np.complex128], list[str]]:
    """Branches are in MATPOWER's order: lines, transformers of two windings, and then the arms of each star."""
    bus, gen, units = buses(raw), generators(raw), transformers(raw)
    branch, branch_lines = _stacked([lines(raw)], [units.of_two], units.arms, [switches(raw)])
    bus_names = [*raw.names[layouts.BUS], *(f"star {k + 1}" for k in range(len(units.stars.values)))]
    gen_names = [
        f"{at:.0f} {unit or 1}" for at, unit in zip(gen.values[:, 0], raw.names[layouts.GENERATOR], strict=True)
    ]
    values: dict[str, tuple[str, Value]] = {
        "version": ("the revision", "2"),
        "baseMVA": ("SBASE", Matrix(scalar(raw.base_mva))),
        "bus": ("bus data", _matrix(*_stacked([bus], [units.stars]))),
        "gen": ("generator data", _matrix(*_stacked([gen]))),
        "branch": ("branch data", _matrix(branch[:, :BRANCH_COLUMNS], branch_lines)),
        "dcline": ("DC line data", _matrix(*_stacked([two_terminal(raw)], [voltage_source(raw)]))),
        "bus_name": ("bus data", _cells(bus_names)),
        "gen_name": ("generator data", _cells(gen_names)),
    }
    fields = {key: Field(raw.lines, raw.heading_line, name, value) for key, (name, value) in values.items()}
    shunts = branch[:, BRANCH_COLUMNS:]
    if (is_huge := np.any(np.abs(shunts) >= LARGEST, axis=1)).any():
        raise fields["branch"].error("the shunt is out of range", int(is_huge.argmax()))
    return fields, shunts[:, 0::2] + 1j * shunts[:, 1::2], [*raw.warnings, *units.warnings, *omissions(raw)]


def _stacked(*groups: list[Part]) -> tuple[Vector, Integers]:
    """The rows of one group after another, and their lines. Within a group the parts take turns."""
    values = [np.stack([part.values for part in group], axis=1) for group in groups]
    places = [np.column_stack([_lines(part.records) for part in group]).ravel() for group in groups]
    return np.vstack([block.reshape(-1, block.shape[2]) for block in values]), np.concatenate(places)


def _lines(records: Table) -> Integers:
    matrix = records.source.value
    assert isinstance(matrix, Matrix)
    return np.array([matrix.row_position(row) for row in records.rows.tolist()], np.int64)


def _matrix(values: Vector, places: Integers) -> Matrix:
    return Matrix(values, partial(_line, places))


def _line(places: Integers, row: int) -> int:
    return int(places[row])


def _cells(names: list[str]) -> Cells:
    return Cells("{\n" + "".join(f"\t{quoted(name)};\n" for name in names) + "}")
