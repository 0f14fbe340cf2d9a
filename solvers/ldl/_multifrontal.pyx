"""The numerical factorisation P S A S P' = L D L', and solves with it. S equilibrates A.

Fronts are visited in postorder. Each gathers its own entries of A and its children's contribution blocks, eliminates
what it stably can, and pushes the rest on a stack for its parent. A pivot that fails is delayed to the parent.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memset

include "_front.pxi"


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


cdef struct Block:  # a contribution block, or a front's part of L
    Py_ssize_t values  # where its packed columns start
    Py_ssize_t unknowns  # where its list of rows starts in `Multifrontal.unknowns`
    int size
    int leading  # of a contribution block, the delayed pivots; of L, the columns


cdef class Multifrontal:
    """Factors for one analysed pattern."""

    cdef const int[::1] order, first, children, border_starts, border, starts, rows, source
    cdef int n, fronts, waiting
    cdef int[::1] local
    cdef double[::1] values, scale, inverse, x
    cdef Arena dense, work, stack, factor, unknowns, blocks, parts
    cdef Py_ssize_t stack_end, factor_end, unknowns_end
    cdef Front front

    def __init__(self, analysis):
        self.order, self.first, self.children = analysis.order, analysis.first, analysis.children
        self.border_starts, self.border = analysis.borders
        self.starts, self.rows = analysis.entries
        self.source = analysis.source
        self.n, self.fronts = len(analysis.order), len(analysis.children)
        self.local = np.empty(self.n, dtype=np.int32)
        self.values, self.inverse = np.empty(len(analysis.source)), np.empty(2 * self.n + 2)
        self.scale, self.x = np.empty(self.n), np.zeros(self.n + 1)
        reserve(&self.blocks, self.fronts * sizeof(Block))
        reserve(&self.parts, self.fronts * sizeof(Block))

    def __dealloc__(self):
        free(self.dense.data)
        free(self.work.data)
        free(self.stack.data)
        free(self.factor.data)
        free(self.unknowns.data)
        free(self.blocks.data)
        free(self.parts.data)

    @property
    def entries(self):
        """How many entries L has."""
        return self.factor_end

    def factorize(self, const double[::1] values, double threshold):
        """Return the number of negative eigenvalues, or None if the matrix is singular."""
        cdef int k, eliminated = 0
        cdef Py_ssize_t done
        if values.shape[0] != self.values.shape[0]:
            raise ValueError("the values do not fit the pattern")
        self.waiting = self.stack_end = self.factor_end = self.unknowns_end = 0
        self.front.threshold, self.front.negatives = threshold, 0
        if not self._equilibrate(values):
            return None
        for k in range(self.fronts):
            self._open(k)
            self._assemble(k)
            self.front.inverse = &self.inverse[2 * eliminated]
            done = eliminate(&self.front)
            self._store(k, done)
            eliminated += done
        return self.front.negatives if eliminated == self.n else None

    cdef bint _equilibrate(self, const double[::1] given) noexcept:
        """Copy the values in pivot order, and find a scaling that leaves no entry above 1. False if not finite."""
        cdef int j, k
        cdef double size, top, total = 0
        cdef double *scale = &self.scale[0]
        memset(scale, 0, self.n * sizeof(double))
        for j in range(self.n):
            top = scale[j]
            for k in range(self.starts[j], self.starts[j + 1]):
                self.values[k] = given[self.source[k]]
                size = fabs(self.values[k])
                top, total = max(top, size), total + size
                scale[self.rows[k]] = max(scale[self.rows[k]], size)
            scale[j] = 1 / sqrt(top) if top > 0 else 1
        return total - total == 0

    cdef int _open(self, int k) except -1:
        """List the rows of front k (its pivots, its children's delayed ones, its border) and clear its entries."""
        cdef Block *children = <Block *>self.blocks.data + self.waiting - self.children[k]
        cdef Py_ssize_t i, c, size = 0, summed = self.first[k + 1] - self.first[k]
        for c in range(self.children[k]):
            summed += children[c].leading
        self.front.summed, self.front.size = summed, summed + self.border_starts[k + 1] - self.border_starts[k]
        reserve(&self.unknowns, (self.unknowns_end + self.front.size) * sizeof(int))
        reserve(&self.dense, self.front.size * self.front.size * sizeof(double))
        reserve(&self.work, 3 * self.front.size * sizeof(double))
        cdef int *known = <int *>self.unknowns.data
        cdef int *unknowns = known + self.unknowns_end
        for i in range(self.first[k], self.first[k + 1]):
            unknowns[size] = i
            size += 1
        for c in range(self.children[k]):
            for i in range(children[c].leading):
                unknowns[size] = known[children[c].unknowns + i]
                size += 1
        for i in range(self.border_starts[k], self.border_starts[k + 1]):
            unknowns[size] = self.border[i]
            size += 1
        for i in range(size):
            self.local[unknowns[i]] = i
        self.front.unknowns, self.front.a = unknowns, <double *>self.dense.data
        self.front.coupling = <double *>self.work.data
        self.front.work = self.front.coupling + size
        memset(self.front.a, 0, size * size * sizeof(double))
        return 0

    cdef void _assemble(self, int k) noexcept:
        cdef int j, q, _
        cdef double *column
        for j in range(self.first[k], self.first[k + 1]):
            column = self.front.a + (j - self.first[k]) * self.front.size
            for q in range(self.starts[j], self.starts[j + 1]):
                column[self.local[self.rows[q]]] = self.values[q] * self.scale[j] * self.scale[self.rows[q]]
        for _ in range(self.children[k]):
            self.waiting -= 1
            self._add_block(<Block *>self.blocks.data + self.waiting)

    cdef inline void _add_block(self, Block *block) noexcept:
        """Pop a contribution block into the front. Only its delayed rows can be out of order there."""
        cdef Py_ssize_t i, j, n = self.front.size
        cdef int *unknowns = <int *>self.unknowns.data + block.unknowns
        cdef int *place = <int *>self.front.work
        cdef double *entry = <double *>self.stack.data + block.values
        cdef double *column
        for i in range(block.size):
            place[i] = self.local[unknowns[i]]
        for j in range(block.leading):
            for i in range(j, block.size):
                self.front.a[min(place[i], place[j]) * n + max(place[i], place[j])] += entry[i - j]
            entry += block.size - j
        for j in range(block.leading, block.size):
            column = self.front.a + place[j] * n
            for i in range(j, block.size):
                column[place[i]] += entry[i - j]
            entry += block.size - j
        self.stack_end = block.values

    cdef int _store(self, int k, Py_ssize_t done) except -1:
        """Keep the eliminated columns as part of L, and push the others for the parent."""
        cdef Py_ssize_t n = self.front.size, left = n - done
        (<Block *>self.parts.data)[k] = Block(self.factor_end, self.unknowns_end, n, done)
        (<Block *>self.blocks.data)[self.waiting] = Block(
            self.stack_end, self.unknowns_end + done, left, self.front.summed - done
        )
        reserve(&self.factor, (self.factor_end + done * n) * sizeof(double))
        reserve(&self.stack, (self.stack_end + left * (left + 1) // 2) * sizeof(double))
        self.factor_end += _pack(&self.front, 0, done, 1, <double *>self.factor.data + self.factor_end)
        self.stack_end += _pack(&self.front, done, n, 0, <double *>self.stack.data + self.stack_end)
        self.unknowns_end += n
        self.waiting += 1
        return 0

    def solve(self, const double[::1] b):
        """Solve A x = b with the factors of the last call of `factorize`, which must have succeeded."""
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
        cdef Block *part
        cdef int *unknowns
        cdef double *x = &self.x[0]
        cdef double *entry = <double *>self.factor.data
        cdef double *inverse = &self.inverse[0]
        cdef double value, carried = 0
        for k in range(self.fronts):
            part = <Block *>self.parts.data + k
            unknowns = <int *>self.unknowns.data + part.unknowns
            for j in range(part.leading):
                value = x[unknowns[j]]
                for i in range(j + 1, part.size):
                    x[unknowns[i]] -= entry[i - j - 1] * value
                entry += part.size - j - 1
                x[unknowns[j]], carried = inverse[0] * value + carried, inverse[1] * value
                if inverse[1] != 0:
                    x[unknowns[j]] += inverse[1] * x[unknowns[j + 1]]
                inverse += 2

    cdef void _backward(self) noexcept:
        """x = L'^-1 x."""
        cdef Py_ssize_t k, i, j
        cdef Block *part
        cdef int *unknowns
        cdef double *x = &self.x[0]
        cdef double *entry = <double *>self.factor.data + self.factor_end
        cdef double total
        for k in reversed(range(self.fronts)):
            part = <Block *>self.parts.data + k
            unknowns = <int *>self.unknowns.data + part.unknowns
            for j in reversed(range(part.leading)):
                entry -= part.size - j - 1
                total = 0
                for i in reversed(range(j + 1, part.size)):
                    total += entry[i - j - 1] * x[unknowns[i]]
                x[unknowns[j]] -= total


cdef inline Py_ssize_t _pack(Front *f, Py_ssize_t first, Py_ssize_t last, Py_ssize_t skip, double *out) noexcept:
    """Copy the columns from `first` to `last`, from `skip` rows below the diagonal; return how many entries."""
    cdef Py_ssize_t i, j, count = 0
    for j in range(first, last):
        for i in range(j + skip, f.size):
            out[count] = f.a[j * f.size + i]
            count += 1
    return count
