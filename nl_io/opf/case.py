"""The tables of a MATPOWER case, with their columns by name (MATPOWER User's Manual, appendix B)."""

import codecs
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Mask, Vector
from nl_io.opf.matlab import CaseError, Field, Matrix, fields_of
from nl_io.text import counted, decode, encoding_of, listed

# For each table: the columns that it must have, and a group that it may have. Further columns are ignored.
_COLUMNS = {
    "bus": ("bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", ""),
    "gen": ("bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max"),
    "branch": ("fbus tbus r x b rateA rateB rateC ratio angle status", "angmin angmax"),
    "gencost": ("model startup shutdown n", ""),
    "dcline": ("fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1", ""),
    "dclinecost": ("model startup shutdown n", ""),
}
COST_TABLES = ("gencost", "dclinecost")
"""Their rows may differ in length."""
RESULT_FIELDS = ("f", "et", "success", "iterations")
"""These record an earlier solution."""
_KNOWN = {*_COLUMNS, *RESULT_FIELDS, "version", "baseMVA", "areas"}
_EXTENSIONS = {
    "DC grids": "dcpol busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc vsc",
    "user-defined constraints": "A l u user_constraints",
    "user-defined costs": "N Cw H fparm",
    "user-defined variables": "z0 zl zu",
    "callbacks": "userfcn",
    "reserves": "reserves",
    "interface limits": "if",
    "soft limits": "softlims",
    "storage units": "storage",
    "switches": "switch",
    "three-phase networks": "bus3p gen3p line3p xfmr3p load3p shunt3p buslink",
    "FACTS devices": "facts svc tcsc ssc",
    "loads and shunts outside mpc.bus": "load shunt",
    "further parameters of branches": "branch_g branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
    "limits on currents": "branch_currents",
}
"""The fields by which MATPOWER, and the tools that share its format, change the model."""
_DC_LINE_STATUS = 2
_LARGEST = 1e30
"""Products of a few numbers below this cannot overflow."""


@dataclass(frozen=True)
class Table:
    """Some rows of a table, which remember their places in the file."""

    source: Field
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

    def with_column(self, column: str, values: Vector) -> "Table":
        changed = self.values.copy()
        changed[:, self.columns.index(column)] = values
        return Table(self.source, self.columns, changed, self.rows)

    def remarks(self, odd: Mask, cause: str, *columns: Vector) -> list[str]:
        """A message about the first odd row, if there is one, with its entries of the columns in the braces."""
        if not odd.any():
            return []
        first = int(odd.argmax())
        return [self.source.message(cause.format(*(f"{c[first]:.15g}" for c in columns)), int(self.rows[first]))]

    def warnings(self, odd: Mask, cause: str, *columns: Vector) -> list[str]:
        """The same, with a count of the other odd rows."""
        others = int(odd.sum()) - 1
        return self.remarks(odd, cause + f" (and so in {counted(others, 'more row')})" * (others > 0), *columns)

    def refuse(self, wrong: Mask, cause: str, *columns: Vector) -> None:
        for message in self.remarks(wrong, cause, *columns):
            raise CaseError(message)

    def _column(self, column: str) -> Vector:
        return self.values[:, self.columns.index(column)]


@dataclass(frozen=True)
class Case:
    """A table that the file lacks has no rows."""

    name: str
    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Table
    dcline: Table
    dclinecost: Table
    fields: dict[str, Field]
    """All that the file defines, whether or not the model uses it."""
    encoding: str
    """The one in which to write the case's names back."""
    warnings: list[str]


def read_case(data: bytes, name: str) -> Case:
    """Raise CaseError unless the file can be interpreted, and we model or can safely ignore all that it defines."""
    text, encoding = _text(data, name)
    fields = fields_of(text, name)
    if "bus" not in fields:
        raise CaseError(f"{name}: not a MATPOWER case: it has no mpc.bus")
    version = _version(fields.get("version"))
    warnings = _check_extensions(fields)
    for required in "baseMVA", "gen", "branch":
        if required not in fields:
            raise CaseError(f"{name}: mpc.{required} is missing, and an optimal power flow needs it")
    base = fields["baseMVA"].matrix()
    if base.size != 1 or not 1 / _LARGEST < base.item() < _LARGEST:
        raise fields["baseMVA"].error("expected one positive number")
    source, nothing = fields["bus"].source, Matrix(np.zeros((0, 0)))
    tables = {key: _table(key, fields.get(key) or Field(source, 0, f"mpc.{key}", nothing), version) for key in _COLUMNS}
    return Case(name, float(base.item()), **tables, fields=fields, encoding=encoding, warnings=warnings)


def _text(data: bytes, name: str) -> tuple[str, str]:
    """Outside comments and names a case is ASCII. So any code page may pass for Latin-1, which keeps its bytes."""
    if data.startswith(b"MATLAB "):
        raise CaseError(f"{name}: this is a binary MAT-file; write it as a .m file with savecase")
    if encoding_of(data) == "UTF-8" and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return decode(data.removeprefix(codecs.BOM_UTF8).decode("latin-1").encode(), name), "latin-1"
    return decode(data, name), "utf-8"


def _version(field: Field | None) -> int:
    if field is None:
        return 2
    stated = field.value.numbers.tolist() if isinstance(field.value, Matrix) else field.value
    for version in 1, 2:
        if stated in (str(version), [[version]]):
            return version
    raise field.error("only versions 1 and 2 of the case format are read")


def _check_extensions(fields: dict[str, Field]) -> list[str]:
    """Refuse the fields that would change the model, and warn of other numbers."""
    others = {key: field for key, field in fields.items() if key not in _KNOWN and not field.is_empty}
    for key, field in others.items():
        for what, names in _EXTENSIONS.items():
            if key.partition(".")[0] in names.split():
                raise field.error(f"{what} are not modelled")
    numeric = [field for field in others.values() if isinstance(field.value, Matrix)]
    if not numeric:
        return []
    rest = f"; the same goes for {listed([field.name for field in numeric[1:]])}" if numeric[1:] else ""
    return [numeric[0].message(f"this field is no part of the model, and is ignored{rest}")]


def _table(key: str, field: Field, version: int) -> Table:
    """Optional columns that are absent read as 0, which in this format means unused. Version 1 has none of them."""
    required, optional = (names.split() for names in _COLUMNS[key])
    values = np.zeros((0, 0)) if field.is_empty else field.matrix(ragged=key in COST_TABLES).astype(np.float64)
    count, width = values.shape
    if key == "dcline" and _DC_LINE_STATUS < width < len(required) and not values[:, _DC_LINE_STATUS].any():
        count = 0  # a stub of a table, with nothing in service
    if count and width < len(required):
        raise field.error(f"expected at least {len(required)} columns, and found {width}")
    if width < len(required) + len(optional) or (optional and version == 1):
        given = values[:count, : len(required)].reshape(count, len(required))
        values = np.hstack([given, np.zeros((count, len(optional)))])
    return Table(field, required + optional, values, np.arange(count))
