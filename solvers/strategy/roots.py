"""Roots of square, sparse systems of one pattern, most of which differ from one of them in a few rows."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from solvers.problem import Vector

Rows = NDArray[np.int64]
Inverse = Callable[[Vector], Vector]

_MOST_CHANGED_ROWS = 32
"""Each costs a solve with the old factors. Beyond this, new ones are cheaper."""
_MOST_BROYDEN_STEPS = 25
_FIRST_CONTRACTION = 0.5
"""A second step that is longer, against the first, shows that Newton's method may not converge, or not to one root."""
_SPARSE = {"diag_pivot_thresh": 0.01, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}
"""Pivot on the diagonal where that is safe, and pad no columns into dense blocks."""


class System(Protocol):
    def residual(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> csc_array: ...

    def jacobian_rows(self, x: Vector, rows: Rows) -> Vector:
        """As a dense matrix."""


class Search(NamedTuple):
    root: Vector | None
    steps: int
    factorizations: int
    residual: float
    """The largest one, at the last point."""


class Roots:
    """The first factorisation finds an order of elimination, which the others keep."""

    def __init__(self, tolerance: float, most_steps: int) -> None:
        self._tolerance, self._most_steps = tolerance, most_steps
        self._order: Rows | None = None

    def newton(self, system: System, x: Vector) -> Search:
        """With full steps."""
        steps = 0
        with np.errstate(all="ignore"):
            while True:
                size = float(np.abs(residual := system.residual(x)).max())
                if size < self._tolerance:
                    return Search(x, steps, steps, size)
                if steps == self._most_steps or not np.isfinite(size) or not (inverse := self.inverse(system, x)):
                    return Search(None, steps, steps, size)
                x, steps = x - inverse(residual), steps + 1

    def inverse(self, system: System, x: Vector) -> Inverse | None:
        """That of the Jacobian, unless it is singular.

        The transpose is what is factorised: with factors so sparse, SuperLU's transposed solve has less overhead.
        """
        matrix, order = system.jacobian(x).T.tocsc(), self._order
        try:
            if order is None:
                factors = splu(matrix, "MMD_AT_PLUS_A", **_SPARSE)
                self._order = np.argsort(factors.perm_c)
                return lambda right: np.asarray(factors.solve(right, "T"))
            factors, places = splu(matrix[:, order][order], "NATURAL", **_SPARSE), np.empty_like(order)
        except RuntimeError:
            return None
        places[order] = np.arange(len(order))
        return lambda right: np.asarray(factors.solve(right[order], "T")[places])

    def nearby(self, system: System, x: Vector, inverse: Inverse | None, rows: Rows) -> Search:
        """The root that `newton` finds, with no factorisation if it is near.

        `inverse` is that of a Jacobian which differs from the system's at x only in `rows`.
        """
        quick = Search(None, 0, 0, np.inf)
        if inverse is not None and len(rows) <= _MOST_CHANGED_ROWS:
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                quick = self._broyden(system, x, _corrected(inverse, rows, system.jacobian_rows(x, rows)))
        if quick.root is not None:
            return quick
        full = self.newton(system, x)
        return full._replace(steps=quick.steps + full.steps)

    def _broyden(self, system: System, x: Vector, inverse: Inverse) -> Search:
        """The first step is Newton's. The updates of the inverse follow from the steps alone, while those shrink."""
        steps: list[Vector] = []
        squares: list[float] = []
        while True:
            size = float(np.abs(residual := system.residual(x)).max())
            if size < self._tolerance:
                return Search(x, len(steps), 0, size)
            step = inverse(-residual)
            for earlier, later, square in zip(steps, steps[1:], squares, strict=False):
                step += later * (earlier @ step / square)
            if steps:
                step /= 1 - steps[-1] @ step / squares[-1]
            longest = np.inf if not steps else squares[-1] * (_FIRST_CONTRACTION**2 if len(steps) == 1 else 1.0)
            if len(steps) == _MOST_BROYDEN_STEPS or not 0 < (square := float(step @ step)) < longest:
                return Search(None, len(steps), 0, size)
            x = x + step
            steps.append(step)
            squares.append(square)


def _corrected(inverse: Inverse, rows: Rows, new_rows: Vector) -> Inverse:
    """The old solution meets all other rows. So does any sum of it and the old inverse's columns for these rows."""
    if not len(rows):
        return inverse
    units = np.zeros(new_rows.shape)
    units[np.arange(len(rows)), rows] = 1.0
    columns = inverse(units.T)
    small = np.linalg.inv(new_rows @ columns)

    def corrected(right: Vector) -> Vector:
        old = inverse(right)
        return np.asarray(old + columns @ (small @ (right[rows] - new_rows @ old)))

    return corrected
