# Solves with the rows of L and of the inverse of D that the fronts have left.

cdef enum:
    AHEAD = 1024  # entries of L
    GATHERED = 64  # a part with more entries of L, in several rows, is worked on in a dense vector


cdef struct Part:  # an eliminated front
    Py_ssize_t unknowns  # where its list of rows starts
    int size
    int left  # its first rows are the contribution block, and the others belong to L


cdef struct Factor:
    Part *parts
    Py_ssize_t count  # of parts
    int *unknowns
    double *rows
    Py_ssize_t entries  # of all the rows
    double *coupling
    double *dense


cdef void substitute_forward(Factor *f, double *x) noexcept nogil:
    """x = D^-1 L^-1 x."""
    cdef Py_ssize_t k, i, j, kept
    cdef int length
    cdef Part *part
    cdef int *unknowns
    cdef double *end = f.rows
    cdef double *row
    cdef double *coupling = f.coupling
    cdef double *dense = f.dense
    cdef double value, carried = 0
    for k in range(f.count):
        part = f.parts + k
        unknowns = f.unknowns + part.unknowns
        kept = triangle(part.size) - triangle(part.left)
        row = end = end + kept
        fetch_early(end + AHEAD - min(kept, AHEAD), min(kept, AHEAD), 1)
        if kept < GATHERED or kept < 2 * part.size:
            for i in reversed(range(part.left, part.size)):
                row, value = row - i - 1, x[unknowns[i]]
                for j in range(i):
                    x[unknowns[j]] -= row[j] * value
                x[unknowns[i]], carried = row[i] * value + carried, coupling[0] * value
                if coupling[0] != 0:
                    x[unknowns[i]] += coupling[0] * x[unknowns[i - 1]]
                coupling += 1
            continue
        for i in range(part.size):
            dense[i] = x[unknowns[i]]
        for length in reversed(range(part.left, part.size)):
            row, value = row - length - 1, -dense[length]
            fetch_early(row - length, length, -1)
            subtract_row(dense, row, -value, length)
            dense[length], carried = carried - row[length] * value, -coupling[0] * value
            if coupling[0] != 0:
                dense[length] += coupling[0] * dense[length - 1]
            coupling += 1
        for i in range(part.size):
            x[unknowns[i]] = dense[i]


cdef void substitute_backward(Factor *f, double *x) noexcept nogil:
    """x = L'^-1 x."""
    cdef Py_ssize_t k, i, j, kept
    cdef int length
    cdef Part *part
    cdef int *unknowns
    cdef double *start = f.rows + f.entries
    cdef double *row
    cdef double *dense = f.dense
    cdef double total
    for k in reversed(range(f.count)):
        part = f.parts + k
        unknowns = f.unknowns + part.unknowns
        kept = triangle(part.size) - triangle(part.left)
        row = start = start - kept
        fetch_early(start - AHEAD + min(kept, AHEAD), min(kept, AHEAD), -1)
        if kept < GATHERED or kept < 2 * part.size:
            for i in range(part.left, part.size):
                total = 0
                for j in range(i):
                    total += row[j] * x[unknowns[j]]
                x[unknowns[i]] -= total
                row += i + 1
            continue
        for i in range(part.size):
            dense[i] = x[unknowns[i]]
        for length in range(part.left, part.size):
            dense[length] -= row_product(row, dense, length)
            x[unknowns[length]] = dense[length]
            row += length + 1
