# From prefix tokens to one expression graph, in which equal subexpressions are one node.

cimport cython
from libc cimport math
from libc.math cimport M_LN10, fabs, isnan
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

cdef enum:
    ONE = -1  # the node of a constant, whose value is then its scale
    TEXT = -2  # the node of a string on its way to a call, with its number as the scale
    PROBES = 8  # sharing is optional, so a crowded hash table costs a duplicate node and never a long search
    WIDE = 5000  # a sum of exponentials in so many variables is left for lifting/long_sums.py

cdef enum:
    WAITING = 0
    OPEN = 1
    BUILT = 2

ctypedef struct Term:
    # A multiple of a node. Carrying the factor here keeps signs and coefficients out of the graph.
    int node
    double scale


class BadExpression(Exception):
    """Its arguments are the number of the expression and the cause."""


cdef inline bint is_moderate(double scale) noexcept:
    """Whether a factor can be moved without risk of overflow or underflow."""
    return 1e-100 < fabs(scale) < 1e100


cdef int count_strings(const Term* terms, int count) noexcept:
    cdef int k, strings = 0
    for k in range(count):
        strings += terms[k].node == TEXT
    return strings


@cython.final
cdef class Graph:
    """Nodes 0 to n - 1 are the variables. Node v applies codes[v] to the terms start[v] to start[v + 1] - 1.

    Operands come before the nodes that use them. Only SUM and CALL have more than three. Operations on constants
    are folded, and the operators that can be written with others are. A CALL has the number of its signature and
    then its real arguments.
    """

    cdef int n
    cdef Ints codes, start, operands
    cdef Reals scales
    cdef int[::1] root_nodes
    cdef double[::1] root_scales
    cdef bint keep_divisions
    cdef readonly dict signatures  # (function, arguments with None for each real): its number, an expression with it
    cdef readonly dict failed_folds  # expression: the code and the two operands of an undefined constant in it
    # Only while building:
    cdef int expression
    cdef Segments segments
    cdef dict logarithms  # what `stable_log` has found, as one long sum may be under many
    cdef int[::1] nodes, state, table
    cdef unsigned char[::1] tags  # a byte of the hash of each node in the table, which spares most looks at it; else 0
    cdef double[::1] factors
    cdef unsigned char[::1] stack

    def __init__(self, Segments segments not None, int objective):
        """The roots are the constraints and then the objective, which is zero if `objective` is negative.

        The segments' tokens are used up, to save memory.
        """
        cdef int k, expressions = segments.first.shape[0], longest = 0
        self.segments, self.n = segments, segments.n
        if segments.codes is None:
            raise ValueError("these segments have already been made into a graph")
        self.codes, self.start = Ints(self.n + segments.codes.size // 2), Ints(self.n + segments.codes.size // 2)
        self.operands, self.scales = Ints(segments.codes.size), Reals(segments.codes.size)
        self.signatures, self.failed_folds, self.logarithms = {}, {}, {}
        self.start.append(0)
        for k in range(self.n):
            self.codes.append(VARIABLE)
            self.start.append(0)
        # x * (1/49) is not exactly 1 at x = 49, which matters only to a step or a comparison.
        self.keep_divisions = any([is_flat(code) or code == REMAINDER for code in segments.first_uses])
        for k in range(expressions):
            longest = max(longest, segments.last[k] - segments.first[k])
        self.stack = np.empty((longest + 1) * sizeof(Term), np.uint8)
        self.tags = np.zeros(1 << int(segments.codes.size // 4 + 256).bit_length(), np.uint8)
        self.table = np.empty(self.tags.shape[0], np.int32)
        self.nodes, self.factors = filled(expressions + 1, ONE), np.zeros(expressions + 1)
        self.state = filled(expressions, WAITING)
        self.build_defined_variables()
        roots = np.append(np.arange(segments.m), segments.m + objective if objective >= 0 else expressions)
        for k in range(segments.m):
            self.build(k)
        if objective >= 0:
            self.build(segments.m + objective)
        self.root_nodes, self.root_scales = self.nodes.base[roots], self.factors.base[roots]
        self.segments = segments.codes = segments.arguments = None
        self.table = self.tags = self.stack = self.logarithms = None

    def arrays(self):
        """The codes, starts, operands and scales; then the roots' nodes and scales."""
        nodes = self.codes.array(), self.start.array(), self.operands.array(), self.scales.array()
        return *nodes, self.root_nodes.base, self.root_scales.base

    cdef inline int definition(self, int token) noexcept:
        """The expression that defines the token's variable, or -1 if it is no defined variable."""
        if self.segments.codes.data[token] != VARIABLE or self.segments.arguments.data[token] < self.n:
            return -1
        return <int>self.segments.arguments.data[token] - self.n + self.segments.m + self.segments.objectives

    cdef int build_defined_variables(self) except -1:
        """Build each after those that it uses, by a depth-first search with its own stack."""
        cdef int[::1] cursor = self.segments.first.base.copy()
        cdef Ints path = Ints()
        cdef int offset = self.segments.m + self.segments.objectives, origin, current, used
        for origin in range(offset, offset + self.segments.defined):
            if self.state[origin] == WAITING:
                path.append(origin)
            while path.size:
                current = path.data[path.size - 1]
                self.state[current] = OPEN
                if cursor[current] == self.segments.last[current]:
                    self.build(current)
                    path.size -= 1
                    continue
                used = self.definition(cursor[current])
                cursor[current] += 1
                if used >= 0 and self.state[used] == OPEN:
                    raise BadExpression(used, f"defined variable {used - offset + self.n} depends on itself")
                if used >= 0 and self.state[used] == WAITING:
                    path.append(used)
        return 0

    cdef int build(self, int expression) except -1:
        """Read the tokens backwards, so that an operator finds its operands, in order, on a descending stack."""
        cdef int first = self.segments.first[expression], last = self.segments.last[expression]
        cdef Term* top = <Term*>&self.stack[0] + (last - first)
        cdef Term term
        cdef int token, code, used, strings = 0
        cdef double argument
        self.expression = expression
        for token in range(last - 1, first - 1, -1):
            code, argument = self.segments.codes.data[token], self.segments.arguments.data[token]
            if code == NUMBER:
                term = Term(ONE, argument)
            elif code == VARIABLE:
                used = self.definition(token)
                term = Term(<int>argument, 1) if used < 0 else Term(self.nodes[used], self.factors[used])
            elif code == STRING:
                term = Term(TEXT, argument)
                strings += 1
            else:
                if code == CALL:
                    strings -= count_strings(top, <int>argument)
                    term = self.call(top, <int>argument)
                elif strings and count_strings(top, <int>argument):
                    break
                elif code == PIECEWISE:
                    term = self.piecewise(top, <int>argument)
                else:
                    term = self.combine(code, top, <int>argument)
                top += <int>argument
            top -= 1
            top[0] = term
        if strings:
            raise BadExpression(expression, "a string stands where a number is needed")
        self.nodes[expression], self.factors[expression], self.state[expression] = top.node, top.scale, BUILT
        return 0

    cdef Term combine(self, int code, Term* terms, int count) except *:
        """The result of any operator. It may overwrite the terms."""
        cdef int k
        if code == NEGATE:
            return Term(terms[0].node, -terms[0].scale)
        if code == SUBTRACT:
            terms[1].scale = -terms[1].scale
        if code in (ADD, SUBTRACT, SUM):
            return self.total(terms, count)
        if code == MULTIPLY:
            return self.product(terms[0], terms[1])
        if code == SQUARE:
            return self.product(terms[0], terms[0])
        if code in (POWER, POWER_OF_VARIABLE, POWER_OF_CONSTANT):
            return self.raised(terms[0], terms[1])
        if code == SQRT and self.is_square(terms[0]):
            return self.root_of_square(terms[0])
        if code in (LOG, LOG10) and terms[0].node >= self.n:
            return self.logarithm(code, terms[0])
        if code == DIVIDE and terms[0].node != ONE and terms[1].node == ONE and not self.keep_divisions:
            if is_moderate(terms[0].scale / terms[1].scale):
                return Term(terms[0].node, terms[0].scale / terms[1].scale)
        if code == CHOOSE or code == IMPLIES:
            if terms[0].node == ONE and terms[0].scale == terms[0].scale:
                return terms[1] if terms[0].scale != 0 else terms[2]
            terms[0], terms[1], terms[2] = terms[1], terms[2], terms[0]  # the condition goes last
            return self.node(CHOOSE, terms, 3)
        if code in (MIN, MAX, FORALL, EXISTS):
            for k in range(1, count):
                terms[k] = self.node(AND if code == FORALL else OR if code == EXISTS else code, terms + k - 1, 2)
            return terms[count - 1]
        return self.node(code, terms, count)

    cdef Term total(self, Term* terms, int count) except *:
        """A sum, with its constants merged into one last term."""
        cdef double constant = 0
        cdef int k, kept = 0
        for k in range(count):
            if terms[k].node == ONE:
                constant += terms[k].scale
            else:
                terms[kept] = terms[k]
                kept += 1
        if constant != 0 or kept == 0:
            terms[kept] = Term(ONE, constant)
            kept += 1
        return terms[0] if kept == 1 else self.node(SUM, terms, kept)

    cdef Term product(self, Term a, Term b) except *:
        """Factors move outside, and operands are ordered, so that 2x * y and y * 3x share the node x * y."""
        cdef double scale = a.scale * b.scale
        cdef Term[2] pair
        if a.node > b.node:
            a, b = b, a
        if not (is_moderate(scale) or a.scale == 0 or b.scale == 0):
            pair[0], pair[1] = a, b
            return self.node(MULTIPLY, pair, 2)
        if a.node == ONE:
            return Term(b.node, scale)
        pair[0], pair[1] = Term(a.node, 1), Term(b.node, 1)
        return Term((self.node(SQUARE, pair, 1) if a.node == b.node else self.node(MULTIPLY, pair, 2)).node, scale)

    cdef Term raised(self, Term base, Term exponent) except *:
        cdef Term[2] pair
        if exponent.node == ONE and exponent.scale == 0:
            return Term(ONE, 1)
        if exponent.node == ONE and exponent.scale == 1:
            return base
        if exponent.node == ONE and exponent.scale == 2:
            return self.product(base, base)
        if exponent.node == ONE and exponent.scale == 0.5 and self.is_square(base):
            return self.root_of_square(base)
        pair[0], pair[1] = base, exponent
        return self.node(POWER, pair, 2)

    cdef inline int code_of(self, Term term) noexcept:
        return NUMBER if term.node == ONE else self.codes.data[term.node]

    cdef inline Term operand(self, Term term, int place) noexcept:
        cdef int k = self.start.data[term.node] + place
        return Term(self.operands.data[k], self.scales.data[k])

    cdef inline bint is_square(self, Term term) noexcept:
        return self.code_of(term) == SQUARE and term.scale > 0

    cdef Term root_of_square(self, Term square) except *:
        cdef Term base = self.operand(square, 0)
        return Term(self.node(ABS, &base, 1).node, math.sqrt(square.scale))

    cdef Term logarithm(self, int code, Term term) except *:
        """That of a sum of exponentials, or of a quotient of two, is written so that no exponential is formed."""
        cdef Term[2] pair
        cdef bint is_quotient = self.code_of(term) == DIVIDE and term.scale > 0
        cdef Term top = self.operand(term, 0) if is_quotient else term
        if is_quotient:
            top.scale *= term.scale
        above = self.stable_log(top)
        below = self.stable_log(self.operand(term, 1)) if is_quotient and above else (ONE, 0.0)
        if above is None or below is None:
            return self.node(code, &term, 1)
        pair[0], pair[1] = Term(above[0], above[1]), Term(below[0], -below[1])
        return self.product(Term(ONE, 1 if code == LOG else 1 / M_LN10), self.total(pair, 2))

    cdef tuple stable_log(self, Term term):
        """The node and the scale of the logarithm of a sum of exponentials. None for any other term."""
        cdef Term result
        if self.code_of(term) not in (NUMBER, SUM, EXP, POWER):
            return None
        key = term.node, term.scale
        if key not in self.logarithms:
            exponents, self.logarithms[key] = self.exponentials(term), None
            if exponents and not (len(exponents) > 2 and self.is_wide(term)):
                result = self.log_sum(exponents, 0, len(exponents))
                self.logarithms[key] = result.node, result.scale
        return self.logarithms[key]

    cdef list exponentials(self, Term term):
        """The node, the scale and log c of each u, if the term is a sum of c exp(u) with c > 0. Else None."""
        cdef Term base, part
        cdef int k, code
        found, pending, opened = [], [(term.node, term.scale)], set()
        while pending:
            term.node, term.scale = pending.pop()
            code = self.code_of(term)
            if code == SUM and term.node not in opened:  # shared sums could unfold into exponentially many terms
                opened.add(term.node)
                for k in range(self.start.data[term.node + 1] - self.start.data[term.node]):
                    part = self.operand(term, k)
                    pending.append((part.node, term.scale * part.scale))
                continue
            if code not in (NUMBER, EXP, POWER) or not 0 < term.scale < math.INFINITY:
                return None
            part = Term(ONE, 0) if code == NUMBER else self.operand(term, code == POWER)
            if code == POWER:
                base = self.operand(term, 0)
                if base.node != ONE or not 0 < base.scale < math.INFINITY:
                    return None
                part.scale *= math.log(base.scale)
            found.append((part.node, part.scale, math.log(term.scale)))
        return found

    cdef bint is_wide(self, Term term) except -1:
        if self.n < WIDE:
            return False
        cdef int node, k, variables = 0
        pending, seen = [term.node], {ONE}
        while pending and variables < WIDE:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                variables += node < self.n
                for k in range(self.start.data[node], self.start.data[node + 1]):
                    pending.append(self.operands.data[k])
        return variables >= WIDE

    cdef Term log_sum(self, list exponents, int first, int last) except *:
        """A balanced tree over some of the exponents."""
        cdef Term[2] pair
        if last - first == 1:
            node, scale, shift = exponents[first]
            pair[0], pair[1] = Term(node, scale), Term(ONE, shift)
            return self.total(pair, 2)
        pair[0] = self.log_sum(exponents, first, (first + last) // 2)
        pair[1] = self.log_sum(exponents, (first + last) // 2, last)
        return self.node(LOG_SUM, pair, 2)

    cdef Term piecewise(self, Term* terms, int count) except *:
        """Slopes and breakpoints, then x. The result is the line through zero plus a hinge at each breakpoint."""
        cdef Term x = terms[count - 1]
        cdef Term[2] pair
        cdef double slope_at_zero = terms[0].scale, bend
        cdef int k, hinges = count // 2 - 1
        for k in range(count - 1):
            if terms[k].node != ONE:
                raise BadExpression(self.expression, "a piecewise-linear term has a slope or breakpoint that varies")
        for k in range(hinges):
            bend = terms[2 * k + 2].scale - terms[2 * k].scale
            if terms[2 * k + 1].scale < 0:
                slope_at_zero = terms[2 * k + 2].scale
                pair[0], pair[1] = terms[2 * k + 1], x
            else:
                pair[0], pair[1] = x, terms[2 * k + 1]
            terms[k] = self.product(Term(ONE, bend), self.node(EXCESS, pair, 2))
        terms[hinges] = self.product(Term(ONE, slope_at_zero), x)
        return self.total(terms, hinges + 1)

    cdef Term call(self, Term* terms, int count) except *:
        """The function's number, then its arguments. Strings move from the terms into the signature."""
        cdef int k, kept = 1
        arguments = []
        for k in range(1, count):
            arguments.append(self.segments.strings[<int>terms[k].scale] if terms[k].node == TEXT else None)
            if terms[k].node != TEXT:
                terms[kept] = terms[k]
                kept += 1
        signature = (<int>terms[0].scale, tuple(arguments))
        terms[0].scale = self.signatures.setdefault(signature, (len(self.signatures), self.expression))[0]
        return self.node(CALL, terms, kept)

    cdef Term node(self, int code, const Term* terms, int count) except *:
        """The constant that the operation gives, or the node that already holds it, or a new node."""
        cdef uint64_t key = code, bits
        cdef bint constant = code != CALL
        cdef double value, extra = terms[count - 1].scale
        cdef int k, slot = 0
        for k in range(count):
            constant &= terms[k].node == ONE
            memcpy(&bits, &terms[k].scale, 8)
            key = (key * 31 + <uint64_t>terms[k].node + (bits ^ (bits >> 32))) * 0x9E3779B97F4A7C15ULL
            key ^= key >> 29
        if constant:
            operate(code, 1, &terms[0].scale, &terms[count > 1].scale, &extra, &value)
            if isnan(value) and not isnan(terms[0].scale + terms[count > 1].scale):
                self.failed_folds[self.expression] = (code, terms[0].scale, terms[count > 1].scale)
            return Term(ONE, value)
        cdef unsigned char tag = (key >> 56) | 1
        for k in range(PROBES):
            slot = (key + k) & (self.table.shape[0] - 1)
            if self.tags[slot] == 0:
                break
            if self.tags[slot] == tag and self.holds(self.table[slot], code, terms, count):
                return Term(self.table[slot], 1)
        self.table[slot], self.tags[slot] = self.codes.size, tag
        self.codes.append(code)
        for k in range(count):
            self.operands.append(terms[k].node)
            self.scales.append(terms[k].scale)
        self.start.append(self.operands.size)
        return Term(self.codes.size - 1, 1)

    cdef inline bint holds(self, int node, int code, const Term* terms, int count) noexcept:
        cdef int k, first = self.start.data[node]
        if self.codes.data[node] != code or self.start.data[node + 1] - first != count:
            return False
        for k in range(count):
            if self.operands.data[first + k] != terms[k].node or self.scales.data[first + k] != terms[k].scale:
                return False
        return True
