# Checked pointers into NumPy's arrays. A typed memoryview takes ten times as long to get, which short vectors feel.

cimport numpy as np


cdef inline void *_data(object array, int kind, Py_ssize_t size) except NULL:
    if not (np.PyArray_Check(array) and np.PyArray_ISCARRAY_RO(array)):
        raise TypeError("expected a contiguous array")
    if not (np.PyArray_TYPE(array) == kind or np.PyArray_EquivTypenums(np.PyArray_TYPE(array), kind)):
        raise TypeError(f"an array of {array.dtype} is not expected here")
    if np.PyArray_SIZE(array) != size:
        raise ValueError(f"{array.size} values where {size} are expected")
    return np.PyArray_DATA(array)


cdef inline double *reals(object vector, Py_ssize_t size) except NULL:
    return <double *>_data(vector, np.NPY_DOUBLE, size)


cdef inline int *indices(object vector, Py_ssize_t size) except NULL:
    return <int *>_data(vector, np.NPY_INT, size)


cdef inline object empty(np.npy_intp size):
    return np.PyArray_SimpleNew(1, &size, np.NPY_DOUBLE)


cdef inline object zeros(np.npy_intp size):
    return np.PyArray_ZEROS(1, &size, np.NPY_DOUBLE, 0)


cdef inline object packed(object vector):
    """The vector itself if it is contiguous, and otherwise a copy that is."""
    if np.PyArray_Check(vector) and np.PyArray_ISCARRAY_RO(vector) and np.PyArray_TYPE(vector) == np.NPY_DOUBLE:
        return vector
    return np.PyArray_FROM_OTF(vector, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY)
