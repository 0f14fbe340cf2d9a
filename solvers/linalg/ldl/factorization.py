"""The factors of a sequence of matrices on one pattern, and the choice of how to compute them.

Better orderings, BLAS and threads all cost something to start. Each is taken up only when the work repays it. Work is
counted, never timed, so the same matrices always meet the same choices. Its unit is one operation of a matrix product.
"""

from dataclasses import dataclass

from solvers.linalg.ldl.analysis import Analysis
from solvers.linalg.ldl.multifrontal import BLAS_COST, SMALL_WORK, Multifrontal
from solvers.linalg.ldl.ordering import Ordering, order_unknowns, pair_up
from solvers.linalg.meter import Clock
from solvers.problem import Indices, Pattern, Vector

FEWEST_FACTORIZATIONS = 10
"""We expect as many more factorisations as there have been, but at least this many."""
ORDERING_COST = 8000
"""Of pairing and minimum degree, for each entry of the matrix."""
DISSECTION_COSTS = 2e9, 1.5e5, 4000
"""Of METIS: to start it, for each node of the graph, and for each entry of the matrix."""
STEP_COSTS = 40, 600, 3e6
"""Of a solve with a product: for each entry of the factors or the matrix, for each unknown, and for the calls."""
GAIN = 0.4
"""The share of the work on large fronts that BLAS, or nested dissection, can be hoped to save."""
MARGIN = 1.25
"""Work must exceed its plan by this factor before delays are blamed. Pairs may cost this much more than no pairs, since
their solutions need less refinement."""
LEAST_FILL = 6
"""Unless pivots are delayed, another ordering has little to save where the factors have fewer times the entries of the
matrix. Grids have 8 and more, and networks and dense matrices below 5."""
PAIRED_HANDICAP = 2.5
"""Pairs are dissected even if they now cost this many times the best: minimum degree suits them badly, and the plan
without them often fails by as much."""


@dataclass
class _Candidate:
    ordering: Ordering
    node: Indices | None
    work: float
    """As predicted, or as last counted."""

    def cost(self) -> float:
        return self.work if self.ordering.paired else MARGIN * self.work


class Factorization:
    """L D L' with exact inertia for symmetric matrices, given by the rows of the lower triangle, diagonal last."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._factors: Multifrontal | None = None
        self._unpaired: dict[bool, Ordering] = {}
        """Dissected or not. They depend on the pattern alone, so they are found once for all sequences."""

    def restart(self, check_clock: Clock, threads: int = 1) -> None:
        """Begin a sequence, whose choices owe nothing to earlier ones. `threads` is the most, or 0 for the default."""
        self._check_clock, self._threads = check_clock, threads
        self._candidates: list[_Candidate] = []
        self._current: _Candidate | None = None
        self._count, self._spent, self._next_review = 0, 0.0, 5 * SMALL_WORK
        self._dissected: set[bool] = set()
        """Whether the graph with pairs, or without, has been dissected."""

    def unpaired(self, dissected: bool = False) -> Ordering:
        """An ordering without pairs. Every sequence begins with that of minimum degree."""
        if dissected not in self._unpaired:
            self._unpaired[dissected] = order_unknowns(self._pattern, self._check_clock, None, dissected)
        return self._unpaired[dissected]

    @property
    def solves_worth(self) -> float:
        """How many steps of a Krylov method take as long as the last factorisation did."""
        (per_entry, per_unknown, overhead), (starts, columns), factors = STEP_COSTS, self._pattern, self._factors
        if factors is None:
            return 0.0
        return factors.work / (per_entry * (factors.entries + len(columns)) + per_unknown * len(starts) + overhead)

    def factorize(self, values: Vector, threshold: float, most_negatives: int) -> int | None:
        """As `Multifrontal.factorize`."""
        if self._current is None or self._spent > self._next_review:
            self._review(values)
        factors, current = self._factors, self._current
        assert factors is not None and current is not None
        large_work = max(factors.large_work, current.ordering.blas_work)
        if large_work and not factors.has_blas and self._repays(large_work, BLAS_COST):
            factors.use_blas()
        negatives = factors.factorize(values, threshold, most_negatives)
        self._count, self._spent = self._count + 1, self._spent + factors.work
        stopped_early = negatives is not None and negatives > most_negatives
        current.work = max(current.work, factors.work) if stopped_early else factors.work
        return negatives

    def solve(self, b: Vector) -> Vector:
        assert self._factors is not None
        return self._factors.solve(b)

    def _repays(self, large_work: float, cost: float) -> bool:
        return GAIN * large_work * max(FEWEST_FACTORIZATIONS, self._count) > cost

    def _fills(self, ordering: Ordering) -> bool:
        return ordering.entries > LEAST_FILL * len(self._pattern[1])

    def _review(self, values: Vector) -> None:
        """Find the orderings that now seem worth it, and move to the cheapest. The work doubles between reviews."""
        self._next_review = max(self._next_review, 2 * self._spent)
        if self._current is None:
            plain = self._add(None).ordering
            wants_pairs = plain.large_work > SMALL_WORK and self._fills(plain)
        else:
            delays = self._current.work - MARGIN * self._current.ordering.work
            wants_pairs = delays * self._count > ORDERING_COST * len(values) or delays > self._current.ordering.work
        if wants_pairs:
            node = pair_up(self._pattern, values, self._check_clock)
            if node.max() + 1 < len(node):
                self._add(node)
        # Pairs go first: METIS has half the nodes then, and its result may settle the matter.
        for paired in (True, False) if any(candidate.ordering.large_work for candidate in self._candidates) else ():
            self._dissect_if_worth_it(paired)
        best = min(self._candidates, key=_Candidate.cost)
        if best is not self._current:
            if self._factors is None or self._factors.ordering.order is not best.ordering.order:
                self._factors = self._current = None  # the old factors go before the new ones come
                analysis = Analysis(self._pattern, best.ordering, self._check_clock)
                self._factors = Multifrontal(analysis, self._check_clock, self._threads_for(analysis.ordering.work))
            self._factors.restart(self._check_clock)
            self._current = best

    def _add(self, node: Indices | None, dissected: bool = False) -> _Candidate:
        if node is None:
            ordering = self.unpaired(dissected)
        else:  # a front may hold only half of a pair, so without the analysis the estimate can be twice too high
            ordering = order_unknowns(self._pattern, self._check_clock, node, dissected)
            ordering = Analysis(self._pattern, ordering, self._check_clock).ordering
        self._candidates.append(_Candidate(ordering, node, ordering.work))
        return self._candidates[-1]

    def _dissect_if_worth_it(self, paired: bool) -> None:
        kind = [candidate for candidate in self._candidates if candidate.ordering.paired == paired]
        if not kind or paired in self._dissected:
            return
        candidate, best = min(kind, key=_Candidate.cost), min(self._candidates, key=_Candidate.cost)
        nodes = len(candidate.ordering.order) if candidate.node is None else int(candidate.node.max()) + 1
        start, per_node, per_entry = DISSECTION_COSTS
        cost = start + per_node * nodes + per_entry * len(self._pattern[1])
        may_win = candidate.cost() <= (PAIRED_HANDICAP if paired else 1) * best.cost()
        if may_win and self._fills(candidate.ordering) and self._repays(candidate.ordering.large_work, cost):
            self._dissected.add(paired)
            self._add(candidate.node, dissected=True)

    def _threads_for(self, work: float) -> int:
        if (useful := int(work / SMALL_WORK)) < 2 or self._threads == 1:
            return 1
        from solvers.linalg.team import default_threads

        return min(useful, self._threads or default_threads())
