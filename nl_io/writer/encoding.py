"""Many like records of a .nl file at once, as text or as binary.

A table has one row of bytes for each record. Text is padded with NULs, which are dropped at the end.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Integers, Vector

ByteRows: TypeAlias = NDArray[np.uint8]
Field: TypeAlias = Vector | Integers | int
"""One number for each record, or one for all."""
Line: TypeAlias = tuple[str, *tuple[Field, ...]]
"""A letter, which may be empty, and the numbers that follow it."""


class Encoder:
    def __init__(self, binary: bool, largest_integer: int) -> None:
        self._binary = binary
        self._integers = _decimals(0 if binary else largest_integer)

    def table(self, count: int, *lines: Line) -> ByteRows:
        """`count` records, each made of these lines."""
        columns = [column for line in lines for column in self._columns(line)]
        return np.hstack([np.broadcast_to(column, (count, column.shape[1])) for column in columns])

    def joined(self, table: ByteRows) -> bytes:
        return table.tobytes() if self._binary else table[table != 0].tobytes()

    def merged(self, parts: Sequence[tuple[Integers, ByteRows]]) -> bytes:
        """The records of several tables in the order of their keys. Ties keep the order in which they are given."""
        owners = np.repeat(np.arange(len(parts), dtype=np.min_scalar_type(len(parts))), [len(k) for k, _ in parts])
        owners = owners[np.argsort(np.concatenate([keys for keys, _ in parts]), kind="stable")]
        owner_of_byte = np.repeat(owners, np.array([table.shape[1] for _, table in parts])[owners])
        result = np.empty(len(owner_of_byte), np.uint8)
        for owner, (keys, table) in enumerate(parts):
            result[owner_of_byte == owner] = table[np.argsort(keys, kind="stable")].ravel()
        return self.joined(result)

    def _columns(self, line: Line) -> list[ByteRows]:
        letter, *fields = line
        numbers = [np.atleast_1d(field) for field in fields]
        if self._binary:
            return [_literal(letter), *(_bytes(n.astype("<f8" if n.dtype.kind == "f" else "<i4")) for n in numbers)]
        spaced = [column for n in numbers for column in (_literal(" "), self._text(n))]
        # The digit that gives the kind of a bound is a word of its own, but a letter runs into its number.
        return [_literal(letter), *spaced[0 if letter.isdigit() else 1 :], _literal("\n")]

    def _text(self, numbers: Vector | Integers) -> ByteRows:
        if numbers.dtype.kind != "f":
            return self._integers[np.asarray(numbers, np.int64), -len(str(numbers.max(initial=0))) :]
        distinct, places = np.unique(numbers + 0.0, return_inverse=True)
        words = " ".join([*map(repr, distinct.tolist()), ""]).replace(".0 ", " ").encode().split()
        return _bytes(np.array(words, np.bytes_)[places])


def _literal(text: str) -> ByteRows:
    return np.frombuffer(text.encode(), np.uint8)[None, :]


def _bytes(items: NDArray[np.generic]) -> ByteRows:
    return items.view(np.uint8).reshape(len(items), items.itemsize)


def _decimals(largest: int) -> ByteRows:
    """The numbers from 0 to `largest`, flush right."""
    width = len(str(largest))
    digits = np.zeros((largest + 1, width), np.uint8)
    for power in range(width):
        step = 10**power
        cycle = np.resize(np.frombuffer(b"0123456789", np.uint8), largest // step + 1)
        digits[step:, -1 - power] = np.repeat(cycle, step)[step : largest + 1]
    digits[0, -1] = ord("0")
    return digits
