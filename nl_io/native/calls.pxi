# Calls of imported functions, through the C interface of AMPL's function libraries.
#
# A call is an element of one instruction. Each real argument is a constant, or a multiple of a variable or of an
# intermediate, so the chain rule around the call is the same as around any other element.

cimport cython
from libc.math cimport NAN, isfinite, isnan
from libc.stdlib cimport free, malloc
from libc.string cimport memset

import numpy as np

cdef enum:
    MAX_SECOND_PARTIALS = 100_000_000  # of all calls together

ctypedef struct Temporary:
    # The head of a piece of memory that a function borrowed for one call. `unused` keeps the piece aligned.
    void* previous
    double unused

ctypedef struct Arglist:
    # What a function receives. The order and the types of the fields are fixed by the interface.
    int count, real_count
    const int* positions  # of each argument: k among the reals, or -k - 1 among the strings
    double* reals
    const char** strings
    double* first  # if not null, the function writes its partials here
    double* second  # likewise, with entry (i, j) at i + j (j + 1) / 2 for i <= j
    char* is_constant  # for each real: no partial with respect to it is needed
    void* info
    void* exports
    void* reserved[2]
    const char* message  # set by the function if it fails
    Temporary** temporaries
    void* private_data
    int output_counts[4]

ctypedef double (*Function)(Arglist*) noexcept


cdef void* lend(Temporary** latest, size_t size) noexcept nogil:
    """The interface's Tempmem."""
    cdef Temporary* head = <Temporary*>malloc(sizeof(Temporary) + size)
    if head == NULL:
        return NULL
    head.previous, latest[0] = latest[0], head
    return head + 1


LEND_ADDRESS = <size_t>lend


@cython.final
cdef class Callee:
    """A function with its string arguments filled in. `arguments` holds those, and None for each real one."""

    cdef readonly str name
    cdef readonly tuple arguments
    cdef Function function
    cdef Arglist template
    cdef int[::1] positions
    cdef size_t[::1] strings

    def __init__(self, str name, tuple arguments not None, size_t address, size_t info, size_t exports):
        cdef int k, reals = 0
        cdef bytes text
        self.name, self.arguments, self.function = name, arguments, <Function>address
        self.positions, self.strings = filled(len(arguments) + 1, 0), np.zeros(len(arguments) + 1, np.uintp)
        for k in range(len(arguments)):
            text = arguments[k]
            if text is None:
                self.positions[k] = reals
                reals += 1
            else:
                self.positions[k] = reals - k - 1
                self.strings[k - reals] = <size_t><const char*>text
        self.template.count, self.template.real_count = len(arguments), reals
        self.template.positions, self.template.strings = &self.positions[0], <const char**>&self.strings[0]
        self.template.info, self.template.exports = <void*>info, <void*>exports


@cython.final
cdef class Calls:
    """Element e has the real arguments start[e] to start[e + 1] - 1, and none unless it is a call.

    Argument k is scales[k] times the tape's sources[k], or just scales[k] if that is ONE. The call's derivative
    with respect to that source goes on the tape at offset + k.
    """

    cdef list callees
    cdef int offset
    cdef int order  # the highest derivative that functions are asked for
    cdef int[::1] callee_of, start, second_start, sources
    cdef double[::1] scales, seconds, reals
    cdef char[::1] is_constant
    cdef const char* message  # of the latest call
    cdef Temporary* temporaries

    def __init__(self, Splitter split not None, const int[::1] order, const int[::1] place_of_node,
                 list callees not None, int offset):
        cdef int element, k, count, elements = order.shape[0], size = split.call_arguments + 1
        cdef const int* inputs
        cdef const double* constants
        cdef long long seconds = 0
        self.callees, self.offset, self.callee_of = callees, offset, filled(elements, -1)
        self.start, self.second_start = filled(elements + 1, 0), filled(elements + 1, 0)
        self.sources, self.scales, self.reals = filled(size, ONE), np.empty(size), np.empty(size)
        self.is_constant = np.zeros(size, np.int8)
        for element in range(elements):
            count = 0
            if split.element_shapes.data[order[element]] == split.call_shape:
                inputs = split.inputs.data + split.input_start.data[order[element]]
                constants = split.constants.data + split.constant_start.data[order[element]]
                self.callee_of[element] = <int>constants[0]
                count = (<Callee?>callees[self.callee_of[element]]).template.real_count
                for k in range(count):
                    self.scales[self.start[element] + k] = constants[k + 1]
                    if inputs[k] != ONE:
                        self.sources[self.start[element] + k] = place_of_node[inputs[k]]
            seconds += <long long>count * (count + 1) // 2
            if seconds > MAX_SECOND_PARTIALS:
                raise TooLarge(
                    f"imported functions have more than the limit of {<int>MAX_SECOND_PARTIALS:,} second derivatives"
                )
            self.start[element + 1], self.second_start[element + 1] = self.start[element] + count, seconds
        self.seconds, self.order = np.zeros(seconds + 1), 1

    def __dealloc__(self):
        self.take_back()

    cdef void take_back(self) noexcept:
        cdef Temporary* head
        while self.temporaries != NULL:
            head, self.temporaries = self.temporaries, <Temporary*>self.temporaries.previous
            free(head)

    cdef inline double argument(self, int k, const double* tape) noexcept:
        return self.scales[k] if self.sources[k] == ONE else self.scales[k] * tape[self.sources[k]]

    cdef double call(self, int element, double* tape, int order) noexcept:
        """The value, with the raw partials up to `order` left in their places; NaN if any of that failed."""
        cdef Callee callee = <Callee>self.callees[self.callee_of[element]]
        cdef Arglist given = callee.template
        cdef int k, start = self.start[element]
        self.take_back()  # only now, as the last message may have been in borrowed memory
        self.message = NULL
        for k in range(given.real_count):
            self.reals[k], self.is_constant[k] = self.argument(start + k, tape), self.sources[start + k] == ONE
            if isnan(self.reals[k]) or not (self.is_constant[k] or isfinite(self.reals[k])):
                return NAN
        given.reals, given.is_constant, given.temporaries = &self.reals[0], &self.is_constant[0], &self.temporaries
        if order >= 1:
            given.first = tape + self.offset + start
            memset(given.first, 0, given.real_count * sizeof(double))
        if order == 2:
            given.second = &self.seconds[self.second_start[element]]
            memset(given.second, 0, (self.second_start[element + 1] - self.second_start[element]) * sizeof(double))
        cdef double value = callee.function(&given)
        self.message = given.message
        # A message that opens with one quote is about first derivatives only, and with a double quote about second.
        if self.message != NULL and order >= (1 if self.message[0] == c"'" else 2 if self.message[0] == c'"' else 0):
            return NAN
        return checked(value)

    cdef bint varies(self, int element) noexcept:
        cdef int k
        for k in range(self.start[element], self.start[element + 1]):
            if self.sources[k] != ONE:
                return True
        return False

    cdef void differentiate(self, double* tape) noexcept:
        """Ask for all orders at once, since a function costs far more than what is done with its results."""
        cdef int element, k
        cdef bint failed
        for element in range(self.callee_of.shape[0]):
            if not self.varies(element):
                continue
            failed = isnan(self.call(element, tape, self.order))
            if failed and self.order == 2:
                for k in range(self.second_start[element], self.second_start[element + 1]):
                    self.seconds[k] = NAN
                failed = isnan(self.call(element, tape, 1))
            for k in range(self.start[element], self.start[element + 1]):
                tape[self.offset + k] = NAN if failed else self.scales[k] * tape[self.offset + k]

    cdef bint is_curved(self, int element) noexcept:
        """Whether the latest `differentiate` gave the call a second derivative that is neither zero nor undefined."""
        cdef const double* second = &self.seconds[self.second_start[element]]
        cdef int i, j
        for j in range(self.start[element], self.start[element + 1]):
            for i in range(self.start[element], j + 1):
                if self.sources[i] != ONE and self.sources[j] != ONE and second[0] != 0 and not isnan(second[0]):
                    return True
                second += 1
        return False

    cdef int list_gradient(self, int element, Ints inputs, Ints places) except -1:
        cdef int k
        for k in range(self.start[element], self.start[element + 1]):
            if self.sources[k] != ONE:
                inputs.append(self.sources[k])
                places.append(self.offset + k)
        return 0

    cdef int list_hessians(self, Ints rows, Ints columns) except -1:
        cdef int element, i, j
        for element in range(self.callee_of.shape[0]):
            for j in range(self.start[element], self.start[element + 1]):
                for i in range(self.start[element], j + 1):
                    if self.sources[i] != ONE and self.sources[j] != ONE:
                        rows.append(max(self.sources[i], self.sources[j]))
                        columns.append(min(self.sources[i], self.sources[j]))
        return 0

    cdef void add_hessians(self, double* out, const int* places, const double* weights) noexcept:
        """From the latest `differentiate`. Two arguments with one source put both mirror images on the diagonal."""
        cdef const double* second = &self.seconds[0]
        cdef double factor
        cdef int element, i, j
        for element in range(self.callee_of.shape[0]):
            for j in range(self.start[element], self.start[element + 1]):
                for i in range(self.start[element], j + 1):
                    if self.sources[i] != ONE and self.sources[j] != ONE:
                        if weights[element] != 0:
                            factor = 2 if i != j and self.sources[i] == self.sources[j] else 1
                            out[places[0]] += factor * weights[element] * self.scales[i] * self.scales[j] * second[0]
                        places += 1
                    second += 1
