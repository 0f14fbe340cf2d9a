"""The graph of a symmetric matrix, and the pairs of its unknowns that make good 2x2 pivots.

A matrix is given by one triangle in compressed rows.
"""

import numpy as np

from libc.math cimport fabs, sqrt

include "_pulse.pxi"

cdef int NONE = -1


def neighbours(const int[::1] starts, const int[::1] columns, const int[::1] node, int nodes, check_clock):
    """Each node's neighbours, in compressed rows, where unknown i belongs to node[i]."""
    cdef int i, k, a, b, n = node.shape[0]
    cdef Pulse pulse = Pulse(<PyObject *>check_clock, 0)
    cdef int[::1] ends = np.zeros(nodes + 2, dtype=np.int32)
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            a, b = node[i], node[columns[k]]
            if a != b:
                ends[a + 2] += 1
                ends[b + 2] += 1
    for a in range(nodes):
        ends[a + 2] += ends[a + 1]
    cdef int[::1] lists = np.empty(ends[nodes + 1], dtype=np.int32)
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            a, b = node[i], node[columns[k]]
            if a != b:
                lists[ends[a + 1]], lists[ends[b + 1]] = b, a
                ends[a + 1] += 1
                ends[b + 1] += 1
    if nodes < n:
        _drop_repeats(ends, lists, nodes, &pulse)
    return np.asarray(ends)[: nodes + 1], np.asarray(lists)[: ends[nodes]]


cdef int _drop_repeats(int[::1] starts, int[::1] lists, int nodes, Pulse *pulse) except -1:
    cdef int a, k, start = 0, end = 0
    cdef int[::1] seen = np.full(nodes, NONE, dtype=np.int32)
    for a in range(nodes):
        spend(pulse, VISIT * (starts[a + 1] - start))
        for k in range(start, starts[a + 1]):
            if seen[lists[k]] != a:
                seen[lists[k]], lists[end] = a, lists[k]
                end += 1
        start, starts[a + 1] = starts[a + 1], end
    return 0


def useful_pairs(
    const int[::1] starts, const int[::1] columns, const double[::1] values, int dense, double weak, check_clock
):
    """The entries that would make a better pivot than their two diagonal entries: rows, columns and sizes.

    The matrix is first scaled so that no entry is above 1. An entry counts if one of its diagonal entries is below
    `weak` times it, their product is well below its square, and neither unknown has more than `dense` entries.
    """
    cdef int i, j, k, count = 0, n = starts.shape[0] - 1
    cdef double size
    cdef Pulse pulse = Pulse(<PyObject *>check_clock, 0)
    cdef double[::1] scale = np.zeros(n), diagonal = np.zeros(n)
    cdef int[::1] length = np.zeros(n, dtype=np.int32)
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            j, size = columns[k], fabs(values[k])
            scale[i], scale[j] = max(scale[i], size), max(scale[j], size)
            if i == j:
                diagonal[i] = size
            else:
                length[i] += 1
                length[j] += 1
    for i in range(n):
        scale[i] = 1 / sqrt(max(scale[i], 1e-300))
        diagonal[i] *= scale[i] * scale[i]
    cdef int[:, ::1] ends = np.empty((2, columns.shape[0]), dtype=np.int32)
    cdef float[::1] sizes = np.empty(columns.shape[0], dtype=np.float32)
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1] if length[i] <= dense else 0):
            j = columns[k]
            size = fabs(values[k]) * scale[i] * scale[j]
            if length[j] <= dense and min(diagonal[i], diagonal[j]) < weak * size:
                if diagonal[i] * diagonal[j] < 0.25 * size * size:
                    ends[0, count], ends[1, count], sizes[count] = i, j, size
                    count += 1
    return np.asarray(ends)[0, :count], np.asarray(ends)[1, :count], np.asarray(sizes)[:count]


def match(const int[::1] rows, const int[::1] columns, int n):
    """Take each pair in turn if both of its unknowns are still free. Return each unknown's mate, or itself."""
    cdef Py_ssize_t k
    cdef int[::1] mate = np.arange(n, dtype=np.int32)
    for k in range(rows.shape[0]):
        if mate[rows[k]] == rows[k] and mate[columns[k]] == columns[k]:
            mate[rows[k]], mate[columns[k]] = columns[k], rows[k]
    return np.asarray(mate)
