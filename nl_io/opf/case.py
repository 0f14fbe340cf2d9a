"""The tables of a MATPOWER case, version 2, with their columns by name (MATPOWER User's Manual, appendix B)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Mask, Vector
from nl_io.opf.matlab import CaseError, CaseField, assignments
from nl_io.text import decode, encoding_of

# For each table: the columns that it must have, and a group that it may have. Further columns are ignored.
_COLUMNS = {
    "bus": ("bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", ""),
    "gen": ("bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max"),
    "branch": ("fbus tbus r x b rateA rateB rateC ratio angle status", "angmin angmax"),
    "gencost": ("model startup shutdown n", ""),
}
_HARMLESS = {"version", "baseMVA", "areas", "dclinecost", "f", "et", "success", "iterations"}
"""Besides the tables, these fields are read, have no part in the model, or record an earlier solution."""
_EXTENSIONS = {
    "DC lines": "dcline",
    "DC grids": "dcpol busdc convdc branchdc dcbus dcconv dcbranch",
    "user-defined constraints": "A l u",
    "user-defined costs": "N Cw H fparm",
    "user-defined variables": "z0 zl zu",
    "callbacks": "userfcn",
    "reserves": "reserves",
    "interface limits": "if",
    "soft limits": "softlims",
    "storage units": "storage",
    "switches": "switch",
}
_DC_LINE_STATUS = 2
_LARGEST = 1e30
"""Products of a few numbers below this cannot overflow."""


@dataclass(frozen=True)
class Table:
    """Some rows of a table, which remember their places in the file."""

    source: CaseField
    columns: list[str]
    values: Vector
    rows: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Vector:
        """A column of finite numbers."""
        values = self._column(column)
        self.refuse(~(np.abs(values) < _LARGEST), f"{column} is {{}}, which is out of range", values)
        return values

    def limit(self, column: str) -> Vector:
        """A column that may hold infinities."""
        values = self._column(column)
        self.refuse(np.isnan(values), f"{column} is NaN")
        return np.where(np.abs(values) < _LARGEST, values, np.copysign(np.inf, values))

    def interval(self, low: str, high: str) -> tuple[Vector, Vector]:
        lower, upper = self.limit(low), self.limit(high)
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        self.refuse(empty, f"no value lies between {low} = {{}} and {high} = {{}}", lower, upper)
        return lower, upper

    def where(self, which: Mask | NDArray[np.int64]) -> "Table":
        return Table(self.source, self.columns, self.values[which], self.rows[which])

    def refuse(self, wrong: Mask, cause: str, *columns: Vector) -> None:
        """Raise an error at the first wrong row, with its entries of the columns in the braces of the cause."""
        if wrong.any():
            first = int(wrong.argmax())
            raise self.source.error(cause.format(*(f"{c[first]:.15g}" for c in columns)), int(self.rows[first]))

    def _column(self, column: str) -> Vector:
        return self.values[:, self.columns.index(column)]


@dataclass(frozen=True)
class Case:
    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Table


def read_case(data: bytes, name: str) -> Case:
    """Raise CaseError unless the file is plain data, all of which we model or can safely ignore."""
    fields = assignments(_text(data, name), name)
    if "bus" not in fields:
        raise CaseError(f"{name}: not a MATPOWER case: it has no mpc.bus")
    if (version := fields.get("version")) and version.literal.strip("'\"") != "2":
        raise version.error("only version 2 of the case format is read; convert the file with savecase")
    for field in fields.values():
        _refuse_extension(field)
    for required in "baseMVA", *_COLUMNS:
        if required not in fields:
            raise CaseError(f"{name}: mpc.{required} is missing, and an optimal power flow needs it")
    base = fields["baseMVA"].matrix()
    if base.size != 1 or not 1 / _LARGEST < base.item() < _LARGEST:
        raise fields["baseMVA"].error("expected one positive number")
    return Case(base.item(), *(_table(fields[field]) for field in _COLUMNS))


def _text(data: bytes, name: str) -> str:
    """The code page does not matter: outside comments and names, which are not used, a case is ASCII."""
    if data.startswith(b"MATLAB "):
        raise CaseError(f"{name}: this is a binary MAT-file; write it as a .m file with savecase")
    if encoding_of(data) == "UTF-8" and not data.isascii():
        data = data.decode(errors="replace").encode()
    return decode(data, name)


def _refuse_extension(field: CaseField) -> None:
    if field.field in _COLUMNS or field.field in _HARMLESS or field.is_empty:
        return
    if field.field == "dcline":
        status = field.matrix()[:, _DC_LINE_STATUS : _DC_LINE_STATUS + 1]
        if status.size and not status.any():
            return
    for what, names in _EXTENSIONS.items():
        if field.field.partition(".")[0] in names.split():
            raise field.error(f"{what} are not modelled")
    if not field.is_text:
        raise field.error("this field is not modelled; delete it if it has no bearing on the power flow")


def _table(field: CaseField) -> Table:
    """Optional columns that are absent read as 0, which in this format means unused."""
    required, optional = (names.split() for names in _COLUMNS[field.field])
    values = field.matrix(ragged=field.field == "gencost")
    count, width = values.shape
    if count and width < len(required):
        raise field.error(f"expected at least {len(required)} columns, and found {width}")
    if width < len(required) + len(optional):
        given = values[:, : len(required)].reshape(count, len(required))
        values = np.hstack([given, np.zeros((count, len(optional)))])
    return Table(field, required + optional, values, np.arange(count))
