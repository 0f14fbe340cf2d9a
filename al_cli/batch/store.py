"""The result file of a batch: locked while the batch runs, and only ever added to."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO

from al_cli.batch.task import BatchStopped
from al_cli.errors import CommandError
from al_cli.output.record import Record, record_line
from al_cli.output.record_files import parse_results
from nl_io.text import encoding_of


class Store:
    """`records` are those that the file held when it was opened."""

    def __init__(self, file: FileIO, name: str, records: list[Record]) -> None:
        self._file, self._name, self.records = file, name, records

    def append(self, record: Record) -> None:
        """Hand the line to the system at once, so that it outlives a kill."""
        data = (record_line(record) + "\n").encode("ascii")
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise BatchStopped(f"{self._name}: cannot write: {error.strerror}") from None


@contextmanager
def open_store(path: str) -> Iterator[Store]:
    """Open or create a result file. `-` is standard output. Any other kind of file is refused and left as it is."""
    if path == "-":
        yield Store(FileIO(sys.stdout.fileno(), "w", closefd=False), "standard output", [])
        return
    if os.path.exists(path) and not os.path.isfile(path):
        raise CommandError(f"{path}: not a regular file; for standard output, use --out -")
    try:
        file = FileIO(path, "a+")
    except OSError as error:
        raise CommandError(f"{path}: cannot write: {error.strerror}") from None
    with file:
        try:
            _lock(file)
            records = _recover(file, path)
        except (BlockingIOError, PermissionError):
            raise CommandError(f"{path}: another batch is writing this file") from None
        except OSError as error:
            raise CommandError(f"{path}: cannot lock and read the file: {error.strerror}") from None
        yield Store(file, path, records)


def _lock(file: FileIO) -> None:
    """The system drops the lock when this process ends, so a kill leaves none behind."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**31 - 2)  # A lock on Windows bars readers too, so it is put on a byte beyond the records.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _recover(file: FileIO, path: str) -> list[Record]:
    """Read the records, and leave the file ending in a whole line."""
    file.seek(0)
    data = file.readall()
    records, torn = parse_results(data, path)
    if (encoding := encoding_of(data)) != "UTF-8":
        raise CommandError(f"{path}: cannot add to a file in {encoding}; save it as UTF-8")
    if torn:
        file.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
    elif records and not data.endswith(b"\n"):
        file.write(b"\n")
    return records
