"""The costs of generators and DC lines: from their tables to the objective. Costs are per hour, outputs per unit."""

from dataclasses import dataclass

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.case import FIRST_PARAMETER, PIECEWISE, POLYNOMIAL, Case, Table
from nl_io.opf.matlab import CaseError
from nl_io.writer import OBJECTIVE, Expression, Model

_CONVEXITY_SLACK = 1e-6
"""A curve counts as convex if no segment, extended, passes above a point by more than this share of its costs."""
_ROUNDING_SLACK = 5e-3
"""Up to this share of the largest cost, the excess is put down to points rounded to three digits."""


@dataclass(frozen=True)
class Costs:
    """For each generator a polynomial, plus the largest of its lines if it has any."""

    coefficients: Vector
    """Polynomial costs: row k multiplies the generators' outputs raised to the power k."""
    line_labels: Integers
    """For each line, the position of its generator and the number of its segment."""
    slopes: Vector
    intercepts: Vector
    warnings: list[str]


def generator_costs(case: Case, in_service: Integers) -> tuple[Costs, Costs | None]:
    """The costs of real power, and those of reactive power if the table has a second half."""
    gencost, generators, base = case.gencost, len(case.gen), case.base_mva
    if not len(gencost) and case.is_psse:
        raise CaseError(f"{case.name}: a PSS/E file has no costs; use --objective losses, or give prices in a series")
    if not len(gencost):
        raise CaseError(f"{case.name}: mpc.gencost is missing; for a case without costs, use --objective losses")
    if len(gencost) not in (generators, 2 * generators):
        raise gencost.source.error(f"there are {len(gencost)} rows for {generators} generators")
    reactive = _costs(gencost.where(generators + in_service), base) if len(gencost) > generators else None
    return _costs(gencost.where(in_service), base), reactive


def dcline_costs(case: Case, in_service: Integers) -> Costs | None:
    """The costs of the power that the lines take."""
    if not len(case.dclinecost) or not len(in_service):
        return None
    if len(case.dclinecost) != len(case.dcline):
        raise case.dclinecost.source.error(f"there are {len(case.dclinecost)} rows for {len(case.dcline)} DC lines")
    return _costs(case.dclinecost.where(in_service), case.base_mva)


def add_costs(model: Model, name: str, numbers: Integers, output: Expression, costs: Costs) -> None:
    """A piecewise-linear cost is a variable that lies above each line, in units of its steepest slope."""
    model.add(OBJECTIVE, Expression(costs.coefficients[0]))
    for power, coefficient in enumerate(costs.coefficients[1:], start=1):
        model.add(OBJECTIVE, output**power * coefficient)

    generator, segment = costs.line_labels.T
    owners, curve = np.unique(generator, return_inverse=True)
    lines = output[generator] * costs.slopes + costs.intercepts
    unit, start = np.ones(len(owners)), np.full(len(owners), -np.inf)
    np.maximum.at(unit, curve, np.abs(costs.slopes))
    np.maximum.at(start, curve, lines.value(model.start))
    cost = model.variables(f"{name}_cost", numbers[owners], start / unit) * unit
    model.add(OBJECTIVE, cost)
    labels = np.column_stack([numbers[generator], segment])
    model.rows(f"{name}_cost_segment", labels, (cost[curve] - lines) * (1 / unit[curve]), lower=0.0)


def _costs(table: Table, base: float) -> Costs:
    kind, count = table["model"], table["n"]
    unknown = ~np.isin(kind, [PIECEWISE, POLYNOMIAL])
    table.refuse(unknown, "model {} is not 1 (piecewise linear) or 2 (polynomial)", kind)
    piecewise = kind == PIECEWISE
    table.refuse((count != np.round(count)) | (count < 2 * piecewise), "n = {} is too small or not whole", count)
    parameters = table.values[:, FIRST_PARAMETER:]
    needed = np.where(piecewise, 2 * count, count)
    used = np.arange(parameters.shape[1]) < needed[:, None]
    found = np.sum(used & np.isfinite(parameters), axis=1)
    table.refuse(found < needed, "n = {} calls for {} finite numbers after it", count, needed)

    generator, column = np.nonzero(used & ~piecewise[:, None])
    power = count[generator].astype(np.int64) - 1 - column
    coefficients = np.zeros((power.max(initial=0) + 1, len(table)))
    coefficients[power, generator] = parameters[generator, column] * base**power

    points = np.where(used & piecewise[:, None], parameters, np.nan)[:, : parameters.shape[1] // 2 * 2]
    output, cost = _without_repeats(points[:, 0::2] / base, points[:, 1::2])
    is_one_point = np.isfinite(output).sum(axis=1) == 1
    coefficients[0, is_one_point] = cost[is_one_point, :1].ravel()
    labels, slopes, intercepts, warnings = _lines(table, output, cost)
    cause = "n = {} calls for {} numbers after it, and the further ones are ignored; is a comma within a number?"
    warnings += table.warnings(np.any(~used & (np.abs(parameters) > 0), axis=1), cause, count, needed)
    return Costs(coefficients, labels, slopes, intercepts, warnings)


def _without_repeats(output: Vector, cost: Vector) -> tuple[Vector, Vector]:
    """Each row has one curve's points, and then NaN. A point that equals the one before it is dropped."""
    is_repeat = np.zeros(output.shape, bool)
    is_repeat[:, 1:] = (output[:, 1:] == output[:, :-1]) & (cost[:, 1:] == cost[:, :-1])
    order = np.argsort(is_repeat, axis=1, kind="stable")
    output, cost = (np.take_along_axis(np.where(is_repeat, np.nan, part), order, axis=1) for part in (output, cost))
    return output, cost


def _lines(table: Table, output: Vector, cost: Vector) -> tuple[Integers, Vector, Vector, list[str]]:
    """The lines through neighbouring points. Each row has one curve's points, and then NaN."""
    table.refuse(np.any(np.diff(output) <= 0, axis=1), "the points of a piecewise-linear cost must rise in output")
    slopes = np.diff(cost) / np.diff(output)
    intercepts = cost[:, :-1] - slopes * output[:, :-1]
    excess = np.zeros(len(table))
    for slope, intercept in zip(slopes.T, intercepts.T, strict=True):
        excess = np.fmax(excess, np.fmax.reduce(slope[:, None] * output + intercept[:, None] - cost, axis=1))
    is_bent = excess > _CONVEXITY_SLACK * np.nansum(np.abs(cost), axis=1)
    too_far = excess > _ROUNDING_SLACK * np.fmax.reduce(np.abs(cost), axis=1, initial=0.0)
    table.refuse(is_bent & too_far, "piecewise-linear costs that are not convex are not modelled")
    cause = "this cost is not quite convex; the highest of its segments is used, which adds up to {} per hour"
    warnings = table.warnings(is_bent, cause, np.array([float(f"{most:.2g}") for most in excess]))
    generator, segment = np.nonzero(np.isfinite(slopes))
    labels = np.column_stack([generator, segment + 1])
    return labels, slopes[generator, segment], intercepts[generator, segment], warnings
