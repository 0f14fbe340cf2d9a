# A view of single elements on the tape, from which diagnosis.py explains a failure. Nothing here has to be fast.

from libc.math cimport isfinite, isnan


cdef const Block* block_of(Elements elements, int element) except NULL:
    cdef int low = 0, high = elements.count - 1, middle
    if not 0 <= element < len(elements.results):
        raise IndexError(f"there is no element {element}")
    while low < high:
        middle = (low + high + 1) // 2
        if elements.blocks[middle].element <= element:
            low = middle
        else:
            high = middle - 1
    return elements.blocks + low


def trace(Elements elements not None, int element):
    """For each instruction: its code, its operands' slots, its value, its node if it is an input (else -1), and its
    partials. The first partials are by the slot of each varying operand; the second are a plain list.
    """
    cdef const Block* block = block_of(elements, element)
    cdef const double* column = &elements.values[block.offset + element - block.element]
    cdef const Instruction* step
    cdef Partials d
    cdef int slot, node, i, j, lanes = block.lanes, source = block.inputs + element - block.element
    steps = []
    for slot in range(block.length):
        step, node, first, second = block.program + slot, -1, [], []
        operands = (step.a, step.b, step.extra)[:3 if step.code == CHOOSE else step.operands]
        if step.code == VARIABLE:
            node = elements.sources[source]
            source += lanes
        elif step.varies:
            varying = [i for i in range(step.operands) if block.program[<int>operands[i]].varies]
            find_partials(
                step.code, 1, column + step.a * lanes, column + step.b * lanes, column + step.extra * lanes,
                column + slot * lanes, 1 in varying, &d,
            )
            for i in varying:
                first.append((operands[i], d.first[i][0]))
                for j in varying:
                    if is_curved(step.code, i, j):
                        second.append(d.second[i + j][0])
        steps.append((step.code, operands, column[slot * lanes], node, first, second))
    return steps


def trace_call(Elements elements not None, int element):
    """None if the element is no call. Else its callee; each real argument's value and node (or -1); the lowest
    order of derivative that fails, or 3; and the function's message about that.
    """
    if not is_call(block_of(elements, element)):
        return None
    cdef Calls calls = elements.calls
    cdef double* tape = &elements.values[0]
    cdef int k, order = failing_order(calls, element, tape)
    arguments = []
    for k in range(calls.start[element], calls.start[element + 1]):
        arguments.append((calls.argument(k, tape), calls.sources[k]))
    message = b"" if calls.message == NULL else <bytes>calls.message
    return calls.callees[calls.callee_of[element]], arguments, order, message


def ask_calls_for(Elements elements not None, int order):
    """Set the highest derivative that imported functions are asked for, 1 or 2. Returns what it was."""
    if not elements.has_calls:
        return order
    order, elements.calls.order = elements.calls.order, order
    return order


def uncurved_calls(Elements elements not None):
    """The first partials of all calls, by name, for each function that the latest sweep got no curvature from."""
    cdef Calls calls = elements.calls
    cdef int element, k
    curved = {calls.callee_of[element] for element in range(calls.callee_of.shape[0]) if calls.is_curved(element)}
    names, partials = {calls.callees[k].name for k in curved}, {}
    for element in range(calls.callee_of.shape[0]):
        if calls.varies(element) and (name := calls.callees[calls.callee_of[element]].name) not in names:
            for k in range(calls.start[element], calls.start[element + 1]):
                if calls.sources[k] != ONE:
                    partials.setdefault(name, []).append(elements.values[calls.offset + k])
    return partials


cdef int failing_order(Calls calls, int element, double* tape) noexcept:
    """It overwrites the call's derivatives with unscaled ones."""
    cdef int order, i, j, start = calls.start[element]
    cdef const double* second = &calls.seconds[calls.second_start[element]]
    for order in range(calls.order + 1 if calls.varies(element) else 1):
        if isnan(calls.call(element, tape, order)):
            return order
        for j in range(calls.start[element + 1] - start):
            if calls.sources[start + j] == ONE:
                continue
            if order == 1 and not isfinite(tape[calls.offset + start + j]):
                return order
            for i in range(j + 1 if order == 2 else 0):
                if calls.sources[start + i] != ONE and not isfinite(second[i + j * (j + 1) // 2]):
                    return order
    return 3


def first_singular(Elements elements not None, const unsigned char[::1] is_used, int order):
    """The first used element with a derivative, of at most this order, that is not finite; or -1."""
    cdef const Block* block
    cdef int k, lane
    for k in range(elements.count):
        block = elements.blocks + k
        elements.sweep.run(block, &elements.values[0], block.lanes, order == 2)
        for lane in range(block.lanes):
            if not is_used[block.element + lane]:
                continue
            if is_call(block):
                if failing_order(elements.calls, block.element + lane, &elements.values[0]) <= order:
                    return block.element + lane
            elif is_singular(elements, block, lane):
                return block.element + lane
    return -1


cdef bint is_singular(Elements elements, const Block* block, int lane) noexcept:
    """Whether the latest sweep left a derivative that is not finite in this lane."""
    cdef ReverseSweep sweep = elements.sweep
    cdef int[MAX_SLOTS] slots
    cdef int i, j
    for i in range(elements.list_inputs(block, slots)):
        if sweep.reached & bit(slots[i]) and not isfinite(sweep.adjoint(slots[i])[lane]):
            return True
        for j in range(i + 1):
            if sweep.partners[slots[i]] & bit(slots[j]) and not isfinite(sweep.pair(slots[i], slots[j])[lane]):
                return True
    return False
