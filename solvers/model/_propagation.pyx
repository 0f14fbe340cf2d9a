# cython: infer_types=True
"""Bounds that linear rows imply (Brearley, Mitra and Williams, 1975), and the weights of a conflict among them.

A row has two sides. With the sign s, a side reads sum(s a x) <= s * bound, where s = 1 is the upper one.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, floor, isfinite

from solvers.linalg._arrays cimport indices, reals

cnp.import_array()

cdef int MOST_SWEEPS = 8
cdef double WORTH = 0.05  # a lesser share of its interval is not cut off, or bounds would creep for ever
cdef double SLACK = 1e-9  # a side is relaxed by this share of its largest term, which covers rounding
cdef double WHOLE = 1e-6  # an implied bound this near to an integer allows it


cdef class Propagation:
    """It tightens copies of the variables' bounds, and keeps the trail: which side gave which bound, in order."""

    cdef object matrix, is_integer, trail
    cdef readonly object lower, upper, blur  # the last is what SLACK has added to each variable's interval
    cdef double *added
    cdef int *starts
    cdef int *columns
    cdef double *a
    cdef double *low
    cdef double *high
    cdef double *whole
    cdef readonly Py_ssize_t row  # the one that cannot hold, or -1
    cdef double sign

    def __init__(self, matrix, row_lower, row_upper, lower, upper, is_integer=None, bint explain=False):
        self.matrix, self.lower, self.upper, self.row = matrix, lower.copy(), upper.copy(), -1
        self.trail = [] if explain else None
        cdef Py_ssize_t i, turn, m = matrix.rows, n = matrix.width
        self.starts = indices(matrix.pattern[0], m + 1)
        self.columns, self.a = indices(matrix.pattern[1], self.starts[m]), reals(matrix.values, self.starts[m])
        self.low, self.high = reals(self.lower, n), reals(self.upper, n)
        self.is_integer = np.zeros(n) if is_integer is None else is_integer.astype(float)
        self.whole = reals(self.is_integer, n)
        self.blur = np.zeros(n)
        self.added = reals(self.blur, n)
        least, most = reals(row_lower, m), reals(row_upper, m)
        cdef int changes, sweep
        for sweep in range(MOST_SWEEPS):
            changes = 0
            for turn in range(m):
                i = m - 1 - turn if sweep % 2 else turn  # a chain is followed to its end either way
                changes += self._tighten(i, 1, most[i]) + self._tighten(i, -1, -least[i])
                if self.row >= 0:
                    return
            if not changes:
                return

    cdef int _tighten(self, Py_ssize_t i, double sign, double side) except -1:
        """Give each variable what the least of the other terms leaves. Return how many bounds moved."""
        cdef double a, term, reach, bound, least = 0, size = fabs(side)
        cdef int k, j, unbounded = 0, changes = 0
        if side == INFINITY or self.row >= 0:
            return 0
        for k in range(self.starts[i], self.starts[i + 1]):
            a, j = sign * self.a[k], self.columns[k]
            term = a * (self.low[j] if a > 0 else self.high[j])
            if isfinite(term):
                least, size = least + term, max(size, fabs(term))
            elif unbounded:
                return 0
            else:
                unbounded = 1
        cdef double room = side + SLACK * size - least
        if room < 0 and not unbounded:
            self.row, self.sign = i, sign
            return 0
        for k in range(self.starts[i], self.starts[i + 1]):
            a, j = sign * self.a[k], self.columns[k]
            term = a * (self.low[j] if a > 0 else self.high[j])
            if unbounded and isfinite(term):
                continue
            reach, bound = (room if unbounded else room + term) / fabs(a), self.high[j] if a > 0 else -self.low[j]
            if self.whole[j]:
                reach = floor(reach + WHOLE)
            elif isfinite(bound) and not reach < bound - WORTH * min(self.high[j] - self.low[j], 1 + fabs(bound)):
                continue
            if reach < bound:
                self.low[j], self.high[j] = (self.low[j], reach) if a > 0 else (-reach, self.high[j])
                changes, self.added[j] = changes + 1, max(self.added[j], SLACK * size / fabs(a))
                if self.trail is not None:
                    self.trail.append((i, sign, k))
        return changes

    def weights(self):
        """Those of the rows in the conflict, positive for a lower side (Farkas). This needs the trail.

        The failed side leans on bounds. Going back along the trail, each that a side implied is replaced by that side.
        """
        result, leaning = np.zeros(self.matrix.rows), np.zeros(2 * self.matrix.width)
        y, on = reals(result, len(result)), reals(leaning, len(leaning))  # on each lower bound, and then each upper
        cdef Py_ssize_t i, k, own, place
        cdef double sign, weight
        for i, sign, own in reversed([*self.trail, (self.row, self.sign, -1)]):
            weight = 1
            if own >= 0:
                place = 2 * self.columns[own] + (sign * self.a[own] > 0)
                weight, on[place] = on[place] / fabs(self.a[own]), 0
            y[i] -= sign * weight
            for k in range(self.starts[i], self.starts[i + 1] if weight else 0):
                on[2 * self.columns[k] + (sign * self.a[k] < 0)] += weight * fabs(self.a[k]) * (k != own)
        return result
