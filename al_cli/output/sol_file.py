"""What the caller is told of a result: the final message and the .sol file."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from al_cli import VERSION
from nl_io import NlProblem
from nl_io.sol.writing import SolFile, Suffix, write_sol
from solvers.problem import Vector
from solvers.result import Result, Status, result_code

_SUFFIXES_WANTED = 1
"""The bit of the .nl header's flags by which the modelling tool asks for suffixes in the .sol file."""


def final_message(result: Result) -> str:
    """One line, which modelling tools show to their user."""
    facts = [f"{result.counts.iterations} iterations"]
    if math.isfinite(result.objective):
        facts.append(f"objective {result.objective:.10g}")
    if result.code == result_code(Status.TIME_LIMIT, feasible=True):
        facts.append("time limit, feasible solution")  # JuMP reports TIME_LIMIT only on seeing these words.
    return f"alsolve {VERSION}: {result.message.rstrip('.')} ({', '.join(facts)})"


class Suffixes(NamedTuple):
    """Further ones for the .sol file, by name."""

    of_variables: Mapping[str, Suffix] = {}
    of_rows: Mapping[str, Suffix] = {}


def write_answer(
    path: str, problem: NlProblem, result: Result, message: str, *, ipopt_style: bool, more: Suffixes | None = None
) -> None:
    """Write the .sol file. Bound multipliers take Ipopt's suffix names, which Pyomo and JuMP look for."""
    lower = "ipopt_zL_out", of_finite_bounds(result.z_lower, problem.x_lower)
    upper = "ipopt_zU_out", of_finite_bounds(result.z_upper, problem.x_upper)
    if ipopt_style:  # Pyomo's appsi_ipopt reads both by their place, whether or not it asked for them
        suffixes = dict([upper, lower])
    elif problem.header.flags & _SUFFIXES_WANTED:
        suffixes = {name: suffix for name, suffix in (lower, upper) if suffix.indices.size}
    else:
        suffixes = {}
    more = more or Suffixes()
    solution = SolFile(
        message=message,
        code=result.code,
        primals=result.x,
        duals=result.y,
        variable_suffixes={**suffixes, **more.of_variables},
        row_suffixes=more.of_rows,
        objective_index=max(problem.objective_index, 0),
        options=problem.header.options,
        vbtol=problem.header.vbtol,
    )
    write_sol(path, solution)


def of_finite_bounds(multipliers: Vector, bounds: Vector) -> Suffix:
    """Scripts look up the multiplier of any bound, so zeros are listed too."""
    indices = np.flatnonzero(np.isfinite(bounds) | (multipliers != 0))
    return Suffix(indices, multipliers[indices])
