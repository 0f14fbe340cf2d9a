"""The text of a file without its comments, and messages that name a place in it."""

import re

CONTINUED = "\r"
"""Stands for `...` and its line break: a blank to the parser, and a line to whoever counts lines."""
# A group under a possessive repeat is atomic, (?>...): before Python 3.11.5, a plain one keeps what a failed try read.
STRING = r"""'(?>[^'\n]|'')*+'|"(?>[^"\n]|"")*+\""""
UNSIGNED = r"(?:[0-9]++(?>\.(?![*/^'])[0-9]*+)?+|\.[0-9]++)(?>[eEdD][-+]?[0-9]++)?+"
NUMERAL = rf"[-+]?(?:{UNSIGNED}|(?i:inf|nan))"

_BLOCK_COMMENT_EDGE = re.compile(r"%([{}])[ \t]*$", re.MULTILINE)
# An apostrophe straight after a value transposes it, and opens no string.
_STRING_OR_COMMENT = re.compile(rf"'(?<=[\w\])}}.']')|{STRING}|%.*(?>\n%.*)*+|#.*|\.\.\..*\n?")


class CaseError(ValueError):
    """A case file is damaged, or holds what we do not model. The message is one line."""


class Source:
    """Places are positions in `text`. Lines are counted only when a message needs one."""

    def __init__(self, text: str, file: str) -> None:
        self.file = file
        text = _without_block_comments(text.replace("\xa0", " ").replace("#{", "%{").replace("#}", "%}"))
        self.text = _STRING_OR_COMMENT.sub(_replacement, text)

    def place(self, position: int) -> str:
        line = 1 + self.text.count("\n", 0, position) + self.text.count(CONTINUED, 0, position)
        return f"{self.file}: line {line}"

    def error(self, position: int, cause: str) -> CaseError:
        return CaseError(f"{self.place(position)}: {cause}")

    def quote(self, position: int) -> str:
        """The rest of the line, shortened."""
        text = re.split(r"[\n\r]", self.text[position : position + 80])[0].strip()
        return repr(text if len(text) <= 40 else text[:37] + "...")


def unquoted(string: str) -> str:
    return string[1:-1].replace(2 * string[0], string[0])


def quoted(text: str) -> str:
    """In single quotes, within which neither MATLAB nor Octave gives any other character a meaning."""
    return "'" + text.replace("'", "''") + "'"


def _replacement(found: re.Match[str]) -> str:
    if found[0][0] in "%#":
        return "\n" * found[0].count("\n")
    return CONTINUED if found[0][0] == "." else found[0]


def _without_block_comments(text: str) -> str:
    """%{ and %} stand alone on their lines, and nest."""
    kept, position, depth = [], 0, 0
    for edge in _BLOCK_COMMENT_EDGE.finditer(text):
        if text[text.rfind("\n", 0, edge.start()) + 1 : edge.start()].strip():
            continue
        piece = text[position : edge.start()]
        kept.append("\n" * piece.count("\n") if depth else piece)
        position, depth = edge.end(), max(0, depth + (1 if edge[1] == "{" else -1))
    return "".join(kept) + ("" if depth else text[position:])
