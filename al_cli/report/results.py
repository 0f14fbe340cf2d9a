"""The result files of one report. A study's may not fit in memory, so a record is read again when it is needed."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import BinaryIO, NamedTuple

from al_cli.console import note
from al_cli.errors import CommandError
from al_cli.output.record import Record
from al_cli.output.record_files import ResultFile


class Address(NamedTuple):
    file: ResultFile
    offset: int

    def record(self, lists: tuple[str, ...] | None) -> Record:
        return self.file.record_at(self.offset, lists)


def each_record(paths: Sequence[str], open_files: ExitStack) -> Iterator[tuple[Address, Record]]:
    """The addresses hold until the files are closed. Only they lead to the records' long lists."""
    for path in paths:
        name = "standard input" if path == "-" else path
        try:
            file = ResultFile(_seekable(path, open_files), name)
        except OSError as error:
            raise CommandError(f"{name}: cannot read the file: {error.strerror}") from None
        is_empty = True
        for offset, record in file:
            is_empty = False
            yield Address(file, offset), record
        if file.torn_at is not None:
            note(f"warning: {name}: the last line is incomplete, and is left out")
        if is_empty:
            note(f"warning: {name}: no records")


def _seekable(path: str, open_files: ExitStack) -> BinaryIO:
    """A pipe is copied to a temporary file."""
    file = sys.stdin.buffer if path == "-" else open_files.enter_context(open(path, "rb"))  # noqa: SIM115
    if file.seekable() and not file.tell():
        return file
    copy = open_files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    return copy
