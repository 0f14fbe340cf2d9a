"""Solve nonlinear programs from Python.

    import alsolve

    result = alsolve.solve(alsolve.read("model.nl"), alsolve.Options(tol=1e-6))
    print(result.status, result.objective, result.x)

The names in `__all__` are the whole public API. The packages behind them may change in any release.
"""

import dataclasses
import os
import warnings

from _alsolve_start import insist_on_own

insist_on_own("nl_io", "solvers")

import nl_io
from solvers.command_options import COMMAND_OPTIONS
from solvers.options import Options
from solvers.problem import Problem
from solvers.result import Result, Status
from solvers.strategy.solver import Solver

__all__ = ["Options", "Problem", "Result", "Status", "read", "solve"]


def read(path: str | os.PathLike[str], *, objno: int = 1) -> Problem:
    """Read a text or binary .nl file, with its objective number `objno` (from 1; 0 for none).

    A file that cannot be read or solved raises ValueError, with the place and the cause. A change to the model, such
    as relaxing integer variables, is reported as a UserWarning.
    """
    problem = nl_io.read(os.fspath(path), objno=Options(objno=objno).objno)
    for warning in problem.warnings:
        warnings.warn(warning, stacklevel=2)
    return problem


def solve(problem: Problem, options: Options | None = None) -> Result:
    """Look for a local solution. Prints and writes nothing; a failure is a `Result.status`, not an exception."""
    options = options or Options()
    result = Solver(problem, options).solve()
    unused = [f"option {name} has no effect in alsolve.solve" for name in COMMAND_OPTIONS if name in options.given]
    return dataclasses.replace(result, warnings=(*result.warnings, *unused))
