"""The public Solver: it checks and converts what a program gives, and leaves the solving to `solvers`."""

import dataclasses
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, TextIO

import numpy as np
from numpy.typing import ArrayLike

from _alsolve_start import insist_on_own
from al_api.adapter import Adapter
from al_api.functions import first_not_finite
from al_api.vectors import as_vector, described, stated_bounds, stated_duals, stated_start
from nl_io.reader.problem import NlProblem
from nl_io.text import counted
from solvers.command_options import COMMAND_OPTIONS
from solvers.options import Options
from solvers.problem import Problem, Vector
from solvers.result import Progress, Result
from solvers.strategy import solver as core

if TYPE_CHECKING:
    from al_api.log import StreamLog
    from al_api.sensitivity import Sensitivity

Bound = ArrayLike | Sequence[float | None] | None
Callback = Callable[[Progress], object] | None
_DEFAULTS = Options()


class Solver:
    """One problem with one set of options, to be solved many times.

    The problem's bounds and start are read when the solver is built. An answer never depends on earlier solves.
    A solver serves one thread at a time.
    """

    def __init__(self, problem: object, options: Options | Mapping[str, object] | None = None) -> None:
        """The problem is one from `read`, or any object with an `objective`, an `x_start` and what else it needs."""
        options, exact = _as_options(options), _exact(problem)
        self._adapter = exact if isinstance(exact, Adapter) else None
        self._n, self._m = len(exact.x_lower), len(exact.c_lower)
        unused = (name for name in COMMAND_OPTIONS if name in options.given)
        self._warnings = [f"option {name} has no effect in alsolve.solve" for name in unused]
        if self._adapter and np.any(self._adapter.integers) and options.integers == "relax":
            self._warnings.append("the integer variables are relaxed to continuous, unless integers=branch")
        self._core = core.Solver(exact, options)

    def solve(
        self,
        start: Result | ArrayLike | None = None,
        *,
        x_lower: Bound = None,
        x_upper: Bound = None,
        c_lower: Bound = None,
        c_upper: Bound = None,
        callback: Callback = None,
        log: bool | TextIO = False,
    ) -> Result:
        """Look for a local solution. A failure is a `Result.status`; only bad input raises an exception.

        `start` is a vector, or an earlier Result for a warm start. What is not given is the problem's own. A bound is
        a vector, in which None means no bound, or one number for all. `callback(progress)` sees each iteration, and
        stops the solve by returning True. `log` is True for standard output, or a text stream.
        """
        n, m, adapter = self._n, self._m, self._adapter
        start = None if start is None else self._checked_start(start)
        x_lower = None if x_lower is None else as_vector("x_lower", x_lower, n, "variable", -np.inf)
        x_upper = None if x_upper is None else as_vector("x_upper", x_upper, n, "variable", np.inf)
        c_lower = None if c_lower is None else as_vector("c_lower", c_lower, m, "row", -np.inf)
        c_upper = None if c_upper is None else as_vector("c_upper", c_upper, m, "row", np.inf)
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback must be a function, but is {described(callback)}")
        if (stream_log := _opened(log) if log else None) is not None:
            callback = stream_log.before(callback)
        if adapter is not None:
            adapter.box.lower = adapter.x_lower if x_lower is None else x_lower
            adapter.box.upper = adapter.x_upper if x_upper is None else x_upper
            callback = callback if adapter.mistake is None else _raising(adapter.mistake)

        result = self._core.solve(
            start, x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper, callback=callback
        )
        if more := self._warnings if adapter is None else adapter.warnings() + self._warnings:
            result = dataclasses.replace(result, warnings=(*result.warnings, *more))
        if stream_log is not None:
            stream_log.close_with(result)
        return result

    def sensitivity(self, result: Result, *, rows: ArrayLike = (), variables: ArrayLike = ()) -> "Sensitivity":
        """How a result of this solver moves with the bounds of these rows and variables, which are indices.

        It raises ValueError if the solve did not succeed, or if the second-order conditions fail.
        """
        from al_api.sensitivity import Sensitivity

        if not isinstance(result, Result):
            raise TypeError(f"result must be a Result of this solver, but is {described(result)}")
        self._checked_start(result, "result")
        if self._adapter is not None:
            self._adapter.box.lower, self._adapter.box.upper = (result._bounds or self._core.model.bounds)[:2]
        return Sensitivity(self._core.analysis(result), result, rows, variables)

    def _checked_start(self, start: object, name: str = "start") -> Result | Vector:
        if isinstance(start, Result):
            if (len(start.x), len(start.y)) != (self._n, self._m):
                theirs, ours = _size(len(start.x), len(start.y)), _size(self._n, self._m)
                raise ValueError(f"{name} is a Result with {theirs}, but the problem has {ours}")
            return start
        x = as_vector("start", start, self._n, "variable")
        if (j := first_not_finite(x)) is not None:
            raise ValueError(f"start is {x[j]} for variable {j}")
        return x


def solve(
    problem: object,
    options: Options | Mapping[str, object] | None = None,
    *,
    callback: Callback = None,
    log: bool | TextIO = False,
) -> Result:
    """One solve of a new Solver. It writes no file, and prints only if `log` asks for it."""
    return Solver(problem, options).solve(callback=callback, log=log)


def _as_options(options: object) -> Options:
    if isinstance(options, Options):
        return options
    if not (options is None or isinstance(options, Mapping)):
        raise TypeError(f"options must be an Options or a mapping, but is {described(options)}")
    return Options(**options) if options else _DEFAULTS


def _exact(problem: object) -> Problem:
    """A problem from a file needs no adapter, but what a program has assigned to it is converted in place."""
    if not isinstance(problem, NlProblem):
        return Adapter(problem)
    n, m = problem.header.variables, problem.header.constraints
    try:
        duals = stated_duals(problem, m)
    except (TypeError, ValueError):
        return Adapter(problem)  # which keeps the mistake for the Result
    names = "x_lower", "x_upper", "c_lower", "c_upper", "x_start", "y_start"
    vectors = *stated_bounds(problem, "x", n), *stated_bounds(problem, "c", m), stated_start(problem, n), duals
    for name, vector in zip(names, vectors, strict=True):
        if vector is not None and not _is_like(getattr(problem, name), vector):
            setattr(problem, name, vector)
    if np.shape(problem.integers) != (n,):
        raise ValueError(f"integers must hold True or False for each of the {n} variables")
    return problem


def _is_like(value: object, vector: Vector) -> bool:
    """If so the array stays, as the program may go on changing it in place."""
    is_exact = type(value) is np.ndarray and value.dtype == vector.dtype and value.flags.carray
    return is_exact and np.array_equal(value, vector)  # type: ignore[arg-type]


def _raising(mistake: Exception) -> Callback:
    """A callback that ends the solve at its start, with the status `error`."""

    def callback(progress: Progress) -> None:
        raise mistake.with_traceback(None)

    return callback


def _size(n: int, m: int) -> str:
    return f"{counted(n, 'variable')} and {counted(m, 'row')}"


def _opened(log: object) -> "StreamLog":
    if not (isinstance(log, int | np.bool_) or hasattr(log, "write")):
        raise TypeError(f"log must be True, False or a text stream, but is {described(log)}")
    insist_on_own("al_cli")
    from al_api.log import StreamLog

    return StreamLog(log if hasattr(log, "write") else sys.stdout)  # type: ignore[arg-type]
