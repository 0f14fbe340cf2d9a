"""Where alsolve-opf gets the solution for its tables: from a solve, or from a .sol file that fits the case."""

import nl_io
from al_cli.errors import CommandError
from nl_io.arrays import Vector
from nl_io.opf import PowerFlow
from nl_io.sol.reading import read_point
from solvers.control.measures import excess
from solvers.options import Options
from solvers.strategy import driver

_FIRST_FAILURE_CODE = 200
_MISFIT = 1e-4
"""A saved point may violate the model by this much, which is what Ipopt allows by default."""


class NoSolution(Exception):
    """A table of a point that is no solution would pass for one. The message is one line."""


def solution(flow: PowerFlow, name: str) -> tuple[Vector, Vector | None]:
    """Primals and duals, with the default options."""
    result = driver.solve(_problem(flow, name), Options())
    if not result.success:
        raise NoSolution(f"{name}: no table, as the case was not solved: {result.message}")
    return result.x, result.y


def saved_solution(flow: PowerFlow, path: str) -> tuple[Vector, Vector | None]:
    """Sizes alone cannot tell polar from approx, or one load from another, so the point is put into the model."""
    advice = "is it for this case and this --form?"
    try:
        point = read_point(path, flow.nl.n, flow.nl.m)
    except nl_io.NlError as error:
        raise CommandError(f"{error}; {advice}" if "the model has" in str(error) else str(error)) from None
    if point.code is not None and point.code >= _FIRST_FAILURE_CODE:
        raise NoSolution(f"{path}: no table, as the solve failed with code {point.code}")
    if (violation := _violation(_problem(flow, path), point.primals)) > _MISFIT:
        raise CommandError(f"{path}: its point violates the model by {violation:.2g}; {advice}")
    return point.primals, point.duals


def _problem(flow: PowerFlow, name: str) -> nl_io.NlProblem:
    return nl_io.parse(b"".join(flow.nl.chunks(binary=True)), name)


def _violation(problem: nl_io.NlProblem, x: Vector) -> float:
    try:
        rows = excess(problem.constraints(x), problem.c_lower, problem.c_upper)
    except ArithmeticError:
        return float("inf")
    return float(max(rows.max(), excess(x, problem.x_lower, problem.x_upper).max()))
