"""The numerical factorisation P S A S P' = L D L' for one analysis, and solves with it. S equilibrates A."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

import numpy as np

from solvers.linalg.ldl._branch import FOR_BLAS, Branch
from solvers.linalg.ldl.analysis import Analysis
from solvers.linalg.meter import Clock
from solvers.linalg.norms import largest
from solvers.linalg.sparse import SparseMatrix, gathered
from solvers.problem import Vector

if TYPE_CHECKING:
    from solvers.linalg.team import Team

Job = tuple[Vector, Vector, float, int, float, bool, Clock]
"""The values, S, the pivot threshold, the limits on negatives and on work, whether to use BLAS, and the clock."""
Tally = tuple[int, int, int, float, float]
"""Negative pivots, all pivots, entries of L and D, work, and the part of it in fronts that BLAS can speed up."""

MOST_GROWTH = 20
SMALL_WORK = 1e8
"""Delayed pivots make fronts grow. Past MOST_GROWTH times the planned work, plus this amount that is never felt, any
nonzero pivot is taken instead, and refinement judges the result."""
BLAS_COST = 1.2e9
"""The work that takes as long as loading BLAS does."""


class Multifrontal:
    """Factors for one analysed pattern."""

    def __init__(self, analysis: Analysis, check_clock: Clock, threads: int = 1) -> None:
        self.ordering, self._pattern, self._n = analysis.ordering, analysis.pattern, len(analysis.ordering.order)
        self._team: Team | None = None
        shares = [np.arange(len(analysis.depth), dtype=np.int32)]
        if threads > 1:
            from solvers.linalg import team
            from solvers.linalg.ldl.sharing import share_out

            self._team, shares = team.Team(threads, check_clock), share_out(self.ordering, threads)
        self._trunk = Branch(analysis, shares.pop(), FOR_BLAS, self._team, None)
        self._branches = [Branch(analysis, fronts, FOR_BLAS, None, self._trunk) for fronts in shares]
        self.restart(check_clock)

    def restart(self, check_clock: Clock) -> None:
        """Forget all but the storage."""
        self.entries, self.work, self.large_work = 0, 0.0, 0.0
        """From the tally of the last factorisation."""
        self.has_blas, self._check_clock = False, check_clock
        self._blas: Callable[[], AbstractContextManager[None]] = nullcontext
        """The setting in which BLAS is called, if it is."""
        if self._team is not None:
            self._team.clock, self._check_clock = check_clock, self._team.check_clock

    def use_blas(self) -> None:
        """From now on, hand large fronts to BLAS."""
        from solvers.linalg.ldl import blas

        self.has_blas, self._blas = True, blas.on_one_thread if blas.USABLE else nullcontext

    def factorize(self, values: Vector, threshold: float, most_negatives: int) -> int | None:
        """Return the number of negative eigenvalues, or None if the matrix is singular or delays too many pivots.

        As soon as there are more than `most_negatives`, the work stops and a count above that is returned.
        """
        self.work = self.large_work = 0.0
        if not largest(values) < math.inf:
            return None
        scale = gathered(SparseMatrix(self._pattern, values, self._n).equilibration(), self.ordering.order, None)
        most_work = SMALL_WORK + MOST_GROWTH * self.ordering.work
        while True:
            limit = most_work if self.has_blas else min(most_work, self.ordering.work + BLAS_COST)
            job = values, scale, threshold, most_negatives, limit, self._blas is not nullcontext, self._check_clock
            negatives, eliminated, self.entries, self.work, self.large_work = self._eliminate(job)
            if self.work <= limit:
                return negatives if negatives > most_negatives or eliminated == self._n else None
            if limit < most_work:
                self.use_blas()  # delays have made large fronts that the plan did not show
            elif threshold:
                threshold = 0.0
            else:
                return None

    def _eliminate(self, job: Job) -> Tally:
        with self._blas():
            others = self._team.run(lambda k: self._branches[k].factorize(job, [])) if self._team else []
            return self._trunk.factorize(job, others)

    def solve(self, b: Vector) -> Vector:
        """Solve A x = b with the factors of the last call of `factorize`, which must have been complete."""
        x = np.empty(self._n)
        if self._team:
            self._team.run(lambda k: self._branches[k].forward(b, []))
        self._trunk.forward(b, self._branches)
        self._trunk.backward(x)
        if self._team:
            self._team.run(lambda k: self._branches[k].backward(x))
        return x
