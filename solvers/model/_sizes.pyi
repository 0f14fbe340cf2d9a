from solvers.linalg.sparse import SparseMatrix
from solvers.model.reformulations import Bounds
from solvers.problem import Vector

def stated_sizes(
    x: Vector, start: Vector, c: Vector, jacobian: SparseMatrix, bounds: Bounds, residue: float, growth: float
) -> tuple[Vector, Vector, Vector, Vector]: ...
