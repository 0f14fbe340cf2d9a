# The sources, with their documentation, are in native/.

from nl_io.arrays import Indices, Integers, Mask, Pattern, Poll, Vector
from nl_io.header import Header

_Triplets = tuple[Indices, Indices, Vector]
_InstructionFields = tuple[int, tuple[int, ...], float, int, list[tuple[int, float]], list[float]]

BLOCK_SIZE: int
LEND_ADDRESS: int

class BadExpression(Exception): ...
class TooLarge(Exception): ...

class Ints:
    def array(self) -> Indices: ...

class Reals:
    def array(self) -> Vector: ...

class Entries:
    def arrays(self) -> _Triplets: ...

def group(keys: Indices, count: int) -> tuple[Indices, Indices]: ...
def compress(rows: Indices, columns: Indices, height: int, width: int) -> tuple[Indices, Indices, Indices]: ...
def all_finite(values: Vector) -> bool: ...

class Segments:
    places: Indices
    maximize: Mask
    x_bounds: Vector | None
    c_bounds: Vector | None
    x_start: Vector | None
    y_start: Vector | None
    column_ends: Indices | None
    suffixes: dict[tuple[str, str], Vector]
    functions: dict[int, tuple[bytes, int]]  # number: name, place in the file
    complements: dict[int, int]  # row: variable
    first_uses: dict[int, int]  # opcode: place in the file
    end: int
    may_be_cut: bool
    def __init__(self, data: bytes, name: str, header: Header) -> None: ...
    def jacobian(self) -> _Triplets: ...
    def gradients(self) -> _Triplets: ...

class Graph:
    signatures: dict[tuple[int, tuple[bytes | None, ...]], tuple[int, int]]
    failed_folds: dict[int, tuple[int, float, float]]
    def __init__(self, segments: Segments, objective: int) -> None: ...
    def arrays(self) -> tuple[Indices, Indices, Indices, Vector, Indices, Vector]: ...

def graph_of(
    n: int, codes: Indices, start: Indices, operands: Indices, scales: Vector, roots: Indices, root_scales: Vector
) -> Graph: ...
def with_users(graph: Graph, marked: Mask) -> Mask: ...
def curved_sums(graph: Graph, least: int) -> tuple[Integers, Indices, Mask]: ...

class Splitter:
    intermediates: Ints
    element_shapes: Ints
    element_levels: Ints
    quadratic_partners: Ints
    offsets: Reals
    linear: Entries
    quadratic: Entries
    nonlinear: Entries
    def __init__(self, graph: Graph) -> None: ...
    def levels(self) -> Indices: ...

class Callee:
    name: str
    arguments: tuple[bytes | None, ...]
    def __init__(
        self, name: str, arguments: tuple[bytes | None, ...], address: int, info: int, exports: int
    ) -> None: ...

class Elements:
    has_calls: bool
    tape: Vector
    results: Indices
    def __init__(
        self,
        split: Splitter,
        order: Indices,
        block_start: Indices,
        place_of_node: Indices,
        reserved: int,
        callees: list[Callee],
    ) -> None: ...
    def differentiate(self) -> None: ...
    def gradient_entries(self) -> tuple[Indices, Indices, Indices]: ...
    def hessian_entries(self) -> tuple[Indices, Indices]: ...
    def add_hessians(self, out: Vector, places: Indices, weights: Vector) -> None: ...

class ForwardSweep:
    def __init__(
        self,
        elements: Elements,
        n: int,
        stages: tuple[Indices, Indices],
        offsets: Vector,
        terms: tuple[Indices, Indices, Vector],
        products: tuple[Indices, Indices, Indices, Vector],
    ) -> None: ...
    def move_to(self, x: Vector) -> bool: ...

class Scatter:
    def __init__(self, targets: Indices, sources: Indices, scales: Vector) -> None: ...
    def add(self, out: Vector, values: Vector) -> None: ...

class Chain:
    def __init__(self, n: int, inner: int, indptr: Indices, indices: Indices) -> None: ...
    def pull_back(self, partials: Vector, adjoints: Vector, first: int, last: int) -> None: ...
    def effective_partials(self, partials: Vector, adjoints: Vector) -> Vector: ...

class HessianProduct:
    def __init__(
        self, chain: Chain, partials: Vector, indptr: Indices, indices: Indices, curvature: Vector
    ) -> None: ...
    def __call__(self, vector: Vector) -> Vector: ...

class Gradients:
    indptr: Indices
    indices: Indices
    def __init__(self, chain: Chain, wanted: Indices, limit: int) -> None: ...
    def values(self, partials: Vector) -> Vector: ...

class Elimination:
    indptr: Indices
    indices: Indices
    def __init__(
        self, n: int, partials: Pattern, curvature: Pattern, limit: int, budget: float, poll: Poll
    ) -> None: ...
    def values(self, partials: Vector, curvature: Vector, poll: Poll) -> Vector: ...

def trace(elements: Elements, element: int) -> list[_InstructionFields]: ...
def trace_call(elements: Elements, element: int) -> tuple[Callee, list[tuple[float, int]], int, bytes] | None: ...
def ask_calls_for(elements: Elements, order: int) -> int: ...
def uncurved_calls(elements: Elements) -> dict[str, list[float]]: ...
def first_singular(elements: Elements, is_used: Mask, order: int) -> int: ...
