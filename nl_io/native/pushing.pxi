# The Hessian in the variables alone, from the curvature W in the variables and the intermediates.
#
# Intermediates are eliminated from W, last first. If u has the partials d with respect to earlier nodes, then
#
#     W[p, q] += d[p] W[u, q] + W[u, p] d[q] + d[p] W[u, u] d[q]     for p, q < u.
#
# As in a left-looking Cholesky factorisation, each row of the lower triangle gathers all its updates at once in a
# dense work vector, so no list of operations is stored and memory follows the nonzeros.

cimport cython
from libc.string cimport memcpy

import numpy as np

cdef enum:
    EFFORT_PER_POLL = 1_000_000  # multiplications or marks: about a millisecond


cdef inline void add_multiple(double* work, double factor, const int* columns, const double* values,
                              int count) noexcept:
    """work[columns] += factor * values, for increasing columns."""
    cdef int k
    if count and columns[count - 1] - columns[0] == count - 1:
        work += columns[0]
        for k in range(count):
            work[k] += factor * values[k]
    else:
        for k in range(count):
            work[columns[k]] += factor * values[k]


@cython.final
cdef class Elimination:
    """The pattern of W with its fill, for all nodes. Its first n rows are the Hessian's."""

    cdef int n, nodes
    cdef const int[::1] d_start, d_columns, w_start, w_columns, user_start, user_entries, users
    cdef int[::1] first, last, columns, marks
    cdef double[::1] work
    cdef long long effort, effort_at_poll
    # A finished row of an intermediate waits in the list of the next column in which it has an entry.
    cdef int[::1] cursor, head, link
    cdef readonly object indptr, indices

    def __init__(self, int n, partials, curvature, long long limit, double budget, poll):
        """Both patterns are sorted CSR. Raises TooLarge past `limit` nonzeros or `budget` multiplications.

        Here and in `values`, `poll` is called now and then, and may raise to end the work.
        """
        self.d_start, self.d_columns = partials
        self.w_start, self.w_columns = curvature
        self.n, self.nodes = n, self.w_start.shape[0] - 1
        self.user_start, order = group(partials[1], self.nodes)
        self.user_entries = order
        self.users = np.repeat(np.arange(n, self.nodes, dtype=np.int32), np.diff(partials[0]))[order]
        self.first, self.last, self.marks = filled(self.nodes, 0), filled(self.nodes, 0), filled(self.nodes, -1)
        self.cursor, self.head, self.link = filled(self.nodes, 0), filled(self.nodes, -1), filled(self.nodes, -1)
        self.work = np.zeros(self.nodes)
        self.put_in_order(self.find_fill(limit, budget, poll), poll)

    cdef inline int pace(self, poll) except -1:
        if self.effort > self.effort_at_poll + EFFORT_PER_POLL:
            self.effort_at_poll = self.effort
            poll()
        return 0

    cdef inline void wait(self, int node, int entry, const int* columns) noexcept:
        """Move a row's cursor down to `entry`, and queue the row for that entry's column."""
        self.cursor[node] = entry
        if entry >= self.first[node]:
            self.link[node] = self.head[columns[entry]]
            self.head[columns[entry]] = node

    cdef inline int next_waiting(self, int row) noexcept:
        cdef int node = self.head[row]
        if node >= 0:
            self.head[row] = self.link[node]
        return node

    cdef inline int user_count(self, int node) noexcept:
        return self.user_start[node + 1] - self.user_start[node]

    cdef inline bint has_diagonal(self, int node, const int* columns) noexcept:
        return self.last[node] > self.first[node] and columns[self.last[node] - 1] == node

    cdef inline int partials_up_to(self, int node, int column) noexcept:
        """How many of a node's partials are in columns up to the given one."""
        cdef int low = self.d_start[node - self.n], high = self.d_start[node - self.n + 1], middle
        while low < high:
            middle = low + (high - low) // 2
            if self.d_columns[middle] <= column:
                low = middle + 1
            else:
                high = middle
        return low - self.d_start[node - self.n]

    cdef inline int mark(self, int row, const int* columns, int count, int* found, int size) noexcept:
        """Append to `found` those of the columns that are new to the row, and return its new size."""
        cdef int k
        self.effort += count + 1
        if size <= row:  # else the row is full
            for k in range(count):
                if self.marks[columns[k]] != row:
                    self.marks[columns[k]] = row
                    found[size] = columns[k]
                    size += 1
        return size

    cdef int find_row(self, int row, const int* fill, int* found) noexcept:
        """The columns that `gather_row` will touch."""
        cdef int k, user, start = self.w_start[row]
        cdef int size = self.mark(row, &self.w_columns[start], self.w_start[row + 1] - start, found, 0)
        for k in range(self.user_start[row], self.user_start[row + 1]):
            user = self.users[k]
            size = self.mark(row, fill + self.first[user], self.cursor[user] + 1 - self.first[user], found, size)
            if self.has_diagonal(user, fill):
                start = self.d_start[user - self.n]
                size = self.mark(row, &self.d_columns[start], self.user_entries[k] + 1 - start, found, size)
        user = self.next_waiting(row)
        while user >= 0:
            start = self.d_start[user - self.n]
            size = self.mark(row, &self.d_columns[start], self.partials_up_to(user, row), found, size)
            self.wait(user, self.cursor[user] - 1, fill)
            user = self.next_waiting(row)
        sort_marked(found, size, &self.marks[0], row)
        return size

    cdef Ints find_fill(self, long long limit, double budget, poll):
        """The columns of all rows, from the last row to the first."""
        cdef Ints fill = Ints()
        cdef int[::1] found = filled(self.nodes, 0)
        cdef int row, k
        cdef long long clique
        for row in range(self.nodes - 1, -1, -1):
            self.pace(poll)
            self.first[row] = fill.size
            for k in range(self.find_row(row, fill.data, &found[0])):
                fill.append(found[k])
            self.last[row] = fill.size
            clique = 0
            if row >= self.n:
                self.wait(row, fill.size - 1 - self.has_diagonal(row, fill.data), fill.data)
                if self.has_diagonal(row, fill.data):
                    clique = self.d_start[row - self.n + 1] - self.d_start[row - self.n]
            if fill.size + clique * (clique + 1) // 2 > limit or self.effort > budget:
                raise TooLarge
        return fill

    cdef int put_in_order(self, Ints fill, poll) except -1:
        cdef int[::1] indptr = filled(self.nodes + 1, 0)
        cdef int row, count
        self.columns = self.indices = np.empty(fill.size, np.int32)
        for row in range(self.nodes):
            count = self.last[row] - self.first[row]
            self.effort += count
            self.pace(poll)
            if count:
                memcpy(&self.columns[indptr[row]], fill.data + self.first[row], count * sizeof(int))
            indptr[row + 1] = indptr[row] + count
        self.indptr, self.first, self.last = indptr.base, indptr[:self.nodes], indptr[1:]
        return 0

    cdef void gather_row(self, int row, const double* partials, const double* out) noexcept:
        """Add to the work vector the three terms of the update, from each eliminated node that reaches this row."""
        cdef double* work = &self.work[0]
        cdef const int* columns = &self.columns[0]
        cdef int k, user, start, entry
        for k in range(self.user_start[row], self.user_start[row + 1]):
            user, entry = self.users[k], self.user_entries[k]
            start = self.first[user]
            add_multiple(work, partials[entry], columns + start, out + start, self.cursor[user] + 1 - start)
            if self.has_diagonal(user, columns):
                start = self.d_start[user - self.n]
                add_multiple(
                    work, partials[entry] * out[self.last[user] - 1], &self.d_columns[start], partials + start,
                    entry + 1 - start,
                )
        user = self.next_waiting(row)
        while user >= 0:
            start, entry = self.d_start[user - self.n], self.cursor[user]
            add_multiple(work, out[entry], &self.d_columns[start], partials + start, self.partials_up_to(user, row))
            self.wait(user, entry - 1, columns)
            user = self.next_waiting(row)

    def values(self, const double[::1] partials, const double[::1] curvature, poll):
        """The Hessian's nonzeros."""
        cdef double[::1] out = np.empty(self.columns.shape[0])
        cdef int row, k
        self.head[:] = -1  # a poll may have ended the last call with rows still waiting
        for row in range(self.nodes - 1, -1, -1):
            self.effort += (self.last[row] - self.first[row]) * <long long>(1 + self.user_count(row))
            self.pace(poll)
            for k in range(self.w_start[row], self.w_start[row + 1]):
                self.work[self.w_columns[k]] = curvature[k]
            self.gather_row(row, &partials[0], &out[0])
            for k in range(self.first[row], self.last[row]):
                out[k] = self.work[self.columns[k]]
                self.work[self.columns[k]] = 0
            if row >= self.n:
                self.wait(row, self.last[row] - 1 - self.has_diagonal(row, &self.columns[0]), &self.columns[0])
        return out.base[:self.first[self.n]]
