"""A model as a method sees it: a minimisation, without its fixed variables and free rows, and scaled."""

import numpy as np

from solvers.lazy import lazy
from solvers.linalg.kkt import KktMatrix
from solvers.linalg.meter import Meter
from solvers.linalg.norms import largest, least
from solvers.linalg.sparse import entry_rows, gathered, joined, scatter
from solvers.model.reformulations import Reformulation, Values
from solvers.model.units import GENTLE, Units
from solvers.problem import Indices, Mask, Operator, Pattern, Vector

SMALLEST_FACTOR = 1e-8
"""Ipopt's floor. A start next to a pole would otherwise scale a function away."""


class Scaled(Reformulation):
    """One layer does all of it, and at first applies the model's own scaling factors. `rows` may choose the rows.

    Variables are in multiples of `units`, which are powers of 2, so that bounds hold exactly. None stands for all 1.
    """

    def __init__(self, model: Reformulation, rows: Mask | None = None) -> None:
        assert model.complements is None, "those are dealt with first"
        super().__init__(model)
        rows = np.isfinite(model.c_lower) | np.isfinite(model.c_upper) if rows is None else rows
        self.model, self.selection = model, model.workspace.selection(model.x_lower < model.x_upper, rows)
        self.variables, self.rows = self.selection.variables, self.selection.rows
        self.maximize, self.sense, self.scaling_factors = False, 1.0, None
        self.jacobian_pattern = self.selection.jacobian_pattern
        self.units: Vector | None = None
        factors, self._latest = model.scaling_factors, dict[bytes, Values]()
        if factors is not None and (factors.variables != 1).any():
            self.units = gathered(np.exp2(-np.round(np.log2(factors.variables))), self.variables, None)
        self.x_lower, self.x_upper, self.x_start = map(self.variables_of, (model.x_lower, model.x_upper, model.x_start))
        objective = model.sense * (1.0 if factors is None else factors.objective)
        self._scale(objective, None if factors is None else gathered(factors.rows, self.rows, None))

    def _scale(self, objective: float, rows: Vector | None) -> None:
        model, entries = self.model, self.selection.entry_rows
        self.objective_factor, self.row_factors = objective, rows
        self.c_lower, self.c_upper = gathered(model.c_lower, self.rows, rows), gathered(model.c_upper, self.rows, rows)
        self.row_scales = np.ones(len(self.c_lower)) if rows is None else rows
        y = model.y_start
        self.y_start = None if y is None else gathered(y, self.rows, None) * objective / self.row_scales
        self._entry_factors = None if rows is None else gathered(rows, entries, None)
        if self.units is not None:
            self._entry_factors = gathered(self.units, self.jacobian_pattern[1], self._entry_factors)

    def times(self, objective: float, rows: Vector) -> "Scaled":
        """A copy whose objective and rows are multiplied by further positive factors."""
        (copy := self._copy({}))._scale(objective * self.objective_factor, rows * self.row_scales)
        return copy

    def variables_of(self, x: Vector) -> Vector:
        """From the model's variables to these."""
        x = gathered(x, self.variables, None)
        return x if self.units is None else x / self.units

    def model_point(self, x: Vector) -> Vector:
        x = x if self.units is None else self.units * x
        return x if self.variables is None else scatter(self.variables, x, self.model.x_lower.copy())

    def model_duals(self, y: Vector) -> Vector:
        y = gathered(y, None, self.row_factors)
        y = y if self.objective_factor == 1 else y / self.objective_factor
        return _padded(y, self.rows, len(self.model.c_lower))

    def values_at(self, x: Vector) -> Values:
        """The model's own. The latest are kept, since a start is asked for several times."""
        if (values := self._latest.get(key := x.tobytes())) is None:
            self._latest.clear()
            values = self._latest[key] = Values(self.model, self.model_point(x))
        return values

    def gradient_from(self, values: Values, padding: int = 0) -> Vector:
        gradient = gathered(values.slopes[0], self.variables, self.units, padding)
        return gradient if self.objective_factor == 1 else self.objective_factor * gradient

    def jacobian_from(self, values: Values) -> Vector:
        return gathered(values.slopes[1], self.selection.jacobian_entries, self._entry_factors)

    def objective(self, x: Vector) -> float:
        return self.objective_factor * self.values_at(x).f

    def constraints(self, x: Vector) -> Vector:
        return gathered(self.values_at(x).c, self.rows, self.row_factors)

    def gradient(self, x: Vector) -> Vector:
        return self.gradient_from(self.values_at(x))

    def jacobian(self, x: Vector) -> Vector:
        return self.jacobian_from(self.values_at(x))

    @property
    def nonlinear_variables(self) -> Mask:
        return self.model.nonlinear_variables[slice(None) if self.variables is None else self.variables]

    @property
    def hessian_pattern(self) -> Pattern:
        return self.selection.hessian[0]

    @lazy
    def _hessian_units(self) -> Vector | None:
        pattern = self.hessian_pattern
        return None if self.units is None else self.units[entry_rows(pattern)] * self.units[pattern[1]]

    def _on_model(self, x: Vector, objective_weight: float, row_weights: Vector) -> tuple[Vector, float, Vector]:
        weights = _padded(gathered(row_weights, None, self.row_factors), self.rows, len(self.model.c_lower))
        return self.model_point(x), self.objective_factor * objective_weight, weights

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        values = self.model.hessian(*self._on_model(x, objective_weight, row_weights))
        return gathered(values, self.selection.hessian[1], self._hessian_units)

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        product = self.model.hessian_operator(*self._on_model(x, objective_weight, row_weights))
        free, units, n = self.variables, self.units, self.model.x_lower.size
        return lambda v: gathered(product(_padded(gathered(v, None, units), free, n)), free, units)

    def newton_matrix(self, meter: Meter, with_hessian: bool = True) -> KktMatrix:
        return self.selection.newton_matrix(meter, with_hessian)


def _padded(v: Vector, places: Indices | None, size: int) -> Vector:
    return v if places is None else scatter(places, v, np.zeros(size))


def scaled_by_gradients(problem: Scaled, x: Vector, ceiling: float) -> Scaled:
    """Scale down each function whose gradient at x exceeds the ceiling, and scale up those that are gentle."""
    gradient, slopes = problem.gradient(x), problem.jacobian_at(x).row_maxima()
    sizes = slopes = joined(slopes, np.array([largest(gradient)]))
    if least(slopes) < GENTLE:
        units = Units.of(problem, x)
        objective = units.objective_around(units.objective(problem.objective(x), gradient))
        sizes = np.maximum(slopes, np.append(units.rows_around(GENTLE), objective))
    if largest(slopes) <= ceiling and least(sizes) >= GENTLE:
        return problem
    factors = 1 / np.minimum(np.maximum(np.minimum(sizes / GENTLE, 1.0), slopes / ceiling), 1 / SMALLEST_FACTOR)
    return problem.times(float(factors[-1]), factors[:-1])
