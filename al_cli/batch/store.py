"""The result file of a batch: locked while the batch runs, and only ever added to."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import FileIO
from typing import BinaryIO

from al_cli.batch.index import Index
from al_cli.batch.parts import Marker, whole
from al_cli.batch.task import BatchStopped
from al_cli.errors import CommandError
from al_cli.output.record import Record, record_line
from al_cli.output.record_files import ResultFile


class Store:
    """`index` is of the records that the file held when it was opened. `path` is None for standard output."""

    def __init__(self, file: FileIO, path: str | None, index: Index, stored: ResultFile | None = None) -> None:
        self._file, self._path, self.index, self._stored = file, path, index, stored
        self._size = os.fstat(file.fileno()).st_size

    def record_at(self, offset: int) -> Record:
        assert self._stored is not None
        return self._stored.record_at(offset)

    def append(self, *records: Record) -> None:
        """Hand the lines to the system at once, so that they outlive a kill."""
        data = "".join(record_line(record) + "\n" for record in records).encode("ascii")
        self.check()
        self._size += len(data)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise BatchStopped(f"{self._path or 'standard output'}: cannot write: {error.strerror}") from None

    def check(self) -> None:
        """An editor saves a new file under the old name, or rewrites the old. Either may lack the latest records."""
        if self._path is None:
            return
        ours = os.fstat(self._file.fileno())
        try:
            named = os.stat(self._path)
        except OSError:
            raise BatchStopped(f"{self._path}: the file was moved or deleted while the batch ran") from None
        if not os.path.samestat(ours, named) or ours.st_size != self._size:
            raise BatchStopped(f"{self._path}: another program replaced or changed the file while the batch ran")


@contextmanager
def open_store(path: str, marker: Marker = whole) -> Iterator[Store]:
    """Open or create a result file. `-` is standard output. Any other kind of file is refused and left as it is."""
    index = Index(marker)
    if path == "-":
        yield Store(FileIO(sys.stdout.fileno(), "w", closefd=False), None, index)
        return
    if os.path.exists(path) and not os.path.isfile(path):
        raise CommandError(f"{path}: not a regular file; for standard output, use --out -")
    try:
        file = FileIO(path, "a+")
    except OSError as error:
        raise CommandError(f"{path}: cannot write: {error.strerror}") from None
    with file, ExitStack() as reading:
        try:
            _lock(file)
            stored = _recover(file, reading.enter_context(open(path, "rb")), path, index)
        except (BlockingIOError, PermissionError):
            raise CommandError(f"{path}: another batch is writing this file") from None
        except OSError as error:
            raise CommandError(f"{path}: cannot lock and read the file: {error.strerror}") from None
        yield Store(file, path, index, stored)


def _lock(file: FileIO) -> None:
    """The system drops the lock when this process ends, so a kill leaves none behind."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**40)  # A lock on Windows bars readers too, so it is put on a byte beyond the records.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _recover(file: FileIO, reader: BinaryIO, path: str, index: Index) -> ResultFile:
    """Index the records, and leave the file ending in a whole line."""
    stored = ResultFile(reader, path)
    if stored.encoding != "UTF-8":
        raise CommandError(f"{path}: cannot add to a file in {stored.encoding}; save it as UTF-8")
    for offset, record in stored:
        index.add(record, offset)
    if stored.torn_at is not None:
        file.truncate(stored.torn_at)
    elif index.runs and not stored.ends_with_a_line:
        file.write(b"\n")
    return stored
