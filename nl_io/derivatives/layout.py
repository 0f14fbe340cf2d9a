"""Put a split model in evaluation order: number its nodes, batch its elements, and plan the sweep for values.

The nodes are the n variables, the intermediates by level, the m constraints and the objective. A node's number is
its place on the tape. All but the variables are sums, and sum s is node n + s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nl_io._native import BLOCK_SIZE, Callee, Elements, ForwardSweep, Splitter, group
from nl_io.arrays import Indices, Vector, count_up

Folds = dict[int, tuple[int, float, float]]
"""For each expression with an undefined constant part, that operation's code and operands."""


class Terms(NamedTuple):
    """Sum rows[k] has the term scales[k] times item columns[k]."""

    rows: Indices
    columns: Indices
    scales: Vector


@dataclass(frozen=True)
class Layout:
    """Each sum is a constant plus linear, quadratic and nonlinear terms."""

    n: int
    inner: int  # the number of intermediates
    m: int
    offsets: Vector  # the constants
    linear: Terms  # of nodes; the J and G segments are not among them
    quadratic: Terms  # of nodes, each times the node in `partners`
    partners: Indices
    nonlinear: Terms  # of elements
    elements: Elements
    forward: ForwardSweep

    @property
    def sums(self) -> int:
        return self.inner + self.m + 1


def lay_out(split: Splitter, n: int, listed: Terms, callees: list[Callee]) -> Layout:
    """`listed` holds the linear terms from the J and G segments, with the objective as the last row."""
    intermediates, offsets = split.intermediates.array(), split.offsets.array()
    inner, levels = len(intermediates), split.levels()
    m = len(offsets) - inner - 1

    by_level = np.argsort(levels[intermediates], kind="stable").astype(np.int32)
    sum_number = np.concatenate([count_up(inner, inner + m + 1), _inverse(by_level)])
    node_number = count_up(0, len(levels))  # right for the variables, and never read for a node inside an element
    node_number[intermediates] = n + sum_number[m + 1 :]

    order, block_start = _blocks(split.element_levels.array(), split.element_shapes.array())
    elements = Elements(split, order, block_start, node_number, n + len(offsets), callees)
    linear, quadratic, nonlinear = (
        Terms(sum_number[rows], item_number[items], scales)
        for (rows, items, scales), item_number in (
            (split.linear.arrays(), node_number),
            (split.quadratic.arrays(), node_number),
            (split.nonlinear.arrays(), _inverse(order)),
        )
    )
    partners = node_number[split.quadratic_partners.array()]

    nonzero = listed.scales != 0
    terms = concatenate(
        nonlinear._replace(columns=elements.results[nonlinear.columns]),
        linear,
        Terms(listed.rows[nonzero] + inner, listed.columns[nonzero], listed.scales[nonzero]),
    )
    term_start, by_sum = group(terms.rows, len(offsets))
    product_start, products = group(quadratic.rows, len(offsets))
    offsets = offsets[_inverse(sum_number)]
    forward = ForwardSweep(
        elements,
        n,
        _stages(split.element_levels.array()[order[block_start[:-1]]], levels[intermediates[by_level]], len(offsets)),
        offsets,
        (term_start, terms.columns[by_sum], terms.scales[by_sum]),
        (product_start, quadratic.columns[products], partners[products], quadratic.scales[products]),
    )
    return Layout(n, inner, m, offsets, linear, quadratic, partners, nonlinear, elements, forward)


def concatenate(*parts: Terms) -> Terms:
    """All the terms of several lists."""
    return Terms(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _inverse(permutation: Indices) -> Indices:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = count_up(0, len(permutation))
    return inverse


def _blocks(levels: Indices, shapes: Indices) -> tuple[Indices, Indices]:
    """Order the elements by level and shape, and cut each run of equals into blocks."""
    keys = (levels.astype(np.int64) << 32) + shapes
    order = np.argsort(keys, kind="stable").astype(np.int32)
    keys = keys[order]
    place_in_run = np.arange(len(keys)) - np.searchsorted(keys, keys)
    return order, np.append(np.flatnonzero(place_in_run % BLOCK_SIZE == 0), len(keys)).astype(np.int32)


def _stages(block_levels: Indices, inner_levels: Indices, sums: int) -> tuple[Indices, Indices]:
    """Where each stage starts among blocks and among sums: one for each level of intermediates, one for the rows."""
    level_ends = np.flatnonzero(np.diff(inner_levels, append=-1)) + 1
    block_ends = np.searchsorted(block_levels, inner_levels[level_ends - 1], side="right")
    return (
        np.concatenate([[0], block_ends, [len(block_levels)]]).astype(np.int32),
        np.concatenate([[0], level_ends, [sums]]).astype(np.int32),
    )
