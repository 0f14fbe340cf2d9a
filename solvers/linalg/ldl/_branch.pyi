from collections.abc import Callable, Mapping

from solvers.linalg.ldl.analysis import Analysis
from solvers.linalg.team import Team
from solvers.problem import Indices, Vector

LARGE: int
WIDE: int
FOR_BLAS: int

def bind_blas(capsules: Mapping[str, object]) -> None: ...

class Blocked:
    def __init__(self, team: Team | None = None) -> None: ...

class Branch:
    blocked: Blocked | None
    entries: int
    eliminated: int
    negatives: int
    work: float
    large_work: float
    def __init__(
        self,
        analysis: Analysis,
        steps: Indices,
        spans: Indices,
        values: Vector,
        scale: Vector,
        others: list[Branch],
        for_blas: int,
    ) -> None: ...
    def equilibrate(self, given: Vector, check_clock: Callable[[], None]) -> bool: ...
    def factorize(
        self, threshold: float, most_negatives: int, most_work: float, check_clock: Callable[[], None]
    ) -> None: ...
    def forward(self, b: Vector) -> None: ...
    def backward(self, out: Vector) -> None: ...
