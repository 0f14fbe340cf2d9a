from collections.abc import Callable

from solvers.problem import Indices

class MinimumDegree:
    def __init__(self, starts: Indices, neighbours: Indices, weights: Indices) -> None: ...
    def tree(
        self, dense: int, check_clock: Callable[[], None], sequence: Indices | None = None
    ) -> tuple[Indices, Indices, Indices]: ...
