"""The matrix-free inner loop: products with B = mu H + J'J, and preconditioned conjugate gradients on a face."""

import numpy as np

from libc.math cimport INFINITY, fabs

cpdef enum CgEnding:
    CONVERGED
    BLOCKED
    NEGATIVE_CURVATURE
    EXHAUSTED


cdef struct Rows:  # a sparse matrix, as plain pointers that a loop can keep in registers
    const int *starts
    const int *columns
    const double *values


cdef inline double row_times(Rows a, Py_ssize_t i, const double *v) noexcept:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(a.starts[i], a.starts[i + 1]):
        total += a.values[k] * v[a.columns[k]]
    return total


cdef inline void add_row(Rows a, Py_ssize_t i, double factor, double *out) noexcept:
    cdef Py_ssize_t k
    for k in range(a.starts[i], a.starts[i + 1]):
        out[a.columns[k]] += a.values[k] * factor


cdef inline double dot(const double *u, const double *v, Py_ssize_t n) noexcept:
    """In four sums, which do not wait for each other."""
    cdef Py_ssize_t j
    cdef double a = 0, b = 0, c = 0, d = 0
    for j in range(0, n - 3, 4):
        a, b, c, d = a + u[j] * v[j], b + u[j + 1] * v[j + 1], c + u[j + 2] * v[j + 2], d + u[j + 3] * v[j + 3]
    for j in range(n - n % 4, n):
        a += u[j] * v[j]
    return a + b + c + d


cdef inline bint is_within(const double *v, double tolerance, Py_ssize_t n) noexcept:
    cdef Py_ssize_t j
    for j in range(n):
        if fabs(v[j]) > tolerance:
            return False
    return True


cdef class ModelMatrix:
    """B for a standard form, whose Jacobian J is a sparse matrix in x and a -1 for each slack.

    `hessian` multiplies a vector in x by H; None stands for zero.
    """

    cdef const int[::1] starts, columns, slack_of
    cdef const double[::1] values
    cdef Rows jacobian
    cdef int[::1] absorbed
    cdef object hessian, argument
    cdef double[::1] x_part, inverse
    cdef Py_ssize_t variables, size
    cdef public double mu

    def __init__(self, pattern, values, slack_of, Py_ssize_t variables, Py_ssize_t size, hessian):
        self.starts, self.columns = pattern
        self.values, self.slack_of, self.variables, self.size, self.hessian = values, slack_of, variables, size, hessian
        self.jacobian = Rows(&self.starts[0], &self.columns[0], &self.values[0])
        self.x_part = self.argument = np.empty(variables)

    def times(self, const double[::1] v):
        out = np.empty(self.size)
        self._multiply(v, out)
        return out

    cdef int _multiply(self, const double[::1] v, double[::1] out) except -1:
        cdef Py_ssize_t i
        cdef double total, mu = self.mu
        cdef const double[::1] product
        cdef Rows jacobian = self.jacobian
        cdef const int *slack_of = &self.slack_of[0]
        if self.hessian is None:
            out[: self.variables] = 0
        else:
            self.x_part[:] = v[: self.variables]
            product = self.hessian(self.argument)
            for i in range(self.variables):
                out[i] = mu * product[i]
        for i in range(self.slack_of.shape[0]):
            total = row_times(jacobian, i, &v[0])
            if slack_of[i] >= 0:
                total -= v[slack_of[i]]
                out[slack_of[i]] = -total
            add_row(jacobian, i, total, &out[0])
        return 0

    cdef int _prepare(self, const unsigned char[::1] free, const double[::1] diagonal) except -1:
        """List the rows whose free slack absorbs any change, and invert the diagonal of B that is left without them."""
        cdef Py_ssize_t i, k, count = 0
        self.inverse, self.absorbed = np.zeros(self.variables), np.empty(self.slack_of.shape[0], dtype=np.int32)
        for i in range(self.slack_of.shape[0]):
            if self.slack_of[i] >= 0 and free[self.slack_of[i]]:
                self.absorbed[count] = i
                count += 1
            else:
                for k in range(self.starts[i], self.starts[i + 1]):
                    self.inverse[self.columns[k]] += self.values[k] * self.values[k]
        self.absorbed = self.absorbed[:count]
        for i in range(self.variables):
            self.inverse[i] = free[i] / (self.inverse[i] + self.mu * diagonal[i])
        return 0

    cdef void _precondition(self, double *z) noexcept:
        """z = M^-1 z, where M treats the free slacks exactly and the rest of B by its diagonal."""
        cdef Py_ssize_t i, count = self.absorbed.shape[0]
        cdef Rows jacobian = self.jacobian
        cdef const int *slack_of = &self.slack_of[0]
        cdef const int *rows = &self.absorbed[0]
        cdef const double *inverse = &self.inverse[0]
        for i in range(count):
            add_row(jacobian, rows[i], z[slack_of[rows[i]]], z)
        for i in range(self.variables):
            z[i] *= inverse[i]
        for i in range(count):
            z[slack_of[rows[i]]] += row_times(jacobian, rows[i], z)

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
        cdef double rz = 1, previous, curvature, alpha = 0
        cdef bint converged
        work = np.zeros((3, n))
        cdef double[::1] p = work[0], z = work[1], q = work[2], on_face = np.asarray(free, dtype=float)
        if diagonal is not None:
            self._prepare(free, diagonal)
        while spent < most:
            for j in range(n):
                z[j] = r[j] * on_face[j]
            converged = is_within(&z[0], tolerance, n)
            if diagonal is not None:
                self._precondition(&z[0])
            previous, rz = rz, dot(&r[0], &z[0], n)
            if converged or not rz > 0:
                return CgEnding.CONVERGED, spent, work[0], 0.0
            previous = rz / previous
            for j in range(n):
                p[j] = previous * p[j] - z[j]
            self._multiply(p, q)
            spent, curvature = spent + 1, dot(&p[0], &q[0], n)
            if not curvature > 0:
                return CgEnding.NEGATIVE_CURVATURE, spent, work[0], INFINITY
            alpha = rz / curvature
            for j in range(n):
                if not lower[j] <= s[j] + alpha * p[j] <= upper[j]:
                    return CgEnding.BLOCKED, spent, work[0], alpha
            for j in range(n):
                s[j] += alpha * p[j]
                r[j] += alpha * q[j]
            if spent % 64 == 0:
                check_clock()
        return CgEnding.EXHAUSTED, spent, work[0], 0.0
