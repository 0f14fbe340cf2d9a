"""`minimize`: SciPy's options, callbacks and result."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from al_api.differences import accuracy_warnings
from al_api.from_scipy.constraints import box_of, rows_of
from al_api.from_scipy.problem import ScipyProblem
from al_api.from_scipy.terms import Term, objective_term
from al_api.functions import precision_warnings
from al_api.solver import Callback, solve
from al_api.vectors import as_vector, described
from solvers.options import LIMITED_MEMORY, OPTIONS, QUASI_NEWTON, Options
from solvers.result import Progress, Result


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | Options | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimise `fun` from `x0`, with the arguments and the result of `scipy.optimize.minimize`.

    It also serves as that function's `method`. Here `method` is a value of the option algorithm, and `options` may hold
    maxiter, disp and alsolve's own. Derivatives that are missing come from central differences, with a warning.

    The result has x, fun, jac, success, status, message, nit, nfev, njev, nhev and maxcv. Its `v` lists the multipliers
    of each constraint, and then of any bounds, with the signs of trust-constr. Its `alsolve` is the whole Result.
    """
    if np.ndim(x0) > 1:
        raise ValueError(f"x0 must have one dimension, but has shape {np.shape(x0)}")
    box = box_of(bounds, as_vector("x0", x0, np.size(x0), "variable"))
    objective = objective_term(fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp, box)
    rows = rows_of(constraints, box)
    curved = [objective, *(each.term for each in rows if not each.is_linear)]

    given = {**(options.given if isinstance(options, Options) else options or {}), **more_options}
    log = bool(given.pop("disp", False))
    chosen = _with_hessian(_options(given, method, tol), curved)
    _warn(accuracy_warnings([f"the derivatives of {term.function.name}" for term in curved if term.is_differenced]))
    _warn([f"keep_feasible has no effect on {each.name}; only bounds are kept" for each in rows if each.wants_feasible])

    problem = ScipyProblem(objective, rows, box)
    result = solve(problem, chosen, callback=_as_ours(callback), log=log)
    if result.exception is not None:
        raise result.exception
    functions = [function for term in curved for function in (term.function, term.jac) if function is not None]
    _warn([*result.warnings, *precision_warnings(functions)])
    return _as_theirs(result, problem, objective, has_bounds=bounds is not None)


def _warn(lines: list[str], depth: int = 1) -> None:
    """`depth` is the number of calls from `minimize` to here."""
    for line in lines:
        warnings.warn(line, OptimizeWarning, stacklevel=depth + 2)


def _options(given: dict[str, Any], method: object, tol: float | None) -> Options:
    """What `options` sets outranks the arguments, as in SciPy."""
    values = {"tol": tol, "max_iter": given.pop("maxiter", None)}
    if str(method).lower() in Options.algorithm.words:
        values["algorithm"] = method
    elif method is not None:
        _warn([f"method {described(method)} is not one of alsolve's algorithms, so the default is used"], depth=2)
    if unknown := [name for name in given if name not in OPTIONS]:
        _warn([f"Unknown solver options: {', '.join(unknown)}"], depth=2)
    return Options(**{name: value for name, value in (values | given).items() if name in OPTIONS and value is not None})


def _with_hessian(options: Options, curved: list[Term]) -> Options:
    """If a term has no second derivatives, those of all are approximated, unless the options need them exact."""
    lacking = [term.function.name for term in curved if not term.has_hessian]
    if not lacking or options.method not in QUASI_NEWTON or "hessian_approximation" in options.given:
        return options
    if len(lacking) < len(curved):
        _warn([f"{lacking[0]} has no hess, so every hess gives way to a quasi-Newton approximation"], depth=2)
    return options.replace(hessian_approximation=LIMITED_MEMORY)


def _as_ours(callback: Callable[..., Any] | None) -> Callback:
    """SciPy calls back once after each iteration, in the form that the parameters ask for."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function, but is {described(callback)}")
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-in functions have no signature
        parameters = inspect.Signature().parameters
    needed = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    latest = 0

    def tell(progress: Progress) -> bool:
        nonlocal latest
        if progress.iteration <= latest:
            return False
        latest = progress.iteration
        state = OptimizeResult(x=progress.x, fun=progress.objective, nit=latest)
        state.update(constr_violation=progress.violation, optimality=progress.optimality)
        try:
            if set(parameters) == {"intermediate_result"}:
                callback(intermediate_result=state)
            elif len(needed) == 2:  # trust-constr's form, the only one whose value counts
                return bool(callback(progress.x, state))
            else:
                callback(progress.x)
        except StopIteration:
            return True
        return False

    return tell


def _as_theirs(result: Result, problem: ScipyProblem, objective: Term, has_bounds: bool) -> OptimizeResult:
    try:
        with np.errstate(all="ignore"):
            gradient = problem.gradient(result.x)
    except ArithmeticError:
        gradient = np.full(len(result.x), np.nan)
    theirs = OptimizeResult(
        x=result.x,
        fun=result.objective,
        jac=gradient,
        success=result.success,
        status=result.code,
        message=result.message,
        nit=result.counts.iterations,
        nfev=objective.function.calls,
        njev=objective.jac.calls if objective.jac else result.counts.gradient_evaluations,
        nhev=objective.hess.calls if objective.hess else result.counts.hessian_evaluations,
        maxcv=result.evidence.absolute_violation,
        constr_violation=result.evidence.absolute_violation,
        optimality=result.optimality,
        v=problem.split(0.0 - result.y) + [0.0 - result.z_lower - result.z_upper] * has_bounds,
    )
    vars(theirs)["alsolve"] = result  # as a key, it would swamp the printed table
    return theirs
