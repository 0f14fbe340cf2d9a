# cython: infer_types=True
"""The loops of units.py."""

cimport numpy as np
from libc.math cimport fabs

from solvers.linalg._arrays cimport empty, indices, reals

np.import_array()


cdef inline double told(double size, double value) noexcept:
    return min(size, fabs(value)) if value != 0 else size


def stated_sizes(point, start, rows, jacobian, bounds, double residue):
    """The variables' sizes as told and at the point, the right sides above the residue, and the rows' units."""
    cdef Py_ssize_t n = len(point), m = len(rows), entries = len(jacobian.values)
    found = empty(n), empty(n), empty(m), empty(m)
    x, lower, upper, sizes = reals(point, n), reals(bounds[0], n), reals(bounds[1], n), reals(found[0], n)
    c, c_lower, c_upper = reals(rows, m), reals(bounds[2], m), reals(bounds[3], m)
    present, sides, row_sizes = reals(found[1], n), reals(found[2], m), reals(found[3], m)
    slopes = reals(jacobian.values, entries)
    starts, columns = indices(jacobian.pattern[0], m + 1), indices(jacobian.pattern[1], entries)
    cdef double *first = NULL if start is None else reals(start, n)
    cdef double side, terms, steepest
    for j in range(n):
        sizes[j] = told(told(told(1, lower[j]), upper[j]), first[j] if first else 0)
    for i in range(m):
        side = fabs(c_lower[i] if c[i] - c_lower[i] <= c_upper[i] - c[i] else c_upper[i])
        sides[i] = side if residue < side < 1e300 else 0
        for k in range(starts[i], starts[i + 1]):
            if sides[i] and sides[i] < sizes[columns[k]] * fabs(slopes[k]):
                sizes[columns[k]] = sides[i] / fabs(slopes[k])
    for j in range(n):
        present[j] = max(sizes[j], fabs(x[j]))
    for i in range(m):
        terms, steepest = 0, sides[i]
        for k in range(starts[i], starts[i + 1]):
            terms += fabs(slopes[k] * x[columns[k]])
            steepest = max(steepest, fabs(slopes[k]) * present[columns[k]])
        row_sizes[i] = min(1, max(terms, steepest))
    return found
