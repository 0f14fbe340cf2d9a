# Sparse gradients of many sums with respect to the variables, by the chain rule through the intermediates.

cimport cython
from libc.stdlib cimport qsort

import numpy as np

cdef enum:
    UNUSED = -1
    SHARED = -2


cdef int compare_ints(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef void sort_marked(int* items, int count, const int* marks, int mark) noexcept:
    """Sort the indices at which `marks` holds `mark`. If they are dense in their range, a scan beats sorting."""
    cdef int k, item, low = INT_MAX, high = -1
    for k in range(count):
        low, high = min(low, items[k]), max(high, items[k])
    if count > 1 and (high - low) // 32 <= count:
        k = 0
        for item in range(low, high + 1):
            if marks[item] == mark:
                items[k] = item
                k += 1
    elif count > 1:
        qsort(items, count, sizeof(int), compare_ints)


@cython.final
cdef class Gradients:
    """The gradients of the wanted sums, as the rows of a CSR matrix with one row for each sum.

    An intermediate that serves a single gradient is swept in reverse as part of it, so a long chain costs its
    length. One that serves several gets a stored gradient of its own, so it is swept only once.
    """

    cdef Chain chain
    cdef int[::1] owner, visit_start, start, columns
    cdef Ints visits
    cdef double[::1] work
    cdef readonly object indptr, indices

    def __init__(self, Chain chain not None, const int[::1] wanted, long long limit):
        """`wanted` flags the sums. Raises TooLarge past `limit` nonzeros."""
        self.chain, self.work = chain, np.zeros(chain.n + wanted.shape[0])
        self.find_owners(wanted)
        self.find_pattern(limit)

    cdef int find_owners(self, const int[::1] wanted) except -1:
        """A sum's owner is the stored gradient in whose sweep it takes part; a stored one owns itself."""
        cdef Chain chain = self.chain
        cdef int[::1] owner = filled(wanted.shape[0], UNUSED)
        cdef int row, k, operand
        for row in range(wanted.shape[0] - 1, -1, -1):
            if wanted[row] or owner[row] == SHARED:
                owner[row] = row
            if owner[row] != UNUSED:
                for k in range(chain.indptr[row], chain.indptr[row + 1]):
                    operand = chain.indices[k] - chain.n
                    if operand >= 0:
                        owner[operand] = owner[row] if owner[operand] in (UNUSED, owner[row]) else SHARED
        self.owner = owner
        return 0

    cdef int find_pattern(self, long long limit) except -1:
        """List what each gradient visits: its own sums, last first, and then the stored gradients that they use."""
        cdef Chain chain = self.chain
        cdef int rows = self.owner.shape[0], row, visit, member, k, node
        cdef const int[::1] member_start, members
        cdef int[::1] marks = filled(chain.n + rows, -1)
        cdef Ints columns = Ints(), visits = Ints()
        cdef bint is_stored
        member_start, members = group(self.owner.base + 1, rows + 1)
        self.start, self.visit_start, self.visits = filled(rows + 1, 0), filled(rows + 1, 0), visits
        for row in range(rows):
            for k in range(member_start[row + 2] - 1, member_start[row + 1] - 1, -1):
                visits.append(members[k])
                marks[chain.n + members[k]] = row
            visit = self.visit_start[row]
            while visit < visits.size:
                member = visits.data[visit]
                is_stored = self.owner[member] != row
                for k in range(
                    self.start[member] if is_stored else chain.indptr[member],
                    self.start[member + 1] if is_stored else chain.indptr[member + 1],
                ):
                    node = columns.data[k] if is_stored else chain.indices[k]
                    if marks[node] != row:
                        marks[node] = row
                        if node < chain.n:
                            columns.append(node)
                        else:
                            visits.append(node - chain.n)
                visit += 1
            sort_marked(columns.data + self.start[row], columns.size - self.start[row], &marks[0], row)
            self.start[row + 1], self.visit_start[row + 1] = columns.size, visits.size
            if columns.size > limit:
                raise TooLarge
        self.indptr = self.start.base
        self.columns = self.indices = columns.array()
        return 0

    def values(self, const double[::1] partials):
        """The nonzeros, given those of D."""
        cdef Chain chain = self.chain
        cdef double[::1] out = np.empty(self.columns.shape[0])
        cdef double* work = &self.work[0]
        cdef double adjoint
        cdef int row, visit, member, k
        for row in range(self.owner.shape[0]):
            if self.owner[row] != row:
                continue
            work[chain.n + row] = 1
            for visit in range(self.visit_start[row], self.visit_start[row + 1]):
                member = self.visits.data[visit]
                adjoint = work[chain.n + member]
                if self.owner[member] == row:
                    chain.pull_row(member, &partials[0], work)
                elif adjoint != 0:
                    for k in range(self.start[member], self.start[member + 1]):
                        work[self.columns[k]] += adjoint * out[k]
                work[chain.n + member] = 0
            for k in range(self.start[row], self.start[row + 1]):
                out[k] = work[self.columns[k]]
                work[self.columns[k]] = 0
        return out.base
