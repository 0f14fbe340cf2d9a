from collections.abc import Mapping

from solvers.linalg.ldl.analysis import Analysis
from solvers.linalg.ldl.multifrontal import Job, Tally
from solvers.linalg.team import Team
from solvers.problem import Indices, Vector

LARGE: int
WIDE: int
FOR_BLAS: int
GOOD_PIVOT: float

def bind_blas(capsules: Mapping[str, object]) -> None: ...

class Branch:
    def __init__(self, plan: Analysis, fronts: Indices, for_blas: int, team: Team | None, trunk: Branch | None): ...
    def factorize(self, job: Job, others: list[Tally]) -> Tally: ...
    def forward(self, right_side: Vector, others: list[Branch]) -> None: ...
    def backward(self, solution: Vector) -> None: ...
