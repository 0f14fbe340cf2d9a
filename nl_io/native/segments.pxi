# The segments of a .nl file, read into flat arrays. Each index is checked here, so later stages can trust them.

cimport cython
from libc.math cimport INFINITY

import numpy as np

from nl_io.opcodes import ARITIES, LIST, REFUSED

cdef int VARIADIC = LIST
cdef int[CODES] ARITY = [ARITIES.get(code, 0) for code in range(CODES)]

SUFFIX_KINDS = ("variable", "constraint", "objective", "problem")


@cython.final
cdef class Entries:
    """A sparse matrix as a growing list of (row, column, value)."""

    cdef Ints rows, columns
    cdef Reals values

    def __cinit__(self, int expected=0):
        self.rows, self.columns, self.values = Ints(expected), Ints(expected), Reals(expected)

    cdef inline int append(self, int row, int column, double value) except -1:
        self.rows.append(row)
        self.columns.append(column)
        return self.values.append(value)

    def arrays(self):
        return self.rows.array(), self.columns.array(), self.values.array()


@cython.final
cdef class Segments:
    """All that follows the header.

    Expressions are numbered: constraints, then objectives, then defined variables. Expression e is the prefix
    tokens first[e] to last[e] - 1. A token is a code and an argument: the number, the variable's index, or the
    count of operands.
    """

    cdef Scanner scanner
    cdef int n, m, objectives, defined
    cdef Py_ssize_t suffix_room
    cdef Ints codes
    cdef Reals arguments
    cdef int[::1] first, last, has_linear_part, listed_in
    cdef Entries jacobian_entries, gradient_entries
    cdef readonly object places, maximize, x_bounds, c_bounds, x_start, y_start, column_ends
    cdef readonly dict suffixes, functions, complements, first_uses
    cdef readonly list strings
    cdef readonly Py_ssize_t end
    cdef readonly bint may_be_cut  # a text file's last character is part of a number
    cdef bint[CODES] used

    def __init__(self, bytes data not None, str name, header):
        """Read the body. The header's counts must have been checked against the file's size."""
        self.scanner = Scanner(data, name, header)
        self.n, self.m, self.objectives = header.variables, header.constraints, header.objectives
        self.defined = header.defined_variables
        self.suffix_room = 8 * len(data) + 1_000_000
        expressions = self.m + self.objectives + self.defined
        self.codes, self.arguments = Ints(len(data) // 5), Reals(len(data) // 5)
        self.first, self.last, self.places = filled(expressions, 0), filled(expressions, 0), filled(expressions, 0).base
        self.has_linear_part, self.listed_in = filled(self.m + self.objectives, 0), filled(self.n, -1)
        self.jacobian_entries, self.gradient_entries = Entries(header.jacobian_nonzeros), Entries()
        self.maximize = np.zeros(self.objectives, bool)
        self.suffixes, self.functions, self.complements, self.first_uses, self.strings = {}, {}, {}, {}, []
        cdef int[::1] places = self.places
        while not self.scanner.finished():
            self.read_segment(places, header.functions)
        self.end = self.scanner.place()
        self.may_be_cut = self.scanner.ends_in_number
        self.scanner = None  # lets go of the file's bytes

    def jacobian(self):
        return self.jacobian_entries.arrays()

    def gradients(self):
        return self.gradient_entries.arrays()

    cdef int read_segment(self, int[::1] places, object functions) except -1:
        cdef int letter = self.scanner.letter("a segment")
        if letter in b"COV":
            self.read_expression_segment(letter, places)
        elif letter == c'J':
            self.read_linear_part(self.jacobian_entries, self.scanner.index(self.m, "constraint"), 0)
        elif letter == c'G':
            self.read_linear_part(self.gradient_entries, self.scanner.index(self.objectives, "objective"), self.m)
        elif letter == c'b':
            self.refuse_repeat(self.x_bounds is not None, letter)
            self.x_bounds = self.read_bounds(self.n, False)
        elif letter == c'r':
            self.refuse_repeat(self.c_bounds is not None, letter)
            self.c_bounds = self.read_bounds(self.m, True)
        elif letter == c'x':
            self.refuse_repeat(self.x_start is not None, letter)
            self.x_start = self.read_vector(self.scanner.count(), self.n, "variable", True)
        elif letter == c'd':
            self.refuse_repeat(self.y_start is not None, letter)
            self.y_start = self.read_vector(self.scanner.count(), self.m, "constraint", True)
        elif letter in b"kK":
            self.refuse_repeat(self.column_ends is not None, letter)
            self.column_ends = self.read_column_ends(letter == c'k')
        elif letter == c'S':
            self.read_suffix()
        elif letter == c'F':
            self.read_function(functions)
        elif letter == c'L':
            self.scanner.fail("logical constraints are not supported")
        else:
            self.scanner.fail(f"{chr(letter)!a} does not start any segment")
        return 0

    cdef int refuse_repeat(self, bint repeated, int letter) except -1:
        if repeated:
            self.scanner.fail(f"a second {chr(letter)} segment repeats an earlier one")
        return 0

    cdef int read_expression_segment(self, int letter, int[::1] places) except -1:
        cdef int expression, terms = 0, _
        if letter == c'C':
            expression = self.scanner.index(self.m, "constraint")
        elif letter == c'O':
            expression = self.m + self.scanner.index(self.objectives, "objective")
            self.maximize[expression - self.m] = self.scanner.index(2, "objective sense")
        else:
            expression = self.scanner.index(self.n + self.defined, "defined variable") - self.n
            if expression < 0:
                self.scanner.fail(f"variable {expression + self.n} is not a defined variable")
            expression += self.m + self.objectives
            terms = self.scanner.count()
            self.scanner.integer()
        self.refuse_repeat(places[expression] != 0, letter)
        places[expression] = self.scanner.place()
        self.scanner.end_line()
        self.first[expression] = self.codes.size
        if terms:
            self.emit(SUM, terms + 1)
        for _ in range(terms):
            self.emit(MULTIPLY, 2)
            self.emit(VARIABLE, self.scanner.index(self.n + self.defined, "variable"))
            self.emit(NUMBER, self.scanner.real())
            self.scanner.end_line()
        self.read_expression()
        self.last[expression] = self.codes.size
        return 0

    cdef inline int emit(self, int code, double argument) except -1:
        self.codes.append(code)
        return self.arguments.append(argument)

    cdef int read_expression(self) except -1:
        """Read tokens until no operand is owed. Prefix form needs no stack for this."""
        cdef Scanner scanner = self.scanner
        cdef long long owed = 1
        cdef int letter
        while owed:
            owed -= 1
            letter = scanner.letter("an expression")
            if letter == c'o':
                owed += self.read_operator()
            elif letter == c'v':
                self.emit(VARIABLE, scanner.index(self.n + self.defined, "variable"))
            elif letter == c'n':
                self.emit(NUMBER, scanner.real())
            elif letter in b"sl":
                self.emit(NUMBER, scanner.sized_integer(2 if letter == c's' else 4))
            elif letter == c'f':
                owed += self.read_call()
            elif letter == c'h':
                self.note_use(STRING)
                self.emit(STRING, len(self.strings))
                self.strings.append(scanner.string())
            else:
                scanner.fail(f"{chr(letter)!a} does not start any part of an expression")
            scanner.end_line()
        return 0

    cdef inline int note_use(self, int code) except -1:
        if not self.used[code]:
            self.used[code] = True
            self.first_uses[code] = self.scanner.place()
        return 0

    cdef int read_operator(self) except -1:
        """Read an operator and return the number of its operands."""
        cdef long long code = self.scanner.sized_integer(self.scanner.opcode_bytes)
        cdef int operands = ARITY[code] if 0 <= code < CODES else 0
        if operands == 0:
            if code in REFUSED:
                self.scanner.fail(f"the operator {REFUSED[code]} (o{code}) is not supported")
            self.scanner.fail(f"o{code} is not a known operator")
        self.note_use(code)
        if operands == VARIADIC:
            self.scanner.end_line()
            operands = self.scanner.count()
            if operands == 0:
                self.scanner.fail(f"the operator o{code} has no operands")
            if code == PIECEWISE:
                operands *= 2
        self.emit(code, operands)
        return operands

    cdef int read_call(self) except -1:
        """A call's first operand is the number of the function; its arguments follow."""
        cdef long long function = self.scanner.integer()
        if function not in self.functions:
            self.scanner.fail(f"function {function} is called before any F segment declares it")
        cdef int operands = self.scanner.count()
        self.note_use(CALL)
        self.emit(CALL, operands + 1)
        self.emit(NUMBER, function)
        return operands

    cdef int read_function(self, Py_ssize_t functions) except -1:
        cdef int function = self.scanner.index(functions, "function")
        self.refuse_repeat(function in self.functions, c'F')
        self.scanner.integer()  # the type and the argument count; the library's own are the ones that matter
        self.scanner.integer()
        self.functions[function] = (self.scanner.word(), self.scanner.place())
        return self.scanner.end_line()

    cdef int read_linear_part(self, Entries entries, int row, int offset) except -1:
        cdef int count = self.scanner.count(), column, _
        self.refuse_repeat(self.has_linear_part[offset + row], c'J' if entries is self.jacobian_entries else c'G')
        self.has_linear_part[offset + row] = True
        self.scanner.end_line()
        for _ in range(count):
            column = self.scanner.index(self.n, "variable")
            if self.listed_in[column] == offset + row:
                self.scanner.fail(f"variable {column} is listed twice in one segment")
            self.listed_in[column] = offset + row
            entries.append(row, column, self.scanner.real())
            self.scanner.end_line()
        return 0

    cdef object read_bounds(self, int size, bint of_rows):
        """Lower bounds in the first row of the result, upper bounds in the second."""
        result = np.empty(2 * size)
        cdef double[::1] bounds = result
        cdef double lower, upper
        cdef int k, kind
        self.scanner.end_line()
        for k in range(size):
            kind = self.scanner.letter("a bound")
            if not c'0' <= kind <= (c'5' if of_rows else c'4'):
                self.scanner.fail(f"{chr(kind)!a} is not a type of bound")
            lower = self.scanner.real() if kind in b"024" else -INFINITY
            upper = self.scanner.real() if kind in b"01" else lower if kind == c'4' else INFINITY
            if kind == c'5':
                self.read_complement(k)
            bounds[k], bounds[size + k] = lower, upper
            self.scanner.end_line()
        return result.reshape(2, size)

    cdef int read_complement(self, int row) except -1:
        self.scanner.index(4, "complementarity type")  # which bounds are finite, as the b segment also says
        cdef long long variable = self.scanner.integer()
        if not 1 <= variable <= self.n:
            self.scanner.fail(f"the complementary variable {variable} is not between 1 and {self.n}")
        self.complements[row] = variable - 1
        return 0

    cdef object read_vector(self, int count, int size, str what, bint real):
        cdef double[::1] values = np.zeros(size)
        cdef int index, _
        self.scanner.end_line()
        for _ in range(count):
            index = self.scanner.index(size, what)
            values[index] = self.scanner.real() if real else self.scanner.integer()
            self.scanner.end_line()
        return values.base

    cdef object read_column_ends(self, bint cumulative):
        cdef int count = self.scanner.count(), k
        if count != max(self.n - 1, 0):
            self.scanner.fail(f"the k segment has {count} entries for {self.n} variables")
        cdef int[::1] ends = filled(count, 0)
        self.scanner.end_line()
        for k in range(count):
            ends[k] = self.scanner.index(self.scanner.end - self.scanner.start, "column count")
            self.scanner.end_line()
        return ends.base if cumulative else np.cumsum(ends.base)

    cdef int read_suffix(self) except -1:
        cdef int flags = self.scanner.index(128, "suffix kind"), count = self.scanner.count()
        kind, size = SUFFIX_KINDS[flags & 3], (self.n, self.m, self.objectives, 1)[flags & 3]
        key = (kind, self.scanner.word().decode("utf-8", "replace"))
        self.refuse_repeat(key in self.suffixes, c'S')
        self.suffix_room -= size
        if self.suffix_room < 0:
            self.scanner.fail("there are too many suffixes for a file of this size")
        self.suffixes[key] = self.read_vector(count, size, kind, flags & 4)
        return 0
