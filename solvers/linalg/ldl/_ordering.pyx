# cython: infer_types=True
"""The graph of a symmetric matrix, and its ordering by approximate minimum degree (Amestoy, Davis and Duff, 1996).

Eliminating a pivot turns it into an element: the clique of its neighbours. Each variable lists the elements that it
belongs to, and then the variables that it is still joined to directly. Variables with equal lists merge into one of
greater weight. Each element is a front of the factorisation, and the element that absorbs it is its parent.
"""

import numpy as np

include "_work.pxi"

cdef int NONE = -1


def match(const int[::1] rows, const int[::1] columns, int n):
    """Take each pair in turn if both of its unknowns are still free. Return each unknown's mate, or itself."""
    cdef int[::1] mate = np.arange(n, dtype=np.int32)
    for k in range(len(rows)):
        if mate[rows[k]] == rows[k] and mate[columns[k]] == columns[k]:
            mate[rows[k]], mate[columns[k]] = columns[k], rows[k]
    return mate.base


def neighbours(const int[::1] starts, const int[::1] columns, const int[::1] node, int nodes, check_clock):
    """Each node's neighbours, in compressed rows, where unknown i of the triangle given belongs to node[i]."""
    pulse = Pulse(<PyObject *>check_clock, 0)
    cdef int[::1] ends = np.zeros(nodes + 2, np.int32), lists = np.empty(2 * len(columns), np.int32)
    for i in range(len(node)):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            a, b = node[i], node[columns[k]]
            if a != b:
                ends[a + 2] += 1
                ends[b + 2] += 1
    ends.base.cumsum(out=ends.base)
    for i in range(len(node)):
        spend(&pulse, VISIT * (starts[i + 1] - starts[i]))
        for k in range(starts[i], starts[i + 1]):
            a, b = node[i], node[columns[k]]
            if a != b:
                lists[ends[a + 1]], lists[ends[b + 1]] = b, a
                ends[a + 1] += 1
                ends[b + 1] += 1
    if nodes < len(node):
        _drop_repeats(ends, lists, nodes, &pulse)
    return ends.base[: nodes + 1], lists.base[: ends[nodes]]


cdef void _drop_repeats(int[::1] starts, int[::1] lists, int nodes, Pulse *pulse):
    cdef int[::1] seen = np.full(nodes, NONE, np.int32)
    start = end = 0
    for a in range(nodes):
        spend(pulse, VISIT * (starts[a + 1] - start))
        for k in range(start, starts[a + 1]):
            if seen[lists[k]] != a:
                seen[lists[k]], lists[end] = a, lists[k]
                end += 1
        start, starts[a + 1] = starts[a + 1], end


cdef class MinimumDegree:
    """Orders a graph whose nodes stand for `weights` unknowns each. It overwrites `neighbours`."""

    cdef int n, remaining, lowest, tag, pool_end, fronts
    cdef double visits
    cdef bint eager  # to absorb every element that the new one covers, which makes a sibling into a child
    cdef int[::1] lists, start, length, elements  # each variable's list, and how much of it is elements
    cdef int[::1] weight  # 0 once a variable is gone; negated while it is in the new element
    cdef int[::1] degree, head, after, before  # the variables of each degree, doubly linked
    cdef int[::1] pool, first, count, size, absorber  # each element's variables and their total weight
    cdef int[::1] stamp, outside, bucket, chain, digest
    cdef int[::1] leader, number

    def __init__(self, starts, neighbours, weights):
        self.n = len(weights)
        self.elements, self.degree, self.first, self.count = self._filled(4, 0)
        self.size, self.stamp, self.outside, self.digest = self._filled(4, 0)
        self.after, self.before, self.absorber = self._filled(3, NONE)
        self.bucket, self.chain, self.leader, self.number = self._filled(4, NONE)
        self.head = np.full(weights.sum() + 1, NONE, dtype=np.int32)
        self.lists, self.start, self.length, self.weight = neighbours, starts, np.diff(starts), weights.copy()
        self.pool = np.empty(len(neighbours) // 2 + 2 * self.n, dtype=np.int32)

    def _filled(self, int arrays, int value):
        return np.full((arrays, self.n + 1), value, dtype=np.int32)

    def tree(self, int dense, check_clock, const int[::1] sequence=None):
        """Return the front of each variable, and each front's parent (or -1) and estimated border.

        Children are numbered before their parents. Variables with more than `dense` neighbours, which would make the
        search quadratic, form one last front that is the parent of all the other roots. Given a `sequence` of all the
        others, the pivots follow it and not the degrees.
        """
        pulse, self.eager = Pulse(<PyObject *>check_clock, 0), sequence is None
        set_aside = turn = 0
        for i in range(self.n):
            if self.length[i] <= dense:
                degree = 0
                for k in range(self.start[i], self.start[i] + self.length[i]):
                    degree += self.weight[self.lists[k]]
                self.remaining += self.weight[i]
                self._link(i, degree)
        for i in range(self.n):
            if self.length[i] > dense:
                set_aside, self.weight[i] = set_aside + self.weight[i], 0
        while self.remaining:
            if sequence is None:
                while self.head[self.lowest] == NONE:
                    self.lowest += 1
                p = self.head[self.lowest]
            else:
                while not self.weight[self._final_leader(sequence[turn])]:
                    turn += 1
                p = self._final_leader(sequence[turn])
            if self.pool_end + self.remaining > self.pool.shape[0]:
                self.pool = np.concatenate([self.pool, np.empty_like(self.pool)])
            self.visits = 1
            self._eliminate(p)
            spend(&pulse, VISIT * self.visits)
        return self._as_arrays(set_aside)

    cdef tuple _as_arrays(self, int set_aside):
        root = self.fronts if set_aside else NONE
        cdef int[::1] front = np.empty(self.n, dtype=np.int32)
        cdef int[::1] parent = np.full(self.fronts + (set_aside > 0), NONE, dtype=np.int32)
        cdef int[::1] border = np.zeros(parent.shape[0], dtype=np.int32)
        for i in range(self.n):
            top = self._final_leader(i)
            front[i] = root if self.number[top] == NONE else self.number[top]
            if self.number[i] != NONE:
                parent[front[i]] = root if self.absorber[i] == NONE else self.number[self.absorber[i]]
                border[front[i]] = self.size[i] + set_aside
        return front.base, parent.base, border.base

    cdef int _final_leader(self, int i) noexcept:
        top = i
        while self.leader[top] != NONE:
            top = self.leader[top]
        while i != top:
            self.leader[i], i = top, self.leader[i]
        return top

    cdef inline void _link(self, int i, int degree) noexcept:
        self.degree[i], self.before[i], self.after[i] = degree, NONE, self.head[degree]
        if self.head[degree] != NONE:
            self.before[self.head[degree]] = i
        self.head[degree] = i
        self.lowest = min(self.lowest, degree)

    cdef inline void _unlink(self, int i) noexcept:
        if self.after[i] != NONE:
            self.before[self.after[i]] = self.before[i]
        if self.before[i] != NONE:
            self.after[self.before[i]] = self.after[i]
        else:
            self.head[self.degree[i]] = self.after[i]

    cdef void _eliminate(self, int p) noexcept:
        self._unlink(p)
        self.remaining -= self.weight[p]
        self.weight[p], self.number[p] = 0, self.fronts
        self.fronts += 1
        self._form_element(p)
        self._weigh_outside(p)
        for k in range(self.first[p], self.pool_end):
            self._prune(self.pool[k], p)
        for k in range(self.first[p], self.pool_end):
            if self.weight[self.pool[k]]:
                self._merge_equals(self.digest[self.pool[k]])
        kept = self.first[p]
        for k in range(self.first[p], self.pool_end):
            i = self.pool[k]
            if self.weight[i]:
                self.weight[i] = -self.weight[i]
                self._link(i, min(self.degree[i] + self.size[p], self.remaining) - self.weight[i])
                self.pool[kept] = i
                kept += 1
        self.count[p], self.pool_end = kept - self.first[p], kept

    cdef void _form_element(self, int p) noexcept:
        """Gather the pivot's neighbours, and absorb its elements."""
        self.first[p] = self.pool_end
        for k in range(self.start[p], self.start[p] + self.elements[p]):
            e = self.lists[k]
            if self.absorber[e] == NONE:
                self.absorber[e] = p
                for q in range(self.first[e], self.first[e] + self.count[e]):
                    self._join(self.pool[q], p)
        for k in range(self.start[p] + self.elements[p], self.start[p] + self.length[p]):
            self._join(self.lists[k], p)

    cdef inline void _join(self, int i, int p) noexcept:
        if self.weight[i] > 0:
            self.size[p] += self.weight[i]
            self.weight[i] = -self.weight[i]
            self.pool[self.pool_end] = i
            self.pool_end += 1
            self._unlink(i)

    cdef void _weigh_outside(self, int p) noexcept:
        """For each element that meets the new one, find the weight of its variables outside it."""
        self.tag += 1
        for k in range(self.first[p], self.pool_end):
            i = self.pool[k]
            for q in range(self.start[i], self.start[i] + self.elements[i]):
                e = self.lists[q]
                if self.stamp[e] != self.tag:
                    self.stamp[e], self.outside[e] = self.tag, self.size[e]
                self.outside[e] += self.weight[i]

    cdef void _prune(self, int i, int p) noexcept:
        """Drop from i's list what the new element covers, add that element, and bound i's degree outside it."""
        end = begin = self.start[i]
        cdef long long degree = 0
        cdef unsigned int digest = 0
        self.visits += self.length[i]
        for k in range(begin, begin + self.elements[i]):
            j = self.lists[k]
            if self.absorber[j] == NONE and self.outside[j] == 0 and self.eager:
                self.absorber[j] = p
            if self.absorber[j] == NONE:
                degree, digest, self.lists[end] = degree + self.outside[j], digest + j, j
                end += 1
        split = end
        for k in range(begin + self.elements[i], begin + self.length[i]):
            j = self.lists[k]
            if self.weight[j] > 0:
                degree, digest, self.lists[end] = degree + self.weight[j], digest + j, j
                end += 1
        if end == begin:  # i has no other neighbour, so it goes with the pivot at no cost
            self.size[p] += self.weight[i]
            self.remaining += self.weight[i]
            self.weight[i], self.leader[i] = 0, p
            return
        self.lists[end] = self.lists[split]  # there is room: the list lost the pivot or one of its elements
        self.lists[split] = p
        self.elements[i], self.length[i] = split - begin + 1, end - begin + 1
        self.degree[i] = <int>min(degree, self.degree[i])
        self.digest[i] = digest % <unsigned int>self.n
        self.chain[i], self.bucket[self.digest[i]] = self.bucket[self.digest[i]], i

    cdef void _merge_equals(self, int digest) noexcept:
        """Among the variables whose lists have this digest, merge those whose lists are equal."""
        i, self.bucket[digest] = self.bucket[digest], NONE
        while i != NONE and self.chain[i] != NONE:
            if self.weight[i]:
                self.tag += 1
                for k in range(self.start[i], self.start[i] + self.length[i]):
                    self.stamp[self.lists[k]] = self.tag
                j = self.chain[i]
                while j != NONE:
                    if self.weight[j] and self.length[j] == self.length[i] and self._all_stamped(j):
                        self.weight[i] += self.weight[j]
                        self.weight[j], self.leader[j] = 0, i
                    j = self.chain[j]
            i = self.chain[i]

    cdef inline bint _all_stamped(self, int j) noexcept:
        for k in range(self.start[j], self.start[j] + self.length[j]):
            if self.stamp[self.lists[k]] != self.tag:
                return False
        return True
