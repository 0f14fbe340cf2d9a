# cython: infer_types=True
"""Matrices in compressed sparse rows, the slacks of their rows, and moves of entries between vectors."""

cimport numpy as np
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from solvers.linalg._arrays cimport empty, indices, packed, reals, zeros

np.import_array()


cdef class SparseMatrix:
    """Values on a fixed pattern. Each of the `slack_rows` has a -1 in a further column of its own."""

    cdef readonly object pattern, values, slack_rows
    cdef readonly Py_ssize_t rows, width
    cdef Py_ssize_t slacks
    cdef int *starts
    cdef int *columns
    cdef int *slack
    cdef double *a

    def __init__(self, pattern, values, Py_ssize_t width, slack_rows=()):
        self.pattern, self.values, self.slack_rows = tuple(pattern), packed(values), slack_rows
        self.rows, self.width, self.slacks = len(pattern[0]) - 1, width, len(slack_rows)
        self.starts = indices(pattern[0], self.rows + 1)
        self.columns, self.a = indices(pattern[1], self.starts[self.rows]), reals(self.values, self.starts[self.rows])
        self.slack = indices(slack_rows, self.slacks) if self.slacks else NULL

    def times(self, vector):
        """A v."""
        vector, result = packed(vector), empty(self.rows)
        v, out = reals(vector, self.width + self.slacks), reals(result, self.rows)
        for i in range(self.rows):
            total = 0.0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.a[k] * v[self.columns[k]]
            out[i] = total
        for k in range(self.slacks):
            out[self.slack[k]] -= v[self.width + k]
        return result

    def transposed_times(self, vector):
        """A' v."""
        vector, result = packed(vector), zeros(self.width + self.slacks)
        v, out = reals(vector, self.rows), reals(result, self.width + self.slacks)
        for i in range(self.rows):
            weight = v[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                out[self.columns[k]] += self.a[k] * weight
        for k in range(self.slacks):
            out[self.width + k] = -v[self.slack[k]]
        return result

    def symmetric_times(self, vector):
        """A v, where this is one triangle of a symmetric A."""
        vector, result = packed(vector), zeros(self.rows)
        v, out = reals(vector, self.rows), reals(result, self.width)
        for i in range(self.rows):
            total, weight = 0.0, v[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                total += self.a[k] * v[j]
                if j != i:
                    out[j] += self.a[k] * weight
            out[i] += total
        return result

    def magnitudes(self):
        """|A|, entry by entry, without the slacks' columns."""
        return SparseMatrix(self.pattern, abs(self.values), self.width)

    def row_maxima(self):
        """The infinity norm of each row, likewise."""
        result = zeros(self.rows)
        out = reals(result, self.rows)
        for i in range(self.rows):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[i] = max(out[i], fabs(self.a[k]))
        return result

    def equilibration(self):
        """One over the root of each row's largest entry, where this is one triangle of a symmetric matrix."""
        result = zeros(self.rows)
        out = reals(result, self.width)
        for i in range(self.rows):
            top = 1e-300
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                top, out[j] = max(top, fabs(self.a[k])), max(out[j], fabs(self.a[k]))
            out[i] = max(out[i], top)
        for i in range(self.rows):
            out[i] = 1 / sqrt(out[i])
        return result


cdef class Slacks:
    """Eliminates them from a Newton system: one with the curvature d adds 1/d to M on its row.

    They follow the n variables, and belong to some of the m rows.
    """

    cdef Py_ssize_t n, m, count
    cdef readonly object slack_rows, inverse
    cdef int *rows
    cdef double *over_d

    def __init__(self, Py_ssize_t n, Py_ssize_t m, rows):
        self.n, self.m, self.count, self.slack_rows, self.inverse = n, m, len(rows), rows, zeros(len(rows))
        self.rows, self.over_d = indices(rows, self.count), reals(self.inverse, self.count)

    def eliminate(self, diagonal, double mu):
        """Take in the slacks' curvatures, and return the diagonal of M."""
        diagonal, result = packed(diagonal), empty(self.m)
        d, out = reals(diagonal, self.n + self.count), reals(result, self.m)
        for i in range(self.m):
            out[i] = mu
        for k in range(self.count):
            self.over_d[k] = 1 / max(d[self.n + k], 1e-30)
            out[self.rows[k]] += self.over_d[k]
        return result

    def right_side(self, upper, lower):
        """That of the smaller system."""
        upper, lower, result = packed(upper), packed(lower), empty(self.n + self.m)
        a, out = reals(upper, self.n + self.count), reals(result, self.n + self.m)
        memcpy(out, a, self.n * sizeof(double))
        memcpy(out + self.n, reals(lower, self.m), self.m * sizeof(double))
        for k in range(self.count):
            out[self.n + self.rows[k]] += self.over_d[k] * a[self.n + k]
        return result

    def step(self, upper, solution):
        """u with its slacks, from the solution of the smaller system."""
        upper, result, size = packed(upper), empty(self.n + self.count), self.n + self.count
        a, x, u = reals(upper, size), reals(solution, self.n + self.m), reals(result, size)
        memcpy(u, x, self.n * sizeof(double))
        for k in range(self.count):
            u[self.n + k] = self.over_d[k] * (a[self.n + k] + x[self.n + self.rows[k]])
        return result


def scatter(places, values, target):
    """target[places] = values, several times faster than NumPy's indexing. It returns the target."""
    n = len(places)
    values = packed(values)
    place, v, out = indices(places, n), reals(values, n), reals(target, len(target))
    for k in range(n):
        out[place[k]] = v[k]
    return target


def gathered(values, places, factors, Py_ssize_t padding=0):
    """values[places] * factors, followed by so many zeros. None stands for all places, or for factors of 1."""
    if places is None and factors is None and not padding:
        return values
    n = len(values if places is None else places)
    values, result = packed(values), zeros(n + padding) if padding else empty(n)
    cdef int *place = NULL if places is None else indices(places, n)
    cdef double *factor = NULL if factors is None else reals(factors, n)
    v, out = reals(values, len(values)), reals(result, n + padding)
    for k in range(n):
        out[k] = v[place[k] if place else k] * (factor[k] if factor else 1)
    return result


def joined(first, second):
    return np.PyArray_Concatenate((first, second), 0)


def append_rows(pattern, int first, row_ends, merged_columns):
    """Copy rows into a pattern, from its row `first` on, with one diagonal entry at the end of each.

    The last two arguments are that pattern. It returns where each entry went.
    """
    result = np.PyArray_NewCopy(pattern[1], np.NPY_CORDER)
    starts, ends = indices(pattern[0], len(pattern[0])), indices(row_ends, len(row_ends))
    columns, places = indices(pattern[1], len(result)), indices(result, starts[len(pattern[0]) - 1])
    merged, end = indices(merged_columns, len(merged_columns)), ends[first]
    for i in range(len(pattern[0]) - 1):
        own = -1
        for k in range(starts[i], starts[i + 1]):
            if columns[k] == first + i:
                own = k
            else:
                merged[end], places[k] = columns[k], end
                end += 1
        if own >= 0:
            places[own] = end
        merged[end], ends[first + i + 1] = first + i, end + 1
        end += 1
    return result
