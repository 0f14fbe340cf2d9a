"""The numerical factorisation P S A S P' = L D L' for one analysis, and solves with it. S equilibrates A."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from solvers.linalg.ldl._branch import Blocked, Branch
from solvers.linalg.ldl.analysis import Analysis
from solvers.problem import Vector

if TYPE_CHECKING:
    from solvers.linalg.team import Team

T = TypeVar("T")

MOST_GROWTH = 20
SMALL_WORK = 1e8
"""Delayed pivots make fronts grow. Past MOST_GROWTH times the planned work, plus this amount that is never felt, any
nonzero pivot is taken instead, and refinement judges the result."""
BLAS_COST = 1.2e9
"""The work that takes as long as loading BLAS does."""


class Multifrontal:
    """Factors for one analysed pattern. `check_clock` is called now and then, and may raise."""

    def __init__(self, analysis: Analysis, check_clock: Callable[[], None], threads: int = 1) -> None:
        ordering, fronts = analysis.ordering, len(analysis.children)
        self.planned_work = ordering.work
        self.work = self.large_work = 0.0
        """What the last factorisation cost: in all, and in the fronts that BLAS can speed up."""
        self.has_blas = False
        self._n, self._check_clock = len(ordering.order), check_clock
        self._blas_setting: Callable[[], AbstractContextManager[None]] = nullcontext
        self._team: Team | None = None
        shares = [(np.arange(fronts, dtype=np.int32), np.array([[0, fronts]], dtype=np.int32))]
        if threads > 1:
            from solvers.linalg import team
            from solvers.linalg.ldl.sharing import share_out

            self._team, shares = team.Team(threads, check_clock), share_out(ordering, threads)
            self._check_clock = self._team.check_clock
        shared = np.empty(len(analysis.source)), np.empty(self._n)
        self._branches = [Branch(analysis, *share, *shared, []) for share in shares[:-1]]
        self._trunk = Branch(analysis, *shares[-1], *shared, self._branches)

    @property
    def entries(self) -> int:
        """How many entries L and D have."""
        return self._trunk.entries + sum(branch.entries for branch in self._branches)

    def use_blas(self) -> None:
        """From now on, hand large fronts to BLAS."""
        from solvers.linalg.ldl import blas

        self.has_blas = True
        if blas.USABLE:
            self._blas_setting, self._trunk.blocked = blas.on_one_thread, Blocked(self._team)
            for branch in self._branches:
                branch.blocked = Blocked()

    def factorize(self, values: Vector, threshold: float, most_negatives: int) -> int | None:
        """Return the number of negative eigenvalues, or None if the matrix is singular or delays too many pivots.

        As soon as there are more than `most_negatives`, the work stops and a count above that is returned.
        """
        trunk, check_clock = self._trunk, self._check_clock
        self.work = self.large_work = 0.0
        finite = self._on_branches(lambda branch: branch.equilibrate(values, check_clock))
        if not (trunk.equilibrate(values, check_clock) and all(finite)):
            return None
        most_work, counts = SMALL_WORK + MOST_GROWTH * self.planned_work, None
        if not self.has_blas and self.planned_work + BLAS_COST < most_work:
            counts = self._eliminate(threshold, most_negatives, self.planned_work + BLAS_COST)
            if counts is None:
                self.use_blas()  # delays have made large fronts that the plan did not show
        for tried in dict.fromkeys([threshold, 0.0]):
            counts = counts or self._eliminate(tried, most_negatives, most_work)
        if counts is None:
            return None
        negatives, eliminated = counts
        return negatives if negatives > most_negatives or eliminated == self._n else None

    def _eliminate(self, threshold: float, most_negatives: int, most_work: float) -> tuple[int, int] | None:
        """The numbers of negative and of all pivots. None if the fronts grow past `most_work`."""
        branches, check_clock = self._branches, self._check_clock
        with self._blas_setting():
            self._on_branches(lambda branch: branch.factorize(threshold, most_negatives, most_work, check_clock))
            negatives, work = sum(branch.negatives for branch in branches), sum(branch.work for branch in branches)
            if negatives <= most_negatives and work <= most_work:
                self._trunk.factorize(threshold, most_negatives - negatives, most_work - work, check_clock)
                branches = [*branches, self._trunk]
                negatives, work = negatives + self._trunk.negatives, work + self._trunk.work
        self.work, self.large_work = work, sum(branch.large_work for branch in branches)
        return (negatives, sum(branch.eliminated for branch in branches)) if work <= most_work else None

    def solve(self, b: Vector) -> Vector:
        """Solve A x = b with the factors of the last call of `factorize`, which must have been complete."""
        x = np.empty(self._n)
        with self._blas_setting():
            self._on_branches(lambda branch: branch.forward(b))
            self._trunk.forward(b)
            self._trunk.backward(x)
            self._on_branches(lambda branch: branch.backward(x))
        return x

    def _on_branches(self, task: Callable[[Branch], T]) -> list[T]:
        return [] if self._team is None else self._team.run(lambda share: task(self._branches[share]))
