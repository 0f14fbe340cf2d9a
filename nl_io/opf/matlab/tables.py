"""The quick way through the bulk of a case: brackets that hold only numerals, and braces that hold only names."""

import re
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from nl_io.opf.matlab.functions import COLUMN_NAMES
from nl_io.opf.matlab.source import CONTINUED, NUMERAL, STRING, quoted, unquoted
from nl_io.opf.matlab.tree import NamedTable
from nl_io.opf.matlab.values import Cells, Matrix, Refusal, of_rows

_PLAIN_TABLE = re.compile(r"\[([-+0-9.eEdDiInNfFaA\s,;]*+)\]")
_TABLE_OF_WORDS = re.compile(r"\[([-+.\w\s,;]*+)\]", re.ASCII)
_CONSTANTS = {name for names in COLUMN_NAMES.values() for name in names}
_CAPITALS = re.compile(r"(?<![\w.])[A-Z]\w*+")
_ROW = re.compile(r"[^\s,;][^;\n]*+")
_NUMERALS = re.compile(rf"(?>{NUMERAL}(?:[\s,]++|\Z))++")
_CELLS = re.compile(rf"\{{(?>[\s,;\[\]]++|(?<![\w.\]'\"])(?:{STRING}|{NUMERAL}))*+\}}")
_MOST_FILLING = 10
"""Short rows are filled to the longest. This many numbers for each character of the table bounds their memory."""


def plain_table(text: str, position: int) -> tuple[Matrix, int] | None:
    """The table that opens here, and its end. None if it holds anything but numerals."""
    if not (table := _PLAIN_TABLE.match(text, position)):
        return None
    body, row_position = table[1], partial(_row_position, text, *table.span(1))
    if "." not in body and re.search(r"\d[ \t]+-?\d+,\d+[ \t]+-?\d", body):
        raise Refusal("the numbers seem to have decimal commas; MATLAB needs points")
    if not _ROW.search(body):
        return Matrix(np.zeros((0, 0))), table.end()
    lines = body.replace(",", " ").replace(CONTINUED, " ").replace(";", "\n").split("\n")
    try:
        return Matrix(np.loadtxt(lines, ndmin=2, comments=None), row_position), table.end()
    except ValueError:
        texts = _ROW.findall(body)
    if not all(map(_NUMERALS.fullmatch, texts)):
        return None
    rows = [np.array(row.lower().replace("d", "e").replace(",", " ").split(), np.float64) for row in texts]
    if len(rows) * max(map(len, rows)) > _MOST_FILLING * len(body):
        raise Refusal("the rows differ widely in length")
    return of_rows(rows, row_position), table.end()


def named_table(text: str, position: int) -> NamedTable | None:
    """The table that opens here. None if it holds anything but numerals and named constants."""
    if not (table := _TABLE_OF_WORDS.match(text, position)):
        return None
    words = set(table[1].replace(",", " ").replace(";", " ").split())
    if not all(map(_NUMERALS.fullmatch, words - _CONSTANTS)):
        return None
    return NamedTable(position, table.end(), sorted(words & _CONSTANTS))


def filled_in(text: str, table: NamedTable, values: dict[str, float]) -> Matrix:
    numerals = {name: repr(value).removesuffix(".0") for name, value in values.items()}
    body = _CAPITALS.sub(lambda name: numerals.get(name[0], name[0]), text[table.position : table.end])
    if not (plain := plain_table(body, 0)):
        raise Refusal("expected a table of numbers")
    return replace(plain[0], row_position=partial(_row_position, text, table.position + 1, table.end - 1))


def plain_cells(text: str, position: int) -> tuple[Cells, int] | None:
    """The cell array that opens here, and its end. None if it holds anything but strings and numerals."""
    if not (cells := _CELLS.match(text, position)):
        return None
    literal = re.sub(STRING, lambda string: quoted(unquoted(string[0])), cells[0]) if '"' in cells[0] else cells[0]
    return Cells(literal.replace(CONTINUED, " ")), cells.end()


def _row_position(text: str, start: int, end: int, row: int) -> int | None:
    found = next(islice(_ROW.finditer(text, start, end), row, None), None)
    return found.start() if found else None
