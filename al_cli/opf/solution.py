"""Where alsolve-opf gets the solution that it writes: from a solve, or from a .sol file that fits the case."""

import math

import nl_io
from al_cli.errors import CommandError
from al_cli.opf.infeasibility import Doubt
from nl_io.arrays import Vector
from nl_io.opf.network import Network
from nl_io.opf.power_flow import ModelFile, PowerFlow
from nl_io.opf.shortfall import failing_sums
from nl_io.sol.reading import read_point
from solvers.control.measures import excess
from solvers.options import Options
from solvers.result import Result, Status
from solvers.strategy.solver import Solver

Point = tuple[Vector, Vector]
"""The variables and the duals, in the order of the .nl file."""

_UNSOLVED = "the case was not solved"
_FIRST_FAILURE_CODE = 200
_INFEASIBLE_CODES = (range(200, 300), range(550, 560))
"""Infeasible, and stalled."""
_MISFIT = 1e-4
"""A saved point may violate the model by this much, which is what Ipopt allows by default."""


class NoSolution(Exception):
    """A table of a point that is no solution would pass for one. The message is one line."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.may_be_infeasible = may_be_infeasible(code)


def may_be_infeasible(code: int) -> bool:
    """Whether a solve that ends with this code may have failed for want of a feasible point."""
    return any(code in codes for codes in _INFEASIBLE_CODES)


def check_sums(network: Network, form: str, failure: str = _UNSOLVED) -> None:
    """Raise NoSolution at once if the totals of load and generation rule one out."""
    if model := failing_sums(network, form):
        solved_point(ModelFile(model, network.case.name), failure)


def single_point(flow: PowerFlow) -> Point:
    """That of one state, with the default options. A solve that has no hope is cut short."""
    check_sums(flow.network, flow.form)
    doubt = Doubt(flow, Options(), math.inf)
    return _point(flow, doubt.settled(Solver(flow.problem, Options()).solve(callback=doubt)), _UNSOLVED)


def solved_point(flow: ModelFile, failure: str) -> Point:
    """With the default options."""
    return _point(flow, Solver(flow.problem, Options()).solve(), failure)


def _point(flow: ModelFile, result: Result, failure: str) -> Point:
    if not result.success:
        # The solver's advice is about rows and starts, which the user of a case does not see.
        cause = "no feasible point was found" if result.status is Status.INFEASIBLE else result.message
        raise NoSolution(f"{flow.name}: nothing written, as {failure}: {cause}", result.code)
    return result.x, result.y


def saved_point(flow: ModelFile, path: str, flags: str = "this --form") -> tuple[Vector, Vector | None]:
    """Sizes alone cannot tell polar from approx, or one load from another, so the point is put into the model."""
    advice = f"is it for this case and {flags}?"
    try:
        point = read_point(path, flow.nl.n, flow.nl.m)
    except nl_io.NlError as error:
        raise CommandError(f"{error}; {advice}" if "the model has" in str(error) else str(error)) from None
    if point.code is not None and point.code >= _FIRST_FAILURE_CODE:
        raise NoSolution(f"{path}: nothing written, as the solve failed with code {point.code}", point.code)
    if (violation := _violation(flow.problem, point.primals)) > _MISFIT:
        raise CommandError(f"{path}: its point violates the model by {violation:.2g}; {advice}")
    return point.primals, point.duals


def _violation(problem: nl_io.NlProblem, x: Vector) -> float:
    try:
        rows = excess(problem.constraints(x), problem.c_lower, problem.c_upper)
    except ArithmeticError:
        return float("inf")
    return float(max(rows.max(), excess(x, problem.x_lower, problem.x_upper).max()))
