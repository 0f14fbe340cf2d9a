"""The numerical factorisation P S A S P' = L D L' for one analysis, and solves with it. S equilibrates A."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from solvers.linalg.ldl._branch import FOR_BLAS, Blocked, Branch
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
        self.planned_work, self._n = ordering.work, len(ordering.order)
        self._team: Team | None = None
        shares = [(np.arange(fronts, dtype=np.int32), np.array([[0, fronts]], dtype=np.int32))]
        if threads > 1:
            from solvers.linalg import team
            from solvers.linalg.ldl.sharing import share_out

            self._team, shares = team.Team(threads, check_clock), share_out(ordering, threads)
        shared = np.empty(len(analysis.source)), np.empty(self._n)
        self._branches = [Branch(analysis, *share, *shared, [], FOR_BLAS) for share in shares[:-1]]
        self._trunk = Branch(analysis, *shares[-1], *shared, self._branches, FOR_BLAS)
        self.restart(check_clock)

    def restart(self, check_clock: Callable[[], None]) -> None:
        """Forget all but the storage."""
        self.work = self.large_work = 0.0
        """What the last factorisation cost: in all, and in the fronts that BLAS can speed up."""
        self.has_blas, self._check_clock = False, check_clock
        self._blas_setting: Callable[[], AbstractContextManager[None]] | None = None
        for branch in *self._branches, self._trunk:
            branch.blocked = None
        if self._team is not None:
            self._team.clock, self._check_clock = check_clock, self._team.check_clock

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
        if self._team and not all(self._on_branches(lambda branch: branch.equilibrate(values, check_clock))):
            return None
        if not trunk.equilibrate(values, check_clock):
            return None
        most_work, counts = SMALL_WORK + MOST_GROWTH * self.planned_work, None
        if not self.has_blas and self.planned_work + BLAS_COST < most_work:
            counts = self._eliminate(threshold, most_negatives, self.planned_work + BLAS_COST)
            if counts is None:
                self.use_blas()  # delays have made large fronts that the plan did not show
        counts = counts or self._with_blas(self._eliminate, threshold, most_negatives, most_work)
        if (counts := counts or self._with_blas(self._eliminate, 0.0, most_negatives, most_work)) is None:
            return None
        negatives, eliminated = counts
        return negatives if negatives > most_negatives or eliminated == self._n else None

    def _eliminate(self, threshold: float, most_negatives: int, most_work: float) -> tuple[int, int] | None:
        """The numbers of negative and of all pivots. None if the fronts grow past `most_work`."""
        check_clock, negatives, eliminated, work, large = self._check_clock, 0, 0, 0.0, 0.0
        if self._team:
            self._on_branches(lambda branch: branch.factorize(threshold, most_negatives, most_work, check_clock))
        for branch in *self._branches, self._trunk:
            if branch is self._trunk:
                if negatives > most_negatives or work > most_work:
                    break
                branch.factorize(threshold, most_negatives - negatives, most_work - work, check_clock)
            negatives, eliminated = negatives + branch.negatives, eliminated + branch.eliminated
            work, large = work + branch.work, large + branch.large_work
        self.work, self.large_work = work, large
        return (negatives, eliminated) if work <= most_work else None

    def solve(self, b: Vector) -> Vector:
        """Solve A x = b with the factors of the last call of `factorize`, which must have been complete."""
        return self._substitute(b) if self._blas_setting is None else self._with_blas(self._substitute, b)

    def _substitute(self, b: Vector) -> Vector:
        x = np.empty(self._n)
        if self._team:
            self._on_branches(lambda branch: branch.forward(b))
        self._trunk.forward(b)
        self._trunk.backward(x)
        if self._team:
            self._on_branches(lambda branch: branch.backward(x))
        return x

    def _with_blas(self, task: Callable[..., T], *arguments: object) -> T:
        if self._blas_setting is None:
            return task(*arguments)
        with self._blas_setting():
            return task(*arguments)

    def _on_branches(self, task: Callable[[Branch], T]) -> list[T]:
        assert self._team is not None
        return self._team.run(lambda share: task(self._branches[share]))
