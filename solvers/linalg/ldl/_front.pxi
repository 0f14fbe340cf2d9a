# The partial factorisation of one dense front, with 1x1 and 2x2 threshold pivots (Duff and Reid, 1983).
#
# A front is a lower triangle packed by rows, and pivots are taken from its last row upwards. What is left is then a
# packed triangle at the start of the same array, and the rows of L follow it, so neither needs repacking.

cdef extern from "dense.h" nogil:
    enum:
        BLAS_FRONT, TILE_COLUMNS
    void update_triangle(
        double *a, Py_ssize_t size, Py_ssize_t first, Py_ssize_t last, const double *w, Py_ssize_t stride
    ) noexcept
    void update_rows(double *a, const double *u, const double *v, Py_ssize_t first, Py_ssize_t last) noexcept
    bint scale_row(double *row, double *copy, Py_ssize_t size, double factor, double limit) noexcept
    void subtract_row(double *x, const double *row, double factor, Py_ssize_t size) noexcept
    double row_product(const double *row, const double *x, Py_ssize_t size) noexcept
    void fetch_early(const double *entries, Py_ssize_t count, Py_ssize_t way) noexcept

cdef extern from "tiny.h" nogil:
    enum:
        TINY
    bint pivot_tiny(double *a, Py_ssize_t size, double threshold) noexcept
    void subtract_tiny(double *a, const double *u, const double *v, Py_ssize_t size) noexcept
    void add_tiny(
        double *a, const double *entries, const Py_ssize_t *start, const Py_ssize_t *place, Py_ssize_t size
    ) noexcept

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
    double *work  # room for MOST_HELD + 2 rows
    double *held  # the next of those, which keep the eliminated rows times D
    int negatives
    int most_negatives


cdef inline Py_ssize_t triangle(Py_ssize_t rows) noexcept nogil:
    return (rows * (rows + 1)) >> 1


cdef inline Py_ssize_t row_start(Py_ssize_t i, int strip) noexcept nogil:
    """Where row i starts. For BLAS, a large front is cut in strips of 2^strip rows, whose rows are equally long.

    Each row there has 8 spare entries, since rows that lie a power of two apart would compete for places in the cache.
    """
    if strip == 0:
        return triangle(i)
    cdef Py_ssize_t above = i >> strip
    return (((triangle(above) << strip) + (i - (above << strip)) * (above + 1)) << strip) + 8 * i


cdef inline Py_ssize_t eliminate(Front *f) noexcept nogil:
    """Eliminate as many complete rows as can be done stably, and return how many rows are left."""
    cdef Py_ssize_t taken, left = f.size, applied = f.size, panel = 0
    if f.size > SMALL_FRONT:
        panel = max(f.border, f.size - PANEL)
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
    cdef Py_ssize_t j, partner, first = max(panel, f.border)
    cdef double diagonal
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


cdef inline double *_entry(Front *f, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return f.a + triangle(max(i, j)) + min(i, j)


cdef inline double _largest(Front *f, Py_ssize_t left, Py_ssize_t j, Py_ssize_t skip) noexcept nogil:
    """The largest entry of row j among the columns left, other than j and skip."""
    cdef Py_ssize_t i
    cdef double top = 0
    cdef double *row = f.a + triangle(j)
    for i in range(j):
        top = max(top, fabs(row[i]) if i != skip else 0)
    for i in range(j + 1, left):
        top = max(top, fabs(f.a[triangle(i) + j]) if i != skip else 0)
    return top


cdef inline Py_ssize_t _partner(Front *f, Py_ssize_t first, Py_ssize_t left, Py_ssize_t j) noexcept nogil:
    """The candidate with the largest entry in row j, or -1."""
    cdef Py_ssize_t i, best = -1
    cdef double top = NEGLIGIBLE
    for i in range(first, left):
        if i != j and fabs(_entry(f, i, j)[0]) > top:
            best, top = i, fabs(_entry(f, i, j)[0])
    return best


cdef inline bint _is_stable(Front *f, Py_ssize_t left, Py_ssize_t j, Py_ssize_t r, double threshold) noexcept nogil:
    """Whether the 2x2 pivot is safely invertible and keeps the entries of L below 1 / threshold."""
    cdef double a = _entry(f, j, j)[0], b = fabs(_entry(f, j, r)[0]), c = _entry(f, r, r)[0]
    cdef double determinant = fabs(a * c - b * b)
    if not determinant > 0.25 * b * b:
        return False
    cdef double top_j = _largest(f, left, j, r), top_r = _largest(f, left, r, j)
    return threshold * max(fabs(c) * top_j + b * top_r, b * top_j + fabs(a) * top_r) <= determinant


cdef inline void _exchange(double *p, double *q) noexcept nogil:
    p[0], q[0] = q[0], p[0]


cdef inline void _swap(Front *f, Py_ssize_t p, Py_ssize_t q) noexcept nogil:
    """Exchange two rows and their columns."""
    cdef Py_ssize_t i
    if p == q:
        return
    f.unknowns[p], f.unknowns[q] = f.unknowns[q], f.unknowns[p]
    _exchange(_entry(f, p, p), _entry(f, q, q))
    for i in range(f.size):
        if i != p and i != q:
            _exchange(_entry(f, i, p), _entry(f, i, q))


cdef inline void _subtract_outer(double *a, double *u, double *v, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """a -= u v' in the rows from first to last."""
    if first == 0:
        first = min(last, TINY)
        subtract_tiny(a, u, v, first)
    if first < last:
        update_rows(a, u, v, first, last)


cdef inline bint _pivot_one(Front *f, Py_ssize_t k, Py_ssize_t panel, double threshold) noexcept nogil:
    """Eliminate row k if that is stable. It usually is, so the test shares its loop with the work."""
    cdef double *row = f.a + triangle(k)
    cdef double inverse = 1 / row[k]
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
    cdef double *upper = f.a + triangle(k)
    cdef double *lower = upper + k + 1
    cdef double *u = f.held + f.size
    cdef double *v = f.held
    memcpy(u, upper, k * sizeof(double))
    memcpy(v, lower, k * sizeof(double))
    _divide_by_pair(f, k, upper, lower, u, v)
    _subtract_outer(f.a, u, upper, panel, k)
    _subtract_outer(f.a, v, lower, panel, k)


cdef inline void _divide_by_pair(
    Front *f, Py_ssize_t k, double *upper, double *lower, double *u, double *v
) noexcept nogil:
    """Invert the pivot in the rows k and k + 1, and make them rows of L. u and v are the rest of those rows."""
    cdef Py_ssize_t i
    cdef double determinant = upper[k] * lower[k + 1] - lower[k] * lower[k]
    cdef double p = lower[k + 1] / determinant, q = -lower[k] / determinant, r = upper[k] / determinant
    f.negatives += 1 if determinant < 0 else 2 * (p < 0)
    upper[k], lower[k], lower[k + 1] = p, 0, r
    f.coupling[f.size - 2 - k], f.coupling[f.size - 1 - k] = q, 0
    for i in range(k):
        upper[i], lower[i] = p * u[i] + q * v[i], q * u[i] + r * v[i]
