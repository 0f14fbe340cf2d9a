"""What lasts from one solve of a problem to the next.

All of it follows from the problem itself and from a key. So it makes no difference to an answer which solve built it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from solvers.lazy import lazy
from solvers.linalg.kkt import KktMatrix, no_entries
from solvers.linalg.meter import Meter
from solvers.linalg.sparse import entry_rows, places_of, submatrix
from solvers.problem import Indices, Mask, Pattern, SecondOrder

T = TypeVar("T")

MOST_SELECTIONS = 2
"""Each holds a factorisation. Two serve a loop that switches between two modes, or between two methods."""


def _places(mask: Mask) -> Indices | None:
    return None if len(places := places_of(mask)) == len(mask) else places


class Selection:
    """Some of a problem's variables and rows, with their patterns and Newton matrices. None stands for all places."""

    def __init__(self, problem: SecondOrder, variables: Mask, rows: Mask) -> None:
        self._problem, self._free = problem, variables
        self.variables, self.rows = _places(variables), _places(rows)
        self.jacobian_pattern, self.jacobian_entries = self._part(problem.jacobian_pattern, rows, self.rows is None)
        self.entry_rows = entry_rows(self.jacobian_pattern)
        self._matrices: dict[bool, KktMatrix] = {}

    def _part(self, pattern: Pattern, rows: Mask, has_all_rows: bool = True) -> tuple[Pattern, Indices | None]:
        if self.variables is None and has_all_rows:
            return pattern, None
        part, kept = submatrix(pattern, rows, self._free)
        return part, places_of(kept)

    @lazy
    def hessian(self) -> tuple[Pattern, Indices | None]:
        """The pattern, and which of the problem's entries it keeps."""
        return self._part(self._problem.hessian_pattern, self._free)

    def newton_matrix(self, meter: Meter, with_hessian: bool) -> KktMatrix:
        """The matrix with its ordering and the storage of its factors. One run at a time may use it."""
        if (matrix := self._matrices.get(with_hessian)) is None:
            hessian = self.hessian[0] if with_hessian else no_entries(int(self._free.sum()))
            matrix = self._matrices[with_hessian] = KktMatrix(hessian, self.jacobian_pattern, meter)
        matrix.restart(meter)
        return matrix


class Workspace:
    """The structures of one problem, and what has been found out about it."""

    def __init__(self, problem: SecondOrder) -> None:
        self.problem = problem
        self.lifted: Any = None
        """The smooth problem that last stood in for one with kinks."""
        self.substituted: Any = None
        """The problem that presolve last made by substitution, after its key."""
        self._selections: dict[bytes, Selection] = {}
        self._facts: dict[Callable[..., object], object] = {}

    def selection(self, variables: Mask, rows: Mask) -> Selection:
        key = variables.tobytes() + rows.tobytes()
        selection = self._selections.pop(key, None) or Selection(self.problem, variables, rows)
        self._selections[key] = selection
        if len(self._selections) > MOST_SELECTIONS:
            del self._selections[next(iter(self._selections))]
        return selection

    def once(self, find: Callable[[Any], T]) -> T:
        """What the function finds out about the problem, with its own bounds and start."""
        if find not in self._facts:
            self._facts[find] = find(self.problem)
        return cast(T, self._facts[find])
