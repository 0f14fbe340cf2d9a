# Values, gradients and Hessians of elements, a block of one shape at a time.
#
# A block owns a stretch of the tape with one row for each slot and one lane for each element, so every instruction
# is a loop over contiguous numbers. Derivatives come from one reverse sweep. For second derivatives it carries the
# symmetric matrix of interactions between slots down to the inputs (edge pushing).

from functools import partial

cimport cython
from libc.limits cimport INT_MAX
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    SHARED_TAPE = 100_000  # work on fewer numbers is done before another thread has woken

cdef enum Job:
    VALUES, GRADIENTS, HESSIANS

ctypedef struct Block:
    const Instruction* program
    int length  # instructions
    int lanes  # elements
    int element  # the number of its first element
    int offset  # where it starts on the tape
    int inputs  # where its inputs start in Elements.sources, one row of lanes for each
    int entry  # where its second derivatives start among all those of `hessian_entries`
    bint has_choice


cdef inline uint64_t bit(int slot) noexcept nogil:
    return (<uint64_t>1) << slot


cdef inline bint is_call(const Block* block) noexcept nogil:
    return block.program[0].code == CALL


cdef inline void accumulate(double* out, bint is_new, double factor, const double* a, const double* b,
                            int lanes) noexcept nogil:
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

    cdef inline double* adjoint(self, int slot) noexcept nogil:
        return self.adjoints + slot * self.lanes

    cdef inline double* pair(self, int p, int q) noexcept nogil:
        return self.pairs + (max(p, q) * (max(p, q) + 1) // 2 + min(p, q)) * self.lanes

    cdef void run(self, const Block* block, const double* tape, int lanes, bint second_order) noexcept nogil:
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

    cdef void push(self, int slot, int code, const int* operands) noexcept nogil:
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

    cdef void add(self, int p, int q, bint is_mirrored, const double* a, const double* b) noexcept nogil:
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
    cdef list sweeps  # one for each thread
    cdef public object team  # None, or the threads that share large jobs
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
        self.sweeps = [self.sweep]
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
        self.blocks[self.count].offset = offset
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

    cdef int do(self, Job job, int first, int last, target=None, places=None, weights=None) except -1:
        """Do a job on a range of blocks. Imported functions need not be safe in threads, so they rule those out."""
        if self.team is None or self.has_calls or self.blocks[last].offset - self.blocks[first].offset < SHARED_TAPE:
            self.do_blocks(job, first, last, self.sweep, target, places, weights)
            return 0
        self.sweeps += [ReverseSweep() for _ in range(len(self.sweeps), self.team.size)]
        for part in self.team.run(partial(self.do_share, job, first, last, target, places, weights))[1:]:
            if part is not None:
                target += part
        return 0

    def do_share(self, Job job, int first, int last, target, places, weights, int share):
        """Each thread has as much of the tape. All but the first add into a target of their own."""
        cdef long long start = self.blocks[first].offset, length = self.blocks[last].offset - start
        cdef int shares = self.team.size
        while first < last and (self.blocks[first].offset - start) * shares < share * length:
            first += 1
        while first < last and (self.blocks[last - 1].offset - start) * shares >= (share + 1) * length:
            last -= 1
        target = np.zeros(len(target)) if share and target is not None else target
        self.do_blocks(job, first, last, self.sweeps[share], target, places, weights)
        return target

    cdef int do_blocks(self, Job job, int first, int last, ReverseSweep sweep, target, places, weights) except -1:
        cdef double* out = NULL if target is None else reals(target, -1)
        cdef double* factors = NULL if weights is None else reals(weights, -1)
        cdef int* place = NULL if places is None else <int*>cnp.PyArray_DATA(places)
        with nogil:
            if job == VALUES:
                self.evaluate(first, last)
            elif job == GRADIENTS:
                self.find_gradients(first, last, sweep)
            else:
                self.find_hessians(first, last, sweep, out, place, factors)
        return 0

    cdef void evaluate(self, int first, int last) noexcept nogil:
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
                    with gil:
                        for lane in range(lanes):
                            rows[lane] = self.calls.call(self.blocks[k].element + lane, tape, 0)
                elif step.code != NUMBER:
                    operate(
                        step.code, lanes, rows + step.a * lanes, rows + step.b * lanes, rows + step.extra * lanes,
                        rows + slot * lanes,
                    )

    def differentiate(self):
        """Put every element's gradient on the tape."""
        self.do(GRADIENTS, 0, self.count)
        if self.has_calls:
            self.calls.differentiate(&self.values[0])

    cdef void find_gradients(self, int first, int last, ReverseSweep sweep) noexcept nogil:
        cdef const Block* block
        cdef int k, slot
        for k in range(first, last):
            block = self.blocks + k
            sweep.run(block, &self.values[0], block.lanes, False)
            for slot in range(block.length):
                if block.program[slot].code == VARIABLE and sweep.reached & bit(slot):
                    memcpy(
                        &self.values[block.offset + block.program[slot].extra * block.lanes],
                        sweep.adjoint(slot), block.lanes * sizeof(double),
                    )

    cdef int list_inputs(self, const Block* block, int* slots) noexcept nogil:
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
            self.blocks[k].entry = rows.size
            self.sweep.run(block, &self.values[0], 0, True)
            for i in range(self.list_inputs(block, slots)):
                for j in range(i + 1):
                    if self.sweep.partners[slots[i]] & bit(slots[j]):
                        for lane in range(block.lanes):
                            p = self.sources[block.inputs + i * block.lanes + lane]
                            q = self.sources[block.inputs + j * block.lanes + lane]
                            rows.append(max(p, q))
                            columns.append(min(p, q))
        self.blocks[self.count].entry = rows.size
        if self.has_calls:
            self.calls.list_hessians(rows, columns)
        return rows.array(), columns.array()

    def add_hessians(self, target, places, element_weights):
        """Add each element's weighted Hessian to out[places]. An element of weight zero may be undefined.

        Calls must have been differentiated at this point.
        """
        cdef const int[::1] place
        self.do(HESSIANS, 0, self.count, target, places, element_weights)
        if self.has_calls:
            place = places
            self.calls.add_hessians(
                reals(target, -1), &place[self.blocks[self.count].entry], reals(element_weights, -1)
            )

    cdef void find_hessians(
        self, int first, int last, ReverseSweep sweep, double* out, const int* places, const double* weights
    ) noexcept nogil:
        cdef const Block* block
        cdef const double* second
        cdef const double* weight
        cdef int[MAX_SLOTS] slots
        cdef int k, lane, i, j, entry
        for k in range(first, last):
            block = self.blocks + k
            weight, entry = &weights[block.element], block.entry
            sweep.run(block, &self.values[0], block.lanes, True)
            for i in range(self.list_inputs(block, slots)):
                for j in range(i + 1):
                    if sweep.partners[slots[i]] & bit(slots[j]):
                        second = sweep.pair(slots[i], slots[j])
                        for lane in range(block.lanes):
                            if weight[lane] != 0:
                                out[places[entry + lane]] += weight[lane] * second[lane]
                        entry += block.lanes


BLOCK_SIZE, LARGE_TAPE = LANES, SHARED_TAPE
