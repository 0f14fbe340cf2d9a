# Sweeps over the top level of a model: its variables, then its intermediates, then its rows.
#
# These are the nodes, numbered by their places on the tape. All but the variables are sums. D is the sparse matrix
# of the partial derivatives of each sum with respect to the earlier nodes that it uses directly.

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcmp, memcpy, memset

import numpy as np


@cython.final
cdef class ForwardSweep:
    """Evaluates the whole model, in stages: some blocks of elements, then the sums that they complete."""

    cdef Elements elements
    cdef int n
    cdef bint has_point
    cdef const int[::1] block_stages, sum_stages, term_start, terms, product_start, left, right
    cdef const double[::1] offsets, term_scales, product_scales

    def __init__(self, Elements elements not None, int n, stages, offsets, terms, products):
        """`terms` are multiples of places on the tape, and `products` of pairs of them, both grouped by sum."""
        self.elements, self.n, self.offsets = elements, n, offsets
        self.block_stages, self.sum_stages = stages
        self.term_start, self.terms, self.term_scales = terms
        self.product_start, self.left, self.right, self.product_scales = products

    def move_to(self, point):
        """Evaluate at x unless the tape is already there, and say whether it moved."""
        cdef double* tape = &self.elements.values[0]
        cdef int stage
        if not (cnp.PyArray_Check(point) and cnp.PyArray_ISCARRAY_RO(point)
                and cnp.PyArray_TYPE(point) == cnp.NPY_DOUBLE):
            point = np.ascontiguousarray(point, np.float64)
        cdef double* x = reals(point, self.n)
        if self.has_point and memcmp(tape, x, self.n * sizeof(double)) == 0:
            return False
        self.has_point = False
        memcpy(tape, x, self.n * sizeof(double))
        for stage in range(self.sum_stages.shape[0] - 1):
            self.elements.do(VALUES, self.block_stages[stage], self.block_stages[stage + 1])
            self.add_up(tape, self.sum_stages[stage], self.sum_stages[stage + 1])
        self.has_point = True
        return True

    cdef void add_up(self, double* tape, int first, int last) noexcept:
        cdef double total
        cdef int row, k
        for row in range(first, last):
            total = self.offsets[row]
            for k in range(self.product_start[row], self.product_start[row + 1]):
                total += self.product_scales[k] * tape[self.left[k]] * tape[self.right[k]]
            for k in range(self.term_start[row], self.term_start[row + 1]):
                total += self.term_scales[k] * tape[self.terms[k]]
            tape[self.n + row] = total


@cython.final
cdef class Scatter:
    """A constant sparse matrix, as a list of entries."""

    cdef const int[::1] targets, sources
    cdef const double[::1] scales

    def __init__(self, targets, sources, scales):
        self.targets, self.sources, self.scales = targets, sources, scales

    def add(self, target, vector):
        """target += matrix @ vector"""
        cdef double* out = reals(target, -1)
        cdef double* values = reals(vector, -1)
        cdef Py_ssize_t k
        for k in range(self.targets.shape[0]):
            out[self.targets[k]] += self.scales[k] * values[self.sources[k]]


@cython.final
cdef class Chain:
    """The pattern of D, whose row r belongs to node n + r, and reverse sweeps over it."""

    cdef readonly int n, inner
    cdef const int[::1] indptr, indices

    def __init__(self, int n, int inner, indptr, indices):
        """`inner` counts the intermediates."""
        self.n, self.inner, self.indptr, self.indices = n, inner, indptr, indices

    cdef inline void pull_row(self, int row, const double* partials, double* adjoints) noexcept:
        """Pass a sum's adjoint to its operands. A sum whose adjoint is zero may have undefined partials."""
        cdef double adjoint = adjoints[self.n + row]
        cdef int k
        if adjoint != 0:
            for k in range(self.indptr[row], self.indptr[row + 1]):
                adjoints[self.indices[k]] += adjoint * partials[k]

    def pull_back(self, entries, weights, int first, int last):
        """Sweep in reverse over the sums `first` to `last` - 1, and then over all intermediates."""
        cdef double* partials = reals(entries, -1)
        cdef double* adjoints = reals(weights, -1)
        cdef int row
        for row in range(first, last):
            self.pull_row(row, partials, adjoints)
        for row in range(self.inner - 1, -1, -1):
            self.pull_row(row, partials, adjoints)

    def effective_partials(self, const double[::1] partials, const double[::1] adjoints):
        """A copy of the intermediates' rows of D, with zero for what is undefined but has no effect."""
        cdef double[::1] copy = np.empty(self.indptr[self.inner])
        cdef int row, k
        for row in range(self.inner):
            for k in range(self.indptr[row], self.indptr[row + 1]):
                copy[k] = partials[k] if adjoints[self.n + row] != 0 or isfinite(partials[k]) else 0
        return copy.base


@cython.final
cdef class HessianProduct:
    """v -> G' W G v, where G is the Jacobian of the variables and intermediates with respect to the variables.

    G is applied by a sweep over D and never formed. W is given by its lower triangle.
    """

    cdef Chain chain
    cdef const int[::1] indptr, indices
    cdef const double[::1] partials, curvature
    cdef double[::1] tangents, adjoints

    def __init__(self, Chain chain not None, partials, indptr, indices, curvature):
        self.chain, self.partials = chain, partials
        self.indptr, self.indices, self.curvature = indptr, indices, curvature
        self.tangents, self.adjoints = np.empty(chain.n + chain.inner), np.empty(chain.n + chain.inner)

    def __call__(self, vector):
        result = np.array(vector, np.float64)
        cdef double[::1] v = result
        if v.shape[0] != self.chain.n:
            raise ValueError(f"the vector has {v.shape[0]} entries for {self.chain.n} variables")
        self.multiply(&v[0])
        return result

    cdef void multiply(self, double* v) noexcept:
        """Overwrite v with the product."""
        cdef Chain chain = self.chain
        cdef double* tangents = &self.tangents[0]
        cdef double* adjoints = &self.adjoints[0]
        cdef double total, tangent
        cdef int row, k, column
        memcpy(tangents, v, chain.n * sizeof(double))
        for row in range(chain.inner):
            total = 0
            for k in range(chain.indptr[row], chain.indptr[row + 1]):
                total += self.partials[k] * tangents[chain.indices[k]]
            tangents[chain.n + row] = total
        memset(adjoints, 0, (chain.n + chain.inner) * sizeof(double))
        for row in range(chain.n + chain.inner):
            total, tangent = 0, tangents[row]
            for k in range(self.indptr[row], self.indptr[row + 1]):
                column = self.indices[k]
                total += self.curvature[k] * tangents[column]
                adjoints[column] += self.curvature[k] * tangent
            adjoints[row] = total  # overwrites the diagonal's second share; earlier rows never reach this one
        for row in range(chain.inner - 1, -1, -1):
            chain.pull_row(row, &self.partials[0], adjoints)
        memcpy(v, adjoints, chain.n * sizeof(double))
