# cython: infer_types=True
"""The loops of the measures, over the variables or the rows of a Linearisation. Signs are those of a minimisation."""

cimport numpy as np
from libc.math cimport fabs, fmin, isfinite

from solvers.linalg._arrays cimport empty, reals, zeros

from solvers.control import tolerances

np.import_array()

cdef double ROUNDING = tolerances.ROUNDING, MOST_ROUNDING = tolerances.MOST_ROUNDING, OWN_SLOPE = tolerances.OWN_SLOPE


cdef struct Box:  # values and their bounds
    Py_ssize_t size
    double *value
    double *lower
    double *upper


cdef Box box_of(values, lower, upper) except *:
    cdef Py_ssize_t n = len(values)
    return Box(n, reals(values, n), reals(lower, n), reals(upper, n))


cdef Box variables_of(at) except *:
    return box_of(at.x, at.bounds.x_lower, at.bounds.x_upper)


cdef inline double nearest(Box *box, Py_ssize_t k) noexcept:
    return min(max(box.value[k], box.lower[k]), box.upper[k])


cdef inline double room(Box *box, Py_ssize_t k, double multiplier) noexcept:
    cdef double distance = box.value[k] - box.lower[k] if multiplier > 0 else box.upper[k] - box.value[k]
    return 0 if multiplier == 0 else max(distance - ROUNDING * fabs(box.value[k]), 0)


cdef inline double worse(double a, double b) noexcept:
    """The larger, or NaN if either is."""
    return a if a > b or a != a else b


def distance_to_bound(values, multipliers, lower, upper):
    """From each value to the bound that its multiplier's sign points to, less rounding. Zero without a multiplier."""
    cdef Box box = box_of(values, lower, upper)
    result = empty(box.size)
    y, out = reals(multipliers, box.size), reals(result, box.size)
    for k in range(box.size):
        out[k] = room(&box, k, y[k])
    return result


def violations(at, hidden):
    """The relative violation, the absolute one, and the absolute one beyond rounding. `hidden` may add to the rows'."""
    x, c = variables_of(at), box_of(at.c, at.bounds.c_lower, at.bounds.c_upper)
    terms, sizes = reals(at.row_terms, c.size), reals(at.row_sizes, c.size)
    cdef double *more = NULL if hidden is None else reals(hidden, c.size)
    cdef double off, relative = 0, absolute = 0, unforgiven = 0
    for j in range(x.size):
        relative = worse(relative, fabs(x.value[j] - nearest(&x, j)) / max(1, fabs(nearest(&x, j))))
    for i in range(c.size):
        off = fabs(c.value[i] - nearest(&c, i)) + (more[i] if more else 0)
        absolute, off = worse(absolute, off), worse(off - min(ROUNDING * terms[i], MOST_ROUNDING * sizes[i]), 0)
        relative, unforgiven = worse(relative, off / sizes[i]), worse(unforgiven, off)
    return relative, absolute, unforgiven


def first_order_errors(at, duals, multipliers, terms_of_each, double slope, double value, double unit):
    """The optimality error, and the most by which both a multiplier and the distance to its bound are above zero.

    Each multiplier must be negligible, or belong to a bound that is met. A variable's is negligible beside the terms
    that it is the sum of. Multipliers are compared with `slope`, and their products with distances with `value`.
    If the objective has a unit below 1, what each gains within a size, or up to its bound, is compared with that too.
    """
    x, c = variables_of(at), box_of(at.c, at.bounds.c_lower, at.bounds.c_upper)
    y, z, terms = reals(duals, c.size), reals(multipliers, x.size), reals(terms_of_each, x.size)
    row_terms, sizes, slopes = reals(at.row_terms, c.size), reals(at.row_sizes, c.size), reals(at.row_slopes, c.size)
    moves = reals(at.units.moves, x.size) if unit < 1 else NULL
    cdef double size, distance, unexplained, undecided, error = 0, indecision = 0
    for j in range(x.size):
        size, distance = fabs(z[j]), room(&x, j, z[j])
        unexplained = worse(size - min(ROUNDING * terms[j], MOST_ROUNDING * slope), 0)
        error = worse(error, fmin(unexplained / min(max(terms[j], 1), slope), size * distance / value))
        if unit < 1:
            error = worse(error, fmin(unexplained * moves[j], size * distance) / unit)
        indecision = worse(indecision, fmin(size / slope, distance / max(1, fabs(x.value[j]))))
    for i in range(c.size):
        if c.lower[i] < c.upper[i]:
            size = fabs(y[i])
            distance = max(room(&c, i, y[i]) - min(ROUNDING * row_terms[i], MOST_ROUNDING * sizes[i]), 0)
            undecided = fmin(size * slopes[i] / slope, distance / max(1, fabs(c.value[i])))
            error = worse(error, fmin(undecided, size * max(slopes[i], 1) * distance / value))
            if unit < 1:
                error = worse(error, size * min(distance, sizes[i]) / unit)
            indecision = worse(indecision, undecided)
    return error, indecision


def uncancelled_gains(at, multipliers, terms_of_each, double tolerance, double reach):
    """Zero the multipliers that are only what a cancellation left, and return the others times their room.

    Also return the most that any one gains within the size of its variable, or `reach` sizes if it is not cancelled.
    """
    x = variables_of(at)
    result = empty(x.size)
    z, terms, gradient = reals(multipliers, x.size), reals(terms_of_each, x.size), reals(at.gradient, x.size)
    gains = reals(result, x.size)
    sizes = reals(at.units.variables, x.size)
    cdef double size, own, nearby = 0
    for j in range(x.size):
        size, own = fabs(z[j]), fabs(gradient[j])
        is_cancelled = size <= tolerance * terms[j] and (own == 0 or size <= OWN_SLOPE * own)
        nearby = max(
            nearby, (size - ROUNDING * terms[j]) * min(room(&x, j, z[j]), sizes[j] * (1 if is_cancelled else reach))
        )
        if is_cancelled or size <= ROUNDING * terms[j]:
            z[j] = 0
        gains[j] = fabs(z[j]) * room(&x, j, z[j])
    return result, nearby


def split_by_bound(at, multipliers, double sense):
    """The multipliers of the finite lower bounds and of the finite upper ones, in the signs of the stated sense."""
    x = variables_of(at)
    parts = zeros(x.size), zeros(x.size)
    z, of_lower, of_upper = reals(multipliers, x.size), reals(parts[0], x.size), reals(parts[1], x.size)
    for j in range(x.size):
        if z[j] > 0 and isfinite(x.lower[j]):
            of_lower[j] = sense * z[j]
        elif z[j] < 0 and isfinite(x.upper[j]):
            of_upper[j] = sense * z[j]
    return parts
