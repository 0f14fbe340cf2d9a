"""The loops over the finite bounds, each fused into one pass."""

import numpy as np

from libc.math cimport fabs, log

cdef double LEAST_GAP = 1e-300
cdef double RESOLUTION = 4 * 2.220446049250313e-16  # a gap this small, relative to its bound, is as good as zero
cdef double KAPPA_SIGMA = 1e10  # z stays within this factor of tau / gap


def multiplier_change(
    const double[::1] z, const double[::1] gaps, const double[::1] dgaps, double tau, const double[::1] bias,
):
    """The Newton step in z on z * gap = tau + bias, where None stands for no bias."""
    cdef Py_ssize_t k
    result = np.empty(z.shape[0])
    cdef double[::1] out = result
    if bias is None:
        for k in range(z.shape[0]):
            out[k] = (tau - z[k] * dgaps[k]) / gaps[k] - z[k]
    else:
        for k in range(z.shape[0]):
            out[k] = (tau + bias[k] - z[k] * dgaps[k]) / gaps[k] - z[k]
    return result


def stepped_multipliers(
    const double[::1] z, const double[::1] dz, const double[::1] new_gaps, double tau, double alpha,
):
    """z after a step of the length alpha, held near tau / gap: Waechter and Biegler's (16)."""
    cdef Py_ssize_t k
    cdef double central
    result = np.empty(z.shape[0])
    cdef double[::1] out = result
    for k in range(z.shape[0]):
        central = tau / new_gaps[k]
        out[k] = min(max(z[k] + alpha * dz[k], central * (1 / KAPPA_SIGMA)), central * KAPPA_SIGMA)
    return result


def penalty_terms(const double[:] c, const double[:] y, const double[:] estimate, double mu):
    """The 1-norm of c + mu (y - y_e), and mu/2 (|y|^2 - |y_e|^2)."""
    cdef Py_ssize_t i
    cdef double residual = 0, squares = 0
    for i in range(c.shape[0]):
        residual += fabs(c[i] + mu * (y[i] - estimate[i]))
        squares += (y[i] - estimate[i]) * (y[i] + estimate[i])
    return residual, 0.5 * mu * squares


cdef class Barrier:
    """The conditions gap = sign * (w[index] - bound) > 0, and the function sum(damping * gap - log gap)."""

    cdef readonly Py_ssize_t size, count
    cdef const int[::1] index
    cdef const double[::1] sign, bound, damping, lowest, highest

    def __init__(self, index, sign, bound, damping, lowest, highest):
        self.index, self.sign, self.bound, self.damping = index, sign, bound, damping
        self.lowest, self.highest = lowest, highest
        self.size, self.count = len(lowest), len(index)

    def moved(self, const double[::1] w, double alpha, const double[::1] dw):
        """w + alpha dw, taken back where rounding would put it on a bound."""
        cdef Py_ssize_t j
        result = np.empty(self.size)
        cdef double[::1] out = result
        for j in range(self.size):
            out[j] = min(max(w[j] + alpha * dw[j], self.lowest[j]), self.highest[j])
        return result

    def gaps(self, const double[::1] w):
        cdef Py_ssize_t k
        result = np.empty(self.count)
        cdef double[::1] out = result
        for k in range(self.count):
            out[k] = max(self.sign[k] * (w[self.index[k]] - self.bound[k]), LEAST_GAP)
        return result

    def gap_change(self, const double[::1] dw):
        cdef Py_ssize_t k
        result = np.empty(self.count)
        cdef double[::1] out = result
        for k in range(self.count):
            out[k] = self.sign[k] * dw[self.index[k]]
        return result

    def value(self, const double[::1] gaps):
        """The barrier function. Gaps are multiplied together while that is safe, to save logarithms."""
        cdef Py_ssize_t k
        cdef double total = 0, product = 1
        for k in range(self.count):
            total += self.damping[k] * gaps[k]
            if 1e-150 < product < 1e150 and 1e-150 < gaps[k] < 1e150:
                product *= gaps[k]
            else:
                total, product = total - log(product), gaps[k]
        return total - log(product)

    def gradient(self, const double[::1] gaps):
        cdef Py_ssize_t k
        result = np.zeros(self.size)
        cdef double[::1] out = result
        for k in range(self.count):
            out[self.index[k]] += self.sign[k] * (self.damping[k] - 1 / gaps[k])
        return result

    def curvature(self, const double[::1] z, const double[::1] gaps):
        """Sigma: for each variable, the sum of z / gap over its bounds."""
        cdef Py_ssize_t k
        result = np.zeros(self.size)
        cdef double[::1] out = result
        for k in range(self.count):
            out[self.index[k]] += z[k] / gaps[k]
        return result

    def less_multipliers(self, gradient, const double[::1] z):
        """A gradient, less z times the gradients of the gaps."""
        cdef Py_ssize_t k
        result = gradient.copy()
        cdef double[::1] out = result
        for k in range(self.count):
            out[self.index[k]] -= self.sign[k] * z[k]
        return result

    def product_range(self, const double[::1] z, const double[::1] gaps):
        """The least and the greatest z * gap. The greatest leaves out what is only the rounding of a bound."""
        cdef Py_ssize_t k
        cdef double least = 1e300, greatest = 0
        for k in range(self.count):
            least = min(least, z[k] * gaps[k])
            greatest = max(greatest, z[k] * (gaps[k] - RESOLUTION * fabs(self.bound[k])))
        return least, greatest
