"""A disguised problem as a .nl model. Its nonlinear parts must all be terms that have formulas."""

import numpy as np

import nl_io
from nl_models import ADD, SUM, TIMES, Model, v

from .plain import INF


def _sum(parts):
    return (SUM, *parts) if len(parts) > 2 else (ADD, *parts) if len(parts) == 2 else parts[0] if parts else 0.0


def _nonzeros(values):
    return {j: value for j, value in enumerate(values.tolist()) if value}


def _bound(lower, upper):
    if lower == -INF:
        return (3,) if upper == INF else (1, upper)
    return (2, lower) if upper == INF else (4, lower) if lower == upper else (0, lower, upper)


def nl_problem(problem):
    stated, weight = problem.stated, problem.weight

    def affine(w, b):
        products = [(TIMES, slope, v(j)) for j, slope in _nonzeros(w * problem.units).items()]
        return _sum([*products, float((w * problem.shift).sum() + b)])

    formulas = stated.terms.formulas(affine)

    def weighted(weights):
        return [(TIMES, factor, formulas[k]) for k, factor in _nonzeros(weights).items()]

    linear = {("J", i): _nonzeros(row) for i, row in enumerate(problem.linear)}
    model = Model(
        len(stated.q),
        objectives=[_sum([*weighted(weight * stated.p), float(weight * stated.q @ problem.shift)])],
        constraints=[_sum(weighted(row)) for row in problem.factors[:, None] * stated.C],
        maximize=(0,) if problem.maximize else (),
        linear=linear | {("G", 0): _nonzeros(weight * stated.q * problem.units)},
        x_bounds=list(map(_bound, problem.x_lower.tolist(), problem.x_upper.tolist())),
        c_bounds=list(map(_bound, problem.c_lower.tolist(), problem.c_upper.tolist())),
        x_start=_nonzeros(problem.x_start),
        y_start=_nonzeros(np.zeros(0) if problem.y_start is None else problem.y_start),
    )
    return nl_io.parse(model.encode(), f"{stated.kind}.nl")
