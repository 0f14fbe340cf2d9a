# cython: infer_types=True
"""Norms, sums, projection on a box and the ratio test. On short vectors NumPy takes five times as long for each."""

cimport numpy as np
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport INT64_MAX, int64_t

from solvers.linalg._arrays cimport empty, packed, reals

np.import_array()


cdef union Number:
    double value
    int64_t bits


cdef inline int64_t magnitude(double value) noexcept:
    """An integer that orders as |value| does, with NaN above infinity."""
    cdef Number number
    number.value = value
    return number.bits & INT64_MAX


def largest(vector):
    """The infinity norm: zero for an empty vector, NaN if an entry is."""
    n = len(vector)
    vector = packed(vector)
    v = reals(vector, n)
    cdef Number even, odd
    even.bits, odd.bits = 0, magnitude(v[n - 1]) if n else 0
    for i in range(1, n, 2):
        even.bits, odd.bits = max(even.bits, magnitude(v[i - 1])), max(odd.bits, magnitude(v[i]))
    return even.value if even.bits > odd.bits else odd.value


def least(vector):
    """The least entry: infinity for an empty vector, NaN if an entry is."""
    v = reals(vector, len(vector))
    cdef double found = INFINITY
    for i in range(len(vector)):
        found = v[i] if v[i] < found or v[i] != v[i] else found
    return found


def total(vector):
    """The 1-norm."""
    n = len(vector)
    vector = packed(vector)
    v = reals(vector, n)
    cdef double even = 0, odd = fabs(v[n - 1]) if n % 2 else 0
    for i in range(1, n, 2):
        even, odd = even + fabs(v[i - 1]), odd + fabs(v[i])
    return even + odd


def length(vector):
    """The Euclidean norm."""
    return sqrt(vector @ vector)


def dot(first, second):
    n = len(first)
    u, v = reals(first, n), reals(second, n)
    cdef double even = 0, odd = u[n - 1] * v[n - 1] if n % 2 else 0
    for i in range(1, n, 2):
        even, odd = even + u[i - 1] * v[i - 1], odd + u[i] * v[i]
    return even + odd


def combined(double alpha, first, double beta, second):
    """alpha u + beta v."""
    n = len(first)
    result = empty(n)
    u, v, out = reals(first, n), reals(second, n), reals(result, n)
    for i in range(n):
        out[i] = alpha * u[i] + beta * v[i]
    return result


def clipped(vector, lower, upper):
    """The nearest point of the box. NaN stays."""
    n = len(vector)
    vector, lower, upper, result = packed(vector), packed(lower), packed(upper), empty(n)
    v, low, high, out = reals(vector, n), reals(lower, n), reals(upper, n), reals(result, n)
    for i in range(n):
        out[i] = min(max(v[i], low[i]), high[i])
    return result


def step_to_boundary(values, change, double keep):
    """The longest step, up to 1, after which each positive value still has the share `keep` of itself."""
    n = len(values)
    v, dv = reals(values, n), reals(change, n)
    cdef double reach = 1 / (1 - keep)
    for k in range(n):
        if v[k] + reach * dv[k] < 0:
            reach = -v[k] / dv[k]
    return min(1.0, reach * (1 - keep)) if reach < 1 / (1 - keep) else 1.0
