# Values, gradients and Hessians of elements, a block of one shape at a time.
#
# A block owns a stretch of the tape with one row for each slot and one lane for each element, so every instruction
# is a loop over contiguous numbers. Derivatives come from one reverse sweep. For second derivatives it carries the
# symmetric matrix of interactions between slots down to the inputs (edge pushing).

cimport cython
from libc.limits cimport INT_MAX
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

import numpy as np

ctypedef struct Block:
    const Instruction* program
    int length  # instructions
    int lanes  # elements
    int element  # the number of its first element
    int offset  # where it starts on the tape
    int inputs  # where its inputs start in Elements.sources, one row of lanes for each
    bint has_choice


cdef inline uint64_t bit(int slot) noexcept:
    return (<uint64_t>1) << slot


cdef inline bint is_call(const Block* block) noexcept:
    return block.program[0].code == CALL


cdef inline void accumulate(double* out, bint is_new, double factor, const double* a, const double* b,
                            int lanes) noexcept:
    cdef int k
    if is_new:
        for k in range(lanes):
            out[k] = factor * a[k] * b[k]
    else:
        for k in range(lanes):
            out[k] += factor * a[k] * b[k]


@cython.final
cdef class ReverseSweep:
    """Scratch space for differentiating one block. Run on no lanes, it finds just the sparsity of a shape."""

    cdef double[::1] store
    cdef double* adjoints
    cdef double* pairs
    cdef uint64_t reached  # the slots that have an adjoint
    cdef uint64_t[MAX_SLOTS] partners  # for each slot, those with which it has a second derivative
    cdef Partials partials
    cdef int lanes

    def __cinit__(self):
        self.store = np.empty((MAX_SLOTS + MAX_SLOTS * (MAX_SLOTS + 1) // 2) * LANES)
        self.adjoints, self.pairs = &self.store[0], &self.store[MAX_SLOTS * LANES]

    cdef inline double* adjoint(self, int slot) noexcept:
        return self.adjoints + slot * self.lanes

    cdef inline double* pair(self, int p, int q) noexcept:
        return self.pairs + (max(p, q) * (max(p, q) + 1) // 2 + min(p, q)) * self.lanes

    cdef void run(self, const Block* block, const double* tape, int lanes, bint second_order) noexcept:
        cdef const double* rows = tape + block.offset
        cdef const Instruction* step
        cdef int[2] operands
        cdef int slot, i, root = block.length - 1
        self.lanes, self.reached = lanes, bit(root) if block.program[root].varies else 0
        memset(self.partners, 0, block.length * sizeof(uint64_t))
        for i in range(lanes):
            self.adjoint(root)[i] = 1
        for slot in range(root, -1, -1):
            step = block.program + slot
            if step.operands == 0 or not self.reached & bit(slot):
                continue
            operands[0] = step.a if block.program[step.a].varies else -1
            operands[1] = step.b if step.operands == 2 and block.program[step.b].varies else -1
            find_partials(
                step.code, lanes, rows + step.a * lanes, rows + step.b * lanes, rows + step.extra * lanes,
                rows + slot * lanes, operands[1] >= 0, &self.partials,
            )
            if block.has_choice:
                mute_partials(lanes, self.adjoint(slot), &self.partials)
            if second_order:
                self.push(slot, step.code, operands)
            for i in range(2):
                if operands[i] >= 0:
                    accumulate(
                        self.adjoint(operands[i]), not self.reached & bit(operands[i]), 1, self.adjoint(slot),
                        self.partials.first[i], lanes,
                    )
                    self.reached |= bit(operands[i])

    cdef void push(self, int slot, int code, const int* operands) noexcept:
        """Hand a slot's interactions to its operands, and add the curvature of its own operation."""
        cdef uint64_t others = self.partners[slot] & ~bit(slot)
        cdef double[LANES] product
        cdef int i, j, other = 0
        while others >> other:
            if others & bit(other):
                self.partners[other] &= ~bit(slot)
                for i in range(2):
                    if operands[i] >= 0:
                        self.add(operands[i], other, True, self.partials.first[i], self.pair(slot, other))
            other += 1
        for i in range(2):
            for j in range(i + 1):
                if operands[i] < 0 or operands[j] < 0:
                    continue
                if self.partners[slot] & bit(slot):
                    accumulate(product, True, 1, self.partials.first[i], self.partials.first[j], self.lanes)
                    self.add(operands[i], operands[j], i != j, product, self.pair(slot, slot))
                if is_curved(code, i, j):
                    self.add(operands[i], operands[j], i != j, self.partials.second[i + j], self.adjoint(slot))

    cdef void add(self, int p, int q, bint is_mirrored, const double* a, const double* b) noexcept:
        """Add a * b to entry (p, q). A term with a mirror image counts twice if it lands on the diagonal."""
        accumulate(self.pair(p, q), not self.partners[p] & bit(q), 2 if is_mirrored and p == q else 1, a, b, self.lanes)
        self.partners[p] |= bit(q)
        self.partners[q] |= bit(p)


@cython.final
cdef class Elements:
    """All elements in blocks, and the tape, which begins with the values of the variables and of the sums."""

    cdef list programs
    cdef unsigned char[::1] block_store
    cdef Block* blocks
    cdef int count
    cdef int[::1] sources
    cdef double[::1] values
    cdef ReverseSweep sweep
    cdef Calls calls  # None if there are none
    cdef readonly object tape, results
    cdef readonly bint has_calls

    def __init__(self, Splitter split not None, const int[::1] order, const int[::1] block_start,
                 const int[::1] place_of_node, int reserved, list callees):
        """Block k holds the elements order[block_start[k]:block_start[k + 1]], numbered from now on in that order.

        `place_of_node` maps the graph's nodes to the tape, of which the first `reserved` places are not ours.
        `callees` has one for each of the graph's signatures.
        """
        cdef int k, slot, inputs = 0
        cdef long long offset = reserved
        cdef Block* block
        cdef bytes program
        self.programs, self.count, self.sweep = list(split.shapes), block_start.shape[0] - 1, ReverseSweep()
        self.block_store = np.zeros((self.count + 1) * sizeof(Block), np.uint8)
        self.blocks = <Block*>&self.block_store[0]
        for k in range(self.count):
            block = self.blocks + k
            program = self.programs[split.element_shapes.data[order[block_start[k]]]]
            block.program, block.length = <const Instruction*><const char*>program, len(program) // sizeof(Instruction)
            block.element, block.lanes = block_start[k], block_start[k + 1] - block_start[k]
            block.offset, block.inputs = offset, inputs
            for slot in range(block.length):
                block.has_choice |= is_choice(block.program[slot].code)
                offset += block.lanes * (1 + has_spare(block.program[slot].code))
                inputs += block.lanes * (block.program[slot].code == VARIABLE)
            if offset + split.call_arguments > INT_MAX:
                raise MemoryError("the model is too large for 32-bit indices")
        self.has_calls = split.call_shape >= 0
        self.calls = Calls(split, order, place_of_node, callees, offset) if self.has_calls else None
        self.values = self.tape = np.zeros(offset + split.call_arguments)
        self.sources = filled(inputs, 0)
        self.results = np.empty(order.shape[0], np.int32)
        self.fill(split, order, place_of_node, self.results)

    cdef void fill(self, Splitter split, const int[::1] order, const int[::1] place_of_node, int[::1] results) noexcept:
        """Put constants on the tape for good; note where inputs come from and where each result will be."""
        cdef const Block* block
        cdef int k, lane, slot, source, next_input, next_constant
        for k in range(self.count):
            block = self.blocks + k
            for lane in range(block.lanes):
                next_input = split.input_start.data[order[block.element + lane]]
                next_constant = split.constant_start.data[order[block.element + lane]]
                source = block.inputs + lane
                for slot in range(block.length):
                    if block.program[slot].code == VARIABLE:
                        self.sources[source] = place_of_node[split.inputs.data[next_input]]
                        next_input += 1
                        source += block.lanes
                    elif block.program[slot].code == NUMBER:
                        self.values[block.offset + slot * block.lanes + lane] = split.constants.data[next_constant]
                        next_constant += 1
                results[block.element + lane] = block.offset + (block.length - 1) * block.lanes + lane

    cdef void evaluate(self, int first, int last) noexcept:
        """Evaluate a range of blocks, whose inputs must be on the tape."""
        cdef double* tape = &self.values[0]
        cdef double* rows
        cdef const int* sources
        cdef const Instruction* step
        cdef int k, slot, lane, lanes
        for k in range(first, last):
            rows, lanes = tape + self.blocks[k].offset, self.blocks[k].lanes
            sources = &self.sources[self.blocks[k].inputs]
            for slot in range(self.blocks[k].length):
                step = self.blocks[k].program + slot
                if step.code == VARIABLE:
                    for lane in range(lanes):
                        rows[slot * lanes + lane] = tape[sources[lane]]
                    sources += lanes
                elif step.code == CALL:
                    for lane in range(lanes):
                        rows[lane] = self.calls.call(self.blocks[k].element + lane, tape, 0)
                elif step.code != NUMBER:
                    operate(
                        step.code, lanes, rows + step.a * lanes, rows + step.b * lanes, rows + step.extra * lanes,
                        rows + slot * lanes,
                    )

    def differentiate(self):
        """Put every element's gradient on the tape."""
        cdef const Block* block
        cdef int k, slot
        for k in range(self.count):
            block = self.blocks + k
            self.sweep.run(block, &self.values[0], block.lanes, False)
            for slot in range(block.length):
                if block.program[slot].code == VARIABLE and self.sweep.reached & bit(slot):
                    memcpy(
                        &self.values[block.offset + block.program[slot].extra * block.lanes],
                        self.sweep.adjoint(slot), block.lanes * sizeof(double),
                    )
        if self.has_calls:
            self.calls.differentiate(&self.values[0])

    cdef int list_inputs(self, const Block* block, int* slots) noexcept:
        cdef int slot, count = 0
        for slot in range(block.length):
            if block.program[slot].code == VARIABLE:
                slots[count] = slot
                count += 1
        return count

    def gradient_entries(self):
        """Element e has the entries start[e] to start[e + 1] - 1: for each, the input and its place on the tape."""
        cdef Ints start = Ints(), inputs = Ints(), places = Ints()
        cdef const Block* block
        cdef int[MAX_SLOTS] slots
        cdef int k, lane, i, count
        start.append(0)
        for k in range(self.count):
            block = self.blocks + k
            self.sweep.run(block, &self.values[0], 0, False)
            count = self.list_inputs(block, slots)
            for lane in range(block.lanes):
                for i in range(count):
                    if self.sweep.reached & bit(slots[i]):
                        inputs.append(self.sources[block.inputs + i * block.lanes + lane])
                        places.append(block.offset + block.program[slots[i]].extra * block.lanes + lane)
                if is_call(block):
                    self.calls.list_gradient(block.element + lane, inputs, places)
                start.append(inputs.size)
        return start.array(), inputs.array(), places.array()

    def hessian_entries(self):
        """The pairs of inputs that have a second derivative, in the order in which `add_hessians` visits them."""
        cdef Ints rows = Ints(), columns = Ints()
        cdef const Block* block
        cdef int[MAX_SLOTS] slots
        cdef int k, lane, i, j, p, q
        for k in range(self.count):
            block = self.blocks + k
            self.sweep.run(block, &self.values[0], 0, True)
            for i in range(self.list_inputs(block, slots)):
                for j in range(i + 1):
                    if self.sweep.partners[slots[i]] & bit(slots[j]):
                        for lane in range(block.lanes):
                            p = self.sources[block.inputs + i * block.lanes + lane]
                            q = self.sources[block.inputs + j * block.lanes + lane]
                            rows.append(max(p, q))
                            columns.append(min(p, q))
        if self.has_calls:
            self.calls.list_hessians(rows, columns)
        return rows.array(), columns.array()

    def add_hessians(self, target, const int[::1] places, element_weights):
        """Add each element's weighted Hessian to out[places]. An element of weight zero may be undefined.

        Calls must have been differentiated at this point.
        """
        cdef const Block* block
        cdef double* out = reals(target, -1)
        cdef double* weights = reals(element_weights, -1)
        cdef const double* second
        cdef const double* weight
        cdef int[MAX_SLOTS] slots
        cdef int k, lane, i, j, entry = 0
        for k in range(self.count):
            block = self.blocks + k
            weight = &weights[block.element]
            self.sweep.run(block, &self.values[0], block.lanes, True)
            for i in range(self.list_inputs(block, slots)):
                for j in range(i + 1):
                    if self.sweep.partners[slots[i]] & bit(slots[j]):
                        second = self.sweep.pair(slots[i], slots[j])
                        for lane in range(block.lanes):
                            if weight[lane] != 0:
                                out[places[entry + lane]] += weight[lane] * second[lane]
                        entry += block.lanes
        if self.has_calls:
            self.calls.add_hessians(&out[0], &places[entry], &weights[0])


BLOCK_SIZE = LANES
