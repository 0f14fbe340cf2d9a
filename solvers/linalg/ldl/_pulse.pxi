# Compiled loops count their work, and so poll the clock often enough without paying for it.

from cpython.ref cimport PyObject

cdef enum:
    BETWEEN_CHECKS = 100_000_000  # in operations of a matrix product: some milliseconds
    VISIT = 100  # what it costs to reach one entry of a sparse structure, in the same units


cdef struct Pulse:
    PyObject *check_clock  # borrowed
    double unchecked


cdef inline int spend(Pulse *pulse, double work) except -1 nogil:
    """Count some work, and now and then call `check_clock`, which may raise."""
    pulse.unchecked += work
    if pulse.unchecked > BETWEEN_CHECKS:
        pulse.unchecked = 0
        with gil:
            (<object>pulse.check_clock)()
    return 0
