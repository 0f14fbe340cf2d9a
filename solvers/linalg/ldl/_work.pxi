cdef inline double work_of(double size, double pivots) noexcept nogil:
    """The time that a front takes, in operations of a matrix product: its own, moving its entries, and overhead."""
    return pivots * (size * (size - pivots) + pivots * pivots / 3) + 32 * size * size + 2000
