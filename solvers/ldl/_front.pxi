# The partial factorisation of one dense front, with 1x1 and 2x2 threshold pivots (Duff and Reid, 1983).

cdef extern from "dense.h":
    void update_two_columns(
        double *a, double *b, const double *l, const double *u, const double *v,
        Py_ssize_t rows, Py_ssize_t count, Py_ssize_t stride,
    ) noexcept

cdef enum:
    PANEL = 16  # pivots are sought, and updates applied at once, within this many columns
    SMALL_FRONT = 12  # a front up to this size is all one panel

cdef double NEGLIGIBLE = 1e-150


cdef struct Front:
    double *a  # the lower triangle, by columns; eliminated columns hold L below the diagonal and D on it
    int *unknowns  # of each row
    Py_ssize_t size
    Py_ssize_t summed  # the leading columns that are complete, and so may be pivots
    double threshold
    double *inverse  # of D: for each pivot its diagonal entry, and the one below, which is nonzero only in a 2x2
    double *coupling  # for each pivot, the entry of D below the diagonal
    double *work
    int negatives


cdef Py_ssize_t eliminate(Front *f) noexcept:
    """Eliminate as many summed columns as can be done stably, and return how many. They are moved to the front."""
    cdef Py_ssize_t done = 0, applied = 0, taken
    cdef Py_ssize_t end = f.size if f.size <= SMALL_FRONT else min(f.summed, PANEL)
    while True:
        taken = _take_pivot(f, done, end)
        done += taken
        if taken == 0:
            if done > applied and end < f.size:
                _update_rest(f, applied, done, end)
            if end >= f.summed:
                return done
            applied, end = done, min(f.summed, end + PANEL)


cdef inline Py_ssize_t _take_pivot(Front *f, Py_ssize_t k, Py_ssize_t end) noexcept:
    """Eliminate at position k the first stable pivot among the columns before `end`; return its order, or 0."""
    cdef Py_ssize_t j, partner, last = min(end, f.summed)
    cdef double diagonal
    for j in range(k, last):
        diagonal = fabs(f.a[j * f.size + j])
        if diagonal > NEGLIGIBLE and diagonal >= f.threshold * _largest(f, k, j, j):
            _swap(f, k, j)
            _pivot_one(f, k, end)
            return 1
        partner = _partner(f, k, j, last)
        if partner >= 0 and _pair_is_stable(f, k, j, partner):
            _swap(f, k, min(j, partner))
            _swap(f, k + 1, max(j, partner))
            _pivot_two(f, k, end)
            return 2
    return 0


cdef inline double _entry(Front *f, Py_ssize_t i, Py_ssize_t j) noexcept:
    return f.a[min(i, j) * f.size + max(i, j)]


cdef inline double _largest(Front *f, Py_ssize_t k, Py_ssize_t j, Py_ssize_t skip) noexcept:
    """The largest entry of column j from row k on, outside the rows j and skip."""
    cdef Py_ssize_t i
    cdef double top = 0
    for i in range(k, j):
        if i != skip:
            top = max(top, fabs(f.a[i * f.size + j]))
    for i in range(j + 1, f.size):
        if i != skip:
            top = max(top, fabs(f.a[j * f.size + i]))
    return top


cdef inline Py_ssize_t _partner(Front *f, Py_ssize_t k, Py_ssize_t j, Py_ssize_t last) noexcept:
    """The candidate with the largest entry in column j, or -1."""
    cdef Py_ssize_t i, best = -1
    cdef double top = NEGLIGIBLE
    for i in range(k, last):
        if i != j and fabs(_entry(f, i, j)) > top:
            best, top = i, fabs(_entry(f, i, j))
    return best


cdef inline bint _pair_is_stable(Front *f, Py_ssize_t k, Py_ssize_t j, Py_ssize_t r) noexcept:
    """Whether the 2x2 pivot is safely invertible and keeps the entries of L below 1 / threshold."""
    cdef double a = _entry(f, j, j), b = fabs(_entry(f, j, r)), c = _entry(f, r, r)
    cdef double determinant = fabs(a * c - b * b)
    if not determinant > 0.25 * b * b:
        return False
    cdef double top_j = _largest(f, k, j, r), top_r = _largest(f, k, r, j)
    return f.threshold * max(fabs(c) * top_j + b * top_r, b * top_j + fabs(a) * top_r) <= determinant


cdef inline void _swap(Front *f, Py_ssize_t p, Py_ssize_t q) noexcept:
    """Exchange the rows and columns p <= q."""
    cdef Py_ssize_t i, n = f.size
    cdef double *a = f.a
    if p == q:
        return
    f.unknowns[p], f.unknowns[q] = f.unknowns[q], f.unknowns[p]
    a[p * n + p], a[q * n + q] = a[q * n + q], a[p * n + p]
    for i in range(p):
        a[i * n + p], a[i * n + q] = a[i * n + q], a[i * n + p]
    for i in range(p + 1, q):
        a[p * n + i], a[i * n + q] = a[i * n + q], a[p * n + i]
    for i in range(q + 1, n):
        a[p * n + i], a[q * n + i] = a[q * n + i], a[p * n + i]


cdef inline void _pivot_one(Front *f, Py_ssize_t k, Py_ssize_t end) noexcept:
    cdef Py_ssize_t i, j, n = f.size
    cdef double *pivot = f.a + k * n
    cdef double *column
    cdef double factor, inverse = 1 / pivot[k]
    f.inverse[2 * k], f.inverse[2 * k + 1], f.coupling[k] = inverse, 0, 0
    f.negatives += inverse < 0
    for j in range(k + 1, end):
        column, factor = f.a + j * n, pivot[j] * inverse
        if factor != 0:
            for i in range(j, n):
                column[i] -= factor * pivot[i]
    for i in range(k + 1, n):
        pivot[i] *= inverse


cdef inline void _pivot_two(Front *f, Py_ssize_t k, Py_ssize_t end) noexcept:
    cdef Py_ssize_t i, j, n = f.size
    cdef double *left = f.a + k * n
    cdef double *right = left + n
    cdef double *column
    cdef double u, v, determinant = left[k] * right[k + 1] - left[k + 1] * left[k + 1]
    cdef double p = right[k + 1] / determinant, q = -left[k + 1] / determinant, r = left[k] / determinant
    f.inverse[2 * k], f.inverse[2 * k + 1], f.inverse[2 * k + 2], f.inverse[2 * k + 3] = p, q, r, 0
    f.coupling[k], f.coupling[k + 1], left[k + 1] = left[k + 1], 0, 0
    f.negatives += 1 if determinant < 0 else 2 * (left[k] < 0)
    for j in range(k + 2, end):
        column, u, v = f.a + j * n, p * left[j] + q * right[j], q * left[j] + r * right[j]
        for i in range(j, n):
            column[i] -= u * left[i] + v * right[i]
    for i in range(k + 2, n):
        left[i], right[i] = p * left[i] + q * right[i], q * left[i] + r * right[i]


cdef void _update_rest(Front *f, Py_ssize_t first, Py_ssize_t done, Py_ssize_t end) noexcept:
    """Apply the pivots from `first` to `done` to the columns from `end` on, two columns at a time.

    The second of each two is updated from one row too early, where the upper triangle is free to be spoiled.
    """
    cdef Py_ssize_t p, j = end, n = f.size, count = done - first
    cdef double *u = f.work
    cdef double *v = f.work + count
    while j + 1 < n:
        _row_times_d(f, j, first, done, u)
        _row_times_d(f, j + 1, first, done, v)
        update_two_columns(f.a + j * n + j, f.a + (j + 1) * n + j, f.a + first * n + j, u, v, n - j, count, n)
        j += 2
    if j < n:
        _row_times_d(f, j, first, done, u)
        for p in range(count):
            f.a[j * n + j] -= u[p] * f.a[(first + p) * n + j]


cdef inline void _row_times_d(Front *f, Py_ssize_t j, Py_ssize_t first, Py_ssize_t done, double *out) noexcept:
    cdef Py_ssize_t p, n = f.size
    for p in range(first, done):
        out[p - first] = f.a[p * n + j] * f.a[p * n + p]
    for p in range(first, done - 1):
        if f.coupling[p] != 0:
            out[p - first] += f.coupling[p] * f.a[(p + 1) * n + j]
            out[p + 1 - first] += f.coupling[p] * f.a[p * n + j]
