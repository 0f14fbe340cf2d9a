"""The conditions under which a model is defined."""

from typing import NamedTuple

from nl_io.analysis.recovered import Recovered
from nl_io.lifting.nodes import ONE, Term

LARGE_EXPONENT, OVERFLOWING_EXPONENT = 20.0, 700.0


class Condition(NamedTuple):
    """A node is defined where `margin` is positive."""

    node: int
    margin: Term
    allowance: float = 0.0  # the node is defined down to minus this much, though too large to work with


def conditions(graph: Recovered, roots: list[Term]) -> list[Condition]:
    """Those of the roots. The branches of an `if` are left out, since their domains need not overlap."""
    found, seen, pending = [], set(), [node for node, _ in roots]
    while pending:
        if (node := pending.pop()) >= graph.n and node not in seen:
            seen.add(node)
            operator, terms = graph.operator(node), graph.terms(node)
            pending += [operand for operand, _ in terms[2 * (operator == "if") :]]
            if terms[0][0] != ONE:
                found += _of_operation(graph, node, operator, terms)
    return found


def _of_operation(graph: Recovered, node: int, operator: str, terms: tuple[Term, ...]) -> list[Condition]:
    u, minus_u = terms[0], (terms[0][0], -terms[0][1])
    match operator:
        case "log" | "log10" | "sqrt":
            return [Condition(node, u)]
        case "^" if terms[1][0] != ONE or not terms[1][1].is_integer():
            return [Condition(node, u)]
        case "asin" | "acos" | "atanh":
            return [Condition(node, graph.total([side, (ONE, 1.0)])) for side in (u, minus_u)]
        case "acosh":
            return [Condition(node, graph.total([u, (ONE, -1.0)]))]
        case "exp":
            margin = graph.total([minus_u, (ONE, LARGE_EXPONENT)])
            return [Condition(node, margin, OVERFLOWING_EXPONENT - LARGE_EXPONENT)]
    return []
