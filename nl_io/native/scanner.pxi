# The fields of a .nl file's body, text or binary. Every read of the file's bytes is here, and each is checked.

cimport cython
from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport fma
from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from nl_io.errors import NlError

cdef double[23] POWERS_OF_TEN = [float(10 ** exponent) for exponent in range(23)]  # all exact


cdef inline bint is_digit(unsigned char c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint ends_field(unsigned char c) noexcept:
    return c in b" \t\r\n#"


cdef inline bint ends_line(const unsigned char* p) noexcept:
    """Whether only blanks and a comment are left."""
    while p[0] in b" \t":
        p += 1
    return ends_field(p[0]) or p[0] == 0


cdef inline bint plain_decimal(const unsigned char** cursor, double* value) noexcept:
    """Convert digits with an optional point, correctly rounded, or decline. Several times faster than strtod.

    The digits make an exact integer, which is divided by an exact power of ten. Past 53 bits the quotient is
    corrected by its remainder, and declined if it lies too near a tie to be sure of the rounding.
    """
    cdef const unsigned char* p = cursor[0]
    cdef uint64_t whole = 0
    cdef Py_ssize_t digits = 0, places = 0
    cdef bint after_point = False
    while is_digit(p[0]) or (p[0] == c'.' and not after_point):
        if p[0] == c'.':
            after_point = True
        elif whole >= 100000000000000000ULL:
            return False
        else:
            whole = 10 * whole + (p[0] - c'0')
            digits += 1
            places += after_point
        p += 1
    if digits == 0 or places > 22 or not ends_field(p[0]):
        return False
    cdef double high = <double><int64_t>whole, unit = POWERS_OF_TEN[places]
    cdef double quotient = high / unit, correction
    if whole >> 53:
        correction = (fma(-quotient, unit, high) + <double>(<int64_t>whole - <int64_t>high)) / unit
        if quotient + correction * (1 + 1e-9) != quotient + correction * (1 - 1e-9):
            return False
        quotient += correction
    cursor[0], value[0] = p, quotient
    return True


@cython.final
cdef class Scanner:
    """A cursor in the file. Text loops stop at the zero byte that ends every bytes object."""

    cdef bytes data
    cdef str name
    cdef const unsigned char* start
    cdef const unsigned char* at
    cdef const unsigned char* end
    cdef Py_ssize_t line
    cdef bint binary, swapped, ends_in_number
    cdef int integer_bytes, opcode_bytes

    def __init__(self, bytes data not None, str name, header):
        self.data, self.name = data, name
        self.start = data
        self.end = self.start + len(data)
        self.at = self.start + <Py_ssize_t>min(header.length, len(data))
        self.line = 11
        self.binary, self.swapped = header.binary, header.swapped
        self.integer_bytes = 8 if header.format == "h" else 4
        self.opcode_bytes = 4 if header.format == "b" else 2

    cdef inline Py_ssize_t place(self) noexcept:
        """The current line of a text file, or byte of a binary one."""
        return self.at - self.start if self.binary else self.line

    cdef int fail(self, str cause) except -1:
        raise NlError.at(self.name, self.binary, self.place(), cause)

    cdef int expected(self, str what) except -1:
        if self.at >= self.end or self.binary:
            return self.fail(f"the file ends where {what} should be; it may be truncated")
        found = self.at[:min(20, self.end - self.at)].splitlines()[0].decode("ascii", "replace")
        return self.fail(f"expected {what}, found {found!r}" if found else f"expected {what} before the line's end")

    cdef bint finished(self) except -1:
        """Pass any blank lines, and say whether the file is over."""
        while not self.binary and self.at < self.end and ends_field(self.at[0]):
            self.skip_blanks()
            if self.at == self.end or not ends_field(self.at[0]):
                break
            self.end_line()
        return self.at == self.end

    cdef inline void skip_blanks(self) noexcept:
        while self.at[0] == c' ' or self.at[0] == c'\t':
            self.at += 1

    cdef inline int end_line(self) except -1:
        """Pass the rest of a text line, which is comment."""
        if self.binary:
            return 0
        while self.at[0] != c'\n' and self.at[0] != c'\r':
            if self.at == self.end:
                return 0
            self.at += 1
        self.at += 2 if self.at[0] == c'\r' and self.at[1] == c'\n' else 1
        self.line += 1
        return 0

    cdef int cut_short(self) except -1:
        return self.fail("the file ends in the middle of a line; it may be truncated")

    cdef inline bint ends_number(self, const unsigned char* p) noexcept:
        """Whether a number can end here. One that touches the end of the file may have lost its last digits."""
        self.ends_in_number = p == self.end
        return self.ends_in_number or ends_field(p[0])

    cdef inline int letter(self, str what) except -1:
        if self.at == self.end:
            self.expected(what)
        self.at += 1
        return (self.at - 1)[0]

    cdef inline int raw(self, void* out, int size) except -1:
        """Copy a binary number, in this machine's byte order."""
        cdef int k
        if self.end - self.at < size:
            self.expected("a number")
        if self.swapped:
            for k in range(size):
                (<unsigned char*>out)[k] = self.at[size - 1 - k]
        else:
            memcpy(out, self.at, size)
        self.at += size
        return 0

    cdef int64_t binary_integer(self, int size) except? -1:
        cdef int16_t narrow
        cdef int32_t middle
        cdef int64_t wide = 0
        if size == 2:
            self.raw(&narrow, 2)
            return narrow
        if size == 4:
            self.raw(&middle, 4)
            return middle
        self.raw(&wide, 8)
        return wide

    cdef int64_t text_integer(self) except? -1:
        self.skip_blanks()
        cdef int64_t value = 0
        cdef bint negative = self.at[0] == c'-'
        cdef const unsigned char* first = self.at + (negative or self.at[0] == c'+')
        cdef const unsigned char* p = first
        while is_digit(p[0]) and p - first < 18:
            value = 10 * value + (p[0] - c'0')
            p += 1
        if p == first or not (self.ends_number(p) or p[0] == c':'):
            return self.cut_short() if p == self.end else self.expected("an integer")
        self.at = p
        return -value if negative else value

    cdef inline int64_t sized_integer(self, int size) except? -1:
        """An integer that takes `size` bytes if the file is binary. In text, bare digits take a short cut."""
        if self.binary:
            return self.binary_integer(size)
        cdef const unsigned char* p = self.at
        cdef uint64_t value = 0
        while is_digit(p[0]):
            value = 10 * value + (p[0] - c'0')
            p += 1
        if not (0 < p - self.at <= 18 and (p[0] == c'\n' or p[0] == c' ')):
            return self.text_integer()
        self.at = p
        return value

    cdef inline int64_t integer(self) except? -1:
        return self.sized_integer(self.integer_bytes)

    cdef inline int index(self, Py_ssize_t limit, str what) except -1:
        """An integer in [0, limit)."""
        cdef int64_t value = self.integer()
        return value if 0 <= value < limit else self.out_of_range(value, limit, what)

    cdef int out_of_range(self, int64_t value, Py_ssize_t limit, str what) except -1:
        allowed = f"the last is {limit - 1}" if limit else "the header declares none"
        return self.fail(f"{what} {value} is out of range: {allowed}")

    cdef inline int count(self) except -1:
        """A number of items to come, which cannot exceed the bytes that are left."""
        cdef int64_t value = self.integer()
        if value < 0:
            self.fail(f"the count {value} is negative")
        if value > self.end - self.at:
            self.fail(f"the count {value} is more than the rest of the file can hold; it may be truncated")
        return value

    cdef double real(self) except? -1:
        cdef double value
        cdef const unsigned char* p
        if self.binary:
            self.raw(&value, 8)
        else:
            self.skip_blanks()
            p = self.at + (self.at[0] == c'-')
            if plain_decimal(&p, &value):
                value = -value if self.at[0] == c'-' else value
                self.at = p
            else:
                value = self.general_real()
        if value != value:
            self.fail("a number is NaN")
        return value

    cdef double general_real(self) except? -1:
        """Python's conversion, which unlike strtod ignores the locale."""
        cdef char* stop = <char*>self.at
        cdef double value = 0
        try:
            value = PyOS_string_to_double(<const char*>self.at, &stop, NULL)
        except ValueError:
            stop = <char*>self.at
        if stop == <char*>self.at or not self.ends_number(<const unsigned char*>stop):
            return self.cut_short() if stop == <char*>self.end else self.expected("a number")
        self.at = <const unsigned char*>stop
        return value

    cdef bytes take(self, int64_t length):
        if not 0 <= length <= self.end - self.at:
            self.fail(f"a string of {length} bytes does not fit in the file; it may be truncated")
        self.at += length
        return (self.at - length)[:length]

    cdef bytes word(self):
        """The name of a suffix or of a function."""
        if self.binary:
            return self.take(self.sized_integer(4))
        self.skip_blanks()
        cdef Py_ssize_t length = 0
        while self.at + length < self.end and not ends_field(self.at[length]):
            length += 1
        if length == 0:
            self.expected("a name")
        if self.at + length == self.end:
            self.cut_short()
        return self.take(length)

    cdef bytes string(self):
        """A string argument, which may hold any bytes, line ends among them."""
        cdef int length = self.count()
        if self.binary:
            return self.take(length)
        if self.at[0] != c':':
            self.expected("a colon")
        self.at += 1
        if length <= self.end - self.at and not ends_line(self.at + length):
            length = self.bytes_of(length)  # Pyomo counts characters, where the format counts bytes
        text = self.take(length)
        if not ends_line(self.at):
            self.expected("the end of the string")
        self.line += text.count(b"\n")
        return text

    cdef int bytes_of(self, int characters) noexcept:
        """The length of the next characters in UTF-8."""
        cdef const unsigned char* p = self.at
        while p < self.end and (characters or p[0] & 0xC0 == 0x80):
            characters -= p[0] & 0xC0 != 0x80
            p += 1
        return p - self.at
