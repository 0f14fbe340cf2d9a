"""Which thread factorises which fronts.

Fronts with much work below them form the trunk. The subtrees that hang from it are independent, and each thread gets a
run of them. The split follows from the predicted work alone, so it is the same every time.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.linalg.ldl import _tree
from solvers.linalg.ldl._branch import WIDE
from solvers.linalg.ldl.ordering import Ordering
from solvers.problem import Indices, Mask

GRAINS = 1.1 * 0.7 ** np.arange(12)
"""The limits that are tried for the work of one subtree, as parts of one thread's share."""
SHARED_PART = 0.7
"""The part of a wide front's time that is matrix products, which threads share even in the trunk."""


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
        loads = below[roots]
        thread = (threads * (np.cumsum(loads) - loads / 2) / max(loads.sum(), 1)).astype(np.int32)
        return np.bincount(thread, loads, threads).max() + in_trunk[below > limit].sum(), roots, thread

    limit = min(GRAINS * work.sum() / threads, key=lambda limit: split(limit)[0])
    _, roots, thread = split(limit)
    trunk = below > limit
    owner = np.where(trunk, threads, np.append(thread, threads)[np.searchsorted(roots, np.arange(len(work)))])
    branches = [(np.flatnonzero(owner == k).astype(np.int32), _spans(owner == k)) for k in range(threads)]
    steps = np.flatnonzero(above > limit)
    return [*branches, (np.where(trunk[steps], steps, -1).astype(np.int32), _spans(trunk))]


def _spans(chosen: Mask) -> Indices:
    """The first and the end of each run of chosen fronts."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).astype(np.int32).reshape(-1, 2)
