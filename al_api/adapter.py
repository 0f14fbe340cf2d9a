"""A problem written by hand, in the exact protocol of `solvers.problem`."""

from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from al_api.box import Box
from al_api.differences import Differences, accuracy_warnings
from al_api.functions import UserFunction, precision_warnings
from al_api.patterns import Layout, Places, Shape, declared_places, pattern_of, probed_places
from al_api.vectors import as_vector, described, stated_bounds, stated_duals, stated_size, stated_start
from solvers.linalg.sparse import entry_rows, places_of, row_starts
from solvers.problem import NO_BOUND, Indices, Mask, Operator, Pattern, Problem, Scaling, Vector

_PASSED_ON = "row_name", "variable_name", "polling", "lacking_curvature"
"""Optional members that need no conversion."""
_MADE_FROM = {"hessian_pattern": "hessian", "linear_part": "linear_rows"}


class Adapter:
    """It has an optional member only if the user's problem does, and looks for it only when the solver asks."""

    def __init__(self, problem: object) -> None:
        self._problem = problem
        self._functions: list[UserFunction] = []
        self._differenced: list[str] = []
        self._notes: list[str] = []
        if self._member("objective") is None:
            advice = "; alsolve.read makes a problem of a file" if isinstance(problem, str | PathLike) else ""
            raise TypeError(f"the problem, {described(problem)}, has no objective{advice}")
        if (n := stated_size(problem, "x_start", "x_lower", "x_upper")) is None:
            raise TypeError("x_start must be a vector, with a number for each variable")
        self._n = n
        (self.x_lower, self.x_upper), self.x_start = stated_bounds(problem, "x", n), stated_start(problem, n)
        self.box = Box(self.x_lower, self.x_upper, self.x_start)
        """Finite differences stay within it, so it must be given the bounds of each solve."""
        self._m = self._count_rows()
        self.c_lower, self.c_upper = stated_bounds(problem, "c", self._m)
        if callable(maximize := self._member("maximize")) or isinstance(maximize, str):
            raise TypeError(f"maximize must be True or False, but is {described(maximize)}")
        self.maximize, self.complements = bool(maximize), self._complements()
        self.integers = self._integers()
        self.mistake: Exception | None = None
        """What is wrong with y_start or scaling_factors. The start can be measured all the same, for a Result."""
        try:
            self.y_start, self.scaling_factors = stated_duals(problem, self._m), self._scaling_factors()
        except (TypeError, ValueError) as error:
            self.y_start, self.scaling_factors, self.mistake = None, None, error

        objective = self._function("objective")
        self._objective, self.gradient = objective.giving(1), self._gradient(objective)
        self.constraints, self.jacobian, self.jacobian_pattern = self._rows()

    def objective(self, x: Vector) -> float:
        return float(self._objective(x)[0])

    def warnings(self) -> list[str]:
        """What is not used, and what limits the accuracy of an answer."""
        return self._notes + accuracy_warnings(self._differenced) + precision_warnings(self._functions)

    def __getattr__(self, name: str) -> Any:
        if name in _PASSED_ON or name in _CONVERTED:
            member = self._member(_MADE_FROM.get(name, name))
            if member is not None:
                vars(self)[name] = _CONVERTED[name](self) if name in _CONVERTED else member
                return vars(self)[name]
        raise AttributeError(f"the problem has no {name}")

    def _member(self, name: str) -> Any:
        return getattr(self._problem, name, None)

    def _function(self, name: str) -> UserFunction:
        self._functions.append(UserFunction(name, self._member(name)))
        return self._functions[-1]

    def _places(self, name: str, shape: Shape) -> Places | None:
        return None if (pattern := self._member(name)) is None else declared_places(name, pattern, shape)

    def _layout(self, function: UserFunction, shape: Shape, *weights: object) -> Layout:
        """Only a Hessian takes weights."""
        declared = self._places(f"{function.name}_pattern", shape)
        places = declared or probed_places(function, weights, shape, self._own_box)
        return Layout(function, shape, places, symmetric=bool(weights), declared=declared is not None)

    @property
    def _own_box(self) -> Box:
        """A pattern must not depend on the bounds of whichever solve first needs it."""
        return Box(self.x_lower, self.x_upper, self.x_start)

    def _count_rows(self) -> int:
        m = stated_size(self._problem, "c_lower", "c_upper")
        if self._member("constraints") is None:
            if m:
                raise TypeError("the problem has c_lower or c_upper, but no function constraints")
            return 0
        if m is None:
            m = self.box.count_values(UserFunction("constraints", self._member("constraints")))
            if m and not (hasattr(self._problem, "c_lower") or hasattr(self._problem, "c_upper")):
                raise TypeError("the problem has constraints, but neither c_lower nor c_upper")
        return m

    def _gradient(self, objective: UserFunction) -> Operator:
        if self._member("gradient") is not None:
            return self._function("gradient").giving(self._n)
        return self._by_differences("gradient", objective, 1, Differences((1, self._n), self.box))

    def _rows(self) -> tuple[Operator, Operator, Pattern]:
        """The rows' values, their Jacobian, and its pattern."""
        shape = self._m, self._n
        if not self._m:
            return lambda x: np.empty(0), lambda x: np.empty(0), (np.zeros(1, np.int32), np.empty(0, np.int32))
        constraints = self._function("constraints")
        if self._member("jacobian") is not None:
            layout = self._layout(self._function("jacobian"), shape)
            return constraints.giving(self._m), layout.values, layout.pattern
        differences = Differences(shape, self.box, self._places("jacobian_pattern", shape))
        jacobian = self._by_differences("jacobian", constraints, self._m, differences)
        return constraints.giving(self._m), jacobian, pattern_of(differences.places, shape)

    def _by_differences(self, name: str, function: UserFunction, size: int, differences: Differences) -> Operator:
        self._differenced.append(name)
        values = function.giving(size)
        return lambda x: differences.central(values, x, function)

    @cached_property
    def _hessian_layout(self) -> Layout:
        weights = np.random.default_rng(0).uniform(1, 2, self._m)  # irregular, so that no terms cancel
        return self._layout(self._function("hessian"), (self._n, self._n), 1.0, weights)

    def _hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return self._hessian_layout.values(x, objective_weight, row_weights)

    def _hessian_operator(self) -> Callable[[Vector, float, Vector], Operator]:
        make = self._function("hessian_operator")

        def operator(x: Vector, objective_weight: float, row_weights: Vector) -> Operator:
            product = make(x, objective_weight, row_weights)
            return UserFunction("the product from hessian_operator", product).giving(self._n)

        return operator

    def _smoothed(self, lift_sums: bool, stated: Problem) -> "_Offered | None":
        offer = self._member("smoothed")(lift_sums)
        return offered if offer is not None and (offered := _Offered(offer, self)).serves(stated) else None

    def _nonlinear_variables(self) -> Mask:
        if np.shape(given := self._member("nonlinear_variables")) != (self._n,):
            raise ValueError(f"nonlinear_variables must hold True or False for each of the {self._n} variables")
        return np.array(given, bool)

    def _linear_part(self) -> tuple[Indices, Pattern, Vector, Vector]:
        """The coefficients and constants are read off at the start. If it is undefined, no row counts as linear."""
        if np.shape(given := self._member("linear_rows")) != (self._m,):
            raise ValueError(f"linear_rows must hold True or False for each of the {self._m} rows")
        is_linear, x = np.array(given, bool), np.clip(self.x_start, self.x_lower, self.x_upper)
        rows, columns = entry_rows(self.jacobian_pattern), self.jacobian_pattern[1]
        try:
            c, slopes = self.constraints(x), self.jacobian(x)
        except ArithmeticError:
            c, slopes, is_linear[:] = np.zeros(self._m), np.zeros(len(rows)), False
        kept, constants = is_linear[rows] & (slopes != 0), c - np.bincount(rows, slopes * x[columns], self._m)
        starts = row_starts(np.bincount(rows[kept], minlength=self._m)[is_linear].astype(np.int32))
        return places_of(is_linear), (starts, columns[kept]), slopes[kept], constants[is_linear]

    def _integers(self) -> Mask | None:
        if (given := self._member("integers")) is None:
            return None
        if np.shape(given) != (self._n,) or not np.isin(given, (0, 1)).all():
            raise ValueError(f"integers must hold True or False for each of the {self._n} variables")
        return np.array(given, bool)

    def _complements(self) -> Indices | None:
        if (given := self._member("complements")) is None:
            return None
        indices = as_vector("complements", given, self._m, "row", -1.0)
        if not np.isin(indices, np.arange(-1, self._n)).all():
            raise ValueError(f"complements must hold for each row a variable's index, from 0 to {self._n - 1}, or -1")
        return indices.astype(np.int32)

    def _scaling_factors(self) -> Scaling | None:
        if (given := self._member("scaling_factors")) is None:
            return None
        if not (isinstance(given, tuple | list) and len(given) == 3):
            raise TypeError(f"scaling_factors must be (objective, rows, variables), but is {described(given)}")
        sizes = {"objective": 1, "row": self._m, "variable": self._n}
        factors = [as_vector(f"scaling_factors[{k}]", given[k], sizes[each], each, 1.0) for k, each in enumerate(sizes)]
        if not all(((part > 0) & (part < np.inf)).all() for part in factors):
            self._notes.append("scaling_factors must be positive and finite, so they are not used")
            return None
        objective, rows, variables = factors
        return Scaling(float(objective[0]), rows, variables)


class _Offered(Adapter):
    """What a user's `smoothed(lift_sums)` returns. It is known to stand for the problem only with its own bounds."""

    def __init__(self, offer: Any, user: Adapter) -> None:
        super().__init__(offer)
        self.summary, self._user, self._further_start = offer.summary, user, self.x_start[len(user.x_start) :]

    def serves(self, stated: Problem) -> bool:
        names = "x_lower", "x_upper", "c_lower", "c_upper"
        sides = ((getattr(stated, name), getattr(self._user, name)) for name in names)
        return all(np.array_equal(*np.clip(pair, -NO_BOUND, NO_BOUND)) for pair in sides)

    def data_for(self, stated: Problem) -> dict[str, Any]:
        y = None if stated.y_start is None else np.pad(stated.y_start, (0, self._m - len(stated.y_start)))
        x = np.append(stated.x_start, self._further_start)
        return {"x_start": x, "y_start": y, "scaling_factors": self.scaling_factors}


_CONVERTED: dict[str, Callable[[Adapter], object]] = {
    "hessian": lambda adapter: adapter._hessian,
    "hessian_pattern": lambda adapter: adapter._hessian_layout.pattern,
    "hessian_operator": Adapter._hessian_operator,
    "smoothed": lambda adapter: adapter._smoothed,
    "nonlinear_variables": Adapter._nonlinear_variables,
    "linear_part": lambda adapter: adapter._linear_part,
}
"""The other optional members, each with what makes it."""
