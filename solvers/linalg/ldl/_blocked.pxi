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


cdef inline Py_ssize_t stride_for(Py_ssize_t size) noexcept nogil:
    """The distance between rows of the work space, which is never a power of two."""
    return (size + 7) & ~7 | 8


@cython.final
cdef class Blocked:
    """Eliminates one large front at a time. With a team, wide updates are shared among its threads."""

    cdef Front *f
    cdef double *lower  # the rows of L that are held back, `stride` apart
    cdef double *w  # the same rows times D, and then the candidates' rows
    cdef int stride, held, left, threads
    cdef object team

    def __init__(self, team):
        self.team, self.threads = team, 1 if team is None else team.size

    cdef Py_ssize_t eliminate(self, Front *f, Pulse *pulse) except -1 nogil:
        """Eliminate as many complete rows as can be done stably, and return how many rows are left.

        A row that fails waits next to the border. Such rows are tried again for as long as that finds pivots.
        """
        waiting, at_last_round = f.border, f.size
        block = BLOCK if f.size >= WIDE_FRONT else BLOCK * 2 // 3
        self.f, self.left, self.held, self.stride = f, f.size, 0, stride_for(f.size)
        self.lower, self.w = f.work, f.work + (BLOCK + 1) * self.stride
        while self.left > f.border and f.negatives <= f.most_negatives:
            if self.left <= waiting:
                if self.left == at_last_round:
                    break
                waiting, at_last_round = f.border, self.left
            if not self._take_pivot():
                self._swap(waiting, self.left - 1, self.held)
                waiting += 1
            if self.held >= block:
                self._update(pulse)
            spend(pulse, 4.0 * BLOCK * self.left)
        if f.negatives <= f.most_negatives:
            self._update(pulse)
        return self.left

    cdef bint _take_pivot(self) noexcept nogil:
        """Eliminate the last row, its partner or both, whichever is most stable, if that passes the threshold."""
        k, border, threshold = self.left - 1, self.f.border, self.f.threshold
        u, v = self.w + self.held * self.stride, self.w + (self.held + 1) * self.stride
        a = self._fetch(k, u)
        alone = _quality(a, _largest_of(u, k + 1))
        if alone < max(GOOD, threshold) and k > border:
            r = border + _place_of_largest(u + border, k - border)
            c = self._fetch(r, v)
            b, u[r], v[k] = u[r], 0, 0
            top_u, top_v, determinant = _largest_of(u, k + 1), _largest_of(v, k + 1), fabs(a * c - b * b)
            u[r] = v[k] = b
            other, both = _quality(c, max(top_v, fabs(b))), -1.0
            if fabs(b) > NEGLIGIBLE and determinant > 0.25 * b * b:
                both = determinant / max(fabs(c) * top_u + fabs(b) * top_v, fabs(b) * top_u + fabs(a) * top_v)
            if both >= threshold and both > alone and (both > other or both >= GOOD):
                self._swap(r, k - 1, self.held + 2)
                self._pivot_two(k - 1, c, b, a)
                return True
            if other > alone and other >= threshold:
                memcpy(u, v, (k + 1) * sizeof(double))
                self._swap(r, k, self.held + 1)
                a, alone = c, other
        if alone >= threshold:
            self._pivot_one(k, a)
        return alone >= threshold

    cdef double _fetch(self, int j, double *row) noexcept nogil:
        """Copy out row j, up to date. Its diagonal entry is returned, and reads 0 in the copy."""
        memcpy(row, row_of(self.f, j), (j + 1) * sizeof(double))
        for i in range(j + 1, self.left):
            row[i] = row_of(self.f, i)[j]
        if self.held:
            dgemv("N", &self.left, &self.held, &MINUS_ONE, self.lower, &self.stride, self.w + j, &self.stride, &ONE,
                  row, &STEP)
        diagonal, row[j] = row[j], 0
        return diagonal

    cdef void _swap(self, int p, int q, int rows) noexcept nogil:
        """Exchange the unknowns p <= q in the front, in what is held back, and in the first `rows` rows of w."""
        _swap(self.f, p, q)
        for i in range(self.held):
            _exchange(self.lower + i * self.stride + p, self.lower + i * self.stride + q)
        for i in range(rows):
            _exchange(self.w + i * self.stride + p, self.w + i * self.stride + q)

    cdef void _pivot_one(self, int k, double pivot) noexcept nogil:
        u, row, inverse = self.w + self.held * self.stride, row_of(self.f, k), 1 / pivot
        for i in range(k):
            row[i] = u[i] * inverse
        row[k], self.f.coupling[self.f.size - 1 - k] = inverse, 0
        self.f.negatives += inverse < 0
        self._hold_last_row()

    cdef void _pivot_two(self, int k, double first, double between, double second) noexcept nogil:
        """Eliminate the rows k + 1 and k, which were fetched in that order."""
        u, upper, lower = self.w + self.held * self.stride, row_of(self.f, k), row_of(self.f, k + 1)
        upper[k], lower[k], lower[k + 1] = first, between, second
        _divide_by_pair(self.f, k, u + self.stride, u)
        self._hold_last_row()
        self._hold_last_row()

    cdef inline void _hold_last_row(self) noexcept nogil:
        self.left -= 1
        memcpy(self.lower + self.held * self.stride, row_of(self.f, self.left), self.left * sizeof(double))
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
        cdef int bottom, height, pitch, strips = ((self.left - 1) >> self.f.strip) + 1
        for k in range(strips):
            turn = k % (2 * shares)
            if min(turn, 2 * shares - 1 - turn) == share:
                top = (strips - 1 - k) << self.f.strip
                bottom = min(self.left, top + (1 << self.f.strip))
                height, pitch = bottom - top, row_of(self.f, top + 1) - row_of(self.f, top)
                dgemm("N", "T", &bottom, &height, &self.held, &MINUS_ONE, self.lower, &self.stride, self.w + top,
                      &self.stride, &ONE, row_of(self.f, top), &pitch)
