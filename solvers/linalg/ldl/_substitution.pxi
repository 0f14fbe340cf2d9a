# Solves with the rows of L and of the inverse of D that the fronts have left.

cdef enum:
    AHEAD = 1024  # entries of L
    GATHERED = 64  # a part with more entries of L, in several rows, is worked on in a dense vector


cdef struct Part:  # an eliminated front
    Py_ssize_t unknowns  # where its list of rows starts
    int size, left  # its first `left` rows are the contribution block, and the others belong to L


cdef void substitute_forward(Branch branch, double *x) noexcept nogil:
    """x = D^-1 L^-1 x."""
    cdef Py_ssize_t i, j
    end, dense, coupling = <double *>branch.factor.data, <double *>branch.scratch.data, &branch.coupling[0]
    carried = 0.0
    for part in (<Part *>branch.parts.data)[:branch.parts.end]:
        unknowns, kept = <int *>branch.lists.data + part.unknowns, triangle(part.size) - triangle(part.left)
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
        for i in reversed(range(part.left, part.size)):
            row, value = row - i - 1, dense[i]
            fetch_early(row - i, i, -1)
            subtract_row(dense, row, value, i)
            dense[i], carried = row[i] * value + carried, coupling[0] * value
            if coupling[0] != 0:
                dense[i] += coupling[0] * dense[i - 1]
            coupling += 1
        for i in range(part.size):
            x[unknowns[i]] = dense[i]


cdef void substitute_backward(Branch branch, double *x) noexcept nogil:
    """x = L'^-1 x."""
    cdef Py_ssize_t i, j
    start, dense = <double *>branch.factor.data + branch.factor.end, <double *>branch.scratch.data
    for k in reversed(range(branch.parts.end)):
        part = <Part *>branch.parts.data + k
        unknowns, kept = <int *>branch.lists.data + part.unknowns, triangle(part.size) - triangle(part.left)
        row = start = start - kept
        fetch_early(start - AHEAD + min(kept, AHEAD), min(kept, AHEAD), -1)
        if kept < GATHERED or kept < 2 * part.size:
            for i in range(part.left, part.size):
                total = 0.0
                for j in range(i):
                    total += row[j] * x[unknowns[j]]
                x[unknowns[i]] -= total
                row += i + 1
            continue
        for i in range(part.size):
            dense[i] = x[unknowns[i]]
        for i in range(part.left, part.size):
            dense[i] -= row_product(row, dense, i)
            x[unknowns[i]] = dense[i]
            row += i + 1
