"""What can be proved of a node from its operator: its range, whether it is monotone, and whether it is a maximum."""

import heapq
import math
from typing import NamedTuple

from nl_io.arrays import Vector
from nl_io.lifting.nodes import ONE, Nodes, Term

Range = tuple[float, float]
Piece = list[Term]
"""A sum of terms."""

INCREASING = ("exp", "sinh", "asinh", "atan", "tanh", "logistic")
INCREASING_FROM_ZERO = ("sqrt", "log", "log10")
"""These are undefined below zero."""
EVEN = ("square", "cosh")
NEVER_NEGATIVE = ("abs", "less", "exp", "sqrt", "logistic", *EVEN)
FROM_OPERANDS = ("sum", "min", "max", "^", "if", "*", "/")
"""The range of these follows from their operands'."""
COMPARISONS = {">": 1, ">=": 1, "<": -1, "<=": -1}
SAME_COEFFICIENT = 1e-15
"""Relative: a few roundings, as a modelling tool makes when it multiplies out a constant."""
DEEPEST = 4
"""A factor's sign is looked for in so many levels of its expression."""


class Monotone(NamedTuple):
    """A node is a strictly monotone function of one operand."""

    operand: int  # its place
    direction: int  # 1 if increasing, and -1 if decreasing
    needs_range: bool  # only while the operand stays within its range, or the model is unbounded outside it


class Shapes:
    """Ranges use only the signs of the variables' bounds. A bound that is derived from a range is then seldom active
    just because one of the user's is, which would take a share of that bound's multiplier.
    """

    def __init__(self, nodes: Nodes, x_lower: Vector, x_upper: Vector) -> None:
        self._nodes, self._x_lower, self._x_upper = nodes, x_lower, x_upper
        self._ranges: dict[int, Range] = {ONE: (1.0, 1.0)}

    def range(self, term: Term) -> Range:
        """Bounds on the term's value, wherever it is defined and the variables are within theirs."""
        pending = [term[0]]
        while pending:
            node = pending.pop()
            if node in self._ranges:
                continue
            terms = self._nodes.terms(node) if self._nodes.operator(node) in FROM_OPERANDS else []
            if unknown := [operand for operand, _ in terms if operand not in self._ranges]:
                pending += [node, *unknown]
            else:
                self._ranges[node] = self._combined(node, terms)
        return self._scaled(term)

    def consulted(self) -> list[int]:
        """The variables whose bounds have had a say so far."""
        return [node for node in self._ranges if 0 <= node < self._nodes.n]

    def _scaled(self, term: Term) -> Range:
        (lower, upper), scale = self._ranges[term[0]], term[1]
        if not 0 < abs(scale) < math.inf:
            return (0.0, 0.0) if scale == 0 else (-math.inf, math.inf)
        return (scale * lower, scale * upper) if scale > 0 else (scale * upper, scale * lower)

    def _combined(self, node: int, terms: list[Term]) -> Range:
        if node < self._nodes.n:
            return 0.0 if self._x_lower[node] >= 0 else -math.inf, 0.0 if self._x_upper[node] <= 0 else math.inf
        operator, ranges = self._nodes.operator(node), [self._scaled(term) for term in terms]
        lowers, uppers = [lower for lower, _ in ranges], [upper for _, upper in ranges]
        if operator == "if" and (sign := self._sign_of_choice(node)):
            operator, lowers, uppers = "max" if sign > 0 else "min", lowers[:2], uppers[:2]
        match operator:
            case "sum":
                return sum(lowers), sum(uppers)
            case "max":
                return max(lowers), max(uppers)
            case "min":
                return min(lowers), min(uppers)
            case "*" | "/" if min(lowers) >= 0:
                return 0.0, math.inf
            case "^" if lowers[0] >= 0 or (terms[1][0] == ONE and terms[1][1] % 2 == 0):
                return 0.0, math.inf
        return 0.0 if operator in NEVER_NEGATIVE else -math.inf, math.inf

    def pieces(self, node: int, sign: int) -> list[Piece] | None:
        """The pieces of which sign * node is the maximum, if it is one."""
        operator = self._nodes.operator(node)
        if operator not in (("abs", "less", "max", "if") if sign > 0 else ("min", "if")):
            return None
        terms = self._nodes.terms(node)
        if operator == "abs":
            return [terms, scaled(terms, -1)]
        if operator == "less":
            return [[terms[0], *scaled(terms[1:], -1)], [(ONE, 0.0)]]
        if operator == "if" and self._sign_of_choice(node) != sign:
            return None
        return [scaled([term], sign) for term in terms[:2]]

    def _sign_of_choice(self, node: int) -> int:
        """1 if `if p >= q then a else b` is max(a, b), -1 if it is min(a, b), and else 0.

        It is one of them if a - b is a multiple of p - q.
        """
        a, b, (condition, scale) = self._nodes.terms(node)
        if scale == 0 or (direction := COMPARISONS.get(self._nodes.operator(condition))) is None:
            return 0
        p, q = self._nodes.terms(condition)
        branches, sides = self.opened([a, *scaled([b], -1)]), self.opened([p, *scaled([q], -1)])
        if not sides or branches.keys() != sides.keys():
            return 0
        ratios = [branches[key] / sides[key] for key in sides]
        if not all(math.isclose(ratio, ratios[0], rel_tol=SAME_COEFFICIENT) for ratio in ratios):
            return 0
        return direction if ratios[0] > 0 else -direction

    def opened(self, terms: Piece) -> dict[int, float]:
        """The coefficients of a sum, with inner ones multiplied out. Later nodes go first, so each is opened once."""
        coefficients: dict[int, float] = {}
        sums: list[int] = []
        while True:
            for node, scale in terms:
                if node not in coefficients and self._nodes.operator(node) == "sum":
                    heapq.heappush(sums, -node)
                coefficients[node] = coefficients.get(node, 0.0) + scale
            if not sums:
                return {node: scale for node, scale in coefficients.items() if scale != 0}
            node = -heapq.heappop(sums)
            factor = coefficients.pop(node)
            terms = scaled(self._nodes.terms(node), factor) if factor else []

    def monotone(self, node: int, push: int) -> Monotone | None:
        """How a function of one operand varies, if a stand-in that errs in the direction `push` may pass through it."""
        operator, terms = self._nodes.operator(node), self._nodes.terms(node)
        if self._rounds_off(operator, terms):
            return None
        if operator in INCREASING:
            return Monotone(0, 1, False)
        if operator in INCREASING_FROM_ZERO:
            return self._from_zero(terms[0], 1, push)
        if operator in EVEN:
            return self._on_one_side(terms[0], 0, 1, -1)
        if operator in ("*", "/") and ONE not in (terms[0][0], terms[1][0]):
            return self._beside_a_factor(terms, (0, 1) if operator == "*" else (0,))
        if operator not in ("^", "/") or (terms[0][0] == ONE) == (terms[1][0] == ONE):
            return None
        place = int(terms[0][0] == ONE)
        constant = terms[1 - place][1]
        if constant == 0 or not math.isfinite(constant):
            return None
        sign = sign_of(constant)
        if operator == "/":
            return self._on_one_side(terms[1], 1, -sign, -sign) if place else Monotone(0, sign, False)
        if place:
            return Monotone(1, sign_of(constant - 1), False) if 0 < constant != 1 else None
        if not constant.is_integer():
            return self._from_zero(terms[0], sign, push)
        if constant > 0 and constant % 2:
            return Monotone(0, 1, False)
        return self._on_one_side(terms[0], 0, sign, sign if constant % 2 else -sign)

    def _beside_a_factor(self, terms: list[Term], places: tuple[int, ...]) -> Monotone | None:
        """The other operand must be smooth, and keep clear of zero, where nothing would hold the stand-in down."""
        for place in places:
            if not self._nodes.has_kink(terms[1 - place][0]) and (sign := self._strict_sign(terms[1 - place])):
                return Monotone(place, sign, True)
        return None

    def _strict_sign(self, term: Term, depth: int = DEEPEST) -> int:
        """1 if the term is always above zero, -1 if always below, and else 0."""
        (lower, upper), (node, scale) = self.range(term), term
        if lower > 0 or upper < 0 or node == ONE or scale == 0 or not depth:
            return int(lower > 0) - int(upper < 0)
        if node < self._nodes.n:
            return sign_of(scale) * (int(self._x_lower[node] > 0) - int(self._x_upper[node] < 0))
        operator, terms = self._nodes.operator(node), self._nodes.terms(node)
        if operator in ("exp", "cosh", "logistic"):
            return sign_of(scale)
        if operator in ("*", "/"):
            return sign_of(scale) * math.prod(self._strict_sign(part, depth - 1) for part in terms)
        is_plain_sum = operator == "sum" and all(0 in self.range(part) for part in terms)
        if (is_plain_sum or operator in ("square", "sqrt", "^")) and (lower == 0 or upper == 0):
            parts = terms if is_plain_sum else terms[:1]
            return (1 if lower == 0 else -1) * any(self._strict_sign(part, depth - 1) for part in parts)
        return 0

    def _rounds_off(self, operator: str, terms: list[Term]) -> bool:
        """Whether this is abs(u)^p or max(u, 0)^p, with p at least 2 and no kink in u.

        That is smooth enough for Newton's method as it stands, and its epigraph would have zero multipliers at u = 0.
        """
        if not (operator == "square" or (operator == "^" and terms[1][0] == ONE and terms[1][1] >= 2)):
            return False
        kink = terms[0][0]
        pieces = self.pieces(kink, 1) or self.pieces(kink, -1) or []
        is_at_zero = [(ONE, 0.0)] in pieces or self._nodes.operator(kink) == "abs"
        return is_at_zero and not any(self._nodes.has_kink(node) for piece in pieces for node, _ in piece)

    def _from_zero(self, operand: Term, direction: int, push: int) -> Monotone | None:
        """A stand-in that is too large could be in the function's domain where the operand itself is not."""
        if self.range(operand)[0] >= 0:
            return Monotone(0, direction, True)
        return Monotone(0, direction, False) if direction * push < 0 else None

    def _on_one_side(self, operand: Term, place: int, above_zero: int, below_zero: int) -> Monotone | None:
        """For a function with a turn or a pole at zero, and the given directions on either side."""
        lower, upper = self.range(operand)
        return Monotone(place, above_zero if lower >= 0 else below_zero, True) if lower >= 0 or upper <= 0 else None


def scaled(terms: list[Term], factor: float) -> list[Term]:
    return [(node, factor * scale) for node, scale in terms]


def sign_of(value: float) -> int:
    """It is 0 for NaN too."""
    return (value > 0) - (value < 0)
