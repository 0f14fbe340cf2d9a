from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from solvers.problem import Indices, Operator, Pattern, Vector

class CgEnding(IntEnum):
    CONVERGED = 0
    BLOCKED = 1
    NEGATIVE_CURVATURE = 2
    EXHAUSTED = 3

class ModelMatrix:
    mu: float
    def __init__(
        self, pattern: Pattern, values: Vector, slack_of: Indices, variables: int, size: int, hessian: Operator | None
    ) -> None: ...
    def times(self, v: Vector) -> Vector: ...
    def conjugate_gradients(
        self,
        s: Vector,
        r: Vector,
        free: NDArray[np.uint8],
        lower: Vector,
        upper: Vector,
        diagonal: Vector | None,
        tolerance: float,
        most: int,
        check_clock: Callable[[], None],
    ) -> tuple[CgEnding, int, Vector, float]: ...
