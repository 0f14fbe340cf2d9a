# From the expression graph to sums of linear terms, quadratic terms and small nonlinear elements.
#
# Each row is such a sum. So is each intermediate: a subexpression that is too wide, too deep or too often used to
# be copied into elements, and that they take as an input instead.

cimport cython

import numpy as np

cdef enum:
    MAX_SLOTS = 48  # instructions in an element; at most 64, as sets of slots are bit masks
    MAX_SHARED_SLOTS = 10  # a subexpression with several users is copied into each only up to this size
    MAX_INNER_TERMS = 4  # a longer sum inside a function becomes an intermediate

ctypedef struct Instruction:
    # One step of an element, whose result is the slot with the step's own number. `a` and `b` are the operands'
    # slots, equal if there is one operand. `extra` is the condition of a CHOOSE, or a spare slot past the last
    # instruction for the derivative of a SIN or COS, or for the element's derivative with respect to a VARIABLE.
    unsigned char code, a, b, extra
    unsigned char operands  # how many of a and b count
    unsigned char varies  # whether the derivative of the result can be nonzero


cdef inline bint has_spare(int code) noexcept:
    return code in (VARIABLE, SIN, COS)


@cython.final
cdef class Splitter:
    """The terms of all sums. Sums are numbered as the graph's roots and then as `intermediates`.

    Variables and intermediates are named by their graph nodes. An element is a shape, which is its list of
    instructions, with its own inputs and constants. It can be evaluated at the stage that is its level, and so can
    an intermediate, after the elements.
    """

    cdef Graph graph
    cdef int[::1] uses, size, is_cut, is_needed, level, element_of
    cdef Ints pending_nodes
    cdef Reals pending_scales
    cdef readonly Ints intermediates, element_shapes, element_levels, inputs, input_start, constant_start
    cdef readonly Ints quadratic_partners
    cdef readonly Reals offsets, constants
    cdef readonly Entries linear, quadratic, nonlinear
    cdef readonly dict shapes
    cdef int call_shape, call_arguments  # the shape that all calls have, or -1; their real arguments in all
    # The element being written:
    cdef Instruction[MAX_SLOTS] program
    cdef int[MAX_SLOTS] slot_input
    cdef int length

    def __init__(self, Graph graph not None):
        cdef int nodes = graph.codes.size, k
        self.graph = graph
        self.uses, self.size, self.level = filled(nodes, 0), filled(nodes, 1), filled(nodes, 0)
        self.is_cut, self.is_needed, self.element_of = filled(nodes, 0), filled(nodes, 0), filled(nodes, -1)
        self.pending_nodes, self.pending_scales = Ints(), Reals()
        self.intermediates, self.element_shapes, self.element_levels = Ints(), Ints(), Ints()
        self.inputs, self.input_start, self.constants, self.constant_start = Ints(), Ints(), Reals(), Ints()
        self.linear, self.quadratic, self.nonlinear = Entries(), Entries(), Entries()
        self.offsets, self.quadratic_partners, self.shapes = Reals(), Ints(), {}
        self.call_shape = -1
        self.count_uses()
        for k in range(graph.n, nodes):
            if self.uses[k] and graph.codes.data[k] == CALL:
                self.cut_around(k)
            elif self.uses[k]:
                self.choose_cuts(k)
        self.find_levels()
        for k in range(graph.root_nodes.shape[0]):
            self.write_sum(graph.root_nodes[k], graph.root_scales[k], False)
        for k in range(nodes - 1, graph.n - 1, -1):
            if self.is_needed[k]:
                self.intermediates.append(k)
                self.write_sum(k, 1, True)
        self.graph = None

    def levels(self):
        """The level of every graph node."""
        return self.level.base

    cdef void count_uses(self) noexcept:
        cdef Graph graph = self.graph
        cdef int node, k
        for k in range(graph.root_nodes.shape[0]):
            if graph.root_nodes[k] != ONE:
                self.uses[graph.root_nodes[k]] += 1
        for node in range(graph.codes.size - 1, graph.n - 1, -1):
            if self.uses[node]:
                for k in range(graph.start.data[node], graph.start.data[node + 1]):
                    if graph.operands.data[k] != ONE:
                        self.uses[graph.operands.data[k]] += 1

    cdef inline bint is_input(self, int node) noexcept:
        return node != ONE and (node < self.graph.n or self.is_cut[node])

    cdef inline int slots(self, int node) noexcept:
        """An upper bound on the slots that a node takes as an operand."""
        return 1 if node == ONE or self.is_cut[node] else self.size[node]

    cdef void cut_around(self, int call) noexcept:
        """A call is an element by itself, and its arguments are inputs."""
        cdef Graph graph = self.graph
        cdef int k
        self.is_cut[call] = True
        for k in range(graph.start.data[call], graph.start.data[call + 1]):
            if graph.operands.data[k] >= graph.n:
                self.is_cut[graph.operands.data[k]] = True

    cdef void choose_cuts(self, int node) noexcept:
        """Size a node whose operands are sized, and cut it or them so that any element fits MAX_SLOTS."""
        cdef Graph graph = self.graph
        cdef int first = graph.start.data[node], last = graph.start.data[node + 1]
        cdef int k, operand, largest, terms = 0
        cdef bint is_sum = graph.codes.data[node] == SUM
        cdef long long size = last - first - 1 if is_sum else 1
        for k in range(first, last):
            operand = graph.operands.data[k]
            if operand == ONE:
                size += 1
                continue
            size += self.slots(operand) + 2 * (graph.scales.data[k] != 1)
            terms += 1
            if self.is_cut[operand] and self.uses[operand] == 1 and graph.codes.data[operand] == SUM:
                terms += MAX_INNER_TERMS  # a long sum written as nested additions stays in one piece
        while size > MAX_SLOTS and not is_sum:
            largest = graph.operands.data[first]
            for k in range(first + 1, last):
                if self.slots(graph.operands.data[k]) > self.slots(largest):
                    largest = graph.operands.data[k]
            for k in range(first, last):
                if graph.operands.data[k] == largest:
                    size -= self.size[largest] - 1
            self.is_cut[largest] = True
        self.size[node] = min(size, MAX_SLOTS + 1)
        self.is_cut[node] = (
            size > (MAX_SHARED_SLOTS if self.uses[node] > 1 else MAX_SLOTS) or (is_sum and terms > MAX_INNER_TERMS)
        )

    cdef void find_levels(self) noexcept:
        cdef Graph graph = self.graph
        cdef int node, k, operand
        for node in range(graph.n, graph.codes.size):
            for k in range(graph.start.data[node], graph.start.data[node + 1]):
                operand = graph.operands.data[k]
                if operand != ONE:
                    self.level[node] = max(self.level[node], self.level[operand] + self.is_cut[operand])

    cdef bint is_kept_whole(self, int node) noexcept:
        """Whether a sum has several users and too many terms to repeat for each."""
        cdef Graph graph = self.graph
        cdef int k, first = graph.start.data[node], last = graph.start.data[node + 1]
        if self.uses[node] == 1 or not self.is_cut[node]:
            return False
        if last - first > MAX_INNER_TERMS:
            return True
        for k in range(first, last):
            if graph.operands.data[k] != ONE and graph.codes.data[graph.operands.data[k]] == SUM:
                return True
        return False

    cdef int write_sum(self, int root, double scale, bint is_intermediate) except -1:
        """Flatten nested sums into terms. One that is kept whole is a linear term in an intermediate."""
        cdef Graph graph = self.graph
        cdef int row = self.offsets.size, node = root, k
        self.offsets.append(0)
        while True:
            if node == ONE:
                self.offsets.data[row] += scale
            elif node < graph.n:
                self.linear.append(row, node, scale)
            elif graph.codes.data[node] != SUM:
                self.write_nonlinear_term(row, node, scale)
            elif self.is_kept_whole(node) and not (is_intermediate and node == root):
                self.is_needed[node] = True
                self.linear.append(row, node, scale)
            else:
                for k in range(graph.start.data[node + 1] - 1, graph.start.data[node] - 1, -1):
                    self.pending_nodes.append(graph.operands.data[k])
                    self.pending_scales.append(scale * graph.scales.data[k])
            if self.pending_nodes.size == 0:
                return 0
            self.pending_nodes.size -= 1
            self.pending_scales.size -= 1
            node = self.pending_nodes.data[self.pending_nodes.size]
            scale = self.pending_scales.data[self.pending_scales.size]

    cdef int write_nonlinear_term(self, int row, int node, double scale) except -1:
        cdef Graph graph = self.graph
        cdef int first = graph.start.data[node], last = graph.start.data[node + 1] - 1
        cdef int a = graph.operands.data[first], b = graph.operands.data[last]
        if (
            graph.codes.data[node] in (MULTIPLY, SQUARE) and self.is_input(a) and self.is_input(b)
            and graph.scales.data[first] == 1 and graph.scales.data[last] == 1
        ):
            self.is_needed[a] = self.is_needed[b] = True
            self.quadratic_partners.append(b)
            return self.quadratic.append(row, a, scale)
        if self.element_of[node] < 0:
            self.element_of[node] = self.element_shapes.size
            self.write_element(node)
        return self.nonlinear.append(row, self.element_of[node], scale)

    cdef int write_element(self, int node) except -1:
        self.input_start.append(self.inputs.size)
        self.constant_start.append(self.constants.size)
        self.length = 0
        cdef bint is_call = self.graph.codes.data[node] == CALL
        if is_call:
            self.write_call(node)
        else:
            self.write_operation(node)
        cdef int slot, spare = self.length
        for slot in range(self.length):
            if has_spare(self.program[slot].code):
                self.program[slot].extra = spare
                spare += 1
        shape = (<char*>self.program)[:self.length * sizeof(Instruction)]
        self.element_shapes.append(self.shapes.setdefault(shape, len(self.shapes)))
        if is_call:
            self.call_shape = self.shapes[shape]
        return self.element_levels.append(self.level[node])

    cdef int write_call(self, int node) except -1:
        """The inputs are the arguments' nodes. The constants are the signature and then the arguments' scales."""
        cdef Graph graph = self.graph
        cdef int k, first = graph.start.data[node]
        self.constants.append(graph.scales.data[first])
        for k in range(first + 1, graph.start.data[node + 1]):
            self.inputs.append(graph.operands.data[k])
            self.constants.append(graph.scales.data[k])
            self.call_arguments += 1
            if graph.operands.data[k] != ONE:
                self.is_needed[graph.operands.data[k]] = True
        return self.instruct(CALL, 0, 0, 0, 0)

    cdef int write_operation(self, int node) except -1:
        """Write a node's instructions and return its slot. The recursion is no deeper than MAX_SLOTS."""
        cdef Graph graph = self.graph
        cdef int code = graph.codes.data[node], first = graph.start.data[node], k, a, b
        cdef int count = graph.start.data[node + 1] - first
        cdef const int* operands = graph.operands.data + first
        cdef const double* scales = graph.scales.data + first
        a = self.write_operand(operands[0], scales[0])
        if code == SUM:
            for k in range(1, count):
                if scales[k] == -1 and operands[k] != ONE:
                    a = self.instruct(SUBTRACT, 2, a, self.write_operand(operands[k], 1), 0)
                else:
                    a = self.instruct(ADD, 2, a, self.write_operand(operands[k], scales[k]), 0)
            return a
        b = self.write_operand(operands[1], scales[1]) if count > 1 else a
        return self.instruct(code, min(count, 2), a, b, self.write_operand(operands[2], scales[2]) if count > 2 else 0)

    cdef int write_operand(self, int node, double scale) except -1:
        cdef int slot
        if node == ONE:
            self.constants.append(scale)
            return self.instruct(NUMBER, 0, 0, 0, 0)
        if scale != 1:
            slot = self.write_operand(node, 1)
            return self.instruct(MULTIPLY, 2, slot, self.write_operand(ONE, scale), 0)
        if not self.is_input(node):
            return self.write_operation(node)
        for slot in range(self.length):
            if self.program[slot].code == VARIABLE and self.slot_input[slot] == node:
                return slot
        self.is_needed[node] = True
        self.inputs.append(node)
        slot = self.instruct(VARIABLE, 0, 0, 0, 0)
        self.slot_input[slot] = node
        return slot

    cdef int instruct(self, int code, int operands, int a, int b, int extra) except -1:
        if self.length == MAX_SLOTS:
            raise AssertionError("an element outgrew the size that was computed for it")
        cdef bint varies = code == VARIABLE
        if operands and not is_flat(code):
            varies = self.program[a].varies or self.program[b].varies
        self.program[self.length] = Instruction(code, a, b, extra, operands, varies)
        self.length += 1
        return self.length - 1
