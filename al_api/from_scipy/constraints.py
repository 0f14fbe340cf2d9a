"""SciPy's forms of bounds and constraints."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from al_api.box import Box
from al_api.differences import Differences
from al_api.from_scipy.terms import Term
from al_api.functions import UserFunction
from al_api.patterns import declared_places
from al_api.vectors import as_vector, described
from nl_io.text import counted
from solvers.problem import Vector


class Rows(NamedTuple):
    """One constraint, which may have many rows."""

    name: str
    term: Term
    lower: Vector
    upper: Vector
    is_linear: bool = False
    wants_feasible: bool = False
    """SciPy's keep_feasible."""


def box_of(bounds: Any, start: Vector) -> Box:
    """From None, Bounds, or a pair for each variable. As in SciPy, a lone pair in a list serves for all."""
    if bounds is None:
        lower = upper = None
    elif isinstance(bounds, Bounds):
        lower, upper = bounds.lb, bounds.ub
    else:
        try:
            pairs = [[np.asarray(side).item() for side in (low, high)] for low, high in bounds]
        except (TypeError, ValueError):
            raise TypeError(f"bounds must be Bounds or pairs (min, max), but is {described(bounds)}") from None
        lower, upper = ([pair[k] for pair in pairs] or None for k in (0, 1))
    return Box(*_sides("bounds", lower, upper, len(start), "variable"), start)


def _sides(name: str, lower: Any, upper: Any, size: int, each: str) -> tuple[Vector, Vector]:
    lower, upper = (np.ravel(side)[0] if np.size(side) == 1 else side for side in (lower, upper))
    return (
        as_vector(f"the lower side of {name}", lower, size, each, -np.inf),
        as_vector(f"the upper side of {name}", upper, size, each, np.inf),
    )


def rows_of(constraints: Any, box: Box) -> list[Rows]:
    """From None, one constraint, or several."""
    if isinstance(constraints, Mapping) or not np.iterable(constraints):
        return [] if constraints is None else [_one("constraints", constraints, box)]
    return [_one(f"constraints[{k}]", constraint, box) for k, constraint in enumerate(constraints)]


def _one(name: str, constraint: Any, box: Box) -> Rows:
    if isinstance(constraint, Mapping):
        return _from_dict(name, constraint, box)
    if not isinstance(constraint, LinearConstraint | NonlinearConstraint):
        forms = "a dict, a LinearConstraint or a NonlinearConstraint"
        raise TypeError(f"{name} must be {forms}, but is {described(constraint)}")
    is_linear = isinstance(constraint, LinearConstraint)
    term = _linear(name, constraint.A, box) if is_linear else _nonlinear(name, constraint, box)
    lower, upper = _sides(name, constraint.lb, constraint.ub, term.size, "such row")
    return Rows(name, term, lower, upper, is_linear, bool(np.any(constraint.keep_feasible)))


def _from_dict(name: str, constraint: Mapping[str, Any], box: Box) -> Rows:
    if (kind := str(constraint.get("type")).lower()) not in ("eq", "ineq"):
        raise ValueError(f"{name}['type'] must be 'eq' or 'ineq', but is {described(constraint.get('type'))}")
    args = constraint.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    function = UserFunction(f"{name}['fun']", constraint.get("fun"), args)  # type: ignore[arg-type]
    term = Term(function, box.count_values(function), box)
    term.take_jac(f"{name}['jac']", constraint.get("jac"), args)
    return Rows(name, term, np.zeros(term.size), np.full(term.size, 0.0 if kind == "eq" else np.inf))


def _linear(name: str, given: Any, box: Box) -> Term:
    matrix, n = csr_array(given, dtype=np.float64), len(box.start)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"{name}.A has shape {matrix.shape}, but the problem has {counted(n, 'variable')}")
    term, entries = Term(UserFunction(f"{name}.A @ x", matrix.dot), matrix.shape[0], box), matrix.tocoo()
    term.take_jac(f"{name}.A", lambda x: entries)
    return term


def _nonlinear(name: str, constraint: NonlinearConstraint, box: Box) -> Term:
    function, n = UserFunction(f"{name}.fun", constraint.fun), len(box.start)
    size, sparsity, step = (
        box.count_values(function),
        constraint.finite_diff_jac_sparsity,
        constraint.finite_diff_rel_step,
    )
    differences = None
    if not (sparsity is None and step is None):
        if sparsity is not None:
            mask = sparsity if hasattr(sparsity, "tocoo") else np.atleast_2d(sparsity) != 0
            sparsity = declared_places(f"{name}.finite_diff_jac_sparsity", mask, (size, n))
        if step is not None:
            step = np.abs(as_vector(f"{name}.finite_diff_rel_step", step, n, "variable"))
            if not step.all():
                raise ValueError(f"{name}.finite_diff_rel_step must not be zero")
        differences = Differences((size, n), box, sparsity, step)
    term = Term(function, size, box, differences)
    term.take_jac(f"{name}.jac", constraint.jac)
    term.take_hess(f"{name}.hess", constraint.hess)
    return term
