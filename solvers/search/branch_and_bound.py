"""Branch and bound on the relaxations of a model with integers (Dakin, 1965). docs/integers.md has the method.

Objectives are those of a minimisation here. A node is closed only by a bound or a conflict.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, judge
from solvers.model.reformulations import Bounds
from solvers.problem import CANCELLED, Vector
from solvers.result import Branching, Progress, Status
from solvers.search.branching import NEARLY_WHOLE, Box, Discrete, Pseudocosts
from solvers.search.relaxations import Relaxations, Relaxed, Solution
from solvers.search.tree import Node, Tree
from solvers.stop import Reason, Stop

if TYPE_CHECKING:
    from solvers.search.outer_approximation import Master

STRONG = 4
"""At a node, so many variables without a history have both their children solved before one is chosen."""
UP_FIRST = 0.3
"""Until there is an incumbent, the upper child comes first from this fractional part on. That is below a half since
integers mostly switch things on, which leaves a model feasible."""
DIVE_WAIT = 10
"""The next dive waits until the nodes have doubled, and for so many times the last one's, to keep their share small."""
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
        self.run, self.discrete, self._may_fork, model = run, discrete, may_fork, run.model
        self.relaxations, self.tree = Relaxations(run, discrete, strategy), Tree()
        inwards = np.ceil(model.x_lower) + 0.0, np.floor(model.x_upper) + 0.0
        self.box = Box(*np.where(discrete.is_integer, inwards, model.bounds[:2]))
        self.root, self.pseudocosts = Relaxed(-math.inf, self.box), Pseudocosts(len(model.x_lower))
        self.best: Relaxed | None = None
        """The incumbent: the best whole point."""
        self.objective = self.cutoff = math.inf
        """The incumbent's; and the bound with which a node cannot gain enough on it."""
        self._in_hand, self._closed, self._of_master = -math.inf, math.inf, -math.inf
        """The bound of the node that is being worked on, the least of the closed nodes, and outer approximation's."""
        self._failed: list[float] = []
        self._doubtful: list[Node] | None = []
        """The nodes that a local conflict has closed. If no whole point turns up, they get further starts."""
        self._longest = 2 * (int(discrete.is_integer.sum()) + sum(len(members) for members, _ in discrete.sets))
        """Of a descent. Among integers without bounds, one could go on for ever before any incumbent limits them."""
        self.nodes, self._next_dive, self._next_round, self._reported = 0, 0, math.inf, time.perf_counter()
        self._master: Master | None = None
        self._tried: set[bytes] = set()
        """The whole values that it has proposed, one for each round."""
        if self.relaxations.is_convex and not discrete.sets:
            is_curved = not model.is_convex_sum(np.zeros(len(model.c_lower)), -self.relaxations.sense)
            self._next_round = FIRST_ROUND[is_curved]

    def solve(self) -> tuple[Outcome, Branching, Bounds]:
        """The outcome, where the search stands, and the bounds that the outcome's point was found within."""
        stop = Stop(Reason.STALLED)
        try:
            self._search()
        except Stop as forced:
            stop = forced
        branching, found, is_whole = self._standing(), self.best or self.root, self.best is not None
        outcome = found.outcome or judge([Attempt(self.run, stop, [])])
        if not is_whole and self.nodes > 1:  # what the root's verdict rests on says nothing of whole points
            outcome = replace(outcome, detail="", conflict=None)
        detail, ray, left = stop.detail or outcome.detail, outcome.ray if is_whole else None, branching.open_nodes
        stop = outcome.stop if outcome.status is Status.EVALUATION_ERROR else stop
        outcome = replace(outcome, stop=stop, detail=detail, ray=ray, open_nodes=left, is_whole=is_whole)
        is_certain = branching.is_convex or (not is_whole and self._doubtful == [])
        is_proof = is_certain and not left and outcome.status is not Status.UNBOUNDED
        return outcome, replace(branching, is_proof=is_proof), Bounds(*found.box, *self.run.model.bounds[2:])

    def _search(self) -> None:
        self.root = self._relax(Node(-math.inf), thorough=True)
        self._plunge(Node(-math.inf, relaxed=self.root))
        while True:
            if self.best is None and not self.tree.heap and self._doubtful:
                self._look_again(self._doubtful)
            self._in_hand = math.inf
            if max(self.tree.bound, self._of_master) >= self.cutoff:
                return
            if self.run.counts.iterations >= self._next_round:
                self._approximate()
            else:
                self._plunge(self.tree.take())

    def _plunge(self, node: Node) -> None:
        """Go on with a child of each node, since it has the best start, until one is closed."""
        for _ in range(self._longest):
            self._in_hand = node.bound
            if not (children := self._children(node, node.relaxed or self._relax(node))):
                return
            node, other = children
            self._keep(other)
            is_astray = self.best is not None and node.bound > (self.tree.bound + self.cutoff) / 2
            if is_astray or self.run.counts.iterations >= self._next_round:
                break
        self._keep(node)

    def _keep(self, node: Node) -> None:
        if node.relaxed is None or not self._closes(node, node.relaxed):
            self.tree.add(node)

    def _count_node(self) -> None:
        if self.nodes >= self.run.options.max_nodes:
            raise Stop(Reason.ITERATION_LIMIT)
        self.nodes += 1
        if time.perf_counter() > self._reported + REPORT_SECONDS:
            self._report("")

    def _relax(self, node: Node, thorough: bool = False) -> Relaxed:
        """`thorough` asks for the user's start and all the user's options."""
        self._count_node()
        box, options = self.box.cut(node.cut), self.run.options if thorough else self.relaxations.quick
        relaxed = self.relaxations.solve(box, None if thorough else node.start or self.root.start, self.cutoff, options)
        if node.cut is not None and not math.isnan(node.value):
            self.pseudocosts.learn(node.cut, node.value, relaxed.bound - node.bound)
        return relaxed

    def _closes(self, node: Node, relaxed: Relaxed) -> bool:
        if (bound := relaxed.bound if relaxed.start else max(node.bound, relaxed.bound)) < self.cutoff:
            return False
        self._closed = min(self._closed, bound)
        is_local = bound == math.inf and relaxed.outcome is not None and not relaxed.outcome.is_proved
        if is_local and not self.relaxations.is_convex and self.best is None and self._doubtful is not None:
            self._doubtful.append(Node(node.bound, node.cut, failures=node.failures))
        return True

    def _children(self, node: Node, relaxed: Relaxed) -> list[Node]:
        """Two, the more promising first, or none if the node is done."""
        if self._closes(node, relaxed):
            return []
        assert relaxed.outcome is not None
        outcome, box, x = relaxed.outcome, relaxed.box, (relaxed.outcome.anchor or relaxed.outcome.quality).x
        if relaxed.start is not None:
            node = node._replace(bound=relaxed.bound, start=relaxed.start, failures=0)
        else:  # its parent's point tells more than where it failed
            node, x = node._replace(failures=node.failures + 1), node.start[0] if node.start else x
        (distance, cuts), gives_up = self.discrete.split(x, box), node.failures > MOST_FAILURES
        if distance <= NEARLY_WHOLE or gives_up or outcome.ray is not None:
            exact = self._try(x, box, node.start, self.objective)
            if self._closes(node, relaxed if cuts else exact):
                return []
            if not cuts or gives_up:
                self._failed.append(node.bound)
                return []
        elif relaxed.start is not None and self.nodes >= self._next_dive:
            self._dive(relaxed)
        if relaxed.start is not None and len(self.discrete.fractional(x)):
            return self._by_pseudocosts(node, x, box)
        return [node.child(cut) for cut in cuts]

    def _by_pseudocosts(self, node: Node, x: Vector, box: Box) -> list[Node]:
        """Branch on the variable that promises to raise the bound most. Strong branching begins the histories."""
        costs, variables, strong = self.pseudocosts, self.discrete.fractional(x), dict[int, list[Node]]()

        def ranked() -> list[int]:
            """By the product rule (Achterberg, 2007): both children should be worse than their parent."""
            losses = np.maximum(costs.losses(variables, x), CANCELLED * abs(node.bound) + CANCELLED)
            return list(variables[np.argsort(-losses.prod(axis=0), kind="stable")].tolist())

        for j in [j for j in ranked() if not costs.is_tried[j]][:STRONG]:
            costs.is_tried[j], strong[j] = True, []
            for cut in box.either_side(j, x[j]):
                own = self._relax(node.child(cut, x[j]))
                strong[j].append(node.child(cut)._replace(bound=max(node.bound, own.bound), relaxed=own))
            if any(child.relaxed and child.relaxed.bound >= self.cutoff for child in strong[j]):
                return sorted(strong[j], key=lambda child: child.bound)
        j = ranked()[0]
        pair = strong.get(j) or [node.child(cut, x[j]) for cut in box.either_side(j, x[j])]
        down, up = costs.losses(np.array([j]), x)
        return pair[::-1] if (x[j] % 1 > UP_FIRST if self.best is None else up < down) else pair

    def _dive(self, relaxed: Relaxed) -> None:
        """Look for a whole point by rounding one variable after another, the nearest first, or else the other way."""
        first, relaxations = self.nodes, self.relaxations
        while relaxed.start is not None and relaxed.bound < self.cutoff and self.nodes - first < 2 * self._longest:
            (x, _), box, start = relaxed.start, relaxed.box, relaxed.start
            if not len(variables := self.discrete.fractional(x)):
                self._try(x, box, start, self.objective)
                break
            parts, is_binary = x[variables] % 1, (box.upper - box.lower == 1)[variables]
            k = np.minimum(parts + 0.5 * is_binary, 1 - parts).argmin()
            cuts = box.either_side(j := int(variables[k]), x[j])
            for cut in cuts[::-1] if parts[k] > 0.5 or is_binary[k] else cuts:
                self._count_node()
                if (relaxed := relaxations.solve(box.cut(cut), start, self.cutoff, relaxations.quick)).start:
                    break
        self._next_dive = self.nodes + max(self.nodes, DIVE_WAIT * (self.nodes - first))

    def _try(self, x: Vector, box: Box, start: Solution | None, cutoff: float) -> Relaxed:
        """Solve with the integers fixed at the whole values nearest to x. That may give a new incumbent."""
        exact = self.relaxations.solve(self.discrete.rounded(x, box), start, cutoff, self.relaxations.exact)
        if exact.outcome is not None and exact.outcome.ray is not None:
            self.best, self.objective, self.cutoff = exact, -math.inf, -math.inf
            raise Stop(Reason.STALLED)
        if exact.start is not None and exact.bound < self.objective:
            margin = max(self.run.options.gap_abs_tol, self.run.options.gap_tol * abs(exact.bound))
            self.best, self.objective, self.cutoff = exact, exact.bound, exact.bound - margin
            self._report("new incumbent")
        return exact

    def _look_again(self, doubtful: list[Node]) -> None:
        self._in_hand, self._doubtful = min(node.bound for node in doubtful), None
        for node in doubtful:
            if node.cut is not None and (relaxed := self._relax(node, thorough=True)).start is not None:
                self.tree.add(node._replace(start=relaxed.start))

    def _approximate(self) -> None:
        """One round of outer approximation. It ends for good when HiGHS fails, or proposes a point again."""
        from solvers.search.outer_approximation import Master

        if self._master is None:
            self._master = Master(self.relaxations, self.root.box, self._may_fork)
            for found in self.root, self.best:
                if found is not None and found.outcome is not None:
                    self._master.add_tangents(found.outcome.quality.x)
        gap = max(self.run.options.gap_tol / 2, min(self._standing().gap, 1.0) * MASTER_GAP)
        bound, x = self._master.solve(self.cutoff, gap)
        self.run.budget.check_clock()
        self._of_master, self._next_round = max(self._of_master, min(bound, self.cutoff)), math.inf
        if x is None or (whole := (np.round(x[self.discrete.is_integer]) + 0.0).tobytes()) in self._tried:
            return
        self._tried.add(whole)
        self._count_node()
        exact = self._try(x, self.box, self.root.start and (x, self.root.start[1]), math.inf)
        self._master.add_tangents(x)
        if exact.outcome is not None:
            self._master.add_tangents(exact.outcome.quality.x)
        self._next_round = self.run.counts.iterations + ROUND * len(self._tried) ** 2

    def _standing(self) -> Branching:
        unsettled, tree = [*self._failed, self._in_hand], self.tree
        bound = min(max(self._of_master, min(tree.bound, self._closed, *unsettled)), self.objective)
        left = sum(own < self.cutoff for own in unsettled) + (len(tree.heap) if tree.bound < self.cutoff else 0)
        size = max(abs(bound), abs(self.objective))
        return Branching(
            nodes=self.nodes,
            open_nodes=int(left) if self._of_master < self.cutoff else 0,
            bound=self.relaxations.sense * bound + 0.0,
            gap=(self.objective - bound) / size if 0 < size < math.inf else size,
            is_convex=self.relaxations.is_convex,
        )

    def _report(self, note: str) -> None:
        self._reported, run = time.perf_counter(), self.run
        if run.callback is not None:
            point = self.best.outcome.quality if self.best and self.best.outcome else None
            shown: dict[str, Any] = {"x": point and point.x.copy(), "note": note, "branching": self._standing()}
            shown |= {name: getattr(point, name, math.nan) for name in ("objective", "violation", "optimality")}
            run.callback(Progress(iteration=run.counts.iterations, mu=math.nan, **shown))
