"""Text files as editors and shells save them, and users' text made safe to print."""

import codecs

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
}
# With no mark, the zero bytes of a first character that is ASCII tell the encoding.
_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "UTF-32-LE",
    (True, True, True, False): "UTF-32-BE",
    (False, True, False, True): "UTF-16-LE",
    (True, False, True, False): "UTF-16-BE",
}


class TextError(ValueError):
    """A file is not text in an encoding that can be told from its bytes. The message is one line."""


def encoding_of(data: bytes) -> str:
    """The Unicode encoding that the first bytes show; UTF-8 if they show none."""
    marked = (encoding for mark, encoding in _MARKS.items() if data.startswith(mark))
    return next(marked, None) or _ZERO_BYTES.get(tuple(byte == 0 for byte in data[:4]), "UTF-8")


def decode(data: bytes, name: str) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and with LF for every line ending.

    A legacy code page cannot be told from its bytes, so it raises TextError. `name` is for that message.
    """
    encoding = encoding_of(data)
    try:
        text = _with_line_feeds(data.decode(encoding)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        before = _with_line_feeds(data[: error.start].decode(encoding))
        raise _error(name, before, f"byte 0x{data[error.start]:02X} is not valid {encoding}") from None
    if "\0" in text:
        raise _error(name, text.partition("\0")[0], "a zero byte is not text")
    return text


def printable(text: str) -> str:
    """The text with an escape, such as \\x1b, for each character that could end a line or drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode("ascii") for c in text)


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _error(name: str, before: str, cause: str) -> TextError:
    line = before.count("\n") + 1
    return TextError(f"{printable(name)}: line {line}: {cause}; save the file as UTF-8")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    *others, last = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f"{', '.join(others)} and {last}" if others else last
