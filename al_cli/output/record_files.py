"""Read result files: one JSON record a line, from alsolve-batch or from `alsolve json=`.

Every later release must read what this one writes. So unknown fields are ignored, and only `format_version`,
`problem` and `status` are required.
"""

import io
import json
import re
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any, BinaryIO

from al_cli.errors import CommandError
from al_cli.output.record import FORMAT_VERSION, Record
from nl_io.text import encoding_of
from solvers.command_options import COMMAND_OPTIONS

DEFAULT_CONFIG = "default"
OUTPUT_OPTIONS = frozenset(COMMAND_OPTIONS) - {"objno", "start"}
"""Options that do not bear on the solve. Runs that differ only in these are the same run."""

_OPENING = '{"format_version"'
_REQUIRED = {"format_version": int, "problem": str, "status": str}
_OPTIONAL = {"config": str, "options": dict, "file": dict, "file.path": str, "file.form": str}
_TYPE_NAMES = {int: "a whole number", str: "text", dict: "an object"}
_LONGEST_LINE = 2**30


class ResultFile:
    """The records of an open file that can seek, read one at a time, since a study's may not fit in memory.

    Anything but records, blank lines and a torn last line is a CommandError.
    """

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self.name = file, name
        file.seek(0)
        self.encoding = encoding_of(file.read(4))
        self.torn_at: int | None = None
        """Once all is read: the offset of a last line whose writing was cut short. That line is left out."""
        self.ends_with_a_line = True

    def __iter__(self) -> Iterator[tuple[int, Record]]:
        """Each record, after the offset of its line. Its long lists of numbers are empty: `record_at` has them."""
        for count, (offset, line) in enumerate(self._lines(0), 1):
            self.ends_with_a_line = line.endswith("\n")
            text = line.lstrip("\ufeff")
            if not text.endswith(("\n", "\r")) and _is_torn(text):
                self.torn_at = offset
            elif text.strip():
                yield offset, _record(_skimmed(text, ()), f"{self.name}: line {count}")

    def record_at(self, offset: int, lists: tuple[str, ...] | None = None) -> Record:
        """If `lists` names the fields that are needed, other long lists of numbers are empty."""
        _, line = next(self._lines(offset), (offset, ""))
        text = line.lstrip("\ufeff")
        return _record(
            text if lists is None else _skimmed(text, lists),
            f"{self.name}: it changed while it was read: byte {offset}",
        )

    def _lines(self, offset: int) -> Iterator[tuple[int, str]]:
        """With their offsets and their ends. A byte that is not UTF-8 stands as a surrogate."""
        errors = "surrogateescape" if self.encoding == "UTF-8" else "surrogatepass"
        self._file.seek(offset)
        text = io.TextIOWrapper(self._file, self.encoding, errors, newline="")
        try:
            while line := text.readline(_LONGEST_LINE):
                yield offset, line
                offset += len(line.encode(self.encoding, errors))
        except UnicodeDecodeError:
            raise CommandError(f"{self.name}: the file is not valid {self.encoding}; save it as UTF-8") from None
        except OSError as error:
            raise CommandError(f"{self.name}: cannot read the file: {error.strerror}") from None
        finally:
            if not self._file.closed:
                text.detach()


def _skimmed(line: str, kept: tuple[str, ...]) -> str:
    """Converting the numbers of a study's tables is most of the work of reading its records."""
    return _long_lists(kept).sub('": []', line)


@cache
def _long_lists(but_for: tuple[str, ...]) -> re.Pattern[str]:
    """A quotation mark after a letter ends a string, so no text of a user's can match."""
    others = "".join(rf'(?<!"{re.escape(name)}": \[)' for name in but_for)
    return re.compile(rf'": \[(?<=[a-z]": \[){others}[-+.0-9e, nul]{{256,}}+\]')


def _is_torn(line: str) -> bool:
    """Whether a line with no end is the start of a record. A power cut can leave zeros after it, or in its place."""
    if not line or not _OPENING.startswith(line.rstrip("\0")[: len(_OPENING)]):
        return False
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return True
    return False


def _record(line: str, place: str) -> Record:
    if not line.isascii() and (odd := re.search("[\udc80-\udcff]", line)):
        raise CommandError(f"{place}: byte 0x{ord(odd[0]) & 0xFF:02X} is not valid UTF-8; save the file as UTF-8")
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise CommandError(f"{place}: not a record; a result file holds one JSON object on each line")
    if (version := number(record, "format_version")) and version > FORMAT_VERSION:
        raise CommandError(f"{place}: format version {version:g} needs a later release of alsolve")
    for path, kind in (_REQUIRED | _OPTIONAL).items():
        value = field(record, path)
        if not isinstance(value, kind) and (value is not None or path in _REQUIRED):
            raise CommandError(f"{place}: not a record of alsolve: {path} must be {_TYPE_NAMES[kind]}")
    return record


def field(record: Record, path: str) -> Any:
    """The value at a path such as `seconds.total`, or None."""
    value: Any = record
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value


def number(record: Record, path: str) -> float | None:
    """As `field`, if the value is a finite number."""
    value = field(record, path)
    return value if type(value) in (int, float) and abs(value) <= sys.float_info.max else None
