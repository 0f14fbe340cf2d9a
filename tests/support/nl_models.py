"""Write .nl files from formulas, as text or in any binary form, for the reader's tests.

An expression is a number, a variable `v(i)`, or a tuple of an opcode and its operands: (2, v(0), 3.0) is 3 x0.
`call(name, ...)` calls an imported function, whose arguments may also be strings.
"""

import struct
import sys
from collections import Counter
from dataclasses import dataclass, field

ADD, SUBTRACT, TIMES, DIVIDE, POWER, NEGATE, IF, SUM = 0, 1, 2, 3, 5, 16, 35, 54
ABOVE, SQRT, SIN, LOG, EXP, COS = 29, 39, 41, 43, 44, 46
LISTS = (11, 12, 54, 70, 71)
FUNCTIONS = ("growth", "norm", "tally", "root", "root_cubed", "wave", "setting", "label")  # of function_library.c
_LEAVES = {"v": "int", "s": "short", "l": "long"}


def v(index):
    return ("v", index)


def call(name, *arguments):
    return ("f", name, *arguments)


def tokens(expression):
    """Prefix order, without recursion. Each token is a line: a letter or "", then (kind, value) fields."""
    pending = [expression]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            yield "h", ("string", item)
        elif not isinstance(item, tuple):
            yield "n", ("real", item)
        elif item[0] == "f":
            yield "f", ("int", FUNCTIONS.index(item[1])), ("int", len(item) - 2)
            pending.extend(reversed(item[2:]))
        elif item[0] in _LEAVES:
            yield item[0], (_LEAVES[item[0]], item[1])
        else:
            yield "o", ("opcode", item[0])
            if item[0] in LISTS or item[0] == 64:
                yield "", ("int", (len(item) - 1) // (2 if item[0] == 64 else 1))
            pending.extend(reversed(item[1:]))


@dataclass
class Model:
    """Every variable counts as nonlinear. Defined variable k is v(n + k), given as (linear terms, expression)."""

    n: int
    objectives: list = field(default_factory=list)
    constraints: list = field(default_factory=list)
    defined: list = field(default_factory=list)
    maximize: tuple = ()  # numbers of objectives
    linear: dict = field(default_factory=dict)  # ("J" or "G", row): {variable: coefficient}
    x_bounds: list | None = None  # each is a type and its numbers
    c_bounds: list | None = None
    x_start: dict = field(default_factory=dict)
    y_start: dict = field(default_factory=dict)
    suffixes: list = field(default_factory=list)  # kind, name, {index: value}
    integers: int = 0
    imports: bool = False  # whether to declare FUNCTIONS

    def encode(self, form="g", order="=", segments="FSVCOdxrbkJG"):
        """The file's bytes. `order` is a byte order as in `struct`."""
        return b"".join(self.pieces(form, order, segments))

    def pieces(self, form="g", order="=", segments="FSVCOdxrbkJG"):
        """The header, and then each segment."""
        parts = self._segments()
        encode = _text if form == "g" else lambda line: _binary(line, form, order)
        body = [b"".join(map(encode, segment)) for letter in segments for segment in parts[letter]]
        return [self._header(form, order, parts), *body]

    def _header(self, form, order, parts):
        n, m, objectives = self.n, len(self.constraints), len(self.objectives)
        little = order == "<" or (order == "=" and sys.byteorder == "little")
        nonzeros = [sum(len(segment) - 1 for segment in parts[letter]) for letter in "JG"]
        return (
            f"{form}3 1 1 0\t# test\n {n} {m} {objectives} 0 0\n {m} {objectives}\n 0 0\n {n} {n} {n}\n"
            f" 0 {len(parts['F'])} {0 if form == 'g' else 1 if little else 2} 1\n 0 0 {self.integers} 0 0\n"
            f" {nonzeros[0]} {nonzeros[1]}\n 0 0\n {len(self.defined)} 0 0 0 0\n"
        ).encode()

    def _pattern(self, expression):
        """The variables that an expression uses, directly or through defined variables."""
        seen, pending = set(), [expression]
        while pending:
            item = pending.pop()
            if not isinstance(item, tuple):
                continue
            if item[0] != "v":
                pending += item[1:]
            elif item[1] not in seen:
                seen.add(item[1])
                if item[1] >= self.n:
                    terms, body = self.defined[item[1] - self.n]
                    pending += [body, *map(v, terms)]
        return {index: 0.0 for index in seen if index < self.n}

    def _segments(self):
        rows = {
            letter: [self._pattern(body) | self.linear.get((letter, i), {}) for i, body in enumerate(bodies)]
            for letter, bodies in (("J", self.constraints), ("G", self.objectives))
        }
        counts, total, ends = Counter(j for row in rows["J"] for j in row), 0, []
        for j in range(self.n - 1):
            total += counts[j]
            ends.append(("", ("int", total)))
        return {
            "F": [[(*_opening("F", i, 1, -1), ("name", name))] for i, name in enumerate(FUNCTIONS) if self.imports],
            "S": [
                [(*_opening("S", kind, len(values)), ("name", name)), *_pairs(values, "real" if kind & 4 else "int")]
                for kind, name, values in self.suffixes
            ],
            "V": [
                [_opening("V", self.n + k, len(terms), 0), *_pairs(terms), *tokens(body)]
                for k, (terms, body) in enumerate(self.defined)
            ],
            "C": [[_opening("C", i), *tokens(body)] for i, body in enumerate(self.constraints)],
            "O": [[_opening("O", i, int(i in self.maximize)), *tokens(body)] for i, body in enumerate(self.objectives)],
            "d": [[_opening("d", len(self.y_start)), *_pairs(self.y_start)]] if self.y_start else [],
            "x": [[_opening("x", len(self.x_start)), *_pairs(self.x_start)]] if self.x_start else [],
            "r": [_bounds("r", self.c_bounds or [(4, 0.0)] * len(self.constraints))] if self.constraints else [],
            "b": [_bounds("b", self.x_bounds or [(3,)] * self.n)],
            "k": [[_opening("k", self.n - 1), *ends]],
        } | {
            letter: [[_opening(letter, i, len(row)), *_pairs(row)] for i, row in enumerate(rows[letter]) if row]
            for letter in "JG"
        }


def _opening(letter, *numbers):
    return (letter, *(("int", number) for number in numbers))


def _pairs(values, kind="real"):
    return [("", ("int", index), (kind, value)) for index, value in sorted(values.items())]


def _bounds(letter, bounds):
    lines = [(str(kind), *(("int" if kind == 5 else "real", x) for x in numbers)) for kind, *numbers in bounds]
    return [(letter,), *lines]


def _text(line):
    letter = line[0]
    if letter == "h":
        return b"h%d:%b\n" % (len(line[1][1].encode()), line[1][1].encode())
    fields = line[1][1] if len(line) == 2 else " ".join([str(value) for _, value in line[1:]])
    return f"{letter}{' ' * letter.isdigit()}{fields}\n".encode()


def _binary(line, form, order):
    letter, *fields = line
    codes = {"real": "d", "short": "h", "long": "i", "int": "q" if form == "h" else "i"}
    codes |= {"opcode": "i" if form == "b" else "h", "name": "i", "string": codes["int"]}
    return letter.encode() + b"".join(
        struct.pack(order + codes[kind], len(value.encode())) + value.encode()
        if kind in ("name", "string")
        else struct.pack(order + codes[kind], value)
        for kind, value in fields
    )
