# cython: infer_types=True
"""The numerical factorisation of the fronts that one thread owns, and its part of a solve. It runs without the GIL.

Fronts are visited in postorder. Each gathers its own entries of A and its children's contribution blocks, eliminates
what it stably can, and pushes the rest on a stack for its parent. A pivot that fails is delayed to the parent.

The trunk is the branch that holds the top of the tree. It takes the blocks that the other branches leave. Those
write only to memory of their own and to their own unknowns, so no result depends on which of them is first.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove, memset

from solvers.linalg._arrays cimport reals

include "_work.pxi"
include "_front.pxi"
include "_blocked.pxi"
include "_substitution.pxi"

cnp.import_array()

LARGE, WIDE, FOR_BLAS, GOOD_PIVOT = LARGE_FRONT, WIDE_FRONT, BLAS_FRONT, GOOD
cdef enum:
    LONG_RUN = 6
    SOON = 48  # the entries of A lie scattered, so each is asked for this many entries before its turn


cdef struct Arena:  # memory that grows as needed, since delayed pivots make every size a guess
    char *data
    Py_ssize_t capacity  # in bytes
    Py_ssize_t end  # in items


cdef inline void *room(Arena *arena, Py_ssize_t items, Py_ssize_t item_size) except NULL nogil:
    """The place of so many more items, at least one. The contents are kept, but may move."""
    size = (arena.end + items) * item_size
    if size > arena.capacity:
        grown = <char *>realloc(arena.data, size + size // 4)
        if grown == NULL:
            with gil:
                raise MemoryError(f"the factorisation needs more than {size >> 20} MB")
        arena.data, arena.capacity = grown, size + size // 4
    return arena.data + arena.end * item_size


cdef struct Block:  # a contribution block, and where in the arenas of its branch its values and its unknowns start
    Arena *stack
    Arena *lists
    Py_ssize_t values, unknowns
    int size, border  # the rows from `border` on are delayed pivots


cdef inline int *unknowns_of(Block *block) noexcept nogil:
    return <int *>block.lists.data + block.unknowns


cdef bint _has_long_runs(Py_ssize_t *place, Py_ssize_t size, Py_ssize_t *ends) noexcept nogil:
    """List where each run of consecutive places ends, and say whether they are long enough for vector instructions."""
    runs = 0
    for i in range(1, size + 1):
        if i == size or place[i] != place[i - 1] + 1:
            ends[runs] = i
            runs += 1
    return LONG_RUN * runs <= size


@cython.final
cdef class Branch:
    """The fronts of some subtrees of a trunk, or of the trunk itself. Those of `for_blas` rows count as large."""

    cdef const int[::1] fronts, order, first, depth, child_starts, children, border_starts, border
    cdef const int[::1] entry_starts, rows, columns, source
    cdef Branch trunk
    cdef int for_blas
    cdef int[::1] local, pivots  # the row of each unknown in the current front; the unknowns eliminated here
    cdef double[::1] x, coupling
    cdef object scaling  # keeps `scale` alive
    cdef const double *scale
    cdef Arena stacks[2]  # fronts take them in turn by their depth, so that none is built on top of its children
    cdef Arena lists, factor, parts, scratch, table
    cdef Block *blocks  # of every front, in the trunk's table
    cdef Front front
    cdef Pulse pulse
    cdef Blocked blocked
    cdef Py_ssize_t eliminated

    def __init__(self, analysis, fronts, for_blas, team, Branch trunk):
        self.fronts, self.for_blas, self.blocked, self.trunk = fronts, for_blas, Blocked(team), trunk
        self.order, self.first, self.depth = analysis.ordering.order, analysis.first, analysis.depth
        self.child_starts, self.children = analysis.children
        self.border_starts, self.border = analysis.borders
        self.entry_starts, self.source = analysis.entry_starts, analysis.source
        self.rows, self.columns, self.front.choosy = analysis.rows, analysis.columns, analysis.ordering.paired
        self.local, self.pivots = np.empty(len(self.order), np.int32), np.empty(len(self.order), np.int32)
        self.x, self.coupling = np.empty(len(self.order)), np.empty(len(self.order))
        self.blocks = trunk.blocks if trunk else <Block *>room(&self.table, len(self.depth) + 1, sizeof(Block))

    def __dealloc__(self):
        free(self.stacks[0].data)
        free(self.stacks[1].data)
        free(self.lists.data)
        free(self.factor.data)
        free(self.parts.data)
        free(self.scratch.data)
        free(self.table.data)

    def factorize(self, job, others):
        """Eliminate the fronts, but stop at a limit. Return the tally, which begins with those of the others."""
        cdef double work, large_work, most_work
        cdef bint blas, large
        f = &self.front
        values, self.scaling, f.threshold, f.most_negatives, most_work, blas, check_clock = job
        f.negatives, eliminated, entries, work, large_work = map(sum, zip(*others)) if others else (0, 0, 0, 0, 0)
        given, self.scale = reals(values, len(self.source)), reals(self.scaling, len(self.order))
        self.pulse.check_clock, self.eliminated = <PyObject *>check_clock, 0
        self.stacks[0].end = self.stacks[1].end = self.lists.end = self.factor.end = self.parts.end = 0
        with nogil:
            for step in range(len(self.fronts) if f.negatives <= f.most_negatives and work <= most_work else 0):
                k = self.fronts[step]
                self._list_rows(k)
                cost = work_of(f.size, f.size - f.border)
                work += cost
                if work > most_work:
                    break
                large = f.size >= self.for_blas and f.size - f.border > FEW_PIVOTS
                large_work += large * cost
                f.strip = STRIP + (2 * f.size >= WIDE_FRONT) if large and blas else 0
                self._assemble(k, given)
                left = self.blocked.eliminate(f, &self.pulse) if f.strip else eliminate(f)
                if f.negatives > f.most_negatives:
                    break
                spend(&self.pulse, cost)
                self._store(k, left)
        return f.negatives, eliminated + self.eliminated, entries + self.factor.end, work, large_work

    cdef inline int _list_rows(self, int k) except -1 nogil:
        """List the rows of front k, latest pivot first."""
        end = border = self.border_starts[k + 1] - self.border_starts[k]
        delayed = 0
        for c in range(self.child_starts[k], self.child_starts[k + 1]):
            delayed += self.blocks[self.children[c]].size - self.blocks[self.children[c]].border
        size = border + delayed + self.first[k + 1] - self.first[k]
        unknowns = <int *>room(&self.lists, size, sizeof(int))
        memcpy(unknowns, &self.border[self.border_starts[k]], border * sizeof(int))
        for c in range(self.child_starts[k], self.child_starts[k + 1] if delayed else 0):
            block = self.blocks + self.children[c]
            for i in range(block.border, block.size):
                unknowns[end] = unknowns_of(block)[i]
                end += 1
        for i in range(end, size):
            unknowns[i] = self.first[k] + size - 1 - i
        for i in range(size):
            self.local[unknowns[i]] = i
        self.front.size, self.front.border, self.front.unknowns = size, border, unknowns
        return 0

    cdef inline int _assemble(self, int k, double *values) except -1 nogil:
        """Build front k on top of its stack."""
        f, strip, entries = &self.front, self.front.strip, row_start(self.front.size, self.front.strip)
        f.a = a = <double *>room(&self.stacks[self.depth[k] & 1], entries + TILE_COLUMNS, sizeof(double))
        f.work = <double *>room(&self.scratch, 2 * (BLOCK + 1) * stride_for(f.size), sizeof(double))
        f.coupling = &self.coupling[self.eliminated]
        memset(a, 0, entries * sizeof(double))
        if strip:
            spend(&self.pulse, 32.0 * entries)
        for q in range(self.entry_starts[k], self.entry_starts[k + 1]):
            fetch_early(values + self.source[min(q + SOON, len(self.source) - 1)], 1, 0)
            i, j = self.rows[q], self.columns[q]
            a[row_start(self.local[j], strip) + self.local[i]] = values[self.source[q]] * self.scale[i] * self.scale[j]
        for c in reversed(range(self.child_starts[k], self.child_starts[k + 1])):
            self._add_block(self.blocks + self.children[c])
        return 0

    cdef inline void _add_block(self, Block *block) noexcept nogil:
        """Pop a contribution block into the front. Only its delayed rows can be out of order there."""
        cdef Py_ssize_t i, j, tiny = min(block.border, TINY)
        a, entry, unknowns = self.front.a, <double *>block.stack.data + block.values, unknowns_of(block)
        place = <Py_ssize_t *>self.front.work
        start, ends = place + block.size, place + 2 * block.size
        for i in range(block.size):
            place[i] = self.local[unknowns[i]]
            start[i] = row_start(place[i], self.front.strip)
        add_tiny(a, entry, start, place, tiny)
        if block.border >= 2 * TINY and _has_long_runs(place, block.border, ends):
            for i in range(tiny, block.border):
                add_runs(a + start[i], entry + triangle(i), place, ends, i + 1)
        else:
            for i in range(tiny, block.border):
                for j in range(i + 1):
                    a[start[i] + place[j]] += entry[triangle(i) + j]
        for i in range(block.border, block.size):
            for j in range(i + 1):
                a[max(start[i], start[j]) + min(place[i], place[j])] += entry[triangle(i) + j]
        block.stack.end = block.values

    cdef inline int _store(self, int k, Py_ssize_t left) except -1 nogil:
        """Keep the eliminated rows as part of L, and push the others for the parent."""
        f, stack, kept = &self.front, &self.stacks[self.depth[k] & 1], triangle(self.front.size) - triangle(left)
        (<Part *>room(&self.parts, 1, sizeof(Part)))[0] = Part(self.lists.end, f.size, left)
        self.blocks[k] = Block(stack, &self.lists, stack.end, self.lists.end, left, f.border)
        rows = <double *>room(&self.factor, kept + 1, sizeof(double))
        fetch_early(rows + AHEAD, min(kept, AHEAD), 1)
        if f.strip:
            for i in range(f.size):
                row = f.a + triangle(i) if i < left else rows + triangle(i) - triangle(left)
                memmove(row, row_of(f, i), (i + 1) * sizeof(double))
        else:
            memcpy(rows, f.a + triangle(left), kept * sizeof(double))
        memcpy(&self.pivots[self.eliminated], f.unknowns + left, (f.size - left) * sizeof(int))
        self.eliminated += f.size - left
        self.factor.end += kept
        self.lists.end += f.size
        self.parts.end += 1
        stack.end += triangle(left)
        return 0

    def forward(self, right_side, others):
        """The first half of a solve. The trunk comes last, and adds what the other branches summed for its pivots."""
        cdef Branch other, trunk = self.trunk
        b, x = reals(right_side, len(self.order)), &self.x[0]
        with nogil:
            for k in range(trunk.eliminated if trunk is not None else 0):
                x[trunk.pivots[k]] = 0
            for k in range(self.eliminated):
                i = self.pivots[k]
                x[i] = self.scale[i] * b[self.order[i]]
        for other in others:
            for k in range(self.eliminated):
                x[self.pivots[k]] += other.x[self.pivots[k]]
        with nogil:
            substitute_forward(self, x)

    def backward(self, solution):
        """The second half, which fills in this branch's pivots. The trunk comes first."""
        trunk, out, x = self.trunk, reals(solution, len(self.order)), &self.x[0]
        with nogil:
            for k in range(trunk.eliminated if trunk is not None else 0):
                x[trunk.pivots[k]] = trunk.x[trunk.pivots[k]]
            substitute_backward(self, x)
            for k in range(self.eliminated):
                i = self.pivots[k]
                out[self.order[i]] = self.scale[i] * x[i]
