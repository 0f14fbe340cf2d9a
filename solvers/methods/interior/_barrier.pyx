# cython: infer_types=True
"""The loops over the finite bounds, each fused into one pass."""

cimport numpy as np
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, isfinite, log, nextafter, sqrt

from solvers.linalg._arrays cimport empty, reals, zeros

np.import_array()

cdef double LEAST_GAP = 1e-300
cdef double RESOLUTION = 4 * 2.220446049250313e-16  # a gap this small, relative to its bound, is as good as zero
cdef double KAPPA_SIGMA = 1e10  # z stays within this factor of tau / gap


def multiplier_change(multipliers, distances, changes, double tau, biases):
    """The Newton step in z on z * gap = tau + bias, where None stands for no bias."""
    n = len(multipliers)
    result = empty(n)
    z, gaps, dgaps = reals(multipliers, n), reals(distances, n), reals(changes, n)
    cdef double *bias = NULL if biases is None else reals(biases, n)
    out = reals(result, n)
    for k in range(n):
        out[k] = (tau + (bias[k] if bias else 0) - z[k] * dgaps[k]) / gaps[k] - z[k]
    return result


def stepped_multipliers(multipliers, changes, new_gaps, double tau, double alpha):
    """z after a step of the length alpha, held near tau / gap: Waechter and Biegler's (16)."""
    n = len(multipliers)
    result = empty(n)
    z, dz, gaps, out = reals(multipliers, n), reals(changes, n), reals(new_gaps, n), reals(result, n)
    cdef double central
    for k in range(n):
        central = tau / gaps[k]
        out[k] = min(max(z[k] + alpha * dz[k], central * (1 / KAPPA_SIGMA)), central * KAPPA_SIGMA)
    return result


def penalty_terms(rows, duals, estimates, double mu):
    """The 1-norm of c + mu (y - y_e), and mu/2 (|y|^2 - |y_e|^2)."""
    m = len(rows)
    c, y, estimate = reals(rows, m), reals(duals, m), reals(estimates, m)
    cdef double residual = 0, squares = 0
    for i in range(m):
        residual += fabs(c[i] + mu * (y[i] - estimate[i]))
        squares += (y[i] - estimate[i]) * (y[i] + estimate[i])
    return residual, 0.5 * mu * squares


cdef struct Side:  # one finite bound, whose gap is sign * (w[index] - bound)
    Py_ssize_t index
    double sign, bound, damping


cdef class Barrier:
    """The function sum(damping * gap - log gap), over the finite lower bounds and then the finite upper ones.

    A side is damped if the opposite bound is at least `far` in size, and `ratio` times its own.
    """

    cdef readonly Py_ssize_t size, count
    cdef Side *sides
    cdef object lowest, highest

    def __init__(self, lower_bounds, upper_bounds, double damping, double far, double ratio):
        n = len(lower_bounds)
        self.size, self.lowest, self.highest = n, empty(n), empty(n)
        cdef double *bounds[2]
        cdef double *inside[2]
        bounds[0], bounds[1] = reals(lower_bounds, n), reals(upper_bounds, n)
        inside[0], inside[1] = reals(self.lowest, n), reals(self.highest, n)
        cdef double sign, bound
        cdef int side
        self.sides = <Side *>PyMem_Malloc((2 * n + 1) * sizeof(Side))
        if not self.sides:
            raise MemoryError
        for side in range(2):
            sign = 1 - 2 * side
            for j in range(n):
                bound = bounds[side][j]
                inside[side][j] = nextafter(bound, sign * INFINITY)
                if isfinite(bound):
                    is_alone = fabs(bounds[1 - side][j]) >= max(far, ratio * fabs(bound))
                    self.sides[self.count] = Side(j, sign, bound, damping if is_alone else 0)
                    self.count += 1

    def __dealloc__(self):
        PyMem_Free(self.sides)

    def moved(self, point, double alpha, step):
        """w + alpha dw, taken back where rounding would put it on a bound."""
        result = empty(self.size)
        w, dw, lowest = reals(point, self.size), reals(step, self.size), reals(self.lowest, self.size)
        highest, out = reals(self.highest, self.size), reals(result, self.size)
        for j in range(self.size):
            out[j] = min(max(w[j] + alpha * dw[j], lowest[j]), highest[j])
        return result

    def centred(self, point, pulls, double tau, double width):
        """w, stepped off each bound to tau over the pull towards it. At most to root tau, or a share of its interval.
        """
        result = empty(self.size)
        w, pull, lowest = reals(point, self.size), reals(pulls, self.size), reals(self.lowest, self.size)
        highest, out = reals(self.highest, self.size), reals(result, self.size)
        cdef double most
        for j in range(self.size):
            most = min(sqrt(tau), width * (highest[j] - lowest[j]))
            out[j] = max(w[j], lowest[j] + min(most, tau / max(pull[j], LEAST_GAP)))
            out[j] = min(out[j], highest[j] - min(most, tau / max(-pull[j], LEAST_GAP)))
        return result

    def gaps(self, point):
        result = empty(self.count)
        w, out = reals(point, self.size), reals(result, self.count)
        for k in range(self.count):
            out[k] = max(self.sides[k].sign * (w[self.sides[k].index] - self.sides[k].bound), LEAST_GAP)
        return result

    def gap_change(self, step):
        result = empty(self.count)
        dw, out = reals(step, self.size), reals(result, self.count)
        for k in range(self.count):
            out[k] = self.sides[k].sign * dw[self.sides[k].index]
        return result

    def value(self, distances):
        """The barrier function. Gaps are multiplied together while that is safe, to save logarithms."""
        gaps = reals(distances, self.count)
        cdef double total = 0, product = 1
        for k in range(self.count):
            total += self.sides[k].damping * gaps[k]
            if 1e-150 < product < 1e150 and 1e-150 < gaps[k] < 1e150:
                product *= gaps[k]
            else:
                total, product = total - log(product), gaps[k]
        return total - log(product)

    def gradient(self, distances):
        result = zeros(self.size)
        gaps, out = reals(distances, self.count), reals(result, self.size)
        for k in range(self.count):
            out[self.sides[k].index] += self.sides[k].sign * (self.sides[k].damping - 1 / gaps[k])
        return result

    def curvature(self, multipliers, distances):
        """Sigma: for each variable, the sum of z / gap over its bounds."""
        result = zeros(self.size)
        z, gaps, out = reals(multipliers, self.count), reals(distances, self.count), reals(result, self.size)
        for k in range(self.count):
            out[self.sides[k].index] += z[k] / gaps[k]
        return result

    def less_multipliers(self, gradient, multipliers):
        """A gradient, less z times the gradients of the gaps."""
        result = gradient.copy()
        z, out = reals(multipliers, self.count), reals(result, self.size)
        for k in range(self.count):
            out[self.sides[k].index] -= self.sides[k].sign * z[k]
        return result

    def product_range(self, multipliers, distances):
        """The least and the greatest z * gap. The greatest leaves out what is only the rounding of a bound."""
        z, gaps = reals(multipliers, self.count), reals(distances, self.count)
        cdef double least = 1e300, greatest = 0
        for k in range(self.count):
            least = min(least, z[k] * gaps[k])
            greatest = max(greatest, z[k] * (gaps[k] - RESOLUTION * fabs(self.sides[k].bound)))
        return least, greatest
