# cython: infer_types=True
"""Walks over the tree of fronts. Children are always numbered before their parents, and a root's parent is -1."""

import numpy as np

from libc.stdlib cimport qsort

include "_work.pxi"


def work(const int[::1] pivots, const int[::1] border):
    """What each front costs if no pivot is delayed."""
    cdef double[::1] result = np.empty(pivots.shape[0])
    for k in range(pivots.shape[0]):
        result[k] = work_of(pivots[k] + border[k], pivots[k])
    return result.base


def subtree_sums(const int[::1] parent, amounts):
    """The sum of the amounts over each front and all below it."""
    cdef double[::1] sums = amounts.copy()
    for k in range(parent.shape[0]):
        if parent[k] >= 0:
            sums[parent[k]] += sums[k]
    return sums.base


def depths(const int[::1] parent):
    """How many ancestors each front has."""
    cdef int[::1] depth = np.zeros(parent.shape[0], dtype=np.int32)
    for k in reversed(range(parent.shape[0])):
        depth[k] = depth[parent[k]] + 1 if parent[k] >= 0 else 0
    return depth.base


def amalgamate(const int[::1] parent, int[::1] pivots, const int[::1] border, double zero_cost, int many_pivots):
    """Merge each front into its parent if that saves work; return the front that each ends up in.

    A larger front has less overhead for each pivot, and a wider choice of pivots. A front with `many_pivots` stays
    apart if it has a sibling as wide. `pivots` is updated.
    """
    fronts = len(parent)
    cdef int[::1] host = np.arange(fronts, dtype=np.int32)
    cdef int[::1] wide_children = np.zeros(fronts, dtype=np.int32)
    for k in range(fronts):
        if parent[k] >= 0 and border[k] >= many_pivots:
            wide_children[parent[k]] += 1
    for k in range(fronts):
        up = parent[k]
        if up < 0 or (pivots[k] >= many_pivots and wide_children[up] > 1):
            continue
        rows = pivots[up] + border[up]
        apart = work_of(pivots[k] + border[k], pivots[k]) + work_of(rows, pivots[up])
        joined = work_of(pivots[k] + rows, pivots[k] + pivots[up])
        if joined + zero_cost * pivots[k] * (rows - border[k]) <= apart:
            host[k] = up
            pivots[up] += pivots[k]
    for k in reversed(range(fronts)):
        host[k] = host[host[k]]
    return host.base


def postorder(const int[::1] parent):
    """New numbers that make each subtree contiguous, so that contribution blocks form a stack."""
    fronts = len(parent)
    cdef double[::1] size = subtree_sums(parent.base, np.ones(fronts))
    cdef int[::1] free_below = np.full(fronts + 1, fronts, dtype=np.int32)  # the last entry serves the roots
    cdef int[::1] number = np.empty(fronts, dtype=np.int32)
    for k in reversed(range(fronts)):
        up = parent[k] if parent[k] >= 0 else fronts
        number[k] = free_below[k] = free_below[up] - 1
        free_below[up] -= <int>size[k]
    return number.base


def by_columns(const int[::1] starts, const int[::1] columns, const int[::1] position, check_clock):
    """The lower triangle in pivot order, by columns: where each starts, each entry's row, and its old place."""
    n, pulse = len(position), Pulse(<PyObject *>check_clock, 0)
    cdef int[::1] ends = np.zeros(n + 2, np.int32)
    cdef int[::1] rows = np.empty(len(columns), np.int32), source = np.empty(len(columns), np.int32)
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            ends[min(position[i], position[columns[k]]) + 2] += 1
    for i in range(n):
        ends[i + 2] += ends[i + 1]
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            end = &ends[min(position[i], position[columns[k]]) + 1]
            rows[end[0]], source[end[0]] = max(position[i], position[columns[k]]), k
            end[0] += 1
    return ends.base[: n + 1], rows.base, source.base


def borders(analysis, capacity, check_clock):
    """The later rows of each front, latest first: those of its own columns and of its children's borders."""
    cdef const int[::1] first = analysis.first, entry_starts = analysis.entry_starts, rows = analysis.rows
    cdef const int[::1] child_starts = analysis.children[0], children = analysis.children[1]
    cdef int[::1] starts = np.zeros(len(first), np.int32), border = np.empty(capacity + 1, np.int32)
    cdef int[::1] seen = np.full(first[len(children)], -1, np.int32)
    pulse, end = Pulse(<PyObject *>check_clock, 0), 0
    for k in range(len(children)):
        for q in range(entry_starts[k], entry_starts[k + 1]):
            if rows[q] >= first[k + 1] and seen[rows[q]] != k:
                seen[rows[q]], border[end] = k, rows[q]
                end += 1
        for c in range(child_starts[k], child_starts[k + 1]):
            for q in range(starts[children[c]], starts[children[c] + 1]):
                if border[q] >= first[k + 1] and seen[border[q]] != k:
                    seen[border[q]], border[end] = k, border[q]
                    end += 1
        qsort(&border[starts[k]], end - starts[k], sizeof(int), _compare)
        spend(&pulse, 10.0 * VISIT * (end - starts[k]))
        starts[k + 1] = end
    return starts.base, border.base[: end + 1]


cdef int _compare(const void *a, const void *b) noexcept nogil:
    return (<const int *>b)[0] - (<const int *>a)[0]
