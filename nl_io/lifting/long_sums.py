"""The long sums that would make the Hessian dense, as the one in (x1 + ... + xn)^2 does."""

import numpy as np

from nl_io._native import Graph, curved_sums

LONG = 2000
"""Below this many variables, a dense block is factorised in a fraction of a second, and the model is left alone."""
LONG_IF_NONLINEAR = 5000
"""A nonlinear equation may cost iterations, so such a sum is left until one dense factorisation takes seconds."""
LEAST_SAVING = 10
"""The new rows must have this many times fewer nonzeros than the block. A dense fit has too many sums for that."""


def long_sums(graph: Graph, n: int) -> list[int]:
    """The nodes of the sums that are better replaced by a variable and an equation. There are n variables."""
    if n < LONG:
        return []
    nodes, widths, is_linear = curved_sums(graph, LONG)
    is_long = is_linear | (widths >= LONG_IF_NONLINEAR)
    sizes = widths[is_long].astype(np.float64)
    return list(nodes[is_long].tolist()) if LEAST_SAVING * sizes.sum() <= 0.5 * sizes.max(initial=0.0) ** 2 else []
