# The value and the first and second partial derivatives of each operator, for a block of operands at once.
#
# A failed operation gives NaN, and NaN passes through every operator, comparisons included. Only a branch that is
# not taken drops it. So a row is undefined exactly when its value is not finite, and no loop has to test for errors.

from libc cimport math
from libc.math cimport M_LN10, NAN, fabs, isfinite, isnan

cdef enum:
    LANES = 64  # elements in a block: enough to hide the dispatch, few enough to stay in the first-level cache

cdef enum:
    # Opcodes of the .nl format.
    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    REMAINDER = 4
    POWER = 5
    EXCESS = 6
    MIN = 11
    MAX = 12
    FLOOR = 13
    CEIL = 14
    ABS = 15
    NEGATE = 16
    OR = 20
    AND = 21
    BELOW = 22
    AT_MOST = 23
    EQUAL = 24
    AT_LEAST = 28
    ABOVE = 29
    UNEQUAL = 30
    NOT = 34
    CHOOSE = 35
    TANH = 37
    TAN = 38
    SQRT = 39
    SINH = 40
    SIN = 41
    LOG10 = 42
    LOG = 43
    EXP = 44
    COSH = 45
    COS = 46
    ATANH = 47
    ATAN2 = 48
    ATAN = 49
    ASINH = 50
    ASIN = 51
    ACOSH = 52
    ACOS = 53
    SUM = 54
    QUOTIENT = 55
    PRECISION = 56
    ROUND = 57
    TRUNC = 58
    PIECEWISE = 64
    FORALL = 70
    EXISTS = 71
    IMPLIES = 72
    IFF = 73
    POWER_OF_VARIABLE = 76
    SQUARE = 77
    POWER_OF_CONSTANT = 78
    LOGISTIC = 79
    SIGNPOW = 80
    # Our own codes, for the other tokens.
    NUMBER = 81
    VARIABLE = 82
    STRING = 83
    CALL = 84
    CODES = 85
    LOG_SUM = 85  # log(exp(a) + exp(b)), which only the graph makes

ctypedef struct Partials:
    # first[i] is with respect to operand i, and second[i + j] to operands i and j.
    double first[2][LANES]
    double second[3][LANES]


cdef inline bint is_flat(int op) noexcept nogil:
    """Conditions and steps, whose derivative is zero."""
    return op in (FLOOR, CEIL, IFF) or OR <= op <= NOT or QUOTIENT <= op <= TRUNC


cdef inline bint is_choice(int op) noexcept nogil:
    """Operators whose derivative is that of one chosen piece."""
    return op in (CHOOSE, MIN, MAX, EXCESS)


cdef inline bint is_curved(int op, int i, int j) noexcept nogil:
    """Whether the second partial with respect to operands i and j can be nonzero."""
    if op == MULTIPLY:
        return i != j
    if op == DIVIDE:
        return i + j > 0
    return not (op in (ADD, SUBTRACT, ABS, REMAINDER) or is_choice(op))


cdef inline double checked(double value) noexcept nogil:
    """Turn an infinity into NaN, so that a later operation such as 1/x cannot hide it."""
    return value + 0 * value


cdef inline double power(double a, double b) noexcept nogil:
    if b == 3:
        return a * a * a
    if b == 4:
        return (a * a) * (a * a)
    return math.pow(a, b)


cdef double to_places(int op, double a, double places) noexcept nogil:
    """Round or truncate to some decimal places. Ties go to the even digit, as in AMPL."""
    cdef double unit = math.pow(10, fabs(math.trunc(places)))
    cdef double scaled = a * unit if places >= 0 else a / unit
    if not fabs(scaled) < 2.0 ** 52:
        return a
    cdef double whole = math.rint(scaled)
    cdef double rounded = whole / unit if places >= 0 else whole * unit
    if op == TRUNC and fabs(rounded) > fabs(a):
        whole = math.trunc(whole - math.copysign(1, a))
    elif op != TRUNC and fabs(scaled - whole) == 0.5 and places >= 0 and math.fma(a, unit, -scaled) != 0:
        whole = scaled + math.copysign(0.5, math.fma(a, unit, -scaled))  # only the product's rounding made it a tie
    if whole == 0:
        return 0
    return whole / unit if places >= 0 else whole * unit


cdef double flat_value(int op, double a, double b) noexcept nogil:
    if op == OR and a != 0 and not isnan(a):
        return 1
    if op == AND and a == 0:
        return 0
    if isnan(a) or isnan(b):
        return NAN
    if op == OR or op == AND:
        return b != 0
    elif op == BELOW:
        return a < b
    elif op == AT_MOST:
        return a <= b
    elif op == EQUAL:
        return a == b
    elif op == AT_LEAST:
        return a >= b
    elif op == ABOVE:
        return a > b
    elif op == UNEQUAL:
        return a != b
    elif op == NOT:
        return a == 0
    elif op == IFF:
        return (a != 0) == (b != 0)
    elif op == FLOOR:
        return math.floor(a)
    elif op == CEIL:
        return math.ceil(a)
    elif op == QUOTIENT:
        return checked(math.trunc(a / b))
    elif op == PRECISION:
        return a if a == 0 or b < 1 else to_places(ROUND, a, math.trunc(b) - 1 - math.floor(math.log10(fabs(a))))
    return to_places(op, a, b)


cdef double other_value(int op, double a, double b) noexcept nogil:
    """The operators that gain nothing from a loop of their own. A unary one is given b = a."""
    if isnan(a) or isnan(b):
        return NAN
    if op == POWER:
        return power(a, b)
    elif op == SIGNPOW:
        return math.copysign(power(fabs(a), b), a)
    elif op == EXP:
        return math.exp(a)
    elif op == LOG:
        return math.log(a)
    elif op == LOG10:
        return math.log10(a)
    elif op == LOG_SUM:
        return max(a, b) + math.log1p(math.exp(-fabs(a - b)))
    elif op == SQRT:
        return math.sqrt(a)
    elif op == LOGISTIC:
        return 1 / (1 + math.exp(-a))
    elif op == TAN:
        return math.tan(a)
    elif op == SINH:
        return math.sinh(a)
    elif op == COSH:
        return math.cosh(a)
    elif op == TANH:
        return math.tanh(a)
    elif op == ASIN:
        return math.asin(a)
    elif op == ACOS:
        return math.acos(a)
    elif op == ATAN:
        return math.atan(a)
    elif op == ATAN2:
        return math.atan2(a, b)
    elif op == ASINH:
        return math.asinh(a)
    elif op == ACOSH:
        return math.acosh(a)
    elif op == ATANH:
        return math.atanh(a)
    elif op == ABS:
        return fabs(a)
    elif op == REMAINDER:
        return math.fmod(a, b)
    elif op == EXCESS:
        return a - b if a > b else 0
    elif op == MIN:
        return a if a <= b else b
    elif op == MAX:
        return a if a >= b else b
    return NAN


cdef void operate(int op, int lanes, const double* a, const double* b, double* extra, double* out) noexcept nogil:
    """out = op(a, b). CHOOSE reads its condition from `extra`; SIN and COS leave their derivative there."""
    cdef int k
    cdef double angle, sine, cosine
    if op == ADD:
        for k in range(lanes):
            out[k] = a[k] + b[k]
    elif op == SUBTRACT:
        for k in range(lanes):
            out[k] = a[k] - b[k]
    elif op == MULTIPLY or op == SQUARE:
        for k in range(lanes):
            out[k] = a[k] * b[k]
    elif op == DIVIDE:
        for k in range(lanes):
            out[k] = checked(a[k] / b[k])
    elif op == SIN or op == COS:
        for k in range(lanes):
            angle = a[k]
            sine, cosine = math.sin(angle), math.cos(angle)
            out[k] = sine if op == SIN else cosine
            extra[k] = cosine if op == SIN else -sine
    elif op == CHOOSE:
        for k in range(lanes):
            out[k] = NAN if isnan(extra[k]) else a[k] if extra[k] != 0 else b[k]
    elif is_flat(op):
        for k in range(lanes):
            out[k] = flat_value(op, a[k], b[k])
    else:
        for k in range(lanes):
            out[k] = checked(other_value(op, a[k], b[k]))


cdef inline (double, double) unary_partials(int op, double a, double value) noexcept nogil:
    """The first and second derivative at a, where the function has the given value."""
    cdef double slope
    if op == EXP:
        return value, value
    elif op == LOG or op == LOG10:
        slope = 1 / a if op == LOG else 1 / (a * M_LN10)
        return slope, -slope / a
    elif op == SQRT:
        slope = 0.5 / value
        return slope, -0.5 * slope / a
    elif op == LOGISTIC:
        slope = value / (1 + math.exp(a))
        return slope, slope * (1 - 2 * value)
    elif op == TAN:
        slope = 1 + value * value
        return slope, 2 * value * slope
    elif op == SINH:
        return math.cosh(a), value
    elif op == COSH:
        return math.sinh(a), value
    elif op == TANH:
        slope = 1 / math.cosh(a)
        return slope * slope, -2 * value * slope * slope
    elif op == ASIN or op == ACOS:
        slope = (1 if op == ASIN else -1) / math.sqrt((1 - a) * (1 + a))
        return slope, a * slope * slope * slope
    elif op == ATAN:
        slope = 1 / (1 + a * a)
        return slope, -2 * a * slope * slope
    elif op == ASINH or op == ACOSH:
        slope = 1 / math.sqrt(a * a + 1 if op == ASINH else (a - 1) * (a + 1))
        return slope, -a * slope * slope * slope
    elif op == ATANH:
        slope = 1 / ((1 - a) * (1 + a))
        return slope, 2 * a * slope * slope
    return (1 if a >= 0 else -1), 0  # ABS


cdef inline void power_partials(
    int op, double a, double b, double value, bint b_varies, Partials* d, int k
) noexcept nogil:
    """POWER and SIGNPOW. Dividing the value by a saves two calls of pow, except at or next to zero."""
    cdef double sign = -1 if op == SIGNPOW and a < 0 else 1
    cdef double once, twice, logarithm
    if fabs(value) > 1e-290 and a != 0:
        once = value / a
        twice = once / a
    else:
        once, twice = math.pow(sign * a, b - 1), sign * math.pow(sign * a, b - 2)
    d.first[0][k] = b * once if b != 0 else 0
    d.second[0][k] = b * (b - 1) * twice if b != 0 and b != 1 else 0
    if b_varies:
        logarithm = math.log(sign * a)
        d.first[1][k] = 0 if a == 0 and b > 0 else value * logarithm
        d.second[2][k] = 0 if a == 0 and b > 0 else value * logarithm * logarithm
        d.second[1][k] = 0 if a == 0 and b > 1 else once * (1 + b * logarithm)


cdef void find_partials(
    int op, int lanes, const double* a, const double* b, const double* extra, const double* value, bint b_varies,
    Partials* d
) noexcept nogil:
    """Fill in the partials of value = op(a, b). Second partials that `is_curved` rules out may be left unset."""
    cdef int k
    cdef double t
    if op == ADD or op == SUBTRACT:
        t = 1 if op == ADD else -1
        for k in range(lanes):
            d.first[0][k], d.first[1][k] = 1, t
    elif op == MULTIPLY:
        for k in range(lanes):
            d.first[0][k], d.first[1][k], d.second[1][k] = b[k], a[k], 1
    elif op == SQUARE:
        for k in range(lanes):
            d.first[0][k], d.second[0][k] = 2 * a[k], 2
    elif op == SIN or op == COS:
        for k in range(lanes):
            d.first[0][k], d.second[0][k] = extra[k], -value[k]
    elif op == DIVIDE:
        for k in range(lanes):
            t = 1 / b[k]
            d.first[0][k], d.first[1][k] = t, -value[k] * t
            d.second[1][k], d.second[2][k] = -t * t, 2 * value[k] * t * t
    elif op == POWER or op == SIGNPOW:
        for k in range(lanes):
            power_partials(op, a[k], b[k], value[k], b_varies, d, k)
    elif op == ATAN2:
        for k in range(lanes):
            t = 1 / (a[k] * a[k] + b[k] * b[k])
            d.first[0][k], d.first[1][k] = b[k] * t, -a[k] * t
            d.second[0][k], d.second[2][k] = -2 * a[k] * t * b[k] * t, 2 * a[k] * t * b[k] * t
            d.second[1][k] = (a[k] - b[k]) * t * (a[k] + b[k]) * t
    elif op == LOG_SUM:
        for k in range(lanes):
            d.first[0][k], d.first[1][k] = 1 / (1 + math.exp(b[k] - a[k])), 1 / (1 + math.exp(a[k] - b[k]))
            t = d.first[0][k] * d.first[1][k]
            d.second[0][k], d.second[1][k], d.second[2][k] = t, -t, t
    elif op == REMAINDER:
        for k in range(lanes):
            d.first[0][k], d.first[1][k] = 1, math.rint((value[k] - a[k]) / b[k])
    elif op == EXCESS:
        for k in range(lanes):
            t = a[k] >= b[k]
            d.first[0][k], d.first[1][k] = t, -t
    elif is_choice(op):
        for k in range(lanes):
            t = extra[k] != 0 if op == CHOOSE else value[k] == a[k]
            d.first[0][k], d.first[1][k] = t, 1 - t
    else:
        for k in range(lanes):
            d.first[0][k], d.second[0][k] = unary_partials(op, a[k], value[k])


cdef void mute_partials(int lanes, const double* adjoint, Partials* d) noexcept nogil:
    """Zero the undefined partials of an operation that has no effect, as in a branch that was not taken."""
    cdef int i, k
    for k in range(lanes):
        if adjoint[k] == 0:
            for i in range(2):
                if not isfinite(d.first[i][k]):
                    d.first[i][k] = 0
            for i in range(3):
                if not isfinite(d.second[i][k]):
                    d.second[i][k] = 0
