"""The numerical factorisation P S A S P' = L D L', and solves with it. S equilibrates A.

Fronts are visited in postorder. Each gathers its own entries of A and its children's contribution blocks, eliminates
what it stably can, and pushes the rest on a stack for its parent. A pivot that fails is delayed to the parent.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove, memset

include "_front.pxi"


# Delayed pivots make fronts grow. Past this many times the planned work, plus an amount that is never felt, any
# nonzero pivot is taken instead, and refinement judges the result.
cdef double MOST_GROWTH = 20, SMALL_WORK = 3e8
cdef double BETWEEN_CHECKS = 1e8
cdef enum:
    AHEAD = 256  # entries of L


cdef inline double work_of(double size, double pivots) noexcept:
    """Roughly the operations spent on a front. Moving its entries costs as much as some pivots do."""
    return size * size * (pivots + 16)


cdef struct Arena:
    char *data
    Py_ssize_t capacity


cdef inline int reserve(Arena *arena, Py_ssize_t size) except -1:
    """Make room for `size` bytes, keeping the contents."""
    if size <= arena.capacity:
        return 0
    cdef char *grown = <char *>realloc(arena.data, size + size // 4)
    if grown == NULL:
        raise MemoryError(f"the factorisation needs more than {size >> 20} MB")
    arena.data, arena.capacity = grown, size + size // 4
    return 0


cdef struct Part:  # an eliminated front
    Py_ssize_t unknowns  # where its list of rows starts
    int size
    int left  # its first rows are the contribution block, and the others belong to L


cdef struct Block:  # a contribution block on the stack
    Py_ssize_t values
    Py_ssize_t unknowns
    int size
    int border  # the rows from this one on are delayed pivots


cdef class Multifrontal:
    """Factors for one analysed pattern."""

    cdef const int[::1] order, first, children, border_starts, border, entry_starts, rows, columns, source
    cdef int n, fronts, waiting
    cdef int[::1] local
    cdef double[::1] values, scale, coupling, x
    cdef Arena work, stack, factor, unknowns, blocks, parts
    cdef Py_ssize_t stack_end, factor_end, unknowns_end
    cdef Front front
    cdef double most_work

    def __init__(self, analysis):
        self.order, self.first, self.children = analysis.order, analysis.first, analysis.children
        self.border_starts, self.border = analysis.borders
        self.entry_starts, self.source = analysis.entry_starts, analysis.source
        self.rows, self.columns = analysis.rows, analysis.columns
        self.n, self.fronts = len(analysis.order), len(analysis.children)
        self.local = np.empty(self.n, dtype=np.int32)
        self.values = np.empty(len(analysis.source))
        self.scale, self.coupling, self.x = np.zeros((3, self.n + 1))
        cdef int k, pivots
        self.most_work = SMALL_WORK
        for k in range(self.fronts):
            pivots = self.first[k + 1] - self.first[k]
            self.most_work += MOST_GROWTH * work_of(pivots + self.border_starts[k + 1] - self.border_starts[k], pivots)
        reserve(&self.blocks, self.fronts * sizeof(Block))
        reserve(&self.parts, self.fronts * sizeof(Part))

    def __dealloc__(self):
        free(self.work.data)
        free(self.stack.data)
        free(self.factor.data)
        free(self.unknowns.data)
        free(self.blocks.data)
        free(self.parts.data)

    @property
    def entries(self):
        """How many entries L and D have."""
        return self.factor_end

    def factorize(self, const double[::1] values, double threshold, int most_negatives, check_clock=None):
        """Return the number of negative eigenvalues, or None if the matrix is singular or delays too many pivots.

        As soon as there are more than `most_negatives`, the work stops and a count above that is returned.
        `check_clock` is called now and then, and may raise.
        """
        cdef double work = 0, checked = 0
        cdef int k, eliminated = 0
        cdef Py_ssize_t left
        if values.shape[0] != self.values.shape[0]:
            raise ValueError("the values do not fit the pattern")
        self.waiting = self.stack_end = self.factor_end = self.unknowns_end = 0
        self.front.threshold, self.front.negatives = threshold, 0
        if not self._equilibrate(values):
            return None
        for k in range(self.fronts):
            self._open(k)
            work += work_of(self.front.size, self.front.size - self.front.border)
            if work > self.most_work:
                return self.factorize(values, 0.0, most_negatives, check_clock) if threshold > 0 else None
            self._assemble(k)
            self.front.coupling = &self.coupling[eliminated]
            left = eliminate(&self.front)
            if self.front.negatives > most_negatives:
                return self.front.negatives
            if work > checked + BETWEEN_CHECKS and check_clock is not None:
                checked = work
                check_clock()
            self._store(k, left)
            eliminated += self.front.size - left
        return self.front.negatives if eliminated == self.n else None

    cdef bint _equilibrate(self, const double[::1] given) noexcept:
        """Copy the values in pivot order, and find a scaling that leaves no entry above 1. False if not finite."""
        cdef Py_ssize_t k
        cdef double size, total = 0
        cdef double *scale = &self.scale[0]
        cdef double *values = &self.values[0]
        cdef const int *source = &self.source[0]
        cdef const int *rows = &self.rows[0]
        cdef const int *columns = &self.columns[0]
        memset(scale, 0, self.n * sizeof(double))
        for k in range(given.shape[0]):
            values[k] = given[source[k]]
        for k in range(given.shape[0]):
            size = fabs(values[k])
            total += size
            scale[rows[k]] = max(scale[rows[k]], size)
            scale[columns[k]] = max(scale[columns[k]], size)
        for k in range(self.n):
            scale[k] = 1 / sqrt(max(scale[k], 1e-300))
        return total - total == 0

    cdef inline int _open(self, int k) except -1:
        """List the rows of front k, latest pivot first, and clear its entries on top of the stack."""
        cdef Block *children = <Block *>self.blocks.data + self.waiting - self.children[k]
        cdef Py_ssize_t i, c, delayed = 0, border = self.border_starts[k + 1] - self.border_starts[k]
        for c in range(self.children[k]):
            delayed += children[c].size - children[c].border
        cdef Py_ssize_t size = border + delayed + self.first[k + 1] - self.first[k], end = border
        reserve(&self.unknowns, (self.unknowns_end + size) * sizeof(int))
        reserve(&self.stack, (self.stack_end + triangle(size)) * sizeof(double))
        reserve(&self.work, 5 * (size + 8) * sizeof(double))
        cdef int *known = <int *>self.unknowns.data
        cdef int *unknowns = known + self.unknowns_end
        memcpy(unknowns, &self.border[self.border_starts[k]], border * sizeof(int))
        for c in range(self.children[k] if delayed else 0):
            for i in range(children[c].border, children[c].size):
                unknowns[end] = known[children[c].unknowns + i]
                end += 1
        for i in range(end, size):
            unknowns[i] = self.first[k] + size - 1 - i
        for i in range(size):
            self.local[unknowns[i]] = i
        self.front.size, self.front.border, self.front.unknowns = size, border, unknowns
        self.front.a, self.front.work = <double *>self.stack.data + self.stack_end, <double *>self.work.data
        memset(self.front.a, 0, triangle(size) * sizeof(double))
        return 0

    cdef inline void _assemble(self, int k) noexcept:
        cdef int q, i, j, _
        for q in range(self.entry_starts[k], self.entry_starts[k + 1]):
            i, j = self.rows[q], self.columns[q]
            self.front.a[triangle(self.local[j]) + self.local[i]] = self.values[q] * self.scale[i] * self.scale[j]
        for _ in range(self.children[k]):
            self.waiting -= 1
            self._add_block(<Block *>self.blocks.data + self.waiting)

    cdef inline void _add_block(self, Block *block) noexcept:
        """Pop a contribution block into the front. Only its delayed rows can be out of order there."""
        cdef Py_ssize_t i, j, flat = min(block.border, FLAT)
        cdef int *unknowns = <int *>self.unknowns.data + block.unknowns
        cdef Py_ssize_t *place = <Py_ssize_t *>self.front.work
        cdef Py_ssize_t *row_start = place + block.size
        cdef double *entry = <double *>self.stack.data + block.values
        cdef double *a = self.front.a
        for i in range(block.size):
            place[i] = self.local[unknowns[i]]
            row_start[i] = triangle(place[i])
        for i in range(triangle(flat)):
            a[row_start[ROW[i]] + place[COLUMN[i]]] += entry[i]
        for i in range(flat, block.border):
            for j in range(i + 1):
                a[row_start[i] + place[j]] += entry[triangle(i) + j]
        for i in range(block.border, block.size):
            for j in range(i + 1):
                a[max(row_start[i], row_start[j]) + min(place[i], place[j])] += entry[triangle(i) + j]
        self.stack_end = block.values

    cdef inline int _store(self, int k, Py_ssize_t left) except -1:
        """Keep the eliminated rows as part of L, and push the others for the parent."""
        cdef Py_ssize_t size = self.front.size, kept = triangle(size) - triangle(left)
        (<Part *>self.parts.data)[k] = Part(self.unknowns_end, size, left)
        (<Block *>self.blocks.data)[self.waiting] = Block(self.stack_end, self.unknowns_end, left, self.front.border)
        reserve(&self.factor, (self.factor_end + kept + 1) * sizeof(double))
        fetch_early(<double *>self.factor.data + self.factor_end + AHEAD)
        memcpy(<double *>self.factor.data + self.factor_end, self.front.a + triangle(left), kept * sizeof(double))
        if self.front.a != <double *>self.stack.data + self.stack_end:
            memmove(<double *>self.stack.data + self.stack_end, self.front.a, triangle(left) * sizeof(double))
        self.factor_end += kept
        self.stack_end += triangle(left)
        self.unknowns_end += size
        self.waiting += 1
        return 0

    def solve(self, const double[::1] b):
        """Solve A x = b with the factors of the last call of `factorize`, which must have been complete."""
        cdef int i
        if b.shape[0] != self.n:
            raise ValueError("the right side does not fit the matrix")
        result = np.empty(self.n)
        cdef double[::1] out = result
        for i in range(self.n):
            self.x[i] = self.scale[i] * b[self.order[i]]
        self._forward()
        self._backward()
        for i in range(self.n):
            out[self.order[i]] = self.scale[i] * self.x[i]
        return result

    cdef void _forward(self) noexcept:
        """x = D^-1 L^-1 x."""
        cdef Py_ssize_t k, i, j
        cdef Part *part
        cdef int *unknowns
        cdef double *x = &self.x[0]
        cdef double *end = <double *>self.factor.data
        cdef double *row
        cdef double *coupling = &self.coupling[0]
        cdef double value, carried = 0
        for k in range(self.fronts):
            part = <Part *>self.parts.data + k
            unknowns = <int *>self.unknowns.data + part.unknowns
            row = end = end + triangle(part.size) - triangle(part.left)
            fetch_early(end + AHEAD)
            for i in reversed(range(part.left, part.size)):
                row, value = row - i - 1, x[unknowns[i]]
                for j in range(i):
                    x[unknowns[j]] -= row[j] * value
                x[unknowns[i]], carried = row[i] * value + carried, coupling[0] * value
                if coupling[0] != 0:
                    x[unknowns[i]] += coupling[0] * x[unknowns[i - 1]]
                coupling += 1

    cdef void _backward(self) noexcept:
        """x = L'^-1 x."""
        cdef Py_ssize_t k, i, j
        cdef Part *part
        cdef int *unknowns
        cdef double *x = &self.x[0]
        cdef double *start = <double *>self.factor.data + self.factor_end
        cdef double *row
        cdef double total
        for k in reversed(range(self.fronts)):
            part = <Part *>self.parts.data + k
            unknowns = <int *>self.unknowns.data + part.unknowns
            row = start = start - triangle(part.size) + triangle(part.left)
            fetch_early(start - AHEAD)
            for i in range(part.left, part.size):
                total = 0
                for j in range(i):
                    total += row[j] * x[unknowns[j]]
                x[unknowns[i]] -= total
                row += i + 1
