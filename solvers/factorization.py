"""Sparse symmetric indefinite factorisations, behind one interface."""

from typing import Protocol

import feral
import numpy as np

from solvers.problem import Pattern, Vector


class Factorization(Protocol):
    """LDL' on a fixed pattern: the lower triangle by rows, with every diagonal entry present."""

    def factorize(self, values: Vector) -> int | None:
        """Factorise, and return the number of negative eigenvalues; None if the matrix is singular."""

    def solve(self, b: Vector) -> Vector: ...

    def tighten(self) -> bool:
        """Trade speed for stability in later factorisations; False if nothing is left to trade."""


class Pivoting:
    """feral's multifrontal factorisation, with threshold pivoting and exact inertia.

    feral wants the lower triangle by columns, which is ours with the order of the unknowns reversed.
    """

    def __init__(self, pattern: Pattern) -> None:
        starts, columns = (part[::-1].astype(np.int64) for part in pattern)
        order = len(starts) - 1
        self.matrix = feral.CscMatrix(order, len(columns) - starts, order - 1 - columns, np.zeros(len(columns)))
        self.solver = feral.Solver(parallel=False)

    def factorize(self, values: Vector) -> int | None:
        self.matrix.set_values(values[::-1].copy())
        try:
            status, inertia = self.solver.factor(self.matrix)
        except feral.FeralError:
            return None
        return int(inertia.n_neg) if status == feral.FactorStatus.SUCCESS and not inertia.n_zero else None

    def solve(self, b: Vector) -> Vector:
        return np.ascontiguousarray(self.solver.solve(b[::-1].copy())[::-1])

    def tighten(self) -> bool:
        return bool(self.solver.increase_quality())


class PivotFree:
    """qdldl's factorisation, which takes the pivots from the diagonal in a fixed order."""

    def __init__(self, pattern: Pattern) -> None:
        import qdldl
        from scipy.sparse import csc_matrix

        starts, columns = pattern
        order = len(starts) - 1
        identity = np.zeros(len(columns))
        identity[starts[1:] - 1] = 1.0
        self.matrix = csc_matrix((identity, columns, starts), shape=(order, order))
        self.solver = qdldl.Solver(self.matrix, upper=True)

    def factorize(self, values: Vector) -> int | None:
        self.matrix.data = values
        try:
            self.solver.update(self.matrix, upper=True)
        except RuntimeError:
            return None
        pivots = self.solver.factors()[1]
        return int(np.count_nonzero(pivots < 0)) if np.all(np.abs(pivots) > 0) else None

    def solve(self, b: Vector) -> Vector:
        return self.solver.solve(b)  # type: ignore[no-any-return]

    def tighten(self) -> bool:
        return False


class Own:
    def __init__(self, pattern: Pattern) -> None:
        from solvers.ldl._multifrontal import Multifrontal
        from solvers.ldl.analysis import analyse
        self.f = Multifrontal(analyse(pattern))
        self.threshold = THRESHOLD

    def factorize(self, values: Vector) -> int | None:
        return self.f.factorize(values, self.threshold)

    def solve(self, b: Vector) -> Vector:
        return self.f.solve(b)

    def tighten(self) -> bool:
        if self.threshold >= 0.01:
            return False
        self.threshold = min(0.01, self.threshold * 100)
        return True

THRESHOLD = 1e-8
BACKEND = Own
