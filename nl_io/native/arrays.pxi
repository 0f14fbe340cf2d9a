# Growing arrays, and the counting sorts from which sparse patterns are built.

cimport cython
cimport numpy as cnp
from libc.limits cimport INT_MAX

import numpy as np

cnp.import_array()


class TooLarge(Exception):
    """A pattern passed the limit that was set on its size or on the work to fill it."""


cdef object enlarged(object store, Py_ssize_t size, Py_ssize_t expected):
    """A copy of a full array with room to grow. Room that is never written costs no memory."""
    if size >= INT_MAX // 2:
        raise MemoryError("the model is too large for 32-bit indices")
    larger = np.empty(max(2 * size + 256, expected), store.dtype)
    larger[:size] = store
    return larger


@cython.final
cdef class Ints:
    """A growing array of ints. Appending may move `data`; a good `expected` size saves the copies."""

    cdef object store
    cdef int* data
    cdef int size, capacity, expected

    def __cinit__(self, int expected=0):
        self.expected = expected
        self.store = np.empty(0, np.int32)

    cdef int grow(self) except -1:
        self.store = enlarged(self.store, self.size, self.expected)
        cdef int[::1] view = self.store
        self.data, self.capacity = &view[0], min(view.shape[0], INT_MAX)
        return 0

    cdef inline int append(self, int value) except -1:
        if self.size == self.capacity:
            self.grow()
        self.data[self.size] = value
        self.size += 1
        return 0

    def array(self):
        return self.store[:self.size]


@cython.final
cdef class Reals:
    """A growing array of doubles. Appending may move `data`; a good `expected` size saves the copies."""

    cdef object store
    cdef double* data
    cdef int size, capacity, expected

    def __cinit__(self, int expected=0):
        self.expected = expected
        self.store = np.empty(0)

    cdef int grow(self) except -1:
        self.store = enlarged(self.store, self.size, self.expected)
        cdef double[::1] view = self.store
        self.data, self.capacity = &view[0], min(view.shape[0], INT_MAX)
        return 0

    cdef inline int append(self, double value) except -1:
        if self.size == self.capacity:
            self.grow()
        self.data[self.size] = value
        self.size += 1
        return 0

    def array(self):
        return self.store[:self.size]


cdef int[::1] filled(Py_ssize_t size, int value):
    return np.full(size, value, np.int32)


def group(const int[::1] keys, int count):
    """Sort stably by keys in [0, count): `order[start[k]:start[k + 1]]` lists the places that hold key k."""
    cdef int[::1] start = filled(count + 2, 0), order = np.empty(keys.shape[0], np.int32)
    cdef int k
    for k in range(keys.shape[0]):
        start[keys[k] + 2] += 1
    for k in range(count):
        start[k + 2] += start[k + 1]
    for k in range(keys.shape[0]):
        order[start[keys[k] + 1]] = k
        start[keys[k] + 1] += 1
    return start.base[:count + 1], order.base


def compress(const int[::1] rows, const int[::1] columns, int height, int width):
    """The sorted CSR pattern of some entries, which may repeat, and the place of each entry in it."""
    cdef const int[::1] order = group(columns, width)[1]
    cdef int[::1] indptr = filled(height + 1, 0), latest = filled(height, -1)
    cdef int[::1] place = np.empty(rows.shape[0], np.int32)
    cdef int k, entry, row
    for k in range(order.shape[0]):
        entry = order[k]
        row = rows[entry]
        if latest[row] != columns[entry]:
            latest[row] = columns[entry]
            indptr[row + 1] += 1
        place[entry] = indptr[row + 1] - 1
    for row in range(height):
        indptr[row + 1] += indptr[row]
    cdef int[::1] indices = np.empty(indptr[height], np.int32)
    for entry in range(rows.shape[0]):
        place[entry] += indptr[rows[entry]]
        indices[place[entry]] = columns[entry]
    return indptr.base, indices.base, place.base


cdef inline double* reals(object vector, Py_ssize_t size) except NULL:
    """A checked pointer. A typed memoryview takes ten times as long to get, which a small model feels."""
    if not (cnp.PyArray_Check(vector) and cnp.PyArray_ISCARRAY_RO(vector)
            and cnp.PyArray_TYPE(vector) == cnp.NPY_DOUBLE):
        raise TypeError("expected a contiguous array of float64")
    if size >= 0 and cnp.PyArray_SIZE(vector) != size:
        raise ValueError(f"the vector has {vector.size} entries for {size} variables")
    return <double*>cnp.PyArray_DATA(vector)


def all_finite(vector):
    """Whether no value is infinite or NaN; on short arrays far cheaper than numpy's test."""
    cdef double even = 0, odd = 0
    cdef Py_ssize_t k, size = len(vector)
    cdef double* values = reals(vector, size)
    for k in range(0, size - 1, 2):
        even += 0 * values[k]
        odd += 0 * values[k + 1]
    return even + odd + (0 * values[size - 1] if size else 0) == 0
