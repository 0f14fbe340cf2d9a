"""The part of MATLAB in which data are written down: literal values assigned to the fields of one struct.

Anything else is code, which only MATLAB can run, and is refused.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nl_io.arrays import Vector

_CONTINUED = "\r"
"""Stands for `...` and its line break: a blank to the parser, and a line to whoever counts lines."""
_STRING = r"""'[^'\n]*'|"[^"\n]*\""""
_NUMERAL = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?|(?i:inf|nan))"
_END = r"[ \t\r]*(?:[;,\n]|\Z)"

_BLOCK_COMMENT_EDGE = re.compile(r"%([{}])[ \t]*$", re.MULTILINE)
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|%.*(?:\n%.*)*|#.*|\.\.\..*\n?")
_GAP = re.compile(r"[\s;,]*")
_FUNCTION = re.compile(r"function\b\s*(?:\[?\s*(\w+)\s*\]?|(\[[^\]]*\]))\s*=[^\n;,]*")
_ASSIGNMENT = re.compile(r"(\w+)\.([\w.]+)[ \t\r]*=[ \t\r]*")
_LITERAL = re.compile(rf"(\[[^\[\]=]*\]|\{{(?:{_STRING}|[^{{}}'\"])*+\}}|(?:{_STRING})+|{_NUMERAL}){_END}")
_LAST_WORDS = re.compile(r"(?:(?:end|endfunction|return)\b[\s;,]*)*\Z")
_EMPTY_STRUCT = re.compile(rf"\w+\s*=\s*(?:struct(?:\(\s*\))?|\[\s*\]){_END}")
_COMPUTES = "the case computes its data in MATLAB code; run it there and write the result with savecase"


class CaseError(ValueError):
    """A case file is damaged, or holds what we do not model. The message is one line."""


@dataclass(frozen=True)
class CaseField:
    """`mpc.field = literal`, with its place for messages."""

    file: str
    line: int
    field: str
    literal: str

    @property
    def is_text(self) -> bool:
        return self.literal[0] in "'\"{"

    @property
    def is_empty(self) -> bool:
        return _GAP.fullmatch(self.literal.strip("[]{}")) is not None

    def error(self, cause: str, row: int | None = None) -> CaseError:
        line = self.line if row is None else list(self._rows())[row][0]
        return CaseError(f"{self.file}: line {line}: mpc.{self.field}: {cause}")

    def matrix(self, ragged: bool = False) -> Vector:
        """The numbers in two dimensions. If rows may be ragged, short ones are filled with NaN."""
        if self.is_text:
            raise self.error("expected numbers, and found text")
        if self.is_empty:
            return np.zeros((0, 0))
        body = self.literal.strip("[]")
        if "." not in body and re.search(r"\d[ \t]+-?\d+,\d+[ \t]+-?\d", body):
            raise self.error("the numbers seem to have decimal commas; MATLAB needs points")
        lines = body.replace(",", " ").replace(_CONTINUED, " ").replace(";", "\n").split("\n")
        try:
            return np.loadtxt(lines, ndmin=2, comments=None)
        except ValueError:
            return self._matrix_by_words(ragged)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line and the words of each row."""
        line = self.line
        for text in re.split(r"(?<=[;\n])", self.literal.strip("[]")):
            if words := re.findall(r"[^\s,;]+", text):
                yield line, words
            line += _line_breaks(text)

    def _matrix_by_words(self, ragged: bool) -> Vector:
        """The slow way, which can say what is wrong."""
        rows = [words for _, words in self._rows()]
        lengths = [len(words) for words in rows]
        usual = int(np.bincount(lengths).argmax())
        matrix = np.full((len(rows), max(lengths)), np.nan)
        for row, words in enumerate(rows):
            for word in words:
                if not re.fullmatch(_NUMERAL, word):
                    advice = f": {_COMPUTES}" if re.search(r"[*/^(]|.[-+]|^[-+]$|^[A-Za-z]", word) else ""
                    raise self.error(f"{_quoted(word)} is not a number{advice}", row)
            matrix[row, : len(words)] = [float(word.lower().replace("d", "e")) for word in words]
        for row, length in enumerate(lengths):
            if length != usual and not ragged:
                raise self.error(f"this row has {length} columns, and others have {usual}", row)
        return matrix


def assignments(text: str, file: str) -> dict[str, CaseField]:
    """The fields of the struct that a function or a script defines. As in MATLAB, the last assignment counts."""
    text = _without_comments(text)
    fields: dict[str, CaseField] = {}
    struct, position, line = "mpc", 0, 1
    while True:
        start = _end_of_gap(text, position)
        line += _line_breaks(text[position:start])
        if _LAST_WORDS.match(text, start):
            return fields
        if not fields and (statement := _FUNCTION.match(text, start)):
            if statement[2]:
                raise CaseError(f"{file}: line {line}: this is version 1 of the case format; convert it with savecase")
            struct = statement[1]
        elif (target := _ASSIGNMENT.match(text, start)) and target[1] == struct:
            if not (statement := _LITERAL.match(text, target.end())):
                raise CaseError(f"{file}: line {line}: {_not_a_literal(text, target)}")
            fields[target[2]] = CaseField(file, line, target[2], statement[1])
        elif fields or not (statement := _EMPTY_STRUCT.match(text, start)):
            raise CaseError(f"{file}: line {line}: {_not_an_assignment(text, start, struct)}")
        position = statement.end()
        line += _line_breaks(text[start:position])


def _not_a_literal(text: str, target: re.Match[str]) -> str:
    if re.compile(r"\[[^\]=]*(?:=|\Z)|\{[^}]*\Z|\s*\Z").match(text, target.end()):
        return f"mpc.{target[2]} is never closed; is the file cut short?"
    return f"{_first_line(text, target.start())}: {_COMPUTES}"


def _not_an_assignment(text: str, start: int, struct: str) -> str:
    if re.search(rf"\b{struct}\s*[.=]", text):
        return f"{_first_line(text, start)} is not plain data: {_COMPUTES}"
    return f"not a MATPOWER case: found {_first_line(text, start)}"


def _without_comments(text: str) -> str:
    """The text with its comments taken out. Every line keeps its number, for messages."""
    text = _without_block_comments(text.replace("\xa0", " ").replace("#{", "%{").replace("#}", "%}"))
    return _STRING_OR_COMMENT.sub(_replacement, text)


def _replacement(found: re.Match[str]) -> str:
    if found[0][0] in "%#":
        return "\n" * found[0].count("\n")
    return _CONTINUED if found[0][0] == "." else found[0]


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


def _end_of_gap(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position


def _line_breaks(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _first_line(text: str, start: int) -> str:
    return _quoted(text[start : start + 80].splitlines()[0].strip())


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")
