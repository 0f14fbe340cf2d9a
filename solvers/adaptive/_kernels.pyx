"""The matrix-free inner loop: products with B = mu H + J'J, and preconditioned conjugate gradients on a face."""

import numpy as np

from libc.math cimport INFINITY, fabs

cpdef enum Ending:
    CONVERGED
    BLOCKED
    NEGATIVE_CURVATURE
    EXHAUSTED


cdef class Curvature:
    """B for a standard form, whose Jacobian J is a sparse matrix in x and a -1 for each slack.

    `hessian` multiplies a vector in x by H; None stands for zero.
    """

    cdef const int[::1] starts, columns, slack_of
    cdef const double[::1] values
    cdef object hessian, argument
    cdef double[::1] x_part, inverse
    cdef Py_ssize_t variables, size
    cdef public double mu

    def __init__(self, pattern, values, slack_of, Py_ssize_t variables, Py_ssize_t size, hessian):
        self.starts, self.columns = pattern
        self.values, self.slack_of, self.variables, self.size, self.hessian = values, slack_of, variables, size, hessian
        self.x_part = self.argument = np.empty(variables)

    def times(self, const double[::1] v):
        out = np.empty(self.size)
        self._multiply(v, out)
        return out

    cdef int _multiply(self, const double[::1] v, double[::1] out) except -1:
        cdef Py_ssize_t i, k
        cdef double total
        cdef const double[::1] product
        out[:] = 0
        if self.hessian is not None:
            self.x_part[:] = v[: self.variables]
            product = self.hessian(self.argument)
            for i in range(self.variables):
                out[i] = self.mu * product[i]
        for i in range(self.slack_of.shape[0]):
            total = -v[self.slack_of[i]] if self.slack_of[i] >= 0 else 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.values[k] * v[self.columns[k]]
            for k in range(self.starts[i], self.starts[i + 1]):
                out[self.columns[k]] += self.values[k] * total
            if self.slack_of[i] >= 0:
                out[self.slack_of[i]] = -total
        return 0

    cdef inline bint _absorbed(self, Py_ssize_t row, const unsigned char[::1] free) noexcept:
        """Whether the row has a free slack, which can take up any change in it."""
        return self.slack_of[row] >= 0 and free[self.slack_of[row]]

    cdef int _prepare(self, const unsigned char[::1] free, const double[::1] diagonal) except -1:
        """Invert the diagonal of B that is left once the free slacks are eliminated."""
        cdef Py_ssize_t i, k
        self.inverse = np.zeros(self.variables)
        for i in range(self.slack_of.shape[0]):
            if not self._absorbed(i, free):
                for k in range(self.starts[i], self.starts[i + 1]):
                    self.inverse[self.columns[k]] += self.values[k] * self.values[k]
        for i in range(self.variables):
            self.inverse[i] = free[i] / (self.inverse[i] + self.mu * diagonal[i])
        return 0

    cdef void _precondition(self, const unsigned char[::1] free, const double[::1] r, double[::1] z) noexcept:
        """z = M^-1 r, where M treats the free slacks exactly and the rest of B by its diagonal."""
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.size):
            z[i] = r[i] * free[i]
        for i in range(self.slack_of.shape[0]):
            if self._absorbed(i, free):
                for k in range(self.starts[i], self.starts[i + 1]):
                    z[self.columns[k]] += self.values[k] * r[self.slack_of[i]]
        for i in range(self.variables):
            z[i] *= self.inverse[i]
        for i in range(self.slack_of.shape[0]):
            if self._absorbed(i, free):
                total = 0
                for k in range(self.starts[i], self.starts[i + 1]):
                    total += self.values[k] * z[self.columns[k]]
                z[self.slack_of[i]] += total

    def conjugate_gradients(
        self, double[::1] s, double[::1] r, const unsigned char[::1] free, const double[::1] lower,
        const double[::1] upper, diagonal, double tolerance, Py_ssize_t most, check_clock,
    ):
        """Minimise the quadratic over the free entries of s, updating s and its gradient r in place.

        `diagonal` estimates that of |H| for the preconditioner; None turns it off. Returns why the loop ended, the
        products spent, the last direction, and the length along it at which the quadratic is least. s stays put when
        that length would leave the box.
        """
        cdef Py_ssize_t j, spent = 0, n = self.size
        cdef double rz = 1, previous, top, curvature, alpha = 0
        cdef bint inside
        work = np.zeros((3, n))
        cdef double[::1] p = work[0], z = work[1], q = work[2]
        if diagonal is not None:
            self._prepare(free, diagonal)
        while spent < most:
            if diagonal is not None:
                self._precondition(free, r, z)
            else:
                for j in range(n):
                    z[j] = r[j] * free[j]
            previous, rz, top = rz, 0, 0
            for j in range(n):
                rz += r[j] * z[j]
                top = max(top, fabs(r[j]) * free[j])
            if top <= tolerance or not rz > 0:
                return Ending.CONVERGED, spent, work[0], 0.0
            previous = rz / previous
            for j in range(n):
                p[j] = previous * p[j] - z[j]
            self._multiply(p, q)
            spent, curvature = spent + 1, 0
            for j in range(n):
                curvature += p[j] * q[j]
            if not curvature > 0:
                return Ending.NEGATIVE_CURVATURE, spent, work[0], INFINITY
            alpha, inside = rz / curvature, True
            for j in range(n):
                inside &= (lower[j] <= s[j] + alpha * p[j]) & (s[j] + alpha * p[j] <= upper[j])
            if not inside:
                return Ending.BLOCKED, spent, work[0], alpha
            for j in range(n):
                s[j] += alpha * p[j]
                r[j] += alpha * q[j]
            if spent % 64 == 0:
                check_clock()
        return Ending.EXHAUSTED, spent, work[0], 0.0
