from solvers.linalg.sparse import SparseMatrix
from solvers.problem import Mask, Vector

class Propagation:
    lower: Vector
    upper: Vector
    blur: Vector
    row: int
    def __init__(
        self,
        matrix: SparseMatrix,
        row_lower: Vector,
        row_upper: Vector,
        lower: Vector,
        upper: Vector,
        is_integer: Mask | None = None,
        explain: bool = False,
    ) -> None: ...
    def weights(self) -> Vector: ...
