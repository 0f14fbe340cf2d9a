# The partial factorisation of a large front on BLAS, in the manner of LAPACK's dlasyf.
#
# The updates of a block of pivots are held back, and then applied as one matrix product. Meanwhile only a candidate's
# row is brought up to date, so a pivot's partner may be any complete row of the front.

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

cdef enum:
    LARGE_FRONT = 48  # the time of smaller fronts is not that of their arithmetic
    BLOCK = 48  # the most pivots held back; two thirds as many below WIDE_FRONT rows
    WIDE_FRONT = 384  # from here on, an update also repays waking other threads
    STRIP = 5  # a strip has 2^STRIP rows, or twice as many from half of WIDE_FRONT on

ctypedef void (*Gemm)(
    char *, char *, int *, int *, int *, double *, double *, int *, double *, int *, double *, double *, int *
) noexcept nogil
ctypedef void (*Gemv)(
    char *, int *, int *, double *, double *, int *, double *, int *, double *, double *, int *
) noexcept nogil
ctypedef int (*Amax)(int *, double *, int *) noexcept nogil

cdef Gemm dgemm
cdef Gemv dgemv
cdef Amax idamax
cdef int STEP = 1
cdef double ZERO = 0, ONE = 1, MINUS_ONE = -1


def bind_blas(capsules):
    """Take the routines from the table that scipy.linalg.cython_blas exports."""
    global dgemm, dgemv, idamax
    dgemm, dgemv = <Gemm>_address(capsules["dgemm"]), <Gemv>_address(capsules["dgemv"])
    idamax = <Amax>_address(capsules["idamax"])


cdef void *_address(capsule) except NULL:
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


cdef inline int _place_of_largest(double *row, int size) noexcept nogil:
    return max(0, idamax(&size, row, &STEP) - 1)


cdef inline double _largest_of(double *row, int size) noexcept nogil:
    return fabs(row[_place_of_largest(row, size)])


cdef inline double _quality(double pivot, double top) noexcept nogil:
    """The highest threshold that a 1x1 pivot passes, where `top` is the largest other entry of its row; -1 if none."""
    return fabs(pivot) / top if fabs(pivot) > NEGLIGIBLE else -1


@cython.final
cdef class Blocked:
    """The work space for one large front at a time. With a team, wide updates are shared among its threads."""

    cdef Front *f
    cdef Arena space
    cdef double *lower  # the rows of L that are held back, `stride` apart
    cdef double *w  # the same rows times D, and then the candidates' rows
    cdef double **row  # of the front
    cdef int stride, held, left, threads
    cdef object team

    def __init__(self, team=None):
        self.team, self.threads = team, 1 if team is None else team.size

    def __dealloc__(self):
        free(self.space.data)

    cdef Py_ssize_t eliminate(self, Front *f, Pulse *pulse) except -1 nogil:
        """Eliminate as many complete rows as can be done stably, and return how many rows are left.

        A row that fails waits next to the border. Such rows are tried again for as long as that finds pivots.
        """
        cdef int waiting = f.border, at_last_round = f.size
        cdef int block = BLOCK if f.size >= WIDE_FRONT else BLOCK * 2 // 3
        self.f, self.left, self.held, self.stride = f, f.size, 0, (f.size + 7) & ~7 | 8  # never a power of two
        cdef Py_ssize_t i, rows = <Py_ssize_t>(BLOCK + 1) * self.stride
        reserve(&self.space, 2 * rows * sizeof(double) + (f.size + 1) * sizeof(double *))
        self.lower = <double *>self.space.data
        self.w, self.row = self.lower + rows, <double **>(self.lower + 2 * rows)
        for i in range(f.size + 1):
            self.row[i] = f.a + row_start(i, f.strip)
        while self.left > f.border and f.negatives <= f.most_negatives:
            if self.left <= waiting:
                if self.left == at_last_round:
                    break
                waiting, at_last_round = f.border, self.left
            if not self._take_pivot():
                self._swap(self.left - 1, waiting, self.held)
                waiting += 1
            if self.held >= block:
                self._update(pulse)
            spend(pulse, 4.0 * BLOCK * self.left)
        if f.negatives <= f.most_negatives:
            self._update(pulse)
        return self.left

    cdef bint _take_pivot(self) noexcept nogil:
        """Eliminate the last row, its partner or both, whichever is most stable, if that passes the threshold."""
        cdef int k = self.left - 1, border = self.f.border, r = k
        cdef double *u = self.w + <Py_ssize_t>self.held * self.stride
        cdef double *v = u + self.stride
        cdef double a = self._fetch(k, u), alone = _quality(a, _largest_of(u, k + 1))
        cdef double b = 0, c = 0, top_u, top_v, determinant, other = -1, both = -1
        if alone < max(GOOD, self.f.threshold) and k > border:
            r = border + _place_of_largest(u + border, k - border)
            c = self._fetch(r, v)
            b, u[r], v[k] = u[r], 0, 0
            top_u, top_v, determinant = _largest_of(u, k + 1), _largest_of(v, k + 1), fabs(a * c - b * b)
            u[r] = v[k] = b
            other = _quality(c, max(top_v, fabs(b)))
            if fabs(b) > NEGLIGIBLE and determinant > 0.25 * b * b:
                both = determinant / max(fabs(c) * top_u + fabs(b) * top_v, fabs(b) * top_u + fabs(a) * top_v)
        if both >= self.f.threshold and both > alone and (both > other or both >= GOOD):
            self._swap(r, k - 1, self.held + 2)
            self._pivot_two(k - 1, c, b, a)
        elif other >= self.f.threshold and other > alone:
            memcpy(u, v, (k + 1) * sizeof(double))
            self._swap(r, k, self.held + 1)
            self._pivot_one(k, c)
        elif alone >= self.f.threshold:
            self._pivot_one(k, a)
        else:
            return False
        return True

    cdef double _fetch(self, int j, double *row) noexcept nogil:
        """Copy out row j, up to date. Its diagonal entry is returned, and reads 0 in the copy."""
        cdef Py_ssize_t i
        memcpy(row, self.row[j], (j + 1) * sizeof(double))
        for i in range(j + 1, self.left):
            row[i] = self.row[i][j]
        if self.held:
            dgemv("N", &self.left, &self.held, &MINUS_ONE, self.lower, &self.stride, self.w + j, &self.stride, &ONE,
                  row, &STEP)
        cdef double diagonal = row[j]
        row[j] = 0
        return diagonal

    cdef void _swap(self, int p, int q, int rows) noexcept nogil:
        """Exchange two unknowns in the front, in what is held back, and in the first `rows` rows of w."""
        cdef Py_ssize_t i
        if p == q:
            return
        p, q = min(p, q), max(p, q)
        self.f.unknowns[p], self.f.unknowns[q] = self.f.unknowns[q], self.f.unknowns[p]
        _exchange(self.row[p] + p, self.row[q] + q)
        for i in range(p):
            _exchange(self.row[p] + i, self.row[q] + i)
        for i in range(p + 1, q):
            _exchange(self.row[i] + p, self.row[q] + i)
        for i in range(q + 1, self.f.size):
            _exchange(self.row[i] + p, self.row[i] + q)
        for i in range(self.held):
            _exchange(self.lower + i * self.stride + p, self.lower + i * self.stride + q)
        for i in range(rows):
            _exchange(self.w + i * self.stride + p, self.w + i * self.stride + q)

    cdef void _pivot_one(self, int k, double pivot) noexcept nogil:
        cdef Py_ssize_t i
        cdef double *u = self.w + <Py_ssize_t>self.held * self.stride
        cdef double *row = self.row[k]
        cdef double inverse = 1 / pivot
        for i in range(k):
            row[i] = u[i] * inverse
        row[k], self.f.coupling[self.f.size - 1 - k] = inverse, 0
        self.f.negatives += inverse < 0
        self._hold_last_row()

    cdef void _pivot_two(self, int k, double upper, double between, double lower) noexcept nogil:
        """Eliminate the rows k + 1 and k, which were fetched in that order."""
        cdef double *u = self.w + <Py_ssize_t>self.held * self.stride
        self.row[k][k], self.row[k + 1][k], self.row[k + 1][k + 1] = upper, between, lower
        _divide_by_pair(self.f, k, self.row[k], self.row[k + 1], u + self.stride, u)
        self._hold_last_row()
        self._hold_last_row()

    cdef inline void _hold_last_row(self) noexcept nogil:
        self.left -= 1
        cdef double *row = self.lower + <Py_ssize_t>self.held * self.stride
        memcpy(row, self.row[self.left], self.left * sizeof(double))
        self.held += 1

    cdef int _update(self, Pulse *pulse) except -1 nogil:
        """Apply what is held back to all the rows left."""
        if self.held and self.threads > 1 and self.left >= WIDE_FRONT:
            with gil:
                self.team.run(self.update_share)
        elif self.held:
            self._update_strips(0, 1)
        spend(pulse, <double>self.held * self.left * self.left)
        self.held = 0
        return 0

    def update_share(self, int share):
        with nogil:
            self._update_strips(share, self.threads)

    cdef void _update_strips(self, int share, int shares) noexcept nogil:
        """Update one thread's strips. They are dealt out from the longest, forth and back, to share evenly."""
        cdef int k, turn, top, bottom, height, pitch, strips = ((self.left - 1) >> self.f.strip) + 1
        for k in range(strips):
            turn = k % (2 * shares)
            if min(turn, 2 * shares - 1 - turn) == share:
                top = (strips - 1 - k) << self.f.strip
                bottom = min(self.left, top + (1 << self.f.strip))
                height, pitch = bottom - top, self.row[top + 1] - self.row[top]
                dgemm("N", "T", &bottom, &height, &self.held, &MINUS_ONE, self.lower, &self.stride, self.w + top,
                      &self.stride, &ONE, self.row[top], &pitch)
