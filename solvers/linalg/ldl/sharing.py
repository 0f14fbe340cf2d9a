"""Which thread factorises which fronts.

Fronts with much work below them form the trunk. The subtrees that hang from it are independent, and are dealt out to
the threads, heaviest first. The split follows from the predicted work alone, so it is the same every time.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.linalg.ldl import _tree
from solvers.linalg.ldl._branch import WIDE
from solvers.linalg.ldl.ordering import Ordering
from solvers.problem import Indices, Mask, Vector

GRAINS = 1.1 * 0.7 ** np.arange(12)
"""The limits that are tried for the work of one subtree, as parts of one thread's share."""
SHARED_PART = 0.6
"""The part of a wide front's time that is matrix products, which threads share even in the trunk."""
LOTS = 32
"""Light subtrees are dealt out in runs, about this many for each thread."""


def share_out(ordering: Ordering, threads: int) -> list[tuple[Indices, Indices]]:
    """The steps and the spans of each thread's `Branch`, and last those of the trunk."""
    parent, work, size = (
        ordering.parent,
        ordering.works,
        ordering.pivots + ordering.border,
    )
    below = _tree.subtree_sums(parent, work)
    above = np.where(parent >= 0, below[parent], np.inf)
    in_trunk = work * np.where(size >= WIDE, 1 - SHARED_PART + SHARED_PART / threads, 1)

    def split(limit: float) -> tuple[float, NDArray[np.intp], Indices]:
        """The predicted time, the roots of the subtrees, and the thread of each."""
        roots = np.flatnonzero((below <= limit) & (above > limit))
        thread, longest = _deal(below[roots], threads)
        return longest + in_trunk[below > limit].sum(), roots, thread

    limit = min(GRAINS * work.sum() / threads, key=lambda limit: split(limit)[0])
    _, roots, thread = split(limit)
    trunk = below > limit
    owner = np.where(trunk, threads, np.append(thread, threads)[np.searchsorted(roots, np.arange(len(work)))])
    branches = [(np.flatnonzero(owner == k).astype(np.int32), _spans(owner == k)) for k in range(threads)]
    steps = np.flatnonzero(above > limit)
    return [*branches, (np.where(trunk[steps], steps, -1 - owner[steps]).astype(np.int32), _spans(trunk))]


def _deal(loads: Vector, threads: int) -> tuple[Indices, float]:
    """The thread of each load, and the most that one thread gets. Each lot goes to the thread that has least so far."""
    lot = (LOTS * threads * (np.cumsum(loads) - loads / 2) / max(loads.sum(), 1)).astype(np.intp)
    weights, totals = np.bincount(lot, loads), np.zeros(threads)
    thread = np.zeros(len(weights), dtype=np.int32)
    for k in np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]:
        thread[k] = totals.argmin()
        totals[thread[k]] += weights[k]
    return thread[lot], totals.max()


def _spans(chosen: Mask) -> Indices:
    """The first and the end of each run of chosen fronts."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).astype(np.int32).reshape(-1, 2)
