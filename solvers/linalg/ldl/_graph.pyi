from collections.abc import Callable

from solvers.problem import Indices, Pattern, Vector

def neighbours(
    starts: Indices, columns: Indices, node: Indices, nodes: int, check_clock: Callable[[], None]
) -> Pattern: ...
def useful_pairs(
    starts: Indices, columns: Indices, values: Vector, dense: int, weak: float, check_clock: Callable[[], None]
) -> tuple[Indices, Indices, Vector]: ...
def match(rows: Indices, columns: Indices, n: int) -> Indices: ...
