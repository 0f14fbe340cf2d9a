"""An objective and constraints from SciPy, put together as a problem written by hand."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from al_api.box import Box
from al_api.from_scipy.constraints import Rows
from al_api.from_scipy.terms import Term
from al_api.patterns import Entries, joined
from solvers.problem import Operator, Vector

_NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class ScipyProblem:
    """The rows are those of the constraints, in their order. Second derivatives that a term lacks are differences."""

    def __init__(self, objective: Term, constraints: list[Rows], box: Box) -> None:
        self._objective, self._constraints = objective, constraints
        self._starts = np.cumsum([0, *(rows.term.size for rows in constraints)])
        self.x_lower, self.x_upper, self.x_start = box.lower, box.upper, box.start
        self.c_lower = np.concatenate([[], *(rows.lower for rows in constraints)])
        self.c_upper = np.concatenate([[], *(rows.upper for rows in constraints)])

    def split(self, values: Vector) -> list[Vector]:
        """A value for each row, as a vector for each constraint."""
        return [values[start:end] for start, end in pairwise(self._starts)]

    def row_name(self, i: int) -> str:
        k = int(np.searchsorted(self._starts, i, "right")) - 1
        return f"{i - self._starts[k]} of {self._constraints[k].name}"

    def objective(self, x: Vector) -> Vector:
        return self._objective.values(x)

    def gradient(self, x: Vector) -> Vector:
        return self._objective.gradient(x, np.ones(1))

    def constraints(self, x: Vector) -> Vector:
        return np.concatenate([[], *(rows.term.values(x) for rows in self._constraints)])

    def jacobian(self, x: Vector) -> Entries:
        blocks = zip(self._starts, (rows.term.jacobian(x) for rows in self._constraints), strict=False)
        return joined([block._replace(rows=block.rows + start) for start, block in blocks])

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Entries:
        curved = self._curved(objective_weight, row_weights)
        return joined([_NO_ENTRIES, *(term.hessian(x, weights) for term, weights in curved)])

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        products = [term.hessian_operator(x, weights) for term, weights in self._curved(objective_weight, row_weights)]
        return lambda v: sum((product(v) for product in products), np.zeros(len(v)))

    def _curved(self, objective_weight: float, row_weights: Vector) -> Iterator[tuple[Term, Vector]]:
        """The terms that add to the Hessian, with their weights."""
        if objective_weight:
            yield self._objective, np.array([objective_weight])
        for rows, weights in zip(self._constraints, self.split(row_weights), strict=True):
            if not rows.is_linear and weights.any():
                yield rows.term, weights
