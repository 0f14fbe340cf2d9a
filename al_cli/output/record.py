"""The record of one solve, as `json=` prints it and as a batch stores it. docs/formats.md describes the fields."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nl_io import NlProblem
    from solvers.options import Options
    from solvers.result import Result

Record = dict[str, Any]

FORMAT_VERSION = 1
"""Fields may be added under one version. It rises when a field goes or changes its meaning."""


def make_record(
    name: str, problem: NlProblem, options: Options, result: Result, *, read_seconds: float, with_solution: bool = False
) -> Record:
    """The record, in plain Python values. A figure that is not finite is None."""
    solution = {"solution": _solution(problem, result)} if with_solution else {}  # reading names can add warnings
    record = {
        "format_version": FORMAT_VERSION,
        "problem": name,
        "size": {
            "variables": problem.x_lower.size,
            "constraints": problem.c_lower.size,
            "jacobian_nonzeros": problem.jacobian_pattern[1].size,
        },
        "method": result.method,
        "variant": result.variant,
        "attempts": list(result.attempts),
        "options": dict(options.given),
        "status": str(result.status),
        "code": result.code,
        "message": result.message,
        "objective": result.objective,
        "violation": result.violation,
        "optimality": result.optimality,
        "counts": dataclasses.asdict(result.counts),
        "mu": result.mu,
        "seconds": {
            "total": read_seconds + result.seconds,
            "read": read_seconds,
            "solve": result.seconds,
            "evaluations": result.evaluation_seconds,
            "linear_algebra": result.linear_algebra_seconds,
        },
        "warnings": list(dict.fromkeys([*problem.warnings, *result.warnings])),
    }
    return _strict(record | solution)


def record_line(record: Record) -> str:
    """One line of strict JSON in ASCII, without a line end."""
    return json.dumps(_strict(record), allow_nan=False)


def _solution(problem: NlProblem, result: Result) -> dict[str, dict[str, float]]:
    variables = _distinct([problem.variable_name(j) for j in range(result.x.size)])
    rows = _distinct([problem.row_name(i) for i in range(result.y.size)])
    parts = {
        "x": (variables, result.x),
        "y": (rows, result.y),
        "z_lower": (variables, result.z_lower),
        "z_upper": (variables, result.z_upper),
    }
    return {key: dict(zip(names, values.tolist(), strict=True)) for key, (names, values) in parts.items()}


def _distinct(names: list[str]) -> list[str]:
    """If a name is repeated, every name gets its number, so that no value is lost."""
    return names if len(set(names)) == len(names) else [f"{name} #{k}" for k, name in enumerate(names, start=1)]


def _strict(record: Record) -> Record:
    return {key: _strict_value(value) for key, value in record.items()}


def _strict_value(value: object) -> object:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return _strict(value)
    if isinstance(value, list | tuple):
        return [_strict_value(item) for item in value]
    return value
