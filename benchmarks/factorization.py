"""Time our sparse factorisation against other libraries, on one thread, on the Newton matrices of a real solve.

    pip install '.[benchmark]'
    python benchmarks/factorization.py [--against LIBRARY]... MODEL.nl ...

The matrices are spread from the first iteration to the last. Times are processor time: for the first matrix, with the
analysis; for the median of the others; and for the slowest of them. Ours are in ms, and the other libraries' are ratios
to ours. "differs" counts the matrices whose inertia a library reports otherwise.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix
from threadpoolctl import threadpool_limits

import alsolve
from solvers.linalg.kkt import KktMatrix
from solvers.linalg.ldl.factorization import Factorization
from solvers.problem import Pattern, Vector

MOST_MATRICES = 12
CountNegatives = Callable[[Vector, float], int | None]
"""Factorises the values. The pivot threshold is the one that the solve had reached, and only we use it."""


def ours(pattern: Pattern) -> CountNegatives:
    factors = Factorization(pattern)
    factors.restart(lambda: None)
    return lambda values, threshold: factors.factorize(values, threshold, len(values))


def with_pardiso(pattern: Pattern) -> CountNegatives:
    """MKL's, with its defaults. It wants the upper triangle by rows, which is ours with the unknowns in reverse."""
    from pypardiso import PyPardisoSolver

    starts, columns = (part[::-1] for part in pattern)
    matrix = csr_matrix((np.ones(len(columns)), len(starts) - 2 - columns, len(columns) - starts))
    solver = PyPardisoSolver(mtype=-2)
    solver.set_phase(12)  # analyse and factorise

    def count(values: Vector, _: float) -> int:
        matrix.data = values[::-1].copy()
        solver._call_pardiso(matrix, np.zeros(matrix.shape[0]))  # the public call would analyse every time
        solver.set_phase(22)
        return int(solver.get_iparm(23))

    return count


def with_qdldl(pattern: Pattern) -> CountNegatives:
    import qdldl

    starts, columns = pattern
    identity = np.zeros(len(columns))
    identity[starts[1:] - 1] = 1.0
    matrix = csc_matrix((identity, columns, starts))
    solver = qdldl.Solver(matrix, upper=True)

    def count(values: Vector, _: float) -> int:
        matrix.data = values
        solver.update(matrix, upper=True)
        return int((solver.factors()[1] < 0).sum())

    return count


def with_feral(pattern: Pattern) -> CountNegatives:
    """feral wants the lower triangle by columns, which is ours with the unknowns in reverse."""
    import feral

    starts, columns = (part[::-1].astype(np.int64) for part in pattern)
    order = len(starts) - 1
    matrix = feral.CscMatrix(order, len(columns) - starts, order - 1 - columns, np.zeros(len(columns)))
    solver = feral.Solver(parallel=False)
    return lambda values, _: solver.factor(matrix.set_values(values[::-1].copy()))[1].n_neg


LIBRARIES = {"pardiso": with_pardiso, "qdldl": with_qdldl, "feral": with_feral}


def newton_matrices(path: Path) -> tuple[Pattern, list[tuple[Vector, float]]]:
    """Some of the matrices that the default method factorises to the end, each with its pivot threshold."""
    seen: list[tuple[Pattern, Vector, float]] = []
    factorize = KktMatrix._factorize

    def recorded(kkt: KktMatrix) -> bool:
        if (right := factorize(kkt)) and (not seen or seen[0][0] is kkt.matrix.pattern):
            seen.append((kkt.matrix.pattern, kkt.matrix.values.copy(), kkt.threshold))
        return right

    with patch.object(KktMatrix, "_factorize", recorded):
        alsolve.solve(alsolve.read(path), alsolve.Options(max_iter=100, threads=1))
    chosen = np.unique(np.linspace(0, len(seen) - 1, MOST_MATRICES).astype(int))
    return seen[0][0], [seen[k][1:] for k in chosen]


def clock() -> float:
    """Processor time, with that of the process in which METIS runs."""
    return time.process_time() + os.times().children_user + os.times().children_system


def compare(path: Path, names: list[str]) -> None:
    """The libraries take turns on each matrix, so that a busy machine slows them alike."""
    pattern, matrices = newton_matrices(path)
    makers = [ours, *(LIBRARIES[name] for name in names)]
    seconds, inertias = np.zeros((2, len(makers), len(matrices)))
    counters = []
    for k, matrix in enumerate(matrices):
        for i, make in enumerate(makers):
            started = clock()
            if k == 0:
                counters.append(make(pattern))
            inertias[i, k] = counters[i](*matrix)
            seconds[i, k] = clock() - started
    own, *theirs = (np.array([row[0], np.median(row[1:]), row[1:].max()]) for row in seconds)
    print(
        "{}: order {}; ours {:.0f} ms first, {:.1f} median, {:.1f} slowest".format(
            path.stem, len(pattern[0]) - 1, *1e3 * own
        )
    )
    for name, times, differs in zip(names, theirs, (inertias[1:] != inertias[0]).sum(axis=1), strict=True):
        print(
            "  {}: first {:.2f}, median {:.2f}, slowest {:.2f}, differs {} of {}".format(
                name, *times / own, differs, len(matrices)
            )
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", action="append", choices=LIBRARIES, help="by default all")
    parser.add_argument("models", nargs="+", type=Path)
    arguments = parser.parse_args()
    names = arguments.against or list(LIBRARIES)
    os.environ["MKL_NUM_THREADS"] = "1"
    for name in names:  # loads the library, which is not timed
        LIBRARIES[name]((np.arange(2, dtype=np.int32), np.zeros(1, dtype=np.int32)))(np.ones(1), 0.0)
    with threadpool_limits(1):
        for path in arguments.models:
            compare(path, names)


if __name__ == "__main__":
    main()
