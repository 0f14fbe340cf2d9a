"""What `Solver.sensitivity` returns: slopes, the product of their transpose with a vector, and covariances."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from al_api.vectors import as_vector, described
from solvers.problem import Vector
from solvers.result import Result
from solvers.sensitivity.analysis import Analysis


class Slopes(NamedTuple):
    """Each has a column, or an entry, for each parameter."""

    x: Vector
    y: Vector
    objective: Vector


class Sensitivity:
    """How one answer moves. The parameters are the bounds of the chosen rows, and then those of the chosen variables.

    Both bounds of each move together, so a range has the slope of the bound that is active, or else zero.
    """

    def __init__(self, analysis: Analysis, result: Result, rows: ArrayLike, variables: ArrayLike) -> None:
        self._analysis, self._objective, self._n, self._m = analysis, result.objective, len(result.x), len(result.y)
        self._parameters = [self._n + i for i in _indices("rows", rows, self._m)]
        self._parameters += _indices("variables", variables, self._n)
        self.warnings: list[str] = []
        """All that has been issued as a UserWarning."""
        self._warn(analysis.warnings, depth=4)

    def slopes(self, direction: ArrayLike = 1) -> Slopes:
        """The derivatives as each parameter rises, or with the direction -1 as it falls. NaN where it cannot."""
        n, count = self._n, len(self._parameters)
        if not np.isin(signs := as_vector("direction", direction, count, "parameter", 1.0), (1, -1)).all():
            raise ValueError("direction must be 1 or -1, for all parameters or for each")
        x, y, objective = np.full((count, n), np.nan), np.full((count, self._m), np.nan), np.full(count, np.nan)
        for k, (limit, sign) in enumerate(zip(self._parameters, signs.tolist(), strict=True)):
            moves = np.zeros(n + self._m)
            moves[limit] = sign
            with np.errstate(all="ignore"):
                change = self._analysis.change(moves)
            if change is None:
                way = "rise" if sign > 0 else "fall"
                self._warn([f"parameter {k} has no slope: the active limits do not let it {way}, or the answer jumps"])
            else:
                x[k], y[k], objective[k] = sign * change[0][:n], sign * change[1][n:], sign * change[2]
        return Slopes(x.T, y.T, objective)

    def transposed_times(self, x: ArrayLike = 0, y: ArrayLike = 0, objective: float = 0) -> Vector:
        """The gradient, in the parameters, of the sum of the answer's x, y and objective with these weights."""
        analysis = self._analysis
        weights = as_vector("x", x, self._n, "variable", 0.0), as_vector("y", y, self._m, "row", 0.0)
        duals = (analysis.sense * analysis.multipliers * analysis.held)[analysis.of_user]
        gradient: Vector = (analysis.adjoint(*weights) + objective * duals)[self._parameters]
        return gradient

    def covariance(self, variables: ArrayLike | None = None, *, observations: int | None = None) -> Vector:
        """Of some variables, or of all, where the objective is the sum of the squares of a fit's residuals.

        Their variance is estimated from so many observations. Without that number it is 1, as for weighted residuals.
        """
        analysis, variance = self._analysis, 1.0
        chosen = list(range(self._n)) if variables is None else _indices("variables", variables, self._n)
        if observations is not None:
            if not observations > (fitted := analysis.n - int(analysis.held.sum())):
                raise ValueError(f"observations must be more than the {fitted} that the fit is free to choose")
            variance = abs(self._objective) / (observations - fitted)
        on_bounds = np.isin(np.arange(len(analysis.held)), chosen) & analysis.held & (analysis.lower < analysis.upper)
        if on_bounds.any():
            self._warn([f"{analysis.named(on_bounds)} active, so the variance there is given as zero"])
        return 2 * variance * analysis.inverse_hessian(chosen)

    def _warn(self, lines: list[str], depth: int = 3) -> None:
        for line in lines:
            warnings.warn(line, UserWarning, stacklevel=depth)
        self.warnings += [line for line in lines if line not in self.warnings]


def _indices(name: str, given: ArrayLike, size: int) -> list[int]:
    """Negative ones count from the end, as in Python."""
    indices = np.atleast_1d(given)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be indices, but is {described(given)}")
    if len(outside := indices[(indices < -size) | (indices >= size)]):
        raise ValueError(f"{name} holds {outside[0]}, but the problem has only {size} {name}")
    return [int(index) % size for index in indices]
