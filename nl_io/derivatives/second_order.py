"""The Hessian of the Lagrangian, as G' W G.

W holds the weighted second derivatives of all terms with respect to their own inputs, which are variables and
intermediates. Its size is linear in the model's. G is the Jacobian of those nodes with respect to the variables.
"""

import math
from contextlib import suppress

import numpy as np

from nl_io._native import Elimination, Gradients, Scatter, TooLarge, compress
from nl_io.arrays import Pattern, Poll, Vector, entry_rows, row_range
from nl_io.derivatives.first_order import FirstOrder
from nl_io.derivatives.layout import Layout

MAX_HESSIAN_NONZEROS = 100_000_000  # a dense triangle of order 14,000; it counts the intermediates' rows too


class Curvature:
    """The pattern and the values of W's lower triangle."""

    def __init__(self, layout: Layout, first_order: FirstOrder) -> None:
        self._layout, self._chain = layout, first_order.chain
        nodes, quadratic, nonlinear = layout.n + layout.inner, layout.quadratic, layout.nonlinear
        rows, columns = layout.elements.hessian_entries()
        indptr, indices, places = compress(
            np.concatenate([rows, np.maximum(quadratic.columns, layout.partners)]),
            np.concatenate([columns, np.minimum(quadratic.columns, layout.partners)]),
            nodes,
            nodes,
        )
        self.pattern: Pattern = (indptr, indices)
        self._elements = len(layout.elements.results)
        self._element_places = places[: len(rows)]
        second_derivatives = np.where(quadratic.columns == layout.partners, 2.0, 1.0) * quadratic.scales
        self._quadratic = Scatter(places[len(rows) :], layout.n + quadratic.rows, second_derivatives)
        self._element_weights = Scatter(nonlinear.columns, layout.n + nonlinear.rows, nonlinear.scales)

    def adjoints(self, partials: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        """The derivative of the Lagrangian with respect to each sum, by node; it weights that sum's terms."""
        layout = self._layout
        if len(row_weights) != layout.m:
            raise ValueError(f"there are {len(row_weights)} weights for {layout.m} constraints")
        adjoints = np.zeros(layout.n + layout.sums)
        adjoints[layout.n + layout.inner : -1] = row_weights
        adjoints[-1] = objective_weight
        if layout.inner:
            self._chain.pull_back(partials, adjoints, layout.inner, layout.sums)
        return adjoints

    def values(self, adjoints: Vector) -> Vector:
        """The nonzeros of W at the point on the tape."""
        elements = self._layout.elements
        values, weights = np.zeros(len(self.pattern[1])), np.zeros(self._elements)
        self._quadratic.add(values, adjoints)
        self._element_weights.add(weights, adjoints)
        elements.add_hessians(values, self._element_places, weights)
        return values


class Assembly:
    """Forms G' W G by eliminating the intermediates from W.

    They can be eliminated one into the next, or each straight into the variables through its full gradient. The
    first suits a long chain, such as a product of many variables. The second suits many intermediates of few
    variables, such as the residuals under a norm. Either can be slower than the other by a factor of the model's
    size, so the first is tried within a share of the work that the second would take.
    """

    def __init__(self, layout: Layout, first_order: FirstOrder, curvature: Pattern, poll: Poll) -> None:
        self._gradients: Gradients | None = None
        self._elimination: Elimination | None = None
        self.pattern = row_range(curvature, 0, layout.n)
        if len(self.pattern[1]) == len(curvature[1]):
            return
        try:
            self._elimination = self._plan(layout, first_order, curvature, poll)
        except TooLarge:
            raise MemoryError(
                f"the Hessian has more than the limit of {MAX_HESSIAN_NONZEROS:,} nonzeros, as when a nonlinear "
                "function is applied to a very long sum; try algorithm=linesearch, which is matrix-free"
            ) from None
        self.pattern = row_range((self._elimination.indptr, self._elimination.indices), 0, layout.n)

    def values(self, partials: Vector, curvature: Vector, poll: Poll) -> Vector:
        """The Hessian's nonzeros, from the intermediates' rows of D and from W."""
        if self._elimination is None:
            return curvature
        if self._gradients is not None:
            partials = self._gradients.values(partials)
        return self._elimination.values(partials, curvature, poll)

    def _plan(self, layout: Layout, first_order: FirstOrder, curvature: Pattern, poll: Poll) -> Elimination:
        n, limit = layout.n, MAX_HESSIAN_NONZEROS
        partials = row_range(first_order.pattern, 0, layout.inner)
        gradients = _full_gradients(layout, first_order, curvature) if np.any(partials[1] >= n) else None
        if gradients is None:
            return Elimination(n, partials, curvature, limit, math.inf, poll)
        sizes = np.concatenate([np.ones(n), np.diff(gradients.indptr)])
        fills = 0.5 * sizes[entry_rows(curvature[0])] * sizes[curvature[1]]  # at least, by each entry of W
        if fills.max() > limit:
            raise TooLarge
        with suppress(TooLarge):
            return Elimination(n, partials, curvature, limit, 0.25 * float(fills.sum()), poll)
        self._gradients = gradients
        return Elimination(n, (gradients.indptr, gradients.indices), curvature, limit, math.inf, poll)


def _full_gradients(layout: Layout, first_order: FirstOrder, curvature: Pattern) -> Gradients | None:
    """The rows of G for the intermediates that W involves, unless they are too many to store."""
    indptr, indices = curvature
    involved = (np.diff(indptr) > 0).astype(np.int32)
    involved[indices] = 1
    try:
        return Gradients(first_order.chain, involved[layout.n :], MAX_HESSIAN_NONZEROS // 4)
    except TooLarge:
        return None
