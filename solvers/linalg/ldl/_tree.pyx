"""Walks over the tree of fronts. Children are always numbered before their parents, and a root's parent is -1."""

import numpy as np

from libc.stdlib cimport qsort

include "_pulse.pxi"
include "_work.pxi"


def work(const int[::1] pivots, const int[::1] border):
    """What each front costs if no pivot is delayed."""
    cdef int k
    cdef double[::1] result = np.empty(pivots.shape[0])
    for k in range(pivots.shape[0]):
        result[k] = work_of(pivots[k] + border[k], pivots[k])
    return np.asarray(result)


def subtree_sums(const int[::1] parent, amounts):
    """The sum of the amounts over each front and all below it."""
    cdef int k
    cdef double[::1] sums = amounts.copy()
    for k in range(parent.shape[0]):
        if parent[k] >= 0:
            sums[parent[k]] += sums[k]
    return np.asarray(sums)


def depths(const int[::1] parent):
    """How many ancestors each front has."""
    cdef int k
    cdef int[::1] depth = np.zeros(parent.shape[0], dtype=np.int32)
    for k in reversed(range(parent.shape[0])):
        depth[k] = depth[parent[k]] + 1 if parent[k] >= 0 else 0
    return np.asarray(depth)


def amalgamate(const int[::1] parent, int[::1] pivots, const int[::1] border, double zero_cost, int many_pivots):
    """Merge each front into its parent if that saves work; return the front that each ends up in.

    A larger front has less overhead for each pivot, and a wider choice of pivots. A front with `many_pivots` stays
    apart if it has a sibling as wide. `pivots` is updated.
    """
    cdef int k, up, fronts = parent.shape[0]
    cdef double rows, apart, joined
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
    return np.asarray(host)


def postorder(const int[::1] parent):
    """New numbers that make each subtree contiguous, so that contribution blocks form a stack."""
    cdef int k, fronts = parent.shape[0]
    cdef int[::1] size = np.ones(fronts + 1, dtype=np.int32)
    cdef int[::1] free_below = np.full(fronts + 1, fronts, dtype=np.int32)  # the last entry serves the roots
    cdef int[::1] number = np.empty(fronts, dtype=np.int32)
    cdef int up
    for k in range(fronts):
        size[parent[k] if parent[k] >= 0 else fronts] += size[k]
    for k in reversed(range(fronts)):
        up = parent[k] if parent[k] >= 0 else fronts
        number[k] = free_below[k] = free_below[up] - 1
        free_below[up] -= size[k]
    return np.asarray(number)


def by_columns(const int[::1] starts, const int[::1] columns, const int[::1] position, check_clock):
    """The lower triangle in pivot order, by columns: where each starts, each entry's row, and its old place."""
    cdef int i, k, place, n = position.shape[0]
    cdef Pulse pulse = Pulse(<PyObject *>check_clock, 0)
    cdef int[::1] ends = np.zeros(n + 2, dtype=np.int32)
    cdef int[::1] rows = np.empty(columns.shape[0], dtype=np.int32)
    cdef int[::1] source = np.empty(columns.shape[0], dtype=np.int32)
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            ends[min(position[i], position[columns[k]]) + 2] += 1
    for i in range(n):
        ends[i + 2] += ends[i + 1]
    for i in range(n):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            place = ends[min(position[i], position[columns[k]]) + 1]
            ends[min(position[i], position[columns[k]]) + 1] += 1
            rows[place], source[place] = max(position[i], position[columns[k]]), k
    return np.asarray(ends[: n + 1]), np.asarray(rows), np.asarray(source)


def borders(
    const int[::1] first, const int[::1] children, const int[::1] starts, const int[::1] rows, capacity, check_clock
):
    """The later rows of each front, latest first: those of its own columns and of its children's borders."""
    cdef int k, q, child, _, end = 0, waiting = 0, fronts = children.shape[0]
    cdef int[::1] border_starts = np.zeros(fronts + 1, dtype=np.int32)
    cdef int[::1] border = np.empty(capacity + 1, dtype=np.int32)
    cdef int[::1] seen = np.full(first[fronts], -1, dtype=np.int32)
    cdef int[::1] stack = np.empty(fronts, dtype=np.int32)
    cdef Pulse pulse = Pulse(<PyObject *>check_clock, 0)
    for k in range(fronts):
        for q in range(starts[first[k]], starts[first[k + 1]]):
            if rows[q] >= first[k + 1] and seen[rows[q]] != k:
                seen[rows[q]], border[end] = k, rows[q]
                end += 1
        for _ in range(children[k]):
            waiting -= 1
            child = stack[waiting]
            for q in range(border_starts[child], border_starts[child + 1]):
                if border[q] >= first[k + 1] and seen[border[q]] != k:
                    seen[border[q]], border[end] = k, border[q]
                    end += 1
        qsort(&border[border_starts[k]], end - border_starts[k], sizeof(int), _compare)
        spend(&pulse, 10.0 * VISIT * (end - border_starts[k]))
        border_starts[k + 1], stack[waiting] = end, k
        waiting += 1
    return np.asarray(border_starts), np.asarray(border[: end + 1])


cdef int _compare(const void *a, const void *b) noexcept nogil:
    return (<const int *>b)[0] - (<const int *>a)[0]
