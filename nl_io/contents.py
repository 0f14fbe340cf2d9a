"""A model's bytes: read from a file, unpacked and re-encoded, within a limit on their size."""

import io
import os
from typing import IO

from nl_io.errors import NlError
from nl_io.text import TextError, decode, encoding_of

MAX_FILE_BYTES = 2**30 - 1  # keeps every count and offset within a 32-bit index

_GZIP_MARK = b"\x1f\x8b"
_CHUNK = 2**20


def file_bytes(path: str, name: str) -> bytes:
    """All of a file, or of a pipe. `name` is for messages."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise _too_large(name, "the file")
            return file.read() if size else _drain(file, name, "the file")  # a pipe has no size, and may have no end
    except OSError as error:
        raise NlError(f"{name}: cannot read the file: {error.strerror}") from error


def plain_bytes(data: bytes, name: str) -> bytes:
    """The bytes as a modelling tool wrote them, before gzip packed them or a shell saved them as UTF-16."""
    if data.startswith(_GZIP_MARK):
        data = _unpacked(data, name)
    if encoding_of(data) != "UTF-8":
        try:
            data = decode(data, name).encode()
        except TextError as error:
            raise NlError(str(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise _too_large(name, "the file")
    return data


def _unpacked(data: bytes, name: str) -> bytes:
    import gzip
    import zlib

    packed = io.BytesIO(data)
    try:
        with gzip.GzipFile(fileobj=packed) as file:
            return _drain(file, name, "unpacked, the file")
    except EOFError:
        raise NlError.at(name, True, len(data), "the gzip data end early; the file may be truncated") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise NlError.at(name, True, packed.tell(), f"the gzip data are damaged before here ({error})") from None


def _drain(stream: IO[bytes] | io.BufferedIOBase, name: str, what: str) -> bytes:
    whole = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if whole.tell() + len(chunk) > MAX_FILE_BYTES:
            raise _too_large(name, what)
        whole.write(chunk)
    return whole.getvalue()


def _too_large(name: str, what: str) -> NlError:
    return NlError(f"{name}: {what} is larger than the limit of 1 GiB")
