"""All that a file says apart from its expressions."""

from dataclasses import dataclass

import numpy as np

from nl_io import opcodes
from nl_io._native import Segments
from nl_io.arrays import Indices, Vector
from nl_io.header import Header
from nl_io.reader.names import Names

REMEDY = "unless integers=branch"
"""It is in each warning that this option makes untrue."""


@dataclass(frozen=True)
class Statement:
    """Bounds have two rows, lower and upper."""

    header: Header
    x_bounds: Vector
    c_bounds: Vector
    x_start: Vector
    y_start: Vector | None
    maximize: bool
    objective_index: int
    complements: Indices | None  # for each row, the variable that it complements, or -1
    scaling_factors: tuple[float, Vector, Vector] | None  # of the objective, the rows and the variables
    suffixes: dict[tuple[str, str], Vector]
    names: Names
    warnings: list[str]


def make_statement(header: Header, segments: Segments, objective: int, path: str | None) -> Statement:
    """`objective` is the index of the chosen one, or -1. Names are looked for beside `path`."""
    no_bounds = np.empty((2, 0))
    x_bounds = no_bounds if segments.x_bounds is None else segments.x_bounds
    c_bounds = no_bounds if segments.c_bounds is None else segments.c_bounds
    complements = _complements(segments, header.constraints)
    if complements is not None:
        c_bounds[:, complements >= 0] = _implied_bounds(x_bounds[:, complements[complements >= 0]])
    warnings = _warnings(header, segments)
    return Statement(
        header=header,
        x_bounds=x_bounds,
        c_bounds=c_bounds,
        x_start=np.zeros(header.variables) if segments.x_start is None else segments.x_start,
        y_start=segments.y_start,
        maximize=objective >= 0 and bool(segments.maximize[objective]),
        objective_index=max(objective, 0),
        complements=complements,
        scaling_factors=_scaling_factors(header, segments, objective, warnings),
        suffixes=segments.suffixes,
        names=Names(path, header, warnings),
        warnings=warnings,
    )


def ordered_sets(suffixes: dict[tuple[str, str], Vector]) -> list[tuple[Indices, int]]:
    """Each special ordered set's members in the order of their weights, and how many in a row may be nonzero.

    The suffix sosno numbers the user's sets, negative for type 2. AMPL's own, in sos, are all of type 2.
    """
    found = []
    for name, of_weights in ("sosno", "ref"), ("sos", "sosref"):
        if (numbers := suffixes.get(("variable", name))) is not None:
            members = np.flatnonzero(numbers).astype(np.int32)
            members = members[
                np.lexsort((suffixes.get(("variable", of_weights), 0 * numbers)[members], numbers[members]))
            ]
            for group in np.split(members, np.flatnonzero(np.diff(numbers[members])) + 1) if len(members) else ():
                found.append((group, 1 if name == "sosno" and numbers[group[0]] > 0 else 2))
    return found


def _complements(segments: Segments, rows: int) -> Indices | None:
    if not segments.complements:
        return None
    complements = np.full(rows, -1, np.int32)
    complements[list(segments.complements)] = list(segments.complements.values())
    return complements


def _implied_bounds(x_bounds: Vector) -> Vector:
    """A row can be positive only at its variable's lower bound, and negative only at the upper."""
    has_lower, has_upper = np.isfinite(x_bounds)
    return np.array([np.where(has_upper, -np.inf, 0.0), np.where(has_lower, np.inf, 0.0)])


def _scaling_factors(
    header: Header, segments: Segments, objective: int, warnings: list[str]
) -> tuple[float, Vector, Vector] | None:
    """A suffix is zero where none is given. Scaling never changes the answer, so a bad factor is only warned of."""
    sizes = {"objective": header.objectives, "constraint": header.constraints, "variable": header.variables}
    if not any((kind, "scaling_factor") in segments.suffixes for kind in sizes):
        return None
    factors = []
    for kind, size in sizes.items():
        given = segments.suffixes.get((kind, "scaling_factor"), np.zeros(size))
        bad = (given < 0) | np.isinf(given)
        if bad.any():
            warnings.append(
                f"scaling_factor must be positive and finite, so 1 is used for {np.count_nonzero(bad)} {kind}(s); "
                f"the first is number {bad.argmax() + 1}, with {given[bad.argmax()]:g}"
            )
        factors.append(np.where(bad | (given == 0), 1.0, given))
    return float(factors[0][objective]) if objective >= 0 else 1.0, factors[1], factors[2]


def _warnings(header: Header, segments: Segments) -> list[str]:
    warnings = []
    if count := header.integer_variables:
        warnings.append(
            f"{count} integer {'variable is' if count == 1 else 'variables are'} relaxed to continuous, {REMEDY}"
        )
    if steps := [opcodes.NAMES[code] for code in opcodes.STEPS if code in segments.first_uses]:
        warnings.append(f"the model has step functions ({', '.join(steps)}), whose derivative is taken as zero")
    if segments.may_be_cut:
        warnings.append(f"line {segments.end}, the file's last, has no ending, so its last number may be cut short")
    return warnings + _ignored_suffixes(segments.suffixes)


def _ignored_suffixes(suffixes: dict[tuple[str, str], Vector]) -> list[str]:
    """A warning for each kind of suffix that states a part of the model. Others are only advice to some solver."""
    given = {key: values[values != 0] for key, values in suffixes.items() if values.any()}
    warnings = []
    if ("variable", "sosno") in given:  # the number of each member's set, negative for type 2
        numbers = set(given["variable", "sosno"].tolist())
        kinds = " and ".join(sorted({"SOS1" if number > 0 else "SOS2" for number in numbers}))
        sets = "set is" if len(numbers) == 1 else "sets are"
        warnings.append(
            f"{len(numbers)} special ordered {sets} ignored ({kinds}), so too many members may be nonzero, {REMEDY}"
        )
    if ("variable", "sos") in given:  # AMPL's own sets
        warnings.append(
            "the special ordered sets (SOS) that AMPL made for piecewise-linear terms or unions of intervals are "
            f"ignored, so the answer may violate them, {REMEDY}; for the former, set `option pl_linearize 0;`"
        )
    if names := [name for name in ("objpriority", "objweight") if ("objective", name) in given]:
        warnings.append(f"objectives are not combined by {' or '.join(names)}: only the one that objno picks is used")
    return warnings
