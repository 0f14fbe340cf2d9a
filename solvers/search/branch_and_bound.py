"""Branch and bound on the relaxations of a model with integers (Dakin, 1965). docs/integers.md has the method.

Objectives are those of a minimisation here. A node is closed only by a bound or a conflict.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, judge
from solvers.model.reformulations import Bounds
from solvers.problem import CANCELLED, Vector
from solvers.result import Branching, Progress, Status
from solvers.search.branching import Box, Discrete, Pseudocosts, either_side, score
from solvers.search.relaxations import Relaxations, Relaxed
from solvers.search.tree import Cuts, Node, Tree, box_of
from solvers.stop import Reason, Stop

if TYPE_CHECKING:
    from solvers.search.outer_approximation import Master

STRONG = 4
"""At a node, so many variables without a history have both their children solved before one is chosen."""
FIRST_ROUND = 600, 3000
"""Outer approximation begins after so many iterations: about as long as HiGHS takes to import, if the objective is
linear. Tangents fit a curved one poorly, so the tree then gets longer."""
ROUND, MASTER_GAP = 10, 0.1
"""After its k-th round, the tree gets k^2 times so many: the more rounds it needs, the less of the time they get. A
round is solved to this share of the present gap."""
MOST_FAILURES = 8
"""After so many nodes in a row that could not be solved, one is left open. Each level doubles the failures."""
REPORT_SECONDS = 5.0


class BranchAndBound:
    def __init__(self, run: Run, discrete: Discrete, strategy: Callable[[Run], Outcome], may_fork: bool) -> None:
        self.run, self.discrete, self._may_fork = run, discrete, may_fork
        self.relaxations, model = Relaxations(run, discrete, strategy), run.model
        lower, upper = (
            np.where(discrete.is_integer, whole(side) + 0.0, side)
            for whole, side in ((np.ceil, model.x_lower), (np.floor, model.x_upper))
        )
        self.box, self.tree, self.pseudocosts = Box(lower, upper), Tree(), Pseudocosts(len(lower))
        self.root = Relaxed(-math.inf, self.box)
        self.best: Relaxed | None = None
        """The incumbent: the best whole point."""
        self.nodes, self._tried, self._reported = 0, dict[int, Relaxed](), time.perf_counter()
        self._in_hand: float = -math.inf
        """The bound of the node that is being worked on."""
        self._closed, self._of_master = math.inf, -math.inf
        """The least bound of the closed nodes; and the bound from outer approximation."""
        self._failed: list[float] = []
        self._doubtful: list[Node] | None = []
        """The nodes that a local conflict has closed. If no whole point turns up, they get further starts."""
        self._master: Master | None = None
        self._rounds, self._next_dive = 0, 0
        self._longest = 2 * (int(discrete.is_integer.sum()) + sum(len(members) for members, _ in discrete.sets))
        """Of a descent. Among integers without bounds, one could go on for ever."""
        self._next_round = math.inf
        if self.relaxations.sides is not None and not discrete.sets:
            self._next_round = FIRST_ROUND[
                not model.is_convex_sum(np.zeros(len(model.c_lower)), -self.relaxations.sense)
            ]

    @property
    def objective(self) -> float:
        return math.inf if self.best is None else self.best.bound

    @property
    def cutoff(self) -> float:
        """A node with this bound cannot gain enough."""
        options = self.run.options
        return (
            math.inf
            if self.best is None
            else self.objective - max(options.gap_abs_tol, options.gap_tol * abs(self.objective))
        )

    def solve(self) -> tuple[Outcome, Branching, Bounds]:
        """The outcome, where the search stands, and the bounds that the outcome's point was found within."""
        stop = Stop(Reason.STALLED)
        try:
            self._search()
        except Stop as forced:
            stop = forced
        branching, found = self._standing(), self.best or self.root
        outcome = found.outcome or judge([Attempt(self.run, stop, [])])
        if self.best is None and self.nodes > 1:  # what the root's verdict rests on says nothing of whole points
            outcome = replace(outcome, detail="", conflict=None)
        outcome = replace(
            outcome if self.best else replace(outcome, ray=None),
            stop=outcome.stop if outcome.status is Status.EVALUATION_ERROR else stop,
            detail=stop.detail or outcome.detail,
            open_nodes=branching.open_nodes,
            is_whole=self.best is not None,
        )
        is_certain = branching.is_convex or (self.best is None and self._doubtful == [])
        is_proof = is_certain and not branching.open_nodes and outcome.status is not Status.UNBOUNDED
        return outcome, replace(branching, is_proof=is_proof), Bounds(*found.box, *self.run.model.bounds[2:])

    def _search(self) -> None:
        self._count_node()
        self.root = self.relaxations.solve(self.box, None, math.inf, thorough=True)
        self._plunge(Node(-math.inf), self.root)
        while True:
            self._in_hand = math.inf
            if self.best is None and not self.tree and self._doubtful:
                self._look_again()
            if max(self.tree.bound, self._of_master) >= self.cutoff:
                return
            if self.run.counts.iterations >= self._next_round:
                self._approximate()
            else:
                self._plunge(self.tree.take())

    def _plunge(self, node: Node, relaxed: Relaxed | None = None) -> None:
        """Go on with a child of each node, since it has the best start, until one is closed."""
        for depth in count(1):
            self._in_hand = node.bound
            relaxed = relaxed or self._relax(node)
            if not (children := self._children(node, relaxed)):
                return
            for other, solved in children[1:]:
                self._keep(other, solved)
            node, relaxed = children[0]
            if self.tree.is_full:
                raise Stop(Reason.ITERATION_LIMIT, "the open nodes would take too much memory")
            is_astray = self.best is not None and node.bound > (self.tree.bound + self.cutoff) / 2
            if is_astray or depth >= self._longest or self.run.counts.iterations >= self._next_round:
                self._keep(node, relaxed)
                return

    def _keep(self, node: Node, relaxed: Relaxed | None) -> None:
        if relaxed is None or not self._closes(node, relaxed):
            self.tree.add(node)

    def _count_node(self) -> None:
        if self.nodes >= self.run.options.max_nodes:
            raise Stop(Reason.ITERATION_LIMIT)
        self.nodes += 1
        if time.perf_counter() > self._reported + REPORT_SECONDS:
            self._report("")

    def _relax(self, node: Node, thorough: bool = False) -> Relaxed:
        self._count_node()
        start = None if thorough else node.start or self.root.start
        relaxed = self.relaxations.solve(box_of(node, self.box), start, self.cutoff, thorough=thorough)
        if node.cuts is not None and not math.isnan(node.value):
            self.pseudocosts.learn(node.cuts.last, node.value, relaxed.bound - node.bound)
        return relaxed

    def _closes(self, node: Node, relaxed: Relaxed) -> bool:
        if (bound := relaxed.bound if relaxed.start else max(node.bound, relaxed.bound)) < self.cutoff:
            return False
        self._closed = min(self._closed, bound)
        is_local = bound == math.inf and relaxed.outcome is not None and not relaxed.outcome.is_proved
        if is_local and self.relaxations.sides is None and self.best is None and self._doubtful is not None:
            self._doubtful.append(node._replace(start=None, value=math.nan))
        return True

    def _children(self, node: Node, relaxed: Relaxed) -> list[tuple[Node, Relaxed | None]]:
        """Each with its relaxation, if that has been solved, and the more promising first. None if the node is done."""
        if self._closes(node, relaxed):
            return []
        assert relaxed.outcome is not None
        outcome, box, x = relaxed.outcome, relaxed.box, (relaxed.outcome.anchor or relaxed.outcome.quality).x
        if relaxed.start is not None:
            node = node._replace(bound=relaxed.bound, start=relaxed.start, failures=0)
        else:  # its parent's point tells more than where it failed
            node, x = node._replace(failures=node.failures + 1), node.start[0] if node.start else x
        split, gives_up = next(self.discrete.splits(x, box), None), node.failures > MOST_FAILURES
        if split is None or gives_up or outcome.ray is not None or self.discrete.is_nearly_whole(x):
            exact = self._try(x, box, node.start)
            if self._closes(node, relaxed if split else exact):
                return []
            if split is None or gives_up:
                self._failed.append(node.bound)
                return []
        elif relaxed.start is not None and self.nodes >= self._next_dive:
            self._dive(relaxed)
        if relaxed.start is not None and len(self.discrete.fractional(x)):
            return self._by_pseudocosts(node, x, box)
        return [(Node(node.bound, Cuts(cut, node.cuts), node.start, failures=node.failures), None) for cut in split]

    def _by_pseudocosts(self, node: Node, x: Vector, box: Box) -> list[tuple[Node, Relaxed | None]]:
        """Branch on the variable that promises to raise the bound most. Strong branching begins the histories."""
        costs, variables = self.pseudocosts, self.discrete.fractional(x)
        least, strong = CANCELLED * abs(node.bound) + CANCELLED, dict[int, list[tuple[Node, Relaxed | None]]]()

        def children(j: int) -> list[Node]:
            return [Node(node.bound, Cuts(cut, node.cuts), node.start, x[j]) for cut in either_side(j, x[j], box)]

        ranked = variables[np.argsort(-score(costs.losses(variables, x), least), kind="stable")]
        for j in ranked[~costs.is_tried[ranked]][:STRONG].tolist():
            costs.is_tried[j], solved = True, [(child, self._relax(child)) for child in children(j)]
            strong[j] = [
                (child._replace(bound=max(child.bound, own.bound), value=math.nan), own) for child, own in solved
            ]
            if any(own.bound >= self.cutoff for _, own in solved):
                return sorted(strong[j], key=lambda pair: pair[0].bound)
        j = int(variables[(best := score(losses := costs.losses(variables, x), least).argmax())])
        pair = strong.get(j) or [(child, None) for child in children(j)]
        is_up = x[j] % 1 > 0.3 if self.best is None else losses[1, best] < losses[0, best]
        return pair[::-1] if is_up else pair

    def _dive(self, relaxed: Relaxed) -> None:
        """Look for a whole point by rounding one variable after another, the nearest first, or else the other way."""
        first = self.nodes
        while relaxed.start is not None and relaxed.bound < self.cutoff and self.nodes - first < 2 * self._longest:
            (x, _), box, start = relaxed.start, relaxed.box, relaxed.start
            if not len(variables := self.discrete.fractional(x)):
                self._try(x, box, start)
                break
            parts = x[variables] % 1
            k = np.minimum(parts + 0.5 * (box.upper - box.lower == 1)[variables], 1 - parts).argmin()
            cuts = either_side(j := int(variables[k]), x[j], box)
            for cut in cuts[::-1] if parts[k] > 0.5 or box.upper[j] - box.lower[j] == 1 else cuts:
                self._count_node()
                if (relaxed := self.relaxations.solve(box.cut(cut), start, self.cutoff)).start is not None:
                    break
        self._next_dive = self.nodes + max(self.nodes, 10 * (self.nodes - first))

    def _try(self, x: Vector, box: Box, start: tuple[Vector, Vector] | None, cutoff: float | None = None) -> Relaxed:
        """Solve with the integers fixed at the whole values nearest to x. That may give a new incumbent."""
        box = self.discrete.rounded(x, box)
        exact = self.relaxations.solve(box, start, self.objective if cutoff is None else cutoff, exact=True)
        if exact.outcome is not None and exact.outcome.ray is not None:
            self.best = exact
            raise Stop(Reason.STALLED)
        if exact.start is not None and exact.bound < self.objective:
            self.best = exact
            self._report("new incumbent")
        return exact

    def _look_again(self) -> None:
        doubtful, self._doubtful = self._doubtful or [], None
        self._in_hand = min(node.bound for node in doubtful)
        for node in doubtful:
            if node.cuts is not None and (relaxed := self._relax(node, thorough=True)).start is not None:
                self.tree.add(node._replace(start=relaxed.start))
        self._in_hand = math.inf

    def _approximate(self) -> None:
        """One round of outer approximation. It ends for good when HiGHS fails, or proposes a point again."""
        from solvers.search.outer_approximation import Master

        if self._master is None:
            self._master = Master(self.relaxations, self.root.box, self._may_fork)
            for found in self.root, self.best:
                if found is not None and found.outcome is not None:
                    self._master.add_tangents(found.outcome.quality.x)
        self._rounds, self._next_round, standing = self._rounds + 1, math.inf, self._standing()
        proposal = self._master.solve(
            self.cutoff, max(self.run.options.gap_tol / 2, min(standing.gap, 1.0) * MASTER_GAP)
        )
        self.run.budget.check_clock()
        if proposal is None:
            return
        self._of_master = max(self._of_master, min(proposal.bound, self.cutoff))
        if (
            proposal.x is None
            or (key := hash(np.round(proposal.x[self.discrete.is_integer] + 0.0).astype(int).tobytes())) in self._tried
        ):
            return
        self._count_node()
        exact = self._tried[key] = self._try(
            proposal.x, self.box, None if self.root.start is None else (proposal.x, self.root.start[1]), math.inf
        )
        for x in proposal.x, *([] if exact.outcome is None else [exact.outcome.quality.x]):
            self._master.add_tangents(x)
        self._next_round = self.run.counts.iterations + ROUND * self._rounds**2

    def _standing(self) -> Branching:
        unsettled = [bound for bound in (*self._failed, self._in_hand) if bound < self.cutoff]
        bound = min(
            max(self._of_master, min(self.tree.bound, self._closed, self._in_hand, *self._failed)), self.objective
        )
        open_nodes = (
            0 if self._of_master >= self.cutoff else len(unsettled) + len(self.tree) * (self.tree.bound < self.cutoff)
        )
        size = max(abs(bound), abs(self.objective))
        gap = (self.objective - bound) / size if 0 < size < math.inf else size
        is_convex = self.relaxations.sides is not None
        return Branching(
            nodes=self.nodes,
            open_nodes=open_nodes,
            bound=self.relaxations.sense * bound + 0.0,
            gap=gap,
            is_convex=is_convex,
        )

    def _report(self, note: str) -> None:
        self._reported, run = time.perf_counter(), self.run
        progress = Progress(
            iteration=run.counts.iterations, objective=math.nan, violation=math.nan, optimality=math.nan, mu=math.nan
        )
        if self.best is not None and self.best.outcome is not None:
            point = self.best.outcome.quality
            progress = replace(
                progress,
                objective=point.objective,
                violation=point.violation,
                optimality=point.optimality,
                x=point.x.copy(),
            )
        if run.callback is not None:
            run.callback(replace(progress, note=note, branching=self._standing()))
