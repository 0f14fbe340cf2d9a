# Memory that grows as needed, since delayed pivots make every size a guess.

from libc.stdlib cimport free, realloc


cdef struct Arena:
    char *data
    Py_ssize_t capacity


cdef inline int reserve(Arena *arena, Py_ssize_t size) except -1 nogil:
    """Make room for `size` bytes, keeping the contents."""
    if size <= arena.capacity:
        return 0
    cdef char *grown = <char *>realloc(arena.data, size + size // 4)
    if grown == NULL:
        with gil:
            raise MemoryError(f"the factorisation needs more than {size >> 20} MB")
    arena.data, arena.capacity = grown, size + size // 4
    return 0
