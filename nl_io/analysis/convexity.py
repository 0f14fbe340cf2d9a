"""Proofs of convexity, by the rules for compositions.

h(g) is convex if h is, and g is affine, or g is convex where h rises, or g is concave where h falls. Which part of h
applies follows from the range of g. A node that is called convex or concave is defined on a convex part of the box.
"""

import heapq
import math
from fractions import Fraction

import numpy as np

from nl_io.analysis.intervals import range_of, times
from nl_io.analysis.quadratic_forms import Linear, is_semidefinite
from nl_io.analysis.recovered import Recovered
from nl_io.arrays import Poll, Vector
from nl_io.derivatives.layout import Layout
from nl_io.lifting.nodes import ONE, Term
from nl_io.lifting.shapes import Range

UNKNOWN, CONVEX, CONCAVE, AFFINE = 0, 1, 2, 3
"""Sets of bits."""
MIRRORED = UNKNOWN, CONCAVE, CONVEX, AFFINE
BENT_AT_ZERO = {"sinh": CONVEX, "asinh": CONCAVE, "atan": CONCAVE, "tanh": CONCAVE, "logistic": CONCAVE}
"""Increasing functions with their curvature above zero. Below, they have the other."""


def is_convex_sum(layout: Layout, row_weights: Vector, x_lower: Vector, x_upper: Vector, poll: Poll) -> bool:
    """The rows are read one at a time, up to the first that fails. The last is the objective."""
    may_bend = np.zeros(layout.sums, bool)
    for rows in layout.quadratic.rows, layout.nonlinear.rows, layout.linear.rows[layout.linear.columns >= layout.n]:
        may_bend[rows] = True
    asked = np.flatnonzero(may_bend[layout.inner :] & (row_weights != 0))
    if not len(asked):
        return True
    graph = Recovered(layout, x_lower, x_upper, poll)
    proofs = _Proofs(graph, x_lower, x_upper, poll)
    with np.errstate(all="ignore"):
        return all(proofs.is_convex(graph.row(int(i)), float(row_weights[i])) for i in asked)


class _Proofs:
    """The range and the curvature of each node."""

    def __init__(self, graph: Recovered, x_lower: Vector, x_upper: Vector, poll: Poll) -> None:
        self._graph, self._x_lower, self._x_upper, self._poll = graph, x_lower, x_upper, poll
        self._ranges: dict[int, Range] = {ONE: (1.0, 1.0)}
        self._curvatures: dict[int, int] = {}  # of a sum, term by term
        self._as_a_whole: dict[int, int] = {}

    def is_convex(self, term: Term, weight: float) -> bool:
        graph = self._graph
        for node in range(graph.n + len(self._curvatures), len(graph)):
            operator, terms = graph.operator(node), graph.terms(node)
            self._ranges[node] = range_of(operator, [self._range(term) for term in terms])
            is_sound = all(math.isfinite(scale) for _, scale in terms)
            self._curvatures[node] = self._by_rule(operator, terms) if is_sound else UNKNOWN
        return bool(_scaled(self._curvature(term), weight) & CONVEX)

    def _range(self, term: Term) -> Range:
        node, scale = term
        ends = self._ranges.get(node) or (self._x_lower.item(node), self._x_upper.item(node))
        return ends if scale == 1 else times(ends, (scale, scale))

    def _termwise(self, term: Term) -> int:
        return _scaled(self._curvatures.get(term[0], AFFINE), term[1])

    def _curvature(self, term: Term) -> int:
        """A sum whose terms disagree may still be a definite quadratic form, plus terms that agree with that."""
        node, scale = term
        if self._curvatures.get(node) != UNKNOWN or self._graph.operator(node) not in ("sum", "*"):
            return self._termwise(term)
        if node not in self._as_a_whole:
            self._as_a_whole[node] = CONVEX if self._is_convex_form(node, 1) else UNKNOWN
            self._as_a_whole[node] |= CONCAVE if self._is_convex_form(node, -1) else UNKNOWN
        return _scaled(self._as_a_whole[node], scale)

    def _by_rule(self, operator: str, terms: tuple[Term, ...]) -> int:
        a, b = terms[0], terms[-1]
        if operator == "sum":
            found = AFFINE
            for term in terms:
                found &= self._termwise(term)
            return found
        match operator:
            case "exp":
                return self._curvature(a) & CONVEX
            case "log" | "log10":
                return self._curvature(a) & CONCAVE
            case "square" | "cosh" | "abs":
                return CONVEX if self._has_convex_size(a) else UNKNOWN
            case "max" | "logaddexp" | "min":
                return self._curvature(a) & self._curvature(b) & (CONCAVE if operator == "min" else CONVEX)
            case "less":
                return self._curvature(a) & MIRRORED[self._curvature(b)] & CONVEX
            case "sqrt":
                return self._power(a, 0.5)
            case "^" if b[0] == ONE:
                return self._power(a, b[1])
            case "^" if a[0] == ONE and a[1] > 0:
                return _scaled(self._curvature(b), math.log(a[1])) & CONVEX
            case "/":
                return self._quotient(a, b)
            case "*":
                return self._entropy(a, b) or self._entropy(b, a)
            case _ if operator in BENT_AT_ZERO:
                return self._by_side(a, BENT_AT_ZERO[operator])
        return UNKNOWN

    def _by_side(self, u: Term, above_zero: int) -> int:
        """Of an increasing function whose curvature changes at zero."""
        lower, upper = self._range(u)
        return self._curvature(u) & (above_zero if lower >= 0 else MIRRORED[above_zero] if upper <= 0 else UNKNOWN)

    def _has_convex_size(self, u: Term) -> bool:
        """Whether |u| is convex."""
        return self._curvature(u) == AFFINE or self._by_side(u, CONVEX) != UNKNOWN

    def _power(self, u: Term, p: float) -> int:
        curvature, (lower, upper) = self._curvature(u), self._range(u)
        if p == 1:
            return curvature
        if p > 1 and p % 2 == 0:
            return CONVEX if self._has_convex_size(u) else UNKNOWN
        if p > 1 and p % 2 == 1:
            return self._by_side(u, CONVEX)
        if p > 1:
            return curvature & CONVEX if lower >= 0 or curvature == AFFINE else UNKNOWN
        if p > 0:
            if curvature & CONCAVE or (p <= 0.5 and self._is_product_of_concave(u)):
                return CONCAVE
            return CONVEX if self._has_convex_root(u, p) else UNKNOWN
        if lower >= 0 or not p.is_integer():
            return CONVEX if curvature & CONCAVE else UNKNOWN
        return (CONCAVE if p % 2 else CONVEX) if upper <= 0 and curvature & CONVEX else UNKNOWN

    def _is_positive_concave(self, u: Term) -> bool:
        """It may be zero."""
        return bool(self._curvature(u) & CONCAVE) and self._range(u)[0] >= 0

    def _is_product_of_concave(self, u: Term) -> bool:
        """The root of such a product is a geometric mean."""
        is_product = u[1] > 0 and self._graph.operator(u[0]) == "*"
        return is_product and all(map(self._is_positive_concave, self._graph.terms(u[0])))

    def _has_convex_root(self, u: Term, p: float) -> bool:
        """Whether u^p is a power of a norm: u is a sum of q-th powers with p q >= 1, or a quadratic never below 0."""
        parts = self._opened(u)
        if all(c > 0 and (node == ONE or p * self._exponent(node) >= 1) for node, c in parts.items()):
            return True
        if p < 0.5:
            return False
        products = []
        for node, c in parts.items():
            factors = [{node: Fraction(1)}, {ONE: Fraction(1)}] if node < self._graph.n else self._factors(node)
            if factors is None:
                return False
            products.append((c, factors[0], factors[-1]))
        return is_semidefinite(products, self._poll)

    def _exponent(self, node: int) -> float:
        """A large q >= 1 for which the node is the q-th power of a convex function that is never negative; or 0."""
        operator, terms = self._graph.operator(node), self._graph.terms(node)
        if self._termwise((node, 1.0)) != CONVEX or self._range((node, 1.0))[0] < 0:
            return 0.0
        if operator == "^" and terms[1][0] == ONE:
            return max(terms[1][1], 1.0)
        return {"square": 2.0, "exp": math.inf}.get(operator, 1.0)

    def _quotient(self, a: Term, b: Term) -> int:
        if b[0] == ONE:
            return _scaled(self._curvature(a), b[1]) if b[1] else UNKNOWN
        if a[0] == ONE:
            return _scaled(self._power(b, -1.0), a[1])
        if (fraction := self._linear_fraction(a, b)) != UNKNOWN:
            return fraction
        return CONVEX if self._is_positive_concave(b) and self._has_convex_root(a, 0.5) else UNKNOWN

    def _linear_fraction(self, a: Term, b: Term) -> int:
        """Of (k v + r) / v, which is k + r / v, with v affine. So is u / (1 + u)."""
        if self._termwise(a) != AFFINE or self._termwise(b) != AFFINE:
            return UNKNOWN
        top, bottom = self._opened(a), self._opened(b)
        if (j := next((j for j in bottom if j != ONE), None)) is None:
            return UNKNOWN
        rest = {i: top.get(i, 0) - top.get(j, 0) / bottom[j] * bottom.get(i, 0) for i in {ONE, *top, *bottom}}
        r = rest.pop(ONE)
        return UNKNOWN if any(rest.values()) or not r else _scaled(self._power(b, -1.0), 1.0 if r > 0 else -1.0)

    def _entropy(self, u: Term, logarithm: Term) -> int:
        """Of u log(k u) and u log(k u / v), with k > 0, u affine, and v concave and positive."""
        graph = self._graph
        if graph.operator(logarithm[0]) not in ("log", "log10") or self._curvature(u) != AFFINE:
            return UNKNOWN
        ((node, scale),) = graph.terms(logarithm[0])
        if graph.operator(node) == "/" and self._is_positive_concave(graph.terms(node)[1]):
            node, scale = graph.terms(node)[0][0], scale * graph.terms(node)[0][1]
        return _scaled(CONVEX, u[1] * logarithm[1] * scale) if node == u[0] != ONE and scale else UNKNOWN

    def _is_convex_form(self, node: int, sign: int) -> bool:
        products = []
        for part, c in self._opened((node, sign)).items():
            if (factors := self._factors(part)) is not None:
                u, v = ({j: entry for j, entry in factor.items() if j != ONE} for factor in (factors[0], factors[-1]))
                products.append((c, u, v))
            elif not self._termwise((part, 1.0 if c > 0 else -1.0)) & CONVEX:
                return False
        return is_semidefinite(products, self._poll)

    def _factors(self, node: int) -> list[Linear] | None:
        """Those of a square or a product, if they are affine."""
        graph, terms = self._graph, self._graph.terms(node)
        is_square = graph.operator(node) == "^" and terms[1] == (ONE, 2.0)
        if not (is_square or graph.operator(node) in ("*", "square")):
            return None
        terms = terms[:1] if is_square else terms
        if any(self._termwise(term) != AFFINE for term in terms):
            return None
        return [self._opened(term) for term in terms]

    def _opened(self, term: Term) -> Linear:
        """Nested sums as one, exactly. A sum with a factor that is not finite stays closed."""
        graph, parts, sums = self._graph, {term[0]: Fraction(term[1])}, [-term[0]]
        while sums:
            node = -heapq.heappop(sums)
            if graph.operator(node) == "sum" and all(math.isfinite(scale) for _, scale in graph.terms(node)):
                factor = parts.pop(node)
                for part, scale in graph.terms(node):
                    if part not in parts:
                        heapq.heappush(sums, -part)
                    parts[part] = parts.get(part, 0) + factor * Fraction(scale)
        return {node: c for node, c in parts.items() if c}


def _scaled(curvature: int, factor: float) -> int:
    """A product that has underflowed keeps its sign."""
    if not math.isfinite(factor):
        return UNKNOWN
    return MIRRORED[curvature] if math.copysign(1, factor) < 0 else curvature
