"""A Hessian that is a multiple of the identity plus a term of low rank, and the Newton system that has one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.linalg.kkt import USABLE, KktMatrix, KktSystem, refined
from solvers.linalg.meter import Meter
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, row_starts
from solvers.problem import Indices, Pattern, Vector

Matrix = NDArray[np.float64]

MOST_FORMED = 100
"""A block of at most this order is formed and factorised, which is quicker than a solve for each vector of the term."""


class LowRank(NamedTuple):
    """scale I + W' diag(signs) W on some of the variables, and zero on the others. It is positive definite on those."""

    variables: NDArray[np.intp]
    scale: float
    vectors: Matrix
    """W, with a column for each of those variables."""
    signs: Vector

    def block_times(self, v: Vector) -> Vector:
        """The product with a vector on those variables alone."""
        product: Vector = self.scale * v + (self.signs * (self.vectors @ v)) @ self.vectors
        return product

    def times(self, v: Vector) -> Vector:
        product = np.zeros(len(v))
        product[self.variables] = self.block_times(v[self.variables])
        return product


class LowRankSystem(KktSystem):
    """The Newton system of a standard form whose Hessian is a LowRank on fixed variables."""

    def __init__(self, n: int, variables: NDArray[np.intp], jacobian: Pattern, slacks: Indices, meter: Meter) -> None:
        count = len(variables)
        rows, columns = np.tril_indices(count) if count <= MOST_FORMED else (np.arange(count), np.arange(count))
        pattern = row_starts(np.bincount(variables[rows], minlength=n).astype(np.int32)), variables[columns]
        self._entries, kind = (rows, columns), KktMatrix if count <= MOST_FORMED else CorrectedMatrix
        super().__init__(kind((pattern[0], pattern[1].astype(np.int32)), jacobian, meter), slacks)

    def load(self, hessian: Vector | None, jacobian: SparseMatrix) -> None:
        super().load(hessian, jacobian)
        if isinstance(self.matrix, CorrectedMatrix):
            self.matrix.term = None

    def load_low_rank(self, term: LowRank, jacobian: SparseMatrix) -> None:
        if isinstance(self.matrix, CorrectedMatrix):
            self.matrix.term, values = term, np.full(len(term.variables), term.scale)
        else:
            block = (term.vectors.T * term.signs) @ term.vectors + term.scale * np.eye(len(term.variables))
            values = block[self._entries]
        super().load(values, jacobian)


class CorrectedMatrix(KktMatrix):
    """K + W' S W, of which only the sparse K is factorised. By Sherman, Morrison and Woodbury, its inverse is

        K^-1 - Z' (S + W Z')^-1 Z,    where Z = W K^-1 and S = diag(signs).

    The Hessian is positive definite on the same variables with the term as without, so the inertia is that of K.
    """

    term: LowRank | None = None
    _correction: tuple[Matrix, Matrix] | None = None
    """Z, and the inverse of S + W Z'."""

    def factorize(self, first: Vector, second: Vector, may_defer: bool = False) -> bool:
        self._correction = None
        return super().factorize(first, second)

    def solve(self, b: Vector, refine: bool = True) -> Vector | None:
        if (term := self.term) is None or not len(term.signs) or largest(b) == 0:
            return super().solve(b, refine)
        for careful in False, True:
            if careful or self._correction is None:
                self._correction = self._prepared(term, careful)
            if (x := self._corrected(term, b, careful, refine)) is not None:
                return x
        return None

    def _prepared(self, term: LowRank, refine: bool) -> tuple[Matrix, Matrix] | None:
        solved, right = np.empty((len(term.signs), self.n + self.m)), np.zeros(self.n + self.m)
        for k, vector in enumerate(term.vectors):
            self.meter.check_clock()
            right[term.variables] = vector
            if (solution := super().solve(right, refine)) is None:
                return None
            solved[k] = solution
        try:
            inverse = np.linalg.inv(np.diag(term.signs) + term.vectors @ solved[:, term.variables].T)
            return solved, np.asarray(inverse, float)
        except np.linalg.LinAlgError:
            return None

    def _corrected(self, term: LowRank, b: Vector, careful: bool, refine: bool) -> Vector | None:
        """The formula, with iterative refinement on the whole matrix. None if that leaves too large a residual."""
        if self._correction is None:
            return None
        (solved, inverse), where = self._correction, term.variables

        def solve(right: Vector) -> Vector | None:
            x = KktMatrix.solve(self, right, careful)
            return None if x is None else x - (inverse @ (term.vectors @ x[where])) @ solved

        def times(x: Vector) -> Vector:
            product = self.matrix.symmetric_times(x)
            product[where] += (term.signs * (term.vectors @ x[where])) @ term.vectors
            return product

        x, error = refined(solve, times, b, largest(b), self.accuracy) if refine else (solve(b), 0.0)
        return x if error <= USABLE else None
