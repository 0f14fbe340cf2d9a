"""The tables of a MATPOWER case, with their columns by name (MATPOWER User's Manual, appendix B)."""

import codecs
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Vector
from nl_io.contents import plain_bytes
from nl_io.errors import NlError
from nl_io.opf import psse
from nl_io.opf.matlab import SAVECASE, CaseError, Cells, Field, Matrix, fields_of
from nl_io.opf.table import LARGEST
from nl_io.opf.table import Table as Table
from nl_io.text import decode, listed

# For each table: the columns that it must have, and the groups that it may have. Further columns are ignored.
_COLUMNS: dict[str, tuple[str, ...]] = {
    "bus": ("bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",),
    "gen": (
        "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
        "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max",
        "ramp_agc ramp_10 ramp_30",
    ),
    "branch": ("fbus tbus r x b rateA rateB rateC ratio angle status", "angmin angmax"),
    "gencost": ("model startup shutdown n",),
    "dcline": ("fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",),
    "dclinecost": ("model startup shutdown n",),
    "storage": (
        "bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency discharge_efficiency "
        "thermal_rating qmin qmax r x p_loss q_loss status",
    ),
}
COST_TABLES = ("gencost", "dclinecost")
"""Their rows may differ in length."""
PIECEWISE, POLYNOMIAL = 1, 2
FIRST_PARAMETER = 4
"""The column, from 0, at which a cost's points or coefficients begin."""
RESULT_FIELDS = ("f", "et", "success", "iterations")
"""These record an earlier solution."""
_KNOWN = {*_COLUMNS, *RESULT_FIELDS, "version", "baseMVA", "areas", "time_elapsed", "gen_name"}
_EXTENSIONS = {
    "DC grids": "dcpol busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc vsc",
    "user-defined constraints": "A l u user_constraints",
    "user-defined costs": "N Cw H fparm",
    "user-defined variables": "z0 zl zu",
    "callbacks": "userfcn",
    "reserves": "reserves",
    "interface limits": "if",
    "soft limits": "softlims",
    "switches": "switch",
    "three-phase networks": "bus3p gen3p line3p xfmr3p load3p shunt3p buslink",
    "FACTS devices": "facts svc tcsc ssc",
    "loads and shunts outside mpc.bus": "load shunt",
    "further parameters of branches": "branch_g branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
    "limits on currents": "branch_currents",
}
"""The fields by which MATPOWER, and the tools that share its format, change the model."""
_DC_LINE_STATUS = 2
_GEN_WIDTH_OF_VERSION_2 = 21
_WIDTHS_OF_VERSION_1 = {"gen": (10, 14), "branch": (11, 15, 17)}
"""As written by hand, and with the results of a power flow or of an optimal one."""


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
    storage: Table
    fields: dict[str, Field]
    """All that the file defines, whether or not the model uses it."""
    encoding: str
    """The one in which to write the case's names back."""
    warnings: list[str]
    is_psse: bool = False
    end_shunts: NDArray[np.complex128] | None = None
    """Per unit, for each branch: the admittances at its from bus and at its to bus that go out of service with it."""

    @property
    def gen_names(self) -> list[str]:
        """The first name in each row of mpc.gen_name. There are none unless each generator has one."""
        field = self.fields.get("gen_name")
        rows = field.value.rows() if field and isinstance(field.value, Cells) else []
        names = rows[0] if len(rows) == 1 and len(self.gen) > 1 else [row[0] for row in rows]
        return names if len(names) == len(self.gen) else []


def read_case(data: bytes, name: str) -> Case:
    """Raise CaseError unless the file can be interpreted, and we model or can safely ignore all that it defines."""
    text, encoding = text_of(data, name)
    if is_psse := psse.is_raw(text, name):
        fields, end_shunts, warnings = psse.converted(text, name)
    else:
        fields, end_shunts, warnings = fields_of(text, name), None, []
    if "bus" not in fields:
        raise CaseError(f"{name}: not a MATPOWER case: it has no mpc.bus")
    warnings += _check_extensions(fields)
    for required in "baseMVA", "gen", "branch":
        if required not in fields:
            raise CaseError(f"{name}: mpc.{required} is missing, and an optimal power flow needs it")
    version = _version(fields)
    if version == 1 and "version" not in fields:
        warnings += _doubts_of_version_1(fields)
    base = fields["baseMVA"].matrix()
    if base.size != 1 or not 1 / LARGEST < base.item() < LARGEST:
        raise fields["baseMVA"].error("expected one positive number")
    source, nothing = fields["bus"].source, Matrix(np.zeros((0, 0)))
    tables = {key: _table(key, fields.get(key) or Field(source, 0, f"mpc.{key}", nothing), version) for key in _COLUMNS}
    status = tables["branch"]["status"]
    if np.any(status < 0):  # to MATPOWER only 0 is out of service, though a generator needs more than 0
        tables["branch"] = tables["branch"].with_column("status", np.where(status < 0, 1.0, status))
    return Case(
        name,
        float(base.item()),
        **tables,
        fields=fields,
        encoding=encoding,
        warnings=warnings,
        is_psse=is_psse,
        end_shunts=end_shunts,
    )


def text_of(data: bytes, name: str) -> tuple[str, str]:
    """Outside comments and names a case is ASCII. So any code page may pass for Latin-1, which keeps its bytes."""
    try:
        data = plain_bytes(data, name)
    except NlError as error:
        raise CaseError(str(error)) from None
    if data.startswith(b"MATLAB "):
        raise CaseError(f"{name}: this is a binary MAT-file; write it as a .m file with {SAVECASE}")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return decode(data.removeprefix(codecs.BOM_UTF8).decode("latin-1").encode(), name), "latin-1"
    return decode(data, name), "utf-8"


def _version(fields: dict[str, Field]) -> int:
    """Where none is stated, the width of mpc.gen decides, as in MATPOWER."""
    if (field := fields.get("version")) is None:
        return 2 if _width(fields["gen"]) >= _GEN_WIDTH_OF_VERSION_2 else 1
    stated = field.value.numbers.tolist() if isinstance(field.value, Matrix) else field.value
    for version in 1, 2:
        if stated in (str(version), [[version]]):
            return version
    raise field.error("only versions 1 and 2 of the case format are read")


def _width(field: Field) -> int:
    return 0 if field.is_empty else int(field.matrix().shape[1])


def _doubts_of_version_1(fields: dict[str, Field]) -> list[str]:
    """A warning if a table has further columns that hold something, and cannot be version 1's results."""
    for key, widths in _WIDTHS_OF_VERSION_1.items():
        field = fields[key]
        if _width(field) not in (0, *widths) and not np.isin(field.matrix()[:, widths[0] :], (0, -360, 360)).all():
            cause = f"without mpc.version this is version 1, so the columns after the first {widths[0]} are ignored"
            return [field.message(f"{cause}; to use them, add mpc.version = '2';")]
    return []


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
    required, *optional = groups = [names.split() for names in _COLUMNS[key]]
    columns = [name for group in groups for name in group]
    values = np.zeros((0, 0)) if field.is_empty else field.matrix(ragged=key in COST_TABLES).astype(np.float64)
    count, width = values.shape
    if key == "dcline" and _DC_LINE_STATUS < width < len(required) and not values[:, _DC_LINE_STATUS].any():
        count = 0  # a stub of a table, with nothing in service
    if count and width < len(required):
        raise field.error(f"expected at least {len(required)} columns, and found {width}")
    if key in COST_TABLES and count:
        _check_cost_lengths(field, values)
    if width < len(columns) or (optional and version == 1):
        kept = max((end for end in accumulate(map(len, groups)) if end <= width and version > 1), default=len(required))
        values = np.hstack([values[:count, :kept].reshape(count, kept), np.zeros((count, len(columns) - kept))])
    return Table(field, columns, values, np.arange(count))


def _check_cost_lengths(field: Field, values: Vector) -> None:
    """Where rows differ in length, each must end with its last number, or be filled with 0 to the longest such row.

    Any other length is a slip, such as a decimal comma, that has moved the numbers after it.
    """
    if not isinstance(field.value, Matrix) or not field.value.lengths:
        return
    lengths = np.array(field.value.lengths)
    count = np.clip(values[:, FIRST_PARAMETER - 1], -LARGEST, LARGEST)
    needed = FIRST_PARAMETER + np.where(values[:, 0] == PIECEWISE, 2 * count, count)
    has_more = np.any((np.arange(values.shape[1]) >= needed[:, None]) & (np.abs(values) > 0), axis=1)
    wrong = (lengths != needed) & ((lengths != np.fmax.reduce(needed)) | has_more)
    if wrong.any():
        usual = int(np.bincount(lengths).argmax())
        row = int(np.argmax(2 * (lengths != usual) + wrong + 2 * (wrong & has_more)))
        others = usual if lengths[row] != usual else lengths[lengths != usual][0]
        raise field.error(f"this row has {lengths[row]} columns, and others have {others}", row)
