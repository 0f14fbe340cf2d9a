"""Time our sparse factorisation against qdldl and feral-solver, on the Newton matrices of a real solve.

    pip install '.[benchmark]'
    python benchmarks/factorization.py MODEL.nl ...

Each library's times are given as a ratio to ours. "differs" counts the matrices whose inertia it reports otherwise.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import feral
import numpy as np
import qdldl
from scipy.sparse import csc_matrix

import alsolve
from solvers.linalg.kkt import FIRST_THRESHOLD, KktMatrix
from solvers.linalg.ldl.factorization import Factorization
from solvers.problem import Pattern, Vector

MOST_MATRICES = 12
CountNegatives = Callable[[Vector], int | None]


def ours(pattern: Pattern) -> CountNegatives:
    factors = Factorization(pattern, lambda: None)
    return lambda values: factors.factorize(values, FIRST_THRESHOLD, len(values))


def with_qdldl(pattern: Pattern) -> CountNegatives:
    starts, columns = pattern
    identity = np.zeros(len(columns))
    identity[starts[1:] - 1] = 1.0
    matrix = csc_matrix((identity, columns, starts))
    solver = qdldl.Solver(matrix, upper=True)

    def count(values: Vector) -> int:
        matrix.data = values
        solver.update(matrix, upper=True)
        return int((solver.factors()[1] < 0).sum())

    return count


def with_feral(pattern: Pattern) -> CountNegatives:
    """feral wants the lower triangle by columns, which is ours with the unknowns in reverse."""
    starts, columns = (part[::-1].astype(np.int64) for part in pattern)
    order = len(starts) - 1
    matrix = feral.CscMatrix(order, len(columns) - starts, order - 1 - columns, np.zeros(len(columns)))
    solver = feral.Solver(parallel=False)
    return lambda values: solver.factor(matrix.set_values(values[::-1].copy()))[1].n_neg


def newton_matrices(path: Path) -> tuple[Pattern, list[Vector]]:
    """Some matrices, evenly spread over those that the default method factorises."""
    seen: list[tuple[Pattern, Vector]] = []
    factorize = KktMatrix.factorize

    def recorded(kkt: KktMatrix, first: Vector, second: Vector) -> bool:
        right = factorize(kkt, first, second)
        seen.append((kkt.matrix.pattern, kkt.matrix.values.copy()))
        return right

    with patch.object(KktMatrix, "factorize", recorded):
        alsolve.solve(alsolve.read(path), alsolve.Options(max_iter=100))
    return seen[0][0], [values for _, values in seen[:: 1 + len(seen) // MOST_MATRICES]]


def timed(make: Callable[[Pattern], CountNegatives], pattern: Pattern, matrices: list[Vector]) -> tuple[Vector, list]:
    """The seconds to analyse and factorise once, the median seconds to factorise again, and each inertia."""
    clock, inertias = [time.process_time()], []
    count = make(pattern)
    for values in matrices:
        inertias.append(count(values))
        clock.append(time.process_time())
    seconds = np.diff(clock)
    return np.array([seconds[0], np.median(seconds[1:])]), inertias


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    for path in parser.parse_args().models:
        pattern, matrices = newton_matrices(path)
        own, right = timed(ours, pattern, matrices)
        print(
            f"{path.stem}: order {len(pattern[0]) - 1}; ours {1e3 * own[0]:.0f} ms first, {1e3 * own[1]:.1f} ms again"
        )
        for name, make in ("qdldl", with_qdldl), ("feral", with_feral):
            seconds, inertias = timed(make, pattern, matrices)
            first, again = seconds / own
            differs = sum(theirs != mine for theirs, mine in zip(inertias, right, strict=True))
            print(f"  {name}: first {first:.1f}, again {again:.1f}, differs {differs} of {len(matrices)}")


if __name__ == "__main__":
    main()
