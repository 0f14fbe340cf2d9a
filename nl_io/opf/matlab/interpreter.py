"""Work through a file's statements, to find the fields of the case that it defines."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from nl_io.opf.matlab import functions, indexing, tree
from nl_io.opf.matlab.source import CaseError, Source
from nl_io.opf.matlab.syntax import ADVICE, parse
from nl_io.opf.matlab.tables import filled_in
from nl_io.opf.matlab.values import Allowance, Array, Cells, Matrix, Refusal, Value, logical, of_rows, scalar

_VERSION_1_RESULTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_STRUCTS: dict[str, dict[str, int]] = {"struct": {}, "idx_dcline": functions.DCLINE_COLUMN_NAMES}
_COST_OF_A_NAME = 50
"""Handling a variable takes about as long as computing this many numbers does."""


@dataclass(frozen=True)
class Field:
    """A variable or a field of a struct, such as `mpc.bus`, with the place of its assignment for messages."""

    source: Source
    position: int
    name: str
    value: Value

    @property
    def is_empty(self) -> bool:
        if isinstance(self.value, Matrix):
            return not self.value.numbers.size
        return isinstance(self.value, Cells) and not self.value.literal.strip("{}[] \t\n,;")

    def message(self, cause: str, row: int | None = None) -> str:
        written = self.value.row_position(row) if row is not None and isinstance(self.value, Matrix) else None
        return f"{self.source.place(self.position if written is None else written)}: {self.name}: {cause}"

    def error(self, cause: str, row: int | None = None) -> CaseError:
        return CaseError(self.message(cause, row))

    def matrix(self, ragged: bool = False) -> Array:
        """The numbers in two dimensions. If rows may be ragged, short ones are filled with NaN."""
        if not isinstance(self.value, Matrix):
            raise self.error("expected numbers, and found text")
        if (lengths := self.value.lengths) and not ragged:
            usual = int(np.bincount(lengths).argmax())
            row = next(row for row, length in enumerate(lengths) if length != usual)
            raise self.error(f"this row has {lengths[row]} columns, and others have {usual}", row)
        return self.value.numbers


def fields_of(text: str, file: str) -> dict[str, Field]:
    """The fields of the struct that a function or a script defines, by their names within it.

    A function of version 1 of the format returns its tables one by one. They are gathered into such a struct.
    """
    source = Source(text, file)
    results, variables = _run(source, "mpc")
    if len(results) == 1:
        prefix = results[0] + "."
        return {name.removeprefix(prefix): field for name, field in variables.items() if name.startswith(prefix)}
    given = zip(_VERSION_1_RESULTS, results, strict=False)
    fields = {usual: variables[name] for usual, name in given if name in variables}
    return fields | {"version": Field(source, 0, "version", "1")}


def result_of(text: str, file: str, usual_name: str) -> Field | None:
    """The one value that a function returns, or that a script gives this name. None if there is no such value."""
    results, variables = _run(Source(text, file), usual_name)
    return variables.get(results[0]) if len(results) == 1 else None


def _run(source: Source, usual_name: str) -> tuple[list[str], dict[str, Field]]:
    """The names of the results, and all variables."""
    program, interpreter = parse(source, usual_name), _Interpreter(source)
    with np.errstate(all="ignore"):
        interpreter.run(program.body)
    return program.results, interpreter.variables


class _Interpreter:
    """A struct is no value here: each of its fields is a variable with a dot in its name."""

    def __init__(self, source: Source) -> None:
        self.variables: dict[str, Field] = {}
        self._structs: set[str] = set()
        self._source, self._allowance = source, Allowance()
        self._position, self._target = 0, ""
        self._ends: list[int] = []

    def run(self, body: list[tree.Statement]) -> bool:
        """Whether the end was reached without a `return`."""
        for statement in body:
            if isinstance(statement, tree.Return):
                return False
            if isinstance(statement, tree.If):
                chosen = next((clause.body for clause in statement.clauses if self._holds(clause)), [])
                if not self.run(chosen):
                    return False
            elif isinstance(statement, tree.Unpacking):
                with self._at(statement.position):
                    self._unpack(statement)
            else:
                with self._at(statement.position, statement.target.name):
                    self._assign(statement.target, statement.value)
        return True

    @contextmanager
    def _at(self, position: int, target: str = "") -> Iterator[None]:
        self._position, self._target = position, target and f"{target}: "
        try:
            yield
        except Refusal as refusal:
            raise self._source.error(position, f"{self._target}{refusal}") from None

    def _holds(self, clause: tree.Clause) -> bool:
        with self._at(clause.position):
            return self._is_true(self._numbers(clause.condition))

    def _is_true(self, condition: Array) -> bool:
        self._allowance.spend(condition.size)
        return bool(condition.size and logical(condition).all())

    def _unpack(self, statement: tree.Unpacking) -> None:
        if statement.names is None:
            pairs = [pair for columns in functions.COLUMN_NAMES.values() for pair in columns.items()]
        elif len(statement.names) <= len(columns := functions.COLUMN_NAMES.get(statement.function, {})):
            pairs = list(zip(statement.names, columns.values(), strict=False))
        else:
            raise Refusal(f"{statement.function} is not interpreted with {len(statement.names)} results; {ADVICE}")
        for name, number in pairs:
            self._set(name, Matrix(scalar(number)))

    def _assign(self, target: tree.Name, expression: tree.Expression) -> None:
        if target.arguments is not None:
            self._assign_part(target.name, target.arguments, expression)
        elif isinstance(expression, tree.Name) and expression.name in _STRUCTS and not expression.arguments:
            self._clear(target.name)
            for name, number in _STRUCTS[expression.name].items():
                self._set(f"{target.name}.{name}", Matrix(scalar(number)))
        else:
            value = self._value(expression)
            if isinstance(value, Matrix) and not isinstance(expression, tree.Literal):
                self._allowance.spend(value.numbers.size)
                value = replace(value, numbers=value.numbers.copy())  # since its parts are changed in place
            self._set(target.name, value)

    def _assign_part(self, name: str, arguments: list[tree.Expression], expression: tree.Expression) -> None:
        old = self.variables.get(name) or Field(self._source, self._position, name, Matrix(np.zeros((0, 0))))
        array, new = old.matrix(), self._numbers(expression)
        subscripts = self._subscripts(array, arguments)
        if isinstance(expression, tree.Literal) and not new.size:
            self._set(name, Matrix(indexing.without(array, subscripts, self._allowance)))
        elif name in self.variables and isinstance(old.value, Matrix):
            numbers = indexing.changed(array, subscripts, new, self._allowance)
            self.variables[name] = replace(old, value=replace(old.value, numbers=numbers))
        else:
            self._set(name, Matrix(indexing.changed(array, subscripts, new, self._allowance)))

    def _set(self, name: str, value: Value) -> None:
        self._clear(name)
        self.variables[name] = Field(self._source, self._position, name, value)
        while name := name.rpartition(".")[0]:
            self._allowance.spend(len(name))
            self._structs.add(name)
            self.variables.pop(name, None)

    def _clear(self, name: str) -> None:
        self._allowance.spend(_COST_OF_A_NAME * (len(self.variables) if name in self._structs else 1))
        self.variables.pop(name, None)
        if name in self._structs:
            self._structs.remove(name)
            self.variables = {key: field for key, field in self.variables.items() if not key.startswith(name + ".")}

    def _value(self, expression: tree.Expression) -> Value:
        match expression:
            case tree.Literal(value):
                return value
            case tree.Name(name, _, None) if name in self.variables:
                return self.variables[name].value
            case tree.Name():
                return Matrix(self._named(expression))
            case tree.Unary(operator, operand):
                return Matrix(functions.unary(operator, self._numbers(operand), self._allowance))
            case tree.Chain():
                return Matrix(self._chain(expression))
            case tree.Brackets():
                return self._brackets(expression)
            case tree.NamedTable():
                return self._named_table(expression)

    def _numbers(self, expression: tree.Expression) -> Array:
        value = self._value(expression)
        if isinstance(value, Matrix) and not value.lengths:
            return value.numbers
        return Field(self._source, self._position, self._target.rstrip(": ") or "if", value).matrix()

    def _named(self, expression: tree.Name) -> Array:
        name, arguments = expression.name, expression.arguments or []
        if name in self.variables:
            array = self.variables[name].matrix()
            return indexing.part(array, self._subscripts(array, arguments), self._allowance)
        if name == "end" and self._ends and not arguments:
            return scalar(self._ends[-1])
        if name in functions.CONSTANTS and not arguments:
            return functions.CONSTANTS[name]
        if name in functions.FUNCTIONS:
            return functions.call(name, list(map(self._numbers, arguments)), self._allowance)
        cause = f"{name[:40]!r} is not a number, a variable or a function that is interpreted; {ADVICE}"
        raise self._source.error(expression.position, self._target + cause)

    def _subscripts(self, array: Array, arguments: list[tree.Expression]) -> list[indexing.Subscript]:
        subscripts = []
        for argument, extent in zip(arguments, indexing.extents(array, len(arguments)), strict=True):
            self._ends.append(extent)
            is_colon = isinstance(argument, tree.Name) and argument.name == ":"
            subscripts.append(None if is_colon else self._numbers(argument))
            self._ends.pop()
        return subscripts

    def _chain(self, chain: tree.Chain) -> Array:
        result, kind = self._numbers(chain.first), chain.rest[0][0]
        if kind == ":":
            if len(chain.rest) > 2:
                raise Refusal("a range has two parts or three")
            *step, last = (self._numbers(operand) for _, operand in chain.rest)
            return functions.sequence(result, step[0] if step else scalar(1), last, self._allowance)
        if kind in ("&&", "||"):
            truth = self._is_true(result)
            for _, operand in chain.rest:
                if truth == (kind == "&&"):
                    truth = self._is_true(self._numbers(operand))
            return np.full((1, 1), truth)
        for operator, operand in chain.rest:
            result = functions.binary(operator, result, self._numbers(operand), self._allowance)
        return result

    def _named_table(self, table: tree.NamedTable) -> Matrix:
        values = {}
        for name in table.names:
            if name not in self.variables:
                raise Refusal(f"{name} is not defined; put define_constants; before the table")
            if (value := self.variables[name].matrix()).size != 1:
                raise Refusal(f"{name} is the name of one of MATPOWER's constants, and must stand for one number here")
            values[name] = float(value.item())
        return filled_in(self._source.text, table, values)

    def _brackets(self, brackets: tree.Brackets) -> Matrix:
        rows = [functions.joined(list(map(self._numbers, row)), 1, self._allowance) for row in brackets.rows]
        if not rows or any(len(row) != 1 for row in rows):
            return Matrix(functions.joined(rows, 0, self._allowance))
        self._allowance.spend(len(rows), max(row.size for row in rows))
        return of_rows([row[0] for row in rows], dict(enumerate(brackets.positions)).get)
