"""Read result files: one JSON record a line, from alsolve-batch or from `alsolve json=`.

Every later release must read what this one writes. So unknown fields are ignored, and only `format_version`,
`problem` and `status` are required.
"""

import json
import sys
from typing import Any, NamedTuple

from al_cli.errors import CommandError
from al_cli.output.record import FORMAT_VERSION, Record
from nl_io.text import TextError, decode, encoding_of
from solvers.command_options import COMMAND_OPTIONS

DEFAULT_CONFIG = "default"
OUTPUT_OPTIONS = frozenset(COMMAND_OPTIONS) - {"objno", "start"}
"""Options that do not bear on the solve. Runs that differ only in these are the same run."""

_OPENING = '{"format_version"'
_REQUIRED = {"format_version": int, "problem": str, "status": str}
_OPTIONAL = {"config": str, "options": dict, "file": dict, "file.path": str, "file.form": str}
_TYPE_NAMES = {int: "a whole number", str: "text", dict: "an object"}


class Contents(NamedTuple):
    records: list[Record]
    torn: bool
    """Whether the writing of the last line was cut short. That line is left out."""


def parse_results(data: bytes, name: str) -> Contents:
    """Anything but records, blank lines and a torn last line is a CommandError."""
    written = data.rstrip(b"\0") if encoding_of(data) == "UTF-8" else data  # A power cut can leave zeros at the end.
    try:
        lines = decode(written, name).split("\n")
    except TextError as error:
        raise CommandError(str(error)) from None
    if torn := _is_torn(lines[-1] + "\0" * (len(written) < len(data))):
        lines.pop()
    return Contents([_record(line, f"{name}: line {n}") for n, line in enumerate(lines, 1) if line.strip()], torn)


def _is_torn(line: str) -> bool:
    """Whether a line with no end is the start of a record. A zero byte may follow or replace it."""
    if not line or not _OPENING.startswith(line.rstrip("\0")[: len(_OPENING)]):
        return False
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return True
    return False


def _record(line: str, place: str) -> Record:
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
