"""Norms that the methods take many times an iteration, each in one pass and without a temporary."""

from libc.math cimport NAN, fabs


def largest(const double[:] v):
    """The infinity norm: zero for an empty vector, NaN if an entry is."""
    cdef Py_ssize_t i, n = v.shape[0]
    cdef double even = 0, odd = fabs(v[n - 1]) if n else 0, total = odd
    for i in range(1, n, 2):
        even, odd = max(even, fabs(v[i - 1])), max(odd, fabs(v[i]))
        total += fabs(v[i - 1]) + fabs(v[i])
    return max(even, odd) if total == total else NAN


def total(const double[:] v):
    """The 1-norm."""
    cdef Py_ssize_t i, n = v.shape[0]
    cdef double even = 0, odd = fabs(v[n - 1]) if n % 2 else 0
    for i in range(1, n, 2):
        even, odd = even + fabs(v[i - 1]), odd + fabs(v[i])
    return even + odd
