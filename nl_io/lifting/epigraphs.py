"""Replace each convex kink, max(p1, ..., pk), by a variable t with the rows pi <= t.

That is exact where the model can only lose by a t that is too large: a minimised objective rises with it, or a row
moves towards its one bound. The *push* of a node is 1 if a stand-in for it may safely be too large, and -1 if too
small. Pushes pass from the rows down through sums and strictly monotone functions. A node is copied for each push
that reaches a kink through it, and its other users keep the original.

A norm |u| gets the row u'u / t <= t, with t >= 0. That row is convex, and its slopes keep their size as u and t vanish
together, while those of u'u <= t^2 would vanish too. The slopes are u / t, and need all the digits of a tiny u. So an
entry such as x - 1, which has lost them, gets a variable and an equation of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Poll
from nl_io.lifting.nodes import ONE, NewVariable, Nodes, Term
from nl_io.lifting.shapes import Piece, Shapes, scaled, sign_of
from nl_io.opcodes import CODES

NODES_PER_POLL = 256


class _Need(NamedTuple):
    """Why a node is visited with some push."""

    owner: int  # the first row that reached it
    in_range: bool  # a function above it is monotone only while its stand-in keeps to its range


class _Step(NamedTuple):
    """A node to be rebuilt: a kink from its pieces, or another from its operands, each with its own push."""

    node: int
    push: int
    need: _Need
    pieces: list[Piece] | None
    operands: list[tuple[Term, int]]


class Epigraphs:
    """Adds the variables and rows to `nodes`, and makes its roots use them."""

    def __init__(self, nodes: Nodes, shapes: Shapes, poll: Poll) -> None:
        self._nodes, self._shapes, self._poll = nodes, shapes, poll
        self._needs: dict[tuple[int, int], _Need] = {}
        self._stand_ins: dict[tuple[int, int], int] = {}

    def lift(self, pushes: dict[int, int]) -> None:
        """`pushes` has the push of some of the roots."""
        roots = self._nodes.roots
        for row, push in pushes.items():
            self._want(roots[row], push, _Need(row, False))
        steps = []
        for count, node in enumerate(np.flatnonzero(self._nodes.kinked)[::-1].tolist()):
            if count % NODES_PER_POLL == 0:
                self._poll()
            steps += [
                self._plan(node, push, self._needs[node, push]) for push in (1, -1) if (node, push) in self._needs
            ]
        for count, step in enumerate(reversed(steps)):
            if count % NODES_PER_POLL == 0:
                self._poll()
            if self._is_cone(step.node, step.push):
                built = self._cone(step)
            else:
                built = self._copy(step) if step.pieces is None else self._epigraph(step, step.pieces)
            self._stand_ins[step.node, step.push] = built
        for row, push in pushes.items():
            roots[row] = self._stand_in(roots[row], push)

    def _want(self, term: Term, push: int, need: _Need) -> None:
        node, push = term[0], push * sign_of(term[1])
        if push and self._nodes.has_kink(node):
            earlier = self._needs.get((node, push), need)
            self._needs[node, push] = _Need(earlier.owner, earlier.in_range or need.in_range)

    def _stand_in(self, term: Term, push: int) -> Term:
        node, scale = term
        return self._stand_ins.get((node, push * sign_of(scale)), node), scale

    def _plan(self, node: int, push: int, need: _Need) -> _Step:
        """Pass the push on to the operands, which come earlier in the graph and so are planned later."""
        if (pieces := self._shapes.pieces(node, push)) is not None:
            pieces = self._flattened(pieces)
            for piece in pieces:
                for term in piece:
                    self._want(term, 1, _Need(need.owner, False))
            return _Step(node, push, need, pieces, [])
        operands = []
        if self._is_cone(node, push):
            for entry, _ in self._squares(node):
                lower, upper = self._shapes.range((entry, 1.0)) if self._nodes.has_kink(entry) else (0, 0)
                operands.append(((entry, 1.0), int(lower >= 0) - int(upper <= 0)))
            need = _Need(need.owner, True)
        elif self._nodes.operator(node) in ("sum", "logaddexp"):
            operands = [(term, push) for term in self._nodes.terms(node)]
        elif (shape := self._shapes.monotone(node, push)) is not None:
            terms = enumerate(self._nodes.terms(node))
            operands = [(term, push * shape.direction if place == shape.operand else 0) for place, term in terms]
            need = _Need(need.owner, need.in_range or shape.needs_range)
        for term, operand_push in operands:
            self._want(term, operand_push, need)
        return _Step(node, push, need, None, operands)

    def _flattened(self, pieces: list[Piece]) -> list[Piece]:
        """A maximum of maxima needs only one variable, unless an inner one has other users."""
        flat, pending = [], pieces[::-1]
        while pending:
            piece = pending.pop()
            node, scale = piece[0]
            is_alone = len(piece) == 1 and node != ONE and self._nodes.uses[node] == 1 and 0 < abs(scale) < math.inf
            if is_alone and (inner := self._shapes.pieces(node, sign_of(scale))):
                pending += [scaled(part, abs(scale)) for part in reversed(inner)]
            else:
                flat.append(piece)
        return flat

    def _copy(self, step: _Step) -> int:
        """The node itself, if no kink below it could be lifted."""
        terms = [self._stand_in(term, push) for term, push in step.operands]
        if all(new[0] == old[0] for new, (old, _) in zip(terms, step.operands, strict=True)):
            return step.node
        return self._nodes.add(int(self._nodes.codes[step.node]), terms)

    def _is_cone(self, node: int, push: int) -> bool:
        return push > 0 and node in self._nodes.norms

    def _squares(self, norm: int) -> list[Term]:
        """Each entry of a norm, with the factor of its square."""
        squares = self._shapes.opened(self._nodes.terms(norm)[:1])
        return [(self._nodes.terms(square)[0][0], factor) for square, factor in squares.items()]

    def _cone(self, step: _Step) -> int:
        nodes, owner, squares = self._nodes, step.need.owner, []
        for (entry, factor), operand in zip(self._squares(step.node), step.operands, strict=True):
            variable = entry if entry < nodes.n else nodes.add_variable(NewVariable(entry, "entry", owner))
            if variable != entry:
                nodes.add_row([self._stand_in(*operand), (variable, -1.0)], is_equation=True)
            squares.append((nodes.add(CODES["square"], [(variable, 1.0)]), factor))
        t = nodes.add_variable(NewVariable(step.node, "norm", owner, lower=0.0))
        nodes.add_row([(nodes.add(CODES["/"], [(nodes.add(CODES["sum"], squares), 1.0), (t, 1.0)]), 1.0), (t, -1.0)])
        return t

    def _epigraph(self, step: _Step, pieces: list[Piece]) -> int:
        """The variable t, with push * t at least each piece. A constant piece is a bound."""
        lower, upper = self._shapes.range((step.node, 1.0)) if step.need.in_range else (-math.inf, math.inf)
        rows = []
        for piece in pieces:
            node, value = piece[0]
            if len(piece) > 1 or node != ONE or not value < math.inf:
                rows.append([self._stand_in(term, 1) for term in piece])
            elif step.push > 0:
                lower = max(lower, value)
            else:
                upper = min(upper, -value)
        kind = self._nodes.operator(step.node)
        t = self._nodes.add_variable(NewVariable(step.node, kind, step.need.owner, lower, upper))
        for row in rows:
            self._nodes.add_row([*row, (t, -float(step.push))])
        return t
