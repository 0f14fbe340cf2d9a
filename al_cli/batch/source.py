"""The problem files of a batch: finding them, reading them and telling whether they have changed."""

import hashlib
import os
import stat
from collections.abc import Iterable

from al_cli.errors import CommandError
from nl_io.contents import MAX_FILE_BYTES
from nl_io.whole_file import real_path

CASE_ENDINGS = (".m", ".raw", ".raw.gz")
ENDINGS = (".nl", ".nl.gz", *CASE_ENDINGS)


def expand(arguments: Iterable[str]) -> list[str]:
    """The files that the arguments name, each once. A folder stands for the problem files directly in it."""
    paths: dict[str, str] = {}
    for argument in arguments:
        for path in _folder(argument) if os.path.isdir(argument) else [argument]:
            paths.setdefault(location(path), path)
    return list(paths.values())


def _folder(folder: str) -> list[str]:
    try:
        names = sorted(name for name in os.listdir(folder) if name.lower().endswith(ENDINGS) and name[0] != ".")
    except OSError as error:
        raise CommandError(f"{folder}: cannot list the folder: {error.strerror}") from None
    if not names:
        raise CommandError(f"{folder}: no file in this folder ends in {', '.join(ENDINGS)}")
    return [os.path.join(folder, name) for name in names]


def location(path: str) -> str:
    """The one spelling of a path. A link to a file stays a problem of its own."""
    folder, name = os.path.split(path)
    return os.path.join(real_path(folder), name)


def is_case(path: str) -> bool:
    """Whether the file is taken for a power flow case, of MATPOWER or of PSS/E."""
    return path.lower().endswith(CASE_ENDINGS)


def read_source(path: str) -> bytes:
    """The file's bytes. Raises ValueError with the cause."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):  # Opening a pipe could block the whole batch.
            raise ValueError("not a regular file")
        if status.st_size > MAX_FILE_BYTES:
            raise ValueError("the file is larger than the limit of 1 GiB")
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise ValueError(f"cannot read the file: {error.strerror}") from None


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def current_digest(path: str) -> str | None:
    """The SHA-256 of the file as it is now, or None if it cannot be read."""
    try:
        return digest(read_source(path))
    except ValueError:
        return None
