"""A problem with one constraint and no bounds, given by formulas, for the scripts beside this one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.control.budget import Budget
from solvers.linalg.faces import FaceSystem
from solvers.model.form import Form
from solvers.model.point import Point
from solvers.model.reformulations import Reformulation
from solvers.model.scaling import Scaled
from solvers.options import Options
from solvers.problem import Operator, Vector

Separable = Callable[[Vector], tuple[Vector, Vector, Vector]]
"""A sum of one term for each variable: the terms, their first derivatives and their second derivatives."""


@dataclass
class OneRow:
    """Minimise f(x) subject to lower <= c(x) <= upper."""

    f: Separable
    c: Separable
    lower: float
    upper: float
    x_start: Vector

    def __post_init__(self) -> None:
        n = len(self.x_start)
        self.x_lower, self.x_upper = np.full(n, -np.inf), np.full(n, np.inf)
        self.c_lower, self.c_upper = np.array([self.lower]), np.array([self.upper])
        self.y_start, self.maximize = None, False
        columns = np.arange(n, dtype=np.int32)
        self.jacobian_pattern = np.array([0, n], dtype=np.int32), columns
        self.hessian_pattern = np.arange(n + 1, dtype=np.int32), columns

    def objective(self, x: Vector) -> float:
        return float(self.f(x)[0].sum())

    def constraints(self, x: Vector) -> Vector:
        return np.array([self.c(x)[0].sum()])

    def gradient(self, x: Vector) -> Vector:
        return self.f(x)[1]

    def jacobian(self, x: Vector) -> Vector:
        return self.c(x)[1]

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return objective_weight * self.f(x)[2] + float(row_weights[0]) * self.c(x)[2]

    def hessian_operator(self, x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
        return lambda v: self.hessian(x, objective_weight, row_weights) * v

    def start(self, options: Options) -> tuple[Point, FaceSystem]:
        """What a method's loop needs to begin."""
        system = FaceSystem(self.hessian_pattern, self.jacobian_pattern, Budget.starting_now(options))
        return Point(Form(Scaled(Reformulation(self)), standard=False), self.x_start), system
