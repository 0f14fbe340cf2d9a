"""The record of one solve, as `json=` prints it and as a batch stores it. docs/formats.md describes the fields."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Callable

    from nl_io import NlProblem
    from solvers.options import Options
    from solvers.problem import Vector
    from solvers.result import Evidence, Result

Record = dict[str, Any]

FORMAT_VERSION = 1
"""Fields may be added under one version. It rises when a field goes or changes its meaning."""


def make_record(
    name: str, problem: NlProblem, options: Options, result: Result, *, read_seconds: float, with_solution: bool = False
) -> Record:
    """The record, in plain Python values. A figure that is not finite is None."""
    if options.integers == "branch":
        problem.expect_branching()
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
        "evidence": _evidence(problem, result.evidence),
        "starts": [str(status) for status in result.starts],
        "optima": [{"objective": found.objective, "starts": found.starts} for found in result.optima],
        "branching": result.branching and dataclasses.asdict(result.branching),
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


def _evidence(problem: NlProblem, evidence: Evidence) -> dict[str, object]:
    return {
        "absolute_violation": evidence.absolute_violation,
        "gap": evidence.gap,
        "ray": _entries(evidence.ray, problem.variable_name),
        "conflict": _entries(evidence.conflict, problem.row_name),
        "agreeing_attempts": list(evidence.agreeing_attempts),
        "is_proof": evidence.is_proof,
    }


def _entries(values: Vector | None, name_of: Callable[[int], str]) -> dict[str, float] | None:
    """The entries that are not zero, by name."""
    if values is None:
        return None
    places = values.nonzero()[0]
    return dict(zip(_distinct([name_of(k) for k in places.tolist()]), values[places].tolist(), strict=True))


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
