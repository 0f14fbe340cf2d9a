"""A model's bytes: read from a file, unpacked and re-encoded, within a limit on their size."""

import io
import os
from collections.abc import Iterable, Iterator

from nl_io.errors import NlError
from nl_io.text import TextError, decode, encoding_of

MAX_FILE_BYTES = 2**30 - 1  # keeps every count and offset within a 32-bit index
MAX_INFLATION = 200  # bytes from each byte of gzip data; models give 4 to 30, and the format allows 1032

_GZIP_MARK = b"\x1f\x8b"
_CHUNK = 2**20
_FREE_BYTES = 2**26  # so much may be unpacked at any rate


def file_bytes(path: str, name: str) -> bytes:
    """All of a file, or of a pipe. `name` is for messages."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise _too_large(name, "the file")
            if size:
                return file.read()
            return _joined(iter(lambda: file.read(_CHUNK), b""), name, "the file")  # a pipe may have no end
    except OSError as error:
        raise NlError(f"{name}: cannot read the file: {error.strerror}") from error


def plain_bytes(data: bytes, name: str) -> bytes:
    """The bytes as a modelling tool wrote them, before gzip packed them or a shell saved them as UTF-16."""
    if data.startswith(_GZIP_MARK):
        data = _joined(_unpacked(data, name), name, "unpacked, the file")
    if encoding_of(data) != "UTF-8":
        try:
            data = decode(data, name).encode()
        except TextError as error:
            raise NlError(str(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise _too_large(name, "the file")
    return data


def _unpacked(data: bytes, name: str) -> Iterator[bytes]:
    """In pieces, so that a small file that would fill the memory is refused early."""
    import gzip
    import zlib

    packed = io.BytesIO(data)
    try:
        with gzip.GzipFile(fileobj=packed) as file:
            while chunk := file.read(_CHUNK):
                if file.tell() > _FREE_BYTES + MAX_INFLATION * packed.tell():
                    cause = f"unpacked, the file passes the limit of 64 MiB plus {MAX_INFLATION} times its size"
                    raise NlError(f"{name}: {cause}; if it is a model, unpack it first")
                yield chunk
    except EOFError:
        raise NlError.at(name, True, len(data), "the gzip data end early; the file may be truncated") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise NlError.at(name, True, packed.tell(), f"the gzip data are damaged before here ({error})") from None


def _joined(chunks: Iterable[bytes], name: str, what: str) -> bytes:
    whole = io.BytesIO()
    for chunk in chunks:
        if whole.tell() + len(chunk) > MAX_FILE_BYTES:
            raise _too_large(name, what)
        whole.write(chunk)
    return whole.getvalue()


def _too_large(name: str, what: str) -> NlError:
    return NlError(f"{name}: {what} is larger than the limit of 1 GiB")
