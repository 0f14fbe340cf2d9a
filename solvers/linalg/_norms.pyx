"""Norms and a ratio test, which the methods take many times an iteration, each in one pass and without a temporary."""

from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, int64_t


cdef union Number:
    double value
    int64_t bits


cdef inline int64_t magnitude(double value) noexcept:
    """An integer that orders as |value| does, with NaN above infinity."""
    cdef Number number
    number.value = value
    return number.bits & INT64_MAX


def largest(const double[:] v):
    """The infinity norm: zero for an empty vector, NaN if an entry is."""
    cdef Py_ssize_t i, n = v.shape[0]
    cdef Number even, odd
    even.bits, odd.bits = 0, magnitude(v[n - 1]) if n else 0
    for i in range(1, n, 2):
        even.bits, odd.bits = max(even.bits, magnitude(v[i - 1])), max(odd.bits, magnitude(v[i]))
    return even.value if even.bits > odd.bits else odd.value


def total(const double[:] v):
    """The 1-norm."""
    cdef Py_ssize_t i, n = v.shape[0]
    cdef double even = 0, odd = fabs(v[n - 1]) if n % 2 else 0
    for i in range(1, n, 2):
        even, odd = even + fabs(v[i - 1]), odd + fabs(v[i])
    return even + odd


def step_to_boundary(const double[::1] values, const double[::1] change, double keep):
    """The longest step, up to 1, after which each positive value still has the share `keep` of itself."""
    cdef Py_ssize_t k
    cdef double reach = 1 / (1 - keep)
    for k in range(values.shape[0]):
        if values[k] + reach * change[k] < 0:
            reach = -values[k] / change[k]
    return min(1.0, reach * (1 - keep)) if reach < 1 / (1 - keep) else 1.0
