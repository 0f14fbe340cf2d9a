"""Which thread factorises which fronts.

Fronts with much work below them form the trunk. The subtrees that hang from it are independent, and are dealt out to
the threads, heaviest first. The split follows from the predicted work alone, so it is the same every time.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.linalg.ldl import _tree
from solvers.linalg.ldl._branch import WIDE
from solvers.linalg.ldl.ordering import Ordering
from solvers.linalg.sparse import places_of
from solvers.problem import Indices, Vector

GRAINS = 1.1 * 0.7 ** np.arange(12)
"""The limits that are tried for the work of one subtree, as parts of one thread's share."""
SHARED_PART = 0.6
"""The part of a wide front's time that is matrix products, which threads share even in the trunk."""
LOTS = 32
"""Light subtrees are dealt out in runs, about this many for each thread."""


def share_out(ordering: Ordering, threads: int) -> list[Indices]:
    """The fronts of each thread, and last those of the trunk."""
    parent, work, size = ordering.parent, ordering.works, ordering.pivots + ordering.border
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
    owner = np.where(below > limit, threads, np.append(thread, threads)[np.searchsorted(roots, np.arange(len(work)))])
    return [places_of(owner == k) for k in range(threads + 1)]


def _deal(loads: Vector, threads: int) -> tuple[Indices, float]:
    """The thread of each load, and the most that one thread gets. Each lot goes to the thread that has least so far."""
    lot = (LOTS * threads * (np.cumsum(loads) - loads / 2) / max(loads.sum(), 1)).astype(np.intp)
    weights, totals = np.bincount(lot, loads), np.zeros(threads)
    thread = np.zeros(len(weights), dtype=np.int32)
    for k in np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]:
        thread[k] = totals.argmin()
        totals[thread[k]] += weights[k]
    return thread[lot], totals.max()
