"""Whether a quadratic form is positive semidefinite. The arithmetic is exact, or its error is allowed for."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from nl_io.arrays import Poll

Linear = dict[int, Fraction]
"""The coefficient of each unknown."""
Matrix = dict[int, Linear]

MOST_PRODUCTS = 1_000_000
"""A form that takes more to multiply out is not decided. Each is a few microseconds of rational arithmetic."""
MOST_UPDATES = 30_000
"""The same for elimination, whose numbers grow longer."""
LARGEST_DENSE = 2000


def is_semidefinite(products: list[tuple[Fraction, Linear, Linear]], poll: Poll) -> bool:
    """True only if the sum of the products c u v is never negative."""
    if sum(len(u) * len(v) for _, u, v in products) > MOST_PRODUCTS:
        return False
    twice: Matrix = defaultdict(lambda: defaultdict(Fraction))
    for c, u, v in products:
        for i, a in u.items():
            poll()
            for j, b in v.items():
                twice[i][j] += (entry := c * a * b)
                twice[j][i] += entry
    matrix = {i: kept for i, row in twice.items() if (kept := {j: entry for j, entry in row.items() if entry})}
    if any(row.get(i, 0) <= 0 for i, row in matrix.items()):
        return False
    is_dominant = all(2 * row[i] >= sum(map(abs, row.values())) for i, row in matrix.items())
    return is_dominant or _is_clearly_definite(matrix) or _has_no_negative_pivot(matrix, poll)


def _is_clearly_definite(matrix: Matrix) -> bool:
    """Cholesky's method on a matrix of order n with a unit diagonal errs by less than n (n + 1) eps, in the 2-norm."""
    if (n := len(matrix)) > LARGEST_DENSE:
        return False
    place, dense = {i: k for k, i in enumerate(matrix)}, np.zeros((n, n))
    try:
        for i, row in matrix.items():
            dense[place[i], [place[j] for j in row]] = [float(entry) for entry in row.values()]
        roots = np.sqrt(dense.diagonal())
        factor = np.linalg.cholesky(dense / roots / roots[:, None] - 4 * n * (n + 1) * np.finfo(float).eps * np.eye(n))
    except (OverflowError, np.linalg.LinAlgError):
        return False
    return bool(np.isfinite(factor).all() and roots.min() ** 2 > np.finfo(float).tiny)


def _has_no_negative_pivot(matrix: Matrix, poll: Poll) -> bool:
    """Exact elimination, the shortest rows first. It overwrites the matrix."""
    updates = 0
    for k in sorted(matrix, key=lambda i: len(matrix[i])):
        poll()
        pivot = matrix[k].pop(k)
        row = {j: entry for j, entry in matrix.pop(k).items() if entry and j in matrix}
        updates += len(row) ** 2
        if pivot < 0 or (row and pivot == 0) or updates > MOST_UPDATES:
            return False
        for i, a in row.items():
            for j, b in row.items():
                matrix[i][j] = matrix[i].get(j, 0) - a * b / pivot
    return True
