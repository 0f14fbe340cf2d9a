"""The operators, functions and named constants that a case file may use, with MATLAB's meanings."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nl_io.opf.matlab.values import Allowance, Array, Refusal, logical, one_number, real, scalar, size_text

CONSTANTS = {
    **{name: scalar(float(name)) for name in ("Inf", "inf", "NaN", "nan")},
    "pi": scalar(np.pi),
    "eps": scalar(2.0**-52),
    "true": np.ones((1, 1), bool),
    "false": np.zeros((1, 1), bool),
}


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), start=1)}


def _in_order(columns: dict[str, int], *spans: tuple[int, int]) -> dict[str, int]:
    return {name: number for first, last in spans for name, number in columns.items() if first <= number <= last}


_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
_GEN = (
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
)
_BRANCH = (
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
)
_CHANGES = {
    "CT_LABEL": 1, "CT_PROB": 2, "CT_TABLE": 3, "CT_TBUS": 1, "CT_TGEN": 2, "CT_TBRCH": 3,
    "CT_TAREABUS": 4, "CT_TAREAGEN": 5, "CT_TAREABRCH": 6, "CT_ROW": 4, "CT_COL": 5, "CT_CHGTYPE": 6,
    "CT_REP": 1, "CT_REL": 2, "CT_ADD": 3, "CT_NEWVAL": 7, "CT_TLOAD": 7, "CT_TAREALOAD": 8,
    **_numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P"),
    "CT_TGENCOST": 9, "CT_TAREAGENCOST": 10, "CT_MODCOST_F": -1, "CT_MODCOST_X": -2,
}  # fmt: skip
COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE") | _numbered(_BUS),
    "idx_gen": _in_order(_numbered(_GEN), (1, 10), (22, 25), (11, 21)),
    "idx_brch": _in_order(_numbered(_BRANCH), (1, 11), (14, 19), (12, 13), (20, 21)),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    "idx_ct": _CHANGES,
}
"""What each of MATPOWER's functions returns, in the order of its results, which is not that of the columns."""
DCLINE_COLUMN_NAMES = _numbered(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
)
"""The fields of the struct that idx_dcline returns."""


def _real_only(function: Callable[..., Array], *arguments: Array) -> Array:
    """Where NumPy makes a new NaN, MATLAB would go on with a complex number."""
    result = function(*arguments)
    if np.any(np.isnan(result) & ~np.isnan(sum(map(np.abs, arguments)))):
        raise Refusal("the result is not a real number")
    return result


_ELEMENTWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": partial(_real_only, np.power),
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "&": lambda a, b: logical(a) & logical(b), "|": lambda a, b: logical(a) | logical(b),
    "min": np.fmin, "max": np.fmax, "atan2": np.arctan2, "hypot": np.hypot,
}  # fmt: skip

_OF_EACH_ENTRY: dict[str, Callable[[Array], Array]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10, "abs": np.abs, "sign": np.sign,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "deg2rad": np.radians, "rad2deg": np.degrees, "floor": np.floor, "ceil": np.ceil, "fix": np.trunc,
    "round": lambda a: np.where(np.abs(a - np.trunc(a)) == 0.5, np.trunc(a) + np.sign(a), np.rint(a)),
    "isinf": np.isinf, "isnan": np.isnan,
}  # fmt: skip

_OF_EACH_COLUMN: dict[str, np.ufunc] = {
    "sum": np.add, "min": np.fmin, "max": np.fmax, "any": np.logical_or, "all": np.logical_and,
}  # fmt: skip

_OF_THE_WHOLE: dict[str, Callable[[Array], Array]] = {
    "size": lambda a: np.array([a.shape], np.float64),
    "numel": lambda a: scalar(a.size),
    "length": lambda a: scalar(max(a.shape) if a.size else 0),
    "isempty": lambda a: np.full((1, 1), not a.size),
    "find": lambda a: (np.flatnonzero(a.T) + 1.0).reshape((1, -1) if len(a) == 1 else (-1, 1)),
}

_FILLED = {"zeros": 0.0, "ones": 1.0}

FUNCTIONS = {*_OF_EACH_ENTRY, *_OF_EACH_COLUMN, *_OF_THE_WHOLE, *_FILLED, "atan2", "hypot"}


def unary(operator: str, a: Array, allowance: Allowance) -> Array:
    allowance.spend(a.size)
    if operator == "'":
        return a.T
    return ~logical(a) if operator in "~!" else real(a) * (-1.0 if operator == "-" else 1.0)


def binary(operator: str, a: Array, b: Array, allowance: Allowance) -> Array:
    misfit = f"{operator} cannot take a {size_text(a)} and a {size_text(b)} matrix"
    if operator == "*" and a.size != 1 and b.size != 1:
        if a.shape[1] != len(b):
            raise Refusal(misfit)
        allowance.spend(*a.shape, b.shape[1])
        return np.asarray(real(a) @ real(b))
    if (operator in "/^" and b.size != 1) or (operator == "^" and a.size != 1):
        raise Refusal(f"{misfit} here; to work entry by entry, write .{operator}")
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise Refusal(misfit)
    allowance.spend(*map(max, a.shape, b.shape))
    return _ELEMENTWISE[f".{operator}" if operator in "*/^" else operator](real(a), real(b))


def sequence(first: Array, step: Array, last: Array, allowance: Allowance) -> Array:
    """first:step:last. As in MATLAB, rounding does not lose the last entry of 0:0.1:0.3."""
    start, stride, stop = map(one_number, (first, step, last))
    count = max(np.floor((stop - start) / stride * (1 + 2.0**-50)) + 1, 0) if stride else 0
    allowance.spend(count)
    return start + stride * np.arange(count, dtype=np.float64)[None]


def joined(parts: list[Array], axis: int, allowance: Allowance) -> Array:
    """Side by side, or one below the other. Empty parts are passed over."""
    parts = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise Refusal(f"the parts in brackets differ in their numbers of {'rows' if axis else 'columns'}")
    allowance.spend(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def call(name: str, arguments: list[Array], allowance: Allowance) -> Array:
    """One of the FUNCTIONS."""
    match arguments:
        case [a] if name in _OF_EACH_ENTRY:
            allowance.spend(a.size)
            return _real_only(_OF_EACH_ENTRY[name], real(a))
        case [a] if name in _OF_EACH_COLUMN:
            allowance.spend(a.size)
            return _reduced(_OF_EACH_COLUMN[name], real(a))
        case [a] if name in _OF_THE_WHOLE:
            allowance.spend(a.size if name == "find" else 1)
            return _OF_THE_WHOLE[name](a)
        case [a, b] if name in _ELEMENTWISE:
            return binary(name, a, b, allowance)
        case [a, b] if name == "size" and one_number(b) in (1, 2):
            return scalar(a.shape[int(b.item()) - 1])
        case [a] if name in _FILLED and a.size in (1, 2):
            return call(name, [scalar(a.flat[0]), scalar(a.flat[-1])], allowance)
        case [a, b] if name in _FILLED and all(one_number(size) % 1 == 0 for size in arguments):
            shape = [max(int(size.item()), 0) for size in arguments]
            allowance.spend(*shape)
            return np.full(shape, _FILLED[name])
    raise Refusal(f"{name} is not interpreted with these arguments")


def _reduced(function: np.ufunc, a: Array) -> Array:
    """Down each column, or along a single row."""
    if not a.size and function.identity is None:
        return np.zeros((0, 0))
    is_row = len(a) == 1 or a.shape == (0, 0)
    return np.asarray(function.reduce(a.reshape(-1, 1) if is_row else a, axis=0, keepdims=True))
