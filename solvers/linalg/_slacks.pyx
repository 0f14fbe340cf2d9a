# cython: infer_types=True
"""The elimination of the slacks from a Newton system. A slack with the curvature d adds 1/d to M on its row."""

cimport numpy as np
from libc.string cimport memcpy

from solvers.linalg._arrays cimport empty, indices, packed, reals

np.import_array()


cdef class Slacks:
    """They follow the n variables, and belong to some of the m rows."""

    cdef Py_ssize_t n, m, count
    cdef object rows
    cdef readonly object inverse

    def __init__(self, Py_ssize_t n, Py_ssize_t m, rows):
        self.n, self.m, self.count, self.rows = n, m, len(rows), rows

    def eliminate(self, diagonal, double mu):
        """Take in the slacks' curvatures, and return the diagonal of M."""
        self.inverse, diagonal, result = empty(self.count), packed(diagonal), empty(self.m)
        d, inverse, out = reals(diagonal, self.n + self.count), reals(self.inverse, self.count), reals(result, self.m)
        rows = indices(self.rows, self.count)
        for i in range(self.m):
            out[i] = mu
        for k in range(self.count):
            inverse[k] = 1 / max(d[self.n + k], 1e-30)
            out[rows[k]] += inverse[k]
        return result

    def right_side(self, upper, lower):
        """That of the smaller system."""
        upper, lower, result = packed(upper), packed(lower), empty(self.n + self.m)
        a, inverse = reals(upper, self.n + self.count), reals(self.inverse, self.count)
        out, rows = reals(result, self.n + self.m), indices(self.rows, self.count)
        memcpy(out, a, self.n * sizeof(double))
        memcpy(out + self.n, reals(lower, self.m), self.m * sizeof(double))
        for k in range(self.count):
            out[self.n + rows[k]] += inverse[k] * a[self.n + k]
        return result

    def step(self, upper, solution):
        """u with its slacks, from the solution of the smaller system."""
        upper, result = packed(upper), empty(self.n + self.count)
        a, inverse = reals(upper, self.n + self.count), reals(self.inverse, self.count)
        x, u = reals(solution, self.n + self.m), reals(result, self.n + self.count)
        rows = indices(self.rows, self.count)
        memcpy(u, x, self.n * sizeof(double))
        for k in range(self.count):
            u[self.n + k] = inverse[k] * (a[self.n + k] + x[self.n + rows[k]])
        return result
