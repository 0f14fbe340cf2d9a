# Work is counted in operations of a matrix product. By it, loops poll the clock in time without paying for that.

from cpython.ref cimport PyObject

cdef enum:
    BETWEEN_CHECKS = 100_000_000  # some milliseconds
    VISIT = 100  # what it costs to reach one entry of a sparse structure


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


cdef inline double work_of(double size, double pivots) noexcept nogil:
    """The time that a front takes: its own operations, moving its entries, and overhead."""
    return pivots * (size * (size - pivots) + pivots * pivots / 3) + 32 * size * size + 2000
