"""Products with matrices in compressed sparse rows. The caller checks the lengths of the vectors."""

import numpy as np

from libc.math cimport fabs


def multiply(const int[::1] starts, const int[::1] columns, const double[::1] a, const double[::1] v, double[::1] out):
    """out = A v."""
    cdef Py_ssize_t i, k
    cdef double total
    for i in range(starts.shape[0] - 1):
        total = 0
        for k in range(starts[i], starts[i + 1]):
            total += a[k] * v[columns[k]]
        out[i] = total


def add_transposed(
    const int[::1] starts, const int[::1] columns, const double[::1] a, const double[::1] v, double[::1] out
):
    """out += A' v."""
    cdef Py_ssize_t i, k
    cdef double weight
    for i in range(starts.shape[0] - 1):
        weight = v[i]
        for k in range(starts[i], starts[i + 1]):
            out[columns[k]] += a[k] * weight


def add_symmetric(
    const int[::1] starts, const int[::1] columns, const double[::1] a, const double[::1] v, double[::1] out
):
    """out += A v, for a symmetric A given by one triangle."""
    cdef Py_ssize_t i, j, k
    cdef double total, weight
    for i in range(starts.shape[0] - 1):
        total, weight = 0, v[i]
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            total += a[k] * v[j]
            if j != i:
                out[j] += a[k] * weight
        out[i] += total


def row_maxima(const int[::1] starts, const double[::1] a, double[::1] out):
    """out = the largest magnitude in each row."""
    cdef Py_ssize_t i, k
    cdef double top
    for i in range(starts.shape[0] - 1):
        top = 0
        for k in range(starts[i], starts[i + 1]):
            top = max(top, fabs(a[k]))
        out[i] = top


def scatter(const int[::1] places, const double[::1] values, double[::1] out):
    """out[places] = values, several times faster than NumPy's indexing."""
    cdef Py_ssize_t k
    for k in range(places.shape[0]):
        out[places[k]] = values[k]


def add_products(const Py_ssize_t[::1] places, const double[:] u, const double[:] v, double[::1] out):
    """out[places] += u * v."""
    cdef Py_ssize_t k
    for k in range(places.shape[0]):
        out[places[k]] += u[k] * v[k]


def append_rows(
    const int[::1] starts, const int[::1] columns, int first, int[::1] ends, int[::1] merged, int[::1] places
):
    """Copy rows into a pattern, from its row `first` on, with one diagonal entry at the end of each.

    `ends` and `merged` are that pattern, and `places` says where each entry went. Return the entry that each row
    already had on the diagonal, or -1.
    """
    cdef int i, k, own, end = ends[first]
    cdef int[::1] on_diagonal = np.empty(starts.shape[0] - 1, dtype=np.int32)
    for i in range(starts.shape[0] - 1):
        own = -1
        for k in range(starts[i], starts[i + 1]):
            if columns[k] == first + i:
                own = k
            else:
                merged[end], places[k] = columns[k], end
                end += 1
        if own >= 0:
            places[own] = end
        merged[end], on_diagonal[i] = first + i, own
        end += 1
        ends[first + i + 1] = end
    return np.asarray(on_diagonal)
