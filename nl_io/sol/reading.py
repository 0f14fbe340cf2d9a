"""Read the point in a .sol file, text or binary, whichever solver wrote it."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Vector
from nl_io.contents import file_bytes
from nl_io.errors import NlError
from nl_io.text import encoding_of

_BYTE_ORDERS = {struct.pack(f"{order}i6s", 6, b"binary"): order for order in "<>"}
_OPTION_COUNTS = range(1, 12)
"""At most nine options, and two more are counted when there is a vbtol."""
_VBTOL_MARK = 3
"""The second option has this value when there is a vbtol."""
_SIZES = 4
"""The options are followed by: rows, duals written, variables, primals written."""


class SavedPoint(NamedTuple):
    primals: Vector
    duals: Vector | None
    code: int | None
    """The result code of the solve that wrote the file."""


def read_point(path: str, variables: int, constraints: int) -> SavedPoint:
    """The point for a model of this size. A damaged file, or one of another size, raises NlError."""
    data = file_bytes(path, path)
    order = _BYTE_ORDERS.get(data[:10])
    source = _Binary(data, path, order) if order else _Text(data, path)
    return source.point(variables, constraints)


def _dual_count(sizes: Sequence[int], variables: int, constraints: int) -> int:
    """Raises ValueError unless the file's sizes are the model's."""
    rows, duals, columns, primals = sizes
    if (columns, rows) != (variables, constraints):
        raise ValueError(
            f"it is for {columns} variables and {rows} constraints, and the model has {variables} and {constraints}"
        )
    if primals != columns or duals not in (0, rows):
        raise ValueError(f"it holds {primals} primals and {duals} duals, which is not a point to start from")
    return duals


class _Text:
    """The lines of a text file. Only its message can be other than ASCII, so a legacy code page does no harm."""

    def __init__(self, data: bytes, name: str) -> None:
        text = data.decode(encoding_of(data), "replace").lstrip("\ufeff")
        self._lines = re.split(r"\r\n?|\n", text)
        self._name, self._number = name, 0

    def point(self, variables: int, constraints: int) -> SavedPoint:
        try:
            sizes = self._sizes()
            count = _dual_count(sizes, variables, constraints) if sizes else self._implied_duals(variables, constraints)
            duals, primals = self._vector(count), self._vector(variables)
            return SavedPoint(primals, duals if count else None, self._code())
        except ValueError as error:
            raise NlError.at(self._name, False, max(self._number, 1), str(error)) from None

    def _sizes(self) -> list[int]:
        """Pass the message and the options. A model that had no options has no sizes either."""
        words = (line.strip() for line in self._lines)
        self._number = next((number for number, word in enumerate(words, start=1) if word == "Options"), 0)
        if not self._number:
            self._number = self._lines.index("") + 1 if "" in self._lines else len(self._lines)
            return []
        if (count := self._integer()) not in _OPTION_COUNTS:
            raise ValueError(f"{count} is not a possible number of options")
        options = [self._integer() for _ in range(min(count, 2))]
        has_vbtol = options[1:] == [_VBTOL_MARK]
        options += [self._integer() for _ in range(count - len(options) - 2 * has_vbtol)]
        sizes = [self._integer() for _ in range(_SIZES)]
        self._vector(has_vbtol)
        return sizes

    def _implied_duals(self, variables: int, constraints: int) -> int:
        rest = [line.strip() for line in self._lines[self._number :] if line.strip()]
        count = next((k for k, line in enumerate(rest) if line.startswith("objno")), len(rest))
        if count not in (variables, variables + constraints):
            raise ValueError(f"this is not a .sol file for {variables} variables and {constraints} constraints")
        return count - variables

    def _line(self) -> str:
        """The next line that is not blank, or "" at the end."""
        while self._number < len(self._lines):
            self._number += 1
            if line := self._lines[self._number - 1].strip():
                return line
        return ""

    def _real(self) -> float:
        if not (line := self._line()):
            raise ValueError("the file ends early; it may be truncated")
        try:
            number = float(line)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"expected a finite number, found {line[:40]!r}")
        return number

    def _integer(self) -> int:
        if not (number := self._real()).is_integer():
            raise ValueError(f"expected a whole number, found {number}")
        return int(number)

    def _vector(self, size: int) -> Vector:
        return np.array([self._real() for _ in range(size)], np.float64)

    def _code(self) -> int | None:
        if self._number == len(self._lines):
            raise ValueError("the last number has no line end; the file may be truncated")
        if not (line := self._line()):
            return None
        if not (found := re.fullmatch(r"objno\s+-?\d+(?:\s+(-?\d{1,9}))?", line)):
            raise ValueError(f"expected objno after the primals, found {line[:40]!r}")
        return None if found[1] is None else int(found[1])


class _Binary:
    """The records of a binary file, each of which stands between two copies of its length."""

    def __init__(self, data: bytes, name: str, order: str) -> None:
        self._data, self._name, self._order = data, name, order
        self._place = 0

    def point(self, variables: int, constraints: int) -> SavedPoint:
        try:
            return self._point(self._records(), variables, constraints)
        except StopIteration:
            raise NlError.at(self._name, True, len(self._data), "the file ends early; it may be truncated") from None
        except ValueError as error:
            raise NlError.at(self._name, True, self._place, str(error)) from None

    def _point(self, records: Iterator[bytes], variables: int, constraints: int) -> SavedPoint:
        while next(records):  # the word binary and the message, up to an empty record
            pass
        record = next(records)
        if record.startswith(b"Options"):
            _dual_count(self._sizes(record.removeprefix(b"Options")), variables, constraints)
            record = next(records)
        duals, primals = self._vector(record), self._vector(next(records))
        _dual_count((duals.size or constraints, duals.size, primals.size, primals.size), variables, constraints)
        outcome = self._integers(next(records, b""))
        return SavedPoint(primals, duals if duals.size else None, outcome[1] if len(outcome) > 1 else None)

    def _records(self) -> Iterator[bytes]:
        end = 0
        while len(mark := self._data[end : end + 4]) == 4:
            self._place, (length,) = end, self._integers(mark)
            record = self._data[end + 4 : end + 4 + max(length, 0)]
            end += 4 + len(record)
            if record.startswith(b"Options") and self._data[end : end + 4] != mark:
                end += 8  # the AMPL Solver Library leaves vbtol out of the length
            if self._data[end : end + 4] != mark:
                raise ValueError("this record is incomplete; the file may be truncated")
            end += 4
            yield record

    def _sizes(self, body: bytes) -> list[int]:
        count, *items = self._integers(body) or [0]
        first = count - 2 * (items[1:2] == [_VBTOL_MARK])
        if count not in _OPTION_COUNTS or len(items) < first + _SIZES:
            raise ValueError("the record of options is damaged")
        return items[first : first + _SIZES]

    def _integers(self, record: bytes) -> list[int]:
        return list(struct.unpack_from(f"{self._order}{len(record) // 4}i", record))

    def _vector(self, record: bytes) -> Vector:
        values = np.frombuffer(record, f"{self._order}f8", len(record) // 8).astype(np.float64)
        if len(record) % 8 or not np.isfinite(values).all():
            raise ValueError("this record should hold finite numbers")
        return values
