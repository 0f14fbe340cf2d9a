"""From text to a tree, by recursive descent. What the grammar lacks is refused here, even if it would never run."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from nl_io.opf.matlab import tree
from nl_io.opf.matlab.source import STRING, UNSIGNED, CaseError, Source, unquoted
from nl_io.opf.matlab.tables import named_table, plain_cells, plain_table
from nl_io.opf.matlab.values import Matrix, Refusal, scalar

DEEPEST = 30
"""Brackets, parentheses, signs and `if` within one another. Python's stack allows about twice as many."""
MOST_WORDS = 500_000
"""Names, numbers and operators outside plain tables. They take a few seconds."""
SAVECASE = "savecase, which drops DC lines and their costs"
ADVICE = f"run the case in MATLAB or Octave, and write the result with {SAVECASE}"

_NAME = r"[A-Za-z]\w*+"
_BLANKS, _GAP, _LIST_GAP = (re.compile(f"[{characters}]*") for characters in (r" \t\r", r"\s;,", r" \t\r,"))
_FUNCTION = re.compile(rf"function\b\s*+(?:({_NAME})|\[([\w\s,]*+)\])\s*+=\s*+{_NAME}(?:[ \t]*+\([\w\s,]*+\))?")
_UNPACKING = re.compile(rf"\[([\w \t\r,~]*+)\][ \t\r]*+=[ \t\r]*+({_NAME})(?:[ \t]*+\([ \t]*+\))?")
_KEYWORD = re.compile(r"(?:if|elseif|else|end|endif|endfunction|return|define_constants)\b(?!\.)")
_DOTTED_NAME = re.compile(rf"{_NAME}(?>\.{_NAME})*+")
_NUMBER, _STRING = re.compile(rf"{UNSIGNED}(?![\w])"), re.compile(STRING)
_SIGN, _TRANSPOSE, _EQUALS = re.compile(r"[-+]|[~!](?!=)"), re.compile(r"\.?'"), re.compile(r"=(?!=)")
_LONE_COLON = re.compile(r":(?=[ \t\r]*+[,)])")
_END_OF_STATEMENT = re.compile(r"[;,\n]|\Z")
_OPEN, _CLOSE, _COMMA = re.compile(r"\("), re.compile(r"\)"), re.compile(",")

_OPERATOR = re.compile(r"\|\|?|&&?|[<>=~!]=|[-+<>:]|\.?[*/^]")
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./", "^ .^")
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_POWER = _PRECEDENCE["^"]


def parse(source: Source, result: str) -> tree.Program:
    """`result` is the name that a script is expected to define."""
    return _Parser(source).program(result)


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source, self._text = source, source.text
        self._at = self._statement_start = self._depth = self._words = 0
        self._target = ""
        self._in_brackets = False
        """There a blank can separate entries: [1 -2] has two, and [1 - 2] has one."""

    def program(self, result: str) -> tree.Program:
        self._skip(_GAP)
        heading = self._take(_FUNCTION)
        results = re.findall(r"\w+", heading[1] or heading[2]) if heading else [result]
        body, closing = self._block()
        if closing in ("end", "endfunction"):
            self._statement_start = self._skip(_GAP)
        if closing not in ("", "end", "endfunction") or self._at < len(self._text):
            raise self._unknown()
        return tree.Program(results, body)

    def _block(self) -> tuple[list[tree.Statement], str]:
        """Statements, and the keyword that ends them, which is empty at the end of the text."""
        body: list[tree.Statement] = []
        while (start := self._skip(_GAP)) < len(self._text):
            self._statement_start, self._target = start, ""
            if not (keyword := self._take(_KEYWORD)):
                body.append(self._assignment())
            elif keyword[0] == "if":
                body.append(self._if())
            elif keyword[0] == "return":
                body.append(tree.Return(start))
            elif keyword[0] == "define_constants":
                body.append(tree.Unpacking(start, None, keyword[0]))
            else:
                return body, keyword[0]
            self._expect(_END_OF_STATEMENT)
        return body, ""

    def _if(self) -> tree.If:
        start, keyword, clauses = self._statement_start, "if", []
        with self._nested():
            while keyword in ("if", "elseif", "else"):
                position, is_last = self._statement_start, keyword == "else"
                condition = tree.Literal(Matrix(scalar(1))) if is_last else self._expression()
                body, keyword = self._block()
                clauses.append(tree.Clause(position, condition, body))
                if is_last:
                    break
        if keyword not in ("end", "endif"):
            raise self._source.error(start, "this `if` has no `end`")
        return tree.If(clauses)

    def _assignment(self) -> tree.Statement:
        start = self._at
        if unpacking := self._take(_UNPACKING):
            return tree.Unpacking(start, re.findall(r"\w+|~", unpacking[1]), unpacking[2])
        target = self._name()
        self._expect(_EQUALS)
        self._target = target.name
        return tree.Assignment(start, target, self._expression())

    def _expression(self, lowest: int = 0) -> tree.Expression:
        """Operands joined by operators of this precedence or higher."""
        left = self._signed(_POWER) or self._transposed(self._operand())
        while (operator := self._next_operator()) and (level := _PRECEDENCE[operator]) >= lowest:
            left = tree.Chain(left, [])
            while (operator := self._next_operator()) and _PRECEDENCE[operator] == level:
                self._take(_OPERATOR)
                left.rest.append((operator, self._exponent() if level == _POWER else self._expression(level + 1)))
        return left

    def _signed(self, lowest: int) -> tree.Expression | None:
        """A sign binds less tightly than a power: -2^2 is -4."""
        if not (sign := self._take(_SIGN)):
            return None
        with self._nested():
            return tree.Unary(sign[0], self._expression(lowest) if lowest == _POWER else self._exponent())

    def _exponent(self) -> tree.Expression:
        """Powers go from left to right, even after a sign: 2^-1^2 is (2^-1)^2."""
        return self._signed(_POWER + 1) or self._operand()

    def _transposed(self, operand: tree.Expression) -> tree.Expression:
        return tree.Unary("'", operand) if self._take(_TRANSPOSE, adjacent=True) else operand

    def _next_operator(self) -> str | None:
        start = _end(_BLANKS, self._text, self._at)
        if not (operator := _OPERATOR.match(self._text, start)):
            return None
        is_sign = operator[0] in "+-" and start > self._at and not self._text[start + 1 : start + 2].isspace()
        return None if self._in_brackets and is_sign else operator[0]

    def _operand(self) -> tree.Expression:
        if number := self._take(_NUMBER):
            return tree.Literal(Matrix(scalar(float(number[0].lower().replace("d", "e")))))
        if string := self._take(_STRING):
            return tree.Literal(unquoted(string[0]))
        if self._take(_OPEN):
            with self._nested(in_brackets=False):
                inner = self._expression()
                self._expect(_CLOSE)
            return inner
        if self._text.startswith(("[", "{"), self._skip(_BLANKS)):
            return self._table()
        return self._name()

    def _name(self) -> tree.Name:
        name = self._expect(_DOTTED_NAME)
        if not self._take(_OPEN, adjacent=self._in_brackets):
            return tree.Name(name[0], name.start())
        arguments: list[tree.Expression] = []
        with self._nested(in_brackets=False):
            while not self._take(_CLOSE):
                if arguments:
                    self._expect(_COMMA)
                arguments.append(tree.Name(":", self._at) if self._take(_LONE_COLON) else self._expression())
        return tree.Name(name[0], name.start(), arguments)

    def _table(self) -> tree.Expression:
        start, is_cells = self._at, self._text[self._at] == "{"
        try:
            plain = plain_cells(self._text, start) if is_cells else plain_table(self._text, start)
        except Refusal as refusal:
            raise self._source.error(start, f"{self._target or 'a table'}: {refusal}") from None
        if plain:
            self._count_word()
            self._at = plain[1]
            return tree.Literal(plain[0])
        if named := named_table(self._text, start):
            self._count_word()
            self._at = named.end
            return named
        if re.compile(r"\{[^}]*+\Z|\[(?>[<>~!=]=|[^\]=])*+(?:=|\Z)").match(self._text, start):
            raise self._source.error(start, f"{self._target or 'a table'} is never closed; is the file cut short?")
        if is_cells:
            raise self._unknown()
        self._at += 1
        with self._nested(in_brackets=True):
            return self._rows()

    def _rows(self) -> tree.Brackets:
        brackets = tree.Brackets([], [])
        while not self._text.startswith("]", self._skip(_GAP)):
            brackets.positions.append(self._at)
            brackets.rows.append(row := [self._entry()])
            while not self._text.startswith((";", "\n", "]"), self._skip(_LIST_GAP)):
                row.append(self._entry())
        self._at += 1
        return brackets

    def _entry(self) -> tree.Expression:
        start = self._at
        entry = self._expression()
        if self._text[self._at : self._at + 1] not in " \t\r\n,;]":
            self._at = start
            raise self._unknown()
        return entry

    @contextmanager
    def _nested(self, in_brackets: bool | None = None) -> Iterator[None]:
        if self._depth == DEEPEST:
            raise self._source.error(self._at, f"the code is nested more deeply than the limit of {DEEPEST}")
        outer = self._depth, self._in_brackets
        self._depth, self._in_brackets = self._depth + 1, self._in_brackets if in_brackets is None else in_brackets
        yield
        self._depth, self._in_brackets = outer

    def _skip(self, pattern: re.Pattern[str]) -> int:
        self._at = _end(pattern, self._text, self._at)
        return self._at

    def _take(self, pattern: re.Pattern[str], adjacent: bool = False) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at if adjacent else _end(_BLANKS, self._text, self._at)):
            self._count_word()
            self._at = found.end()
        return found

    def _expect(self, pattern: re.Pattern[str]) -> re.Match[str]:
        if found := self._take(pattern):
            return found
        raise self._unknown()

    def _count_word(self) -> None:
        self._words += 1
        if self._words > MOST_WORDS:
            raise self._source.error(self._at, f"the code is longer than the limit of {MOST_WORDS:,} words")

    def _unknown(self) -> CaseError:
        source, start = self._source, self._statement_start
        if self._in_brackets:
            word = re.split(r"[\s;]", self._text[self._skip(_BLANKS) : self._at + 40])[0]
            return source.error(self._at, f"{self._target or 'a table'}: {word!r} is not a number")
        if self._target and _end(_GAP, self._text, self._at) == len(self._text):
            return source.error(start, f"{self._target} is never closed; is the file cut short?")
        if not re.search(r"\bmpc\s*+[.=]|\bfunction\b|\bchgtab\b|\.bus\b", self._text):
            return source.error(start, f"not a MATPOWER case: found {source.quote(start)}")
        if re.compile(r"[\n\r]").search(self._text, start, self._at):
            start = self._at
        return source.error(start, f"{source.quote(start)} is MATLAB code that is not interpreted; {ADVICE}")


def _end(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position
