# The partial factorisation of one dense front, with 1x1 and 2x2 threshold pivots (Duff and Reid, 1983).
#
# A front is a lower triangle packed by rows, and pivots are taken from its last row upwards. What is left is then a
# packed triangle at the start of the same array, and the rows of L follow it, so neither needs repacking.

cdef extern from "dense.h" nogil:
    enum:
        BLAS_FRONT, TILE_COLUMNS
    void update_triangle(double *a, Py_ssize_t size, Py_ssize_t first, Py_ssize_t last, double *w, Py_ssize_t stride)
    void update_rows(double *a, double *u, double *v, Py_ssize_t first, Py_ssize_t last)
    bint scale_row(double *row, double *copy, Py_ssize_t size, double factor, double limit)
    void subtract_row(double *x, double *row, double factor, Py_ssize_t size)
    double row_product(double *row, double *x, Py_ssize_t size)
    void add_runs(double *row, double *entries, Py_ssize_t *place, Py_ssize_t *ends, Py_ssize_t length)
    void fetch_early(double *entries, Py_ssize_t count, Py_ssize_t way)

cdef extern from "tiny.h" nogil:
    enum:
        TINY
    bint pivot_tiny(double *a, Py_ssize_t size, double threshold)
    void subtract_tiny(double *a, double *u, double *v, Py_ssize_t size)
    void add_tiny(double *a, double *entries, Py_ssize_t *start, Py_ssize_t *place, Py_ssize_t size)

cdef enum:
    PANEL = 16  # in a large front, pivots are sought and applied at once only within this many rows
    MOST_HELD = 2 * PANEL  # the rows above the panel wait for at most so many pivots
    SMALL_FRONT = 16
    FEW_PIVOTS = 2

cdef double NEGLIGIBLE = 1e-150
cdef double GOOD = 0.01  # a pivot that passes this threshold ends the search for a better one


cdef struct Front:
    double *a  # an eliminated row holds L, and on the diagonal its entry of the inverse of D
    int *unknowns  # of each row
    Py_ssize_t size
    int strip  # 0 for a packed triangle; see `row_start`
    Py_ssize_t border  # the rows from this one on are complete, and so may be pivots
    double threshold
    bint choosy  # whether to take a pivot that is not GOOD only when no good one is left
    double *coupling  # for each pivot in turn, the entry that joins it to the next in the inverse of D, or 0
    double *work  # room for 2 (BLOCK + 1) rows, which is more than MOST_HELD + 2
    double *held  # the next of those, which keep the eliminated rows times D
    int negatives, most_negatives


cdef inline Py_ssize_t triangle(Py_ssize_t rows) noexcept nogil:
    return (rows * (rows + 1)) >> 1


cdef inline Py_ssize_t row_start(Py_ssize_t i, int strip) noexcept nogil:
    """Where row i starts. For BLAS, a large front is cut in strips of 2^strip rows, whose rows are equally long.

    Each row there has 8 spare entries, since rows that lie a power of two apart would compete for places in the cache.
    """
    if strip == 0:
        return triangle(i)
    above = i >> strip
    return (((triangle(above) << strip) + (i - (above << strip)) * (above + 1)) << strip) + 8 * i


cdef inline double *row_of(Front *f, Py_ssize_t i) noexcept nogil:
    return f.a + row_start(i, f.strip)


cdef inline Py_ssize_t eliminate(Front *f) noexcept nogil:
    """Eliminate as many complete rows as can be done stably, and return how many rows are left."""
    left = applied = f.size
    panel = max(f.border, f.size - PANEL) if f.size > SMALL_FRONT else 0
    while True:
        f.held = f.work + (applied - left) * f.size if panel else f.work
        taken = _take_pivot(f, left, panel, max(f.threshold, f.choosy * GOOD)) if left > max(panel, f.border) else 0
        if taken == 0 and f.choosy and panel <= f.border < left:
            taken = _take_pivot(f, left, panel, f.threshold)
        left -= taken
        if panel > 0 and left < applied and (taken == 0 or applied - left >= MOST_HELD):
            update_triangle(f.a, panel, left, applied, f.work, f.size)
            applied = left
        if taken == 0:
            if panel <= f.border or f.negatives > f.most_negatives:
                return left
            panel = max(f.border, panel - PANEL)


cdef inline Py_ssize_t _take_pivot(Front *f, Py_ssize_t left, Py_ssize_t panel, double threshold) noexcept nogil:
    """Move the last stable pivot of the panel to the end of the rows left, and eliminate it. Return its order."""
    first = max(panel, f.border)
    if _pivot_one(f, left - 1, panel, threshold):
        return 1
    for j in reversed(range(first, left)):
        diagonal = fabs(f.a[triangle(j) + j])
        if diagonal > NEGLIGIBLE and diagonal >= threshold * _largest(f, left, j, j):
            _swap(f, j, left - 1)
            return _pivot_one(f, left - 1, panel, threshold)
        partner = _partner(f, first, left, j)
        if partner >= 0 and _is_stable(f, left, j, partner, threshold):
            _swap(f, max(j, partner), left - 1)
            _swap(f, min(j, partner), left - 2)
            _pivot_two(f, left - 2, panel)
            return 2
    return 0


cdef inline double _entry(Front *f, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return f.a[triangle(max(i, j)) + min(i, j)]


cdef inline double _largest(Front *f, Py_ssize_t left, Py_ssize_t j, Py_ssize_t skip) noexcept nogil:
    """The largest entry of row j among the columns left, other than j and skip."""
    row, top = f.a + triangle(j), 0.0
    for i in range(j):
        top = max(top, fabs(row[i]) if i != skip else 0)
    for i in range(j + 1, left):
        top = max(top, fabs(f.a[triangle(i) + j]) if i != skip else 0)
    return top


cdef inline Py_ssize_t _partner(Front *f, Py_ssize_t first, Py_ssize_t left, Py_ssize_t j) noexcept nogil:
    """The candidate with the largest entry in row j, or -1."""
    best, top = -1, NEGLIGIBLE
    for i in range(first, left):
        if i != j and fabs(_entry(f, i, j)) > top:
            best, top = i, fabs(_entry(f, i, j))
    return best


cdef inline bint _is_stable(Front *f, Py_ssize_t left, Py_ssize_t j, Py_ssize_t r, double threshold) noexcept nogil:
    """Whether the 2x2 pivot is safely invertible and keeps the entries of L below 1 / threshold."""
    a, b, c = _entry(f, j, j), fabs(_entry(f, j, r)), _entry(f, r, r)
    determinant = fabs(a * c - b * b)
    if not determinant > 0.25 * b * b:
        return False
    top_j, top_r = _largest(f, left, j, r), _largest(f, left, r, j)
    return threshold * max(fabs(c) * top_j + b * top_r, b * top_j + fabs(a) * top_r) <= determinant


cdef inline void _exchange(double *p, double *q) noexcept nogil:
    p[0], q[0] = q[0], p[0]


cdef inline void _swap(Front *f, Py_ssize_t p, Py_ssize_t q) noexcept nogil:
    """Exchange the rows p <= q, and their columns."""
    if p == q:
        return
    upper, lower = row_of(f, p), row_of(f, q)
    f.unknowns[p], f.unknowns[q] = f.unknowns[q], f.unknowns[p]
    _exchange(upper + p, lower + q)
    for i in range(p):
        _exchange(upper + i, lower + i)
    for i in range(p + 1, q):
        _exchange(row_of(f, i) + p, lower + i)
    for i in range(q + 1, f.size):
        _exchange(row_of(f, i) + p, row_of(f, i) + q)


cdef inline void _subtract_outer(double *a, double *u, double *v, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """a -= u v' in the rows from first to last."""
    if first == 0:
        first = min(last, TINY)
        subtract_tiny(a, u, v, first)
    if first < last:
        update_rows(a, u, v, first, last)


cdef inline bint _pivot_one(Front *f, Py_ssize_t k, Py_ssize_t panel, double threshold) noexcept nogil:
    """Eliminate row k if that is stable. It usually is, so the test shares its loop with the work."""
    row = f.a + triangle(k)
    inverse = 1 / row[k]
    if not fabs(row[k]) > NEGLIGIBLE:
        return False
    if k < TINY and panel == 0:
        if not pivot_tiny(f.a, k + 1, threshold):
            return False
    else:
        if not scale_row(row, f.held, k, inverse, 1 / threshold):
            memcpy(row, f.held, k * sizeof(double))
            return False
        row[k] = inverse
        _subtract_outer(f.a, f.held, row, panel, k)
    f.coupling[f.size - 1 - k] = 0
    f.negatives += inverse < 0
    return True


cdef inline void _pivot_two(Front *f, Py_ssize_t k, Py_ssize_t panel) noexcept nogil:
    """Eliminate the rows k and k + 1."""
    upper, lower, u, v = f.a + triangle(k), f.a + triangle(k + 1), f.held + f.size, f.held
    memcpy(u, upper, k * sizeof(double))
    memcpy(v, lower, k * sizeof(double))
    _divide_by_pair(f, k, u, v)
    _subtract_outer(f.a, u, upper, panel, k)
    _subtract_outer(f.a, v, lower, panel, k)


cdef inline void _divide_by_pair(Front *f, Py_ssize_t k, double *u, double *v) noexcept nogil:
    """Invert the pivot in the rows k and k + 1, and make them rows of L. u and v are the rest of those rows."""
    upper, lower = row_of(f, k), row_of(f, k + 1)
    determinant = upper[k] * lower[k + 1] - lower[k] * lower[k]
    p, q, r = lower[k + 1] / determinant, -lower[k] / determinant, upper[k] / determinant
    f.negatives += 1 if determinant < 0 else 2 * (p < 0)
    upper[k], lower[k], lower[k + 1] = p, 0, r
    f.coupling[f.size - 2 - k], f.coupling[f.size - 1 - k] = q, 0
    for i in range(k):
        upper[i], lower[i] = p * u[i] + q * v[i], q * u[i] + r * v[i]
