"""Outer approximation (Duran and Grossmann, 1986): tangents turn a convex model into a mixed-integer linear one.

That *master* problem is a relaxation, so its optimum is a bound, and its integers are worth trying. HiGHS solves it.
"""

import math
import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, hstack, vstack

from solvers.linalg.sparse import entry_rows
from solvers.problem import CANCELLED, Vector
from solvers.search.branching import Box
from solvers.search.forks import Forks
from solvers.search.relaxations import Relaxations

FAR = 1e6
"""A negligible coefficient is dropped as if its variable stayed within this distance."""


class Master:
    """Its variables are the model's, and last one that lies above each tangent of the objective."""

    def __init__(self, relaxations: Relaxations, box: Box, may_fork: bool) -> None:
        self.relaxations, self.model, self.box, self._may_fork = relaxations, relaxations.model, box, may_fork
        self._blocks: list[tuple[csr_array, Vector]] = []
        """Each is a matrix, and what its rows are at most."""
        self._is_curved, self._linear = np.ones(len(self.model.c_lower), bool), []
        if (linear := relaxations.linear) is not None:
            self._is_curved[linear.rows] = False
            starts, columns = linear.matrix.pattern
            matrix = csr_array((linear.matrix.values, columns, starts), shape=(len(linear.rows), len(box.lower) + 1))
            sides = (side[linear.rows] - linear.constants for side in self.model.bounds[2:])
            self._linear = [LinearConstraint(matrix, *sides)]

    def add_tangents(self, x: Vector) -> None:
        """Of the objective and the nonlinear rows, if they have any at x."""
        model, sense, (lower, upper) = self.model, self.relaxations.sense, self.model.bounds[2:]
        x, (starts, columns) = np.clip(x, model.x_lower, model.x_upper), model.jacobian_pattern
        below, above = (np.flatnonzero(self._is_curved & np.isfinite(side)) for side in (upper, lower))
        with suppress(ArithmeticError):
            c, jacobian = model.constraints(x), csr_array((model.jacobian(x), columns, starts), (len(lower), len(x)))
            slopes = vstack([jacobian[below], -jacobian[above], csr_array(sense * model.gradient(x)[None])], "csr")
            room = np.concatenate([(upper - c)[below], (c - lower)[above], [-sense * model.objective(x)]])
            self._add(slopes, room, x)

    def _add(self, slopes: csr_array, room: Vector, x: Vector) -> None:
        """slopes (v - x) <= room. HiGHS would drop tiny coefficients, so we do, and allow for what they could add."""
        rows, sizes = entry_rows((slopes.indptr, slopes.indices)), abs(slopes).max(axis=1).toarray().ravel()
        is_tiny, reach = abs(slopes.data) < CANCELLED * sizes[rows], np.minimum(self.box.upper - self.box.lower, FAR)
        room = room + np.bincount(rows, is_tiny * abs(slopes.data) * reach[slopes.indices], len(room))
        slopes.data[is_tiny] = 0.0
        scales = 1 / np.append(np.where(sizes[:-1] > 0, sizes[:-1], 1.0), math.sqrt(max(sizes[-1], 1.0)))
        matrix = hstack([slopes, csr_array(-1.0 * (np.arange(len(room)) == len(room) - 1)[:, None])], format="csr")
        self._blocks.append((csr_array(matrix.multiply(scales[:, None])), (room + slopes @ x) * scales))

    def solve(self, cutoff: float, gap: float) -> tuple[float, Vector | None]:
        """A bound, and a point within this relative gap of it and below the cutoff, if HiGHS finds one.

        HiGHS heeds no signal, and now and then prints. If the process is ours, it is silenced, and runs in a child.
        """
        budget, n = self.relaxations.run.budget, len(self.box.lower)
        matrices, sides = zip(*self._blocks, strict=True)
        rows = [*self._linear, LinearConstraint(vstack(matrices), -np.inf, np.concatenate(sides))]
        bounds = Bounds(np.append(self.box.lower, -np.inf), np.append(self.box.upper, cutoff))
        seconds = min(budget.deadline - time.perf_counter(), budget.cpu_deadline - time.process_time())
        options = {"mip_rel_gap": gap, "time_limit": max(seconds, 0.0)}
        objective, is_integer = np.arange(n + 1) == n, np.append(self.relaxations.is_integer, False)

        def highs() -> tuple[float, Vector | None]:
            found = milp(objective, integrality=is_integer, bounds=bounds, constraints=rows, options=options)
            if found.status == 0:
                return found.mip_dual_bound, found.x[:n]
            return math.inf if found.status == 2 else -math.inf, None  # 2 says that there is no such point

        if not self._may_fork:
            return highs()
        with _silenced(), closing(Forks(budget)) as forks:
            if not forks.start(0, highs):
                return highs()
            while not (answers := forks.collect()):
                budget.check_clock()
        return answers[0] or (-math.inf, None)


@contextmanager
def _silenced() -> Iterator[None]:
    with open(os.devnull, "wb") as null, open(os.dup(1), "wb") as kept:
        os.dup2(null.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(kept.fileno(), 1)
