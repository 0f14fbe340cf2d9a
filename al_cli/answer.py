"""What the caller is told of a result: the final message and the .sol file."""

import math
from collections.abc import Sequence

from al_cli import VERSION
from al_cli.errors import CommandError
from nl_io import NlProblem
from nl_io.sol import Solution, write_sol
from solvers.result import Result, Status, result_code

_SUFFIXES_WANTED = 1
"""A bit of the .nl header's flags."""


def final_message(result: Result) -> str:
    """One line, which modelling tools show to their user."""
    facts = [f"{result.counts.iterations} iterations"]
    if math.isfinite(result.objective):
        facts.append(f"objective {result.objective:.10g}")
    if result.code == result_code(Status.TIME_LIMIT, feasible=True):
        facts.append("time limit, feasible solution")  # JuMP reports TIME_LIMIT only on seeing these words.
    return f"alsolve {VERSION}: {result.message.rstrip('.')} ({', '.join(facts)})"


def write_answer(path: str, problem: NlProblem, result: Result, warnings: Sequence[str]) -> None:
    """Write the .sol file. Bound multipliers take Ipopt's suffix names, which Pyomo and JuMP look for."""
    multipliers = {"ipopt_zL_out": result.z_lower, "ipopt_zU_out": result.z_upper}
    solution = Solution(
        message="\n".join([final_message(result), *(f"warning: {warning}" for warning in warnings)]),
        code=result.code,
        primals=result.x,
        duals=result.y,
        variable_suffixes=multipliers if problem.header.flags & _SUFFIXES_WANTED else {},
        objective_index=max(problem.objective_index, 0),
        options=problem.header.options,
        vbtol=problem.header.vbtol,
    )
    try:
        write_sol(path, solution)
    except OSError as error:
        raise CommandError(f"{path}: cannot write the answer: {error.strerror}") from None
