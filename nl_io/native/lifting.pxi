# The passes over a whole graph that lifting needs. The lifting itself is Python, in nl_io/lifting/.

import numpy as np


def graph_of(int n, const int[::1] codes, const int[::1] start, const int[::1] operands, const double[::1] scales,
             roots, root_scales):
    """The inverse of `Graph.arrays`. Nothing is checked."""
    cdef Graph graph = Graph.__new__(Graph)
    cdef int k
    graph.n, graph.root_nodes, graph.root_scales = n, roots, root_scales
    graph.codes, graph.start = Ints(codes.shape[0]), Ints(start.shape[0])
    graph.operands, graph.scales = Ints(operands.shape[0]), Reals(operands.shape[0])
    graph.start.append(0)
    for k in range(codes.shape[0]):
        graph.codes.append(codes[k])
        graph.start.append(start[k + 1])
    for k in range(operands.shape[0]):
        graph.operands.append(operands[k])
        graph.scales.append(scales[k])
    return graph


def with_users(Graph graph not None, marked):
    """The marked nodes, and all that depend on one."""
    cdef int[::1] reached = marked.astype(np.int32)
    cdef int node, k
    for node in range(graph.n, graph.codes.size):
        for k in range(graph.start.data[node], graph.start.data[node + 1]):
            if graph.operands.data[k] != ONE:
                reached[node] |= reached[graph.operands.data[k]]
    return reached.base != 0


def in_use(Graph graph not None):
    """The roots, and all that they depend on."""
    cdef int[::1] reached = filled(graph.codes.size + 1, 0)  # the first is for ONE
    cdef int node, k
    for k in range(graph.root_nodes.shape[0]):
        reached[graph.root_nodes[k] + 1] = True
    for node in range(graph.codes.size - 1, graph.n - 1, -1):
        if reached[node + 1]:
            for k in range(graph.start.data[node], graph.start.data[node + 1]):
                reached[graph.operands.data[k] + 1] = True
    return reached.base[1:] != 0


def norms(Graph graph not None):
    """The nodes that are the square root of a sum of squares, each with a positive factor."""
    cdef unsigned char[::1] is_squares = np.zeros(graph.codes.size + 1, np.uint8)  # the first is for ONE
    cdef int node, k, code, first
    found = []
    for node in range(graph.n, graph.codes.size):
        code, first = graph.codes.data[node], graph.start.data[node]
        is_squares[node + 1] = code == SQUARE or code == SUM
        if code == SUM:
            for k in range(first, graph.start.data[node + 1]):
                is_squares[node + 1] &= is_squares[graph.operands.data[k] + 1] and graph.scales.data[k] > 0
        elif code == SQRT or (
            code == POWER and graph.operands.data[first + 1] == ONE and graph.scales.data[first + 1] == 0.5
        ):
            if is_squares[graph.operands.data[first] + 1] and graph.scales.data[first] > 0:
                found.append(node)
    return found


def curved_sums(Graph graph not None, int least):
    """The sums of at least so many variables whose gradients enter the Hessian as outer products.

    Returns their nodes, their widths, and whether each is linear. A width counts a variable as often as it occurs.
    """
    cdef int[::1] widths = filled(graph.codes.size, 0), is_linear = filled(graph.codes.size, 1)
    cdef int[::1] is_used = filled(graph.codes.size, 0), is_found = filled(graph.codes.size, 0)
    cdef int node, k, operand, code, first, wide
    widths[:graph.n] = 1
    for node in range(graph.n, graph.codes.size):
        is_linear[node] = graph.codes.data[node] == SUM
        for k in range(graph.start.data[node], graph.start.data[node + 1]):
            operand = graph.operands.data[k]
            if operand != ONE:
                widths[node] = min(widths[node] + widths[operand], graph.n)
                is_linear[node] &= is_linear[operand]
    for k in range(graph.root_nodes.shape[0]):
        if graph.root_nodes[k] != ONE:
            is_used[graph.root_nodes[k]] = True
    for node in range(graph.codes.size - 1, graph.n - 1, -1):
        code, first, wide = graph.codes.data[node], graph.start.data[node], 0
        if not is_used[node] or widths[node] < least or is_flat(code):
            continue
        for k in range(first, graph.start.data[node + 1]):
            wide += graph.operands.data[k] != ONE and widths[graph.operands.data[k]] >= least
        for k in range(first, graph.start.data[node + 1]):
            operand = graph.operands.data[k]
            if operand == ONE:
                continue
            is_used[operand] = True
            if code != SUM and graph.codes.data[operand] == SUM and widths[operand] >= least:
                is_found[operand] |= is_curved(code, k - first, k - first) or (code == MULTIPLY and wide == 2)
    found = np.flatnonzero(is_found.base)
    return found, widths.base[found], is_linear.base[found] != 0
