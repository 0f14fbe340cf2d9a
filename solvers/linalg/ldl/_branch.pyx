"""The numerical factorisation of the fronts that one thread owns, and its part of a solve. It runs without the GIL.

Fronts are visited in postorder. Each gathers its own entries of A and its children's contribution blocks, eliminates
what it stably can, and pushes the rest on a stack for its parent. A pivot that fails is delayed to the parent.

The trunk is the branch that holds the top of the tree. It takes the blocks that the other branches leave. Branches
write only to memory of their own and to their own unknowns, so no result depends on which of them is first.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memmove, memset

from solvers.linalg._arrays cimport reals

include "_arena.pxi"
include "_pulse.pxi"
include "_work.pxi"
include "_front.pxi"
include "_blocked.pxi"
include "_substitution.pxi"

cdef extern from "dense.h" nogil:
    void add_runs(
        double *row, const double *entries, const Py_ssize_t *place, const Py_ssize_t *ends, Py_ssize_t length
    ) noexcept

cnp.import_array()

LARGE, WIDE, FOR_BLAS = LARGE_FRONT, WIDE_FRONT, BLAS_FRONT
cdef enum:
    CHUNK = 1 << 20  # entries of A between looks at the pulse
    LONG_RUN = 6


cdef struct Stack:
    Arena values
    Py_ssize_t end


cdef struct Store:
    Stack stacks[2]  # fronts take them in turn by their depth, so that none is built on top of its children
    Arena unknowns


cdef struct Block:  # a contribution block on a stack
    Store *store
    Stack *stack
    Py_ssize_t values
    Py_ssize_t unknowns
    int size
    int border  # the rows from this one on are delayed pivots


cdef inline int *unknowns_of(Block *block) noexcept nogil:
    return <int *>block.store.unknowns.data + block.unknowns


cdef bint _has_long_runs(Py_ssize_t *place, Py_ssize_t size, Py_ssize_t *ends) noexcept nogil:
    """List where each run of consecutive places ends, and say whether they are long enough for vector instructions."""
    cdef Py_ssize_t i, runs = 0
    for i in range(1, size + 1):
        if i == size or place[i] != place[i - 1] + 1:
            ends[runs] = i
            runs += 1
    return LONG_RUN * runs <= size


@cython.final
cdef class Branch:
    """Some subtrees, or the trunk.

    `steps` lists its fronts, with -1 - k wherever a subtree of others[k] comes. Each row of `spans` is the
    first and the end of a run of its fronts. `values` and `scale` are shared by all. Only the trunk has `others`.
    Fronts of `for_blas` rows or more count as large.
    """

    cdef const int[::1] order, first, children, border_starts, border, entry_starts, rows, columns, source, steps, depth
    cdef const int[:, ::1] spans
    cdef list others
    cdef int n, waiting, for_blas
    cdef int[::1] local
    cdef double[::1] values, scale, x
    cdef Store store
    cdef Arena scratch, factor, coupling, blocks, adopted, parts
    cdef Stack *stack
    cdef Py_ssize_t unknowns_end, fronts
    cdef Front front
    cdef Pulse pulse
    cdef public Blocked blocked
    cdef readonly Py_ssize_t entries, eliminated
    cdef readonly double work, large_work

    def __init__(self, analysis, steps, spans, values, scale, others, for_blas):
        self.for_blas = for_blas
        self.order, self.first, self.children = analysis.ordering.order, analysis.first, analysis.children
        self.border_starts, self.border = analysis.borders
        self.entry_starts, self.source, self.depth = analysis.entry_starts, analysis.source, analysis.depth
        self.rows, self.columns, self.front.choosy = analysis.rows, analysis.columns, analysis.ordering.paired
        self.steps, self.spans, self.values, self.scale, self.others = steps, spans, values, scale, others
        self.n = self.order.shape[0]
        self.local, self.x = np.empty(self.n, dtype=np.int32), np.zeros(self.n + 1)
        reserve(&self.blocks, len(steps) * sizeof(Block))
        reserve(&self.parts, len(steps) * sizeof(Part))

    def __dealloc__(self):
        free(self.store.stacks[0].values.data)
        free(self.store.stacks[1].values.data)
        free(self.store.unknowns.data)
        free(self.scratch.data)
        free(self.factor.data)
        free(self.coupling.data)
        free(self.blocks.data)
        free(self.adopted.data)
        free(self.parts.data)

    @property
    def negatives(self):
        return self.front.negatives

    def equilibrate(self, values, check_clock):
        """Copy the values in pivot order, and find a scaling that leaves no entry above 1. False if not finite."""
        cdef Py_ssize_t span, i, start, end
        cdef double total = 0
        cdef double *top = &self.x[0]
        cdef Branch other
        cdef const double *given = reals(values, self.values.shape[0])
        self.pulse.check_clock = <PyObject *>check_clock
        with nogil:
            memset(top, 0, self.n * sizeof(double))
            for span in range(self.spans.shape[0]):
                for i in range(self._first(span), self._end(span)):
                    self.scale[i] = 0
                start, end = self.entry_starts[self.spans[span, 0]], self.entry_starts[self.spans[span, 1]]
                while start < end:
                    total += self._copy(given, start, min(end, start + CHUNK))
                    spend(&self.pulse, VISIT * min(end - start, CHUNK))
                    start += CHUNK
        for other in self.others:
            for span in range(self.spans.shape[0]):
                for i in range(self._first(span), self._end(span)):
                    top[i] = max(top[i], other.x[i])
        with nogil:
            for span in range(self.spans.shape[0]):
                for i in range(self._first(span), self._end(span)):
                    self.scale[i] = 1 / sqrt(max(top[i], self.scale[i], 1e-300))
        return total - total == 0

    cdef inline Py_ssize_t _first(self, Py_ssize_t span) noexcept nogil:
        return self.first[self.spans[span, 0]]

    cdef inline Py_ssize_t _end(self, Py_ssize_t span) noexcept nogil:
        return self.first[self.spans[span, 1]]

    cdef double _copy(self, const double *given, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """Copy some values, and return the sum of their sizes. Keep each row's largest in x, each column's in scale.
        """
        cdef Py_ssize_t k
        cdef int column = self.columns[start]
        cdef double *top = &self.x[0]
        cdef double *own = &self.scale[0]
        cdef double size, total = 0, run = own[column]
        cdef double *values = &self.values[0]
        cdef const int *source = &self.source[0]
        cdef const int *rows = &self.rows[0]
        cdef const int *columns = &self.columns[0]
        for k in range(start, end):
            values[k] = given[source[k]]
        for k in range(start, end):
            size = fabs(values[k])
            total += size
            top[rows[k]] = max(top[rows[k]], size)
            run = max(size, run * (columns[k] == column))  # in a register, or each entry would wait for the last
            column = columns[k]
            own[column] = run
        return total

    def factorize(self, double threshold, int most_negatives, double most_work, check_clock):
        """Eliminate the fronts, but stop as soon as `negatives` or `work` passes its limit."""
        cdef Py_ssize_t k
        reserve(&self.adopted, len(self.others) * sizeof(Block *))
        for k in range(len(self.others)):
            (<Block **>self.adopted.data)[k] = <Block *>(<Branch>self.others[k]).blocks.data
        self.store.stacks[0].end = self.store.stacks[1].end = 0
        self.waiting = self.entries = self.unknowns_end = self.eliminated = self.fronts = 0
        self.work = self.large_work = 0
        self.front.threshold, self.front.negatives, self.front.most_negatives = threshold, 0, most_negatives
        self.pulse.check_clock = <PyObject *>check_clock
        with nogil:
            self._factorize(most_work)

    cdef int _factorize(self, double most_work) except -1 nogil:
        cdef Py_ssize_t step, left, pivots
        cdef int k
        cdef double work
        cdef bint large
        cdef Block **adopted = <Block **>self.adopted.data  # the next block of each other branch
        for step in range(self.steps.shape[0]):
            k = self.steps[step]
            if k < 0:
                (<Block *>self.blocks.data)[self.waiting] = adopted[-1 - k][0]
                adopted[-1 - k] += 1
                self.waiting += 1
                continue
            self._list_rows(k)
            pivots = self.front.size - self.front.border
            work = work_of(self.front.size, pivots)
            self.work += work
            if self.work > most_work:
                break
            large = self.front.size >= self.for_blas and pivots > FEW_PIVOTS
            self.large_work += large * work
            self.front.strip = 0
            if large and self.blocked is not None:
                self.front.strip = STRIP + (2 * self.front.size >= WIDE_FRONT)
            self._assemble(k)
            left = self.blocked.eliminate(&self.front, &self.pulse) if self.front.strip else eliminate(&self.front)
            if self.front.negatives > self.front.most_negatives:
                break
            spend(&self.pulse, work)
            self._store(left)
        return 0

    cdef inline int _list_rows(self, int k) except -1 nogil:
        """List the rows of front k, latest pivot first."""
        cdef Block *children = <Block *>self.blocks.data + self.waiting - self.children[k]
        cdef Py_ssize_t i, c, delayed = 0, border = self.border_starts[k + 1] - self.border_starts[k]
        for c in range(self.children[k]):
            delayed += children[c].size - children[c].border
        cdef Py_ssize_t size = border + delayed + self.first[k + 1] - self.first[k], end = border
        reserve(&self.store.unknowns, (self.unknowns_end + size) * sizeof(int))
        cdef int *unknowns = <int *>self.store.unknowns.data + self.unknowns_end
        memcpy(unknowns, &self.border[self.border_starts[k]], border * sizeof(int))
        for c in range(self.children[k] if delayed else 0):
            for i in range(children[c].border, children[c].size):
                unknowns[end] = unknowns_of(children + c)[i]
                end += 1
        for i in range(end, size):
            unknowns[i] = self.first[k] + size - 1 - i
        for i in range(size):
            self.local[unknowns[i]] = i
        self.front.size, self.front.border, self.front.unknowns = size, border, unknowns
        return 0

    cdef inline int _assemble(self, int k) except -1 nogil:
        """Build front k on top of its stack."""
        cdef Py_ssize_t size = self.front.size, room = row_start(size, self.front.strip)
        cdef int q, i, j, _, strip = self.front.strip
        self.stack = &self.store.stacks[self.depth[k] & 1]
        reserve(&self.stack.values, (self.stack.end + room + TILE_COLUMNS) * sizeof(double))
        reserve(&self.scratch, (MOST_HELD + 3) * (size + 1) * sizeof(double))
        reserve(&self.coupling, (self.eliminated + size) * sizeof(double))
        cdef double *a = <double *>self.stack.values.data + self.stack.end
        self.front.a, self.front.work = a, <double *>self.scratch.data
        self.front.coupling = <double *>self.coupling.data + self.eliminated
        memset(a, 0, room * sizeof(double))
        if strip:
            spend(&self.pulse, 32.0 * room)
        for q in range(self.entry_starts[k], self.entry_starts[k + 1]):
            i, j = self.rows[q], self.columns[q]
            a[row_start(self.local[j], strip) + self.local[i]] = self.values[q] * self.scale[i] * self.scale[j]
        for _ in range(self.children[k]):
            self.waiting -= 1
            self._add_block(<Block *>self.blocks.data + self.waiting)
        return 0

    cdef inline void _add_block(self, Block *block) noexcept nogil:
        """Pop a contribution block into the front. Only its delayed rows can be out of order there."""
        cdef Py_ssize_t i, j, tiny = min(block.border, TINY)
        cdef int *unknowns = unknowns_of(block)
        cdef Py_ssize_t *place = <Py_ssize_t *>self.front.work
        cdef Py_ssize_t *start = place + block.size
        cdef double *entry = <double *>block.stack.values.data + block.values
        cdef double *a = self.front.a
        for i in range(block.size):
            place[i] = self.local[unknowns[i]]
            start[i] = row_start(place[i], self.front.strip)
        add_tiny(a, entry, start, place, tiny)
        if block.border >= 2 * TINY and _has_long_runs(place, block.border, start + block.size):
            for i in range(tiny, block.border):
                add_runs(a + start[i], entry + triangle(i), place, start + block.size, i + 1)
        else:
            for i in range(tiny, block.border):
                for j in range(i + 1):
                    a[start[i] + place[j]] += entry[triangle(i) + j]
        for i in range(block.border, block.size):
            for j in range(i + 1):
                a[max(start[i], start[j]) + min(place[i], place[j])] += entry[triangle(i) + j]
        if block.store == &self.store:
            block.stack.end = block.values

    cdef inline int _store(self, Py_ssize_t left) except -1 nogil:
        """Keep the eliminated rows as part of L, and push the others for the parent."""
        cdef double *row
        cdef Py_ssize_t i, size = self.front.size, kept = triangle(size) - triangle(left)
        (<Part *>self.parts.data)[self.fronts] = Part(self.unknowns_end, size, left)
        (<Block *>self.blocks.data)[self.waiting] = Block(
            &self.store, self.stack, self.stack.end, self.unknowns_end, left, self.front.border
        )
        reserve(&self.factor, (self.entries + kept + 1) * sizeof(double))
        fetch_early(<double *>self.factor.data + self.entries + AHEAD, min(kept, AHEAD), 1)
        cdef double *rows = <double *>self.factor.data + self.entries
        if self.front.strip:
            for i in range(size):
                row = self.front.a + triangle(i) if i < left else rows + triangle(i) - triangle(left)
                memmove(row, self.front.a + row_start(i, self.front.strip), (i + 1) * sizeof(double))
        else:
            memcpy(rows, self.front.a + triangle(left), kept * sizeof(double))
        self.entries += kept
        self.eliminated += size - left
        self.stack.end += triangle(left)
        self.unknowns_end += size
        self.waiting += 1
        self.fronts += 1
        return 0

    cdef Factor _factor(self):
        return Factor(
            <Part *>self.parts.data, self.fronts, <int *>self.store.unknowns.data, <double *>self.factor.data,
            self.entries, <double *>self.coupling.data, <double *>self.scratch.data,
        )

    def forward(self, right_side):
        """The first half of a solve. The trunk comes last, and takes over the sums of the others' blocks."""
        cdef Py_ssize_t span, i, j, k
        cdef Factor factor = self._factor()
        cdef Block *block
        cdef Branch other
        cdef const double *b = reals(right_side, self.n)
        with nogil:
            for k in range(self.waiting):
                block = <Block *>self.blocks.data + k
                for i in range(block.border):
                    self.x[unknowns_of(block)[i]] = 0
            for span in range(self.spans.shape[0]):
                for i in range(self._first(span), self._end(span)):
                    self.x[i] = self.scale[i] * b[self.order[i]]
        for other in self.others:
            for k in range(other.waiting):
                block = <Block *>other.blocks.data + k
                for i in range(block.size):
                    j = unknowns_of(block)[i]
                    self.x[j], other.x[j] = other.x[j] + (self.x[j] if i < block.border else 0), 0
        with nogil:
            substitute_forward(&factor, &self.x[0])

    def backward(self, solution):
        """The second half, which fills in this branch's unknowns. The trunk comes first, and hands its values down."""
        cdef Py_ssize_t span, i, k
        cdef Factor factor = self._factor()
        cdef Block *block
        cdef Branch other
        cdef double *out = reals(solution, self.n)
        with nogil:
            substitute_backward(&factor, &self.x[0])
            for span in range(self.spans.shape[0]):
                for i in range(self._first(span), self._end(span)):
                    out[self.order[i]] = self.scale[i] * self.x[i]
        for other in self.others:
            for k in range(other.waiting):
                block = <Block *>other.blocks.data + k
                for i in range(block.size):
                    other.x[unknowns_of(block)[i]] = self.x[unknowns_of(block)[i]]
