"""Take a fork's page faults before its call comes.

A fork shares the server's memory until it writes there, and Python writes to every object that it touches. A small
solve so copies about a thousand pages, one fault at a time, which adds half to its cost. Copying all the memory ahead
costs more than the solve. So a trial fork shows which pages a solve touches, and each spare asks for just those.
"""

import ctypes
import mmap
import os
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Spans = NDArray[np.uint64]
"""A row for each run of pages: its address, its length in bytes, and the advice that makes the system map it."""

_MADV_POPULATE_READ, _MADV_POPULATE_WRITE = 22, 23
"""From Linux 5.14. An older one refuses them, which does no harm."""
_PRESENT, _FROM_FILE, _UNSHARED = (np.uint64(1 << bit) for bit in (63, 61, 56))
"""Bits of a page's entry in /proc/self/pagemap."""
_LARGEST_MAPPING = 2**28
"""A larger one is address space held in reserve."""
_SPANS_BETWEEN_LOOKS = 16

_madvise = ctypes.CDLL(None).madvise
_madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int


def pages_touched_by(work: Callable[[], object]) -> Spans:
    """Do the work in a fork, and see what that has mapped. Empty if the system does not tell."""
    reading, writing = os.pipe()
    if (trial := os.fork()) == 0:
        try:
            work()
            with open(writing, "wb") as pipe:
                pipe.write(np.array(list(_spans_in_use()), dtype=np.uint64).tobytes())
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as answer:
        data = answer.read()
    return np.frombuffer(data if os.waitpid(trial, 0)[1] == 0 else b"", dtype=np.uint64).reshape(-1, 3)


def _spans_in_use() -> Iterator[tuple[int, int, int]]:
    """A fork starts with no page of its own, and with few pages of files mapped."""
    with open("/proc/self/maps", "rb") as maps, open("/proc/self/pagemap", "rb", buffering=0) as pagemap:
        for addresses, rights, *_ in map(bytes.split, maps.readlines()):
            start, end = (int(address, 16) for address in addresses.split(b"-"))
            if rights.startswith(b"r") and end - start <= _LARGEST_MAPPING:
                table = os.pread(pagemap.fileno(), 8 * (end - start) // mmap.PAGESIZE, 8 * start // mmap.PAGESIZE)
                entries = np.frombuffer(table, dtype=np.uint64)
                written = (entries & (_PRESENT | _FROM_FILE | _UNSHARED)) == (_PRESENT | _UNSHARED)
                read = (entries & (_PRESENT | _FROM_FILE)) == (_PRESENT | _FROM_FILE)
                for pages, advice in (written, _MADV_POPULATE_WRITE), (read, _MADV_POPULATE_READ):
                    edges = np.flatnonzero(np.diff(pages, prepend=False, append=False)) * mmap.PAGESIZE
                    yield from ((start + first, last - first, advice) for first, last in edges.reshape(-1, 2).tolist())


def map_pages(spans: Spans, until: Callable[[], object]) -> None:
    """This changes no byte of memory, so it can be broken off, and a span that is gone does no harm."""
    for k, span in enumerate(spans.tolist()):
        if k % _SPANS_BETWEEN_LOOKS == 0 and until():
            return
        _madvise(*span)
