# cython: infer_types=True
"""The loops of units.py."""

cimport numpy as np
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from solvers.linalg._arrays cimport empty, indices, reals, zeros

np.import_array()


def stated_sizes(point, start, rows, jacobian, bounds, double residue, double growth):
    """The variables' sizes as told and at the point, the right sides that are meant, and the rows' units."""
    cdef Py_ssize_t n = len(point), m = len(rows), entries = len(jacobian.values)
    found = zeros(n), empty(n), empty(m), empty(m)
    x, first, lower, upper = reals(point, n), reals(start, n), reals(bounds[0], n), reals(bounds[1], n)
    c, c_lower, c_upper = reals(rows, m), reals(bounds[2], m), reals(bounds[3], m)
    told, present, sides, units = reals(found[0], n), reals(found[1], n), reals(found[2], m), reals(found[3], m)
    starts, columns = indices(jacobian.pattern[0], m + 1), indices(jacobian.pattern[1], entries)
    slopes = reals(jacobian.values, entries)
    cdef double side, gentlest, terms, steepest, size
    for i in range(m):
        side, gentlest = fabs(c_lower[i] if c[i] - c_lower[i] <= c_upper[i] - c[i] else c_upper[i]), INFINITY
        steepest = 0
        for k in range(starts[i], starts[i + 1]):
            gentlest, steepest = min(gentlest, fabs(slopes[k])), max(steepest, fabs(slopes[k]))
        sides[i] = side if isfinite(side) and side > residue * sqrt(gentlest * steepest) else 0  # NaN for a constant
        for k in range(starts[i], starts[i + 1]):
            if sides[i] > told[columns[k]] * fabs(slopes[k]) and slopes[k] != 0:
                told[columns[k]] = sides[i] / fabs(slopes[k])
    for j in range(n):
        if isfinite(size := max(fabs(lower[j]), fabs(upper[j]))):
            told[j] = min(told[j], size) if told[j] else size
        told[j] = min(told[j], 1) if told[j] else 1
        present[j] = max(told[j], fabs(x[j]))
    for i in range(m):
        terms, steepest = 0, sides[i]
        for k in range(starts[i], starts[i + 1]):
            size = min(fabs(x[columns[k]]), growth * max(told[columns[k]], fabs(first[columns[k]])))
            terms, steepest = terms + fabs(slopes[k]) * size, max(steepest, fabs(slopes[k]) * told[columns[k]])
        units[i] = min(1, max(terms, steepest))
    return found
