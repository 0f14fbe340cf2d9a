"""The flows of a DC form after each outage, by line outage distribution factors.

Let T be the flows that a unit of power drives when it is sent from one end of a lost branch to the other. To lose
branches that carried f is to send (I − T_lost)⁻¹ f across them, so all flows change by T (I − T_lost)⁻¹ f.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from nl_io.arrays import Vector
from nl_io.opf.forms import DC_LAWS
from nl_io.opf.secure.model import Limit, Watched
from nl_io.opf.secure.security import Security

_TOLERANCE = 1e-7
"""Per unit. A limit that is passed by more joins the model."""
_OUTAGES_AT_ONCE = 64
_SINGULAR = 1e-7
"""Below this, what is left of the network hardly joins the ends of a lost branch, and the factors are not trusted."""


class DcCheck:
    """The factors are made anew for each check, a few outages at a time, since all of them may not fit in memory."""

    def __init__(self, security: Security) -> None:
        self._security, branches = security, security.network.branches
        self._lost = {outage: security.positions(outage) for outage in security.outages}
        susceptance, each = DC_LAWS[security.form](security.network)[0], np.arange(len(branches.number), dtype=np.int32)
        entries = np.tile(each, 2), np.concatenate([branches.from_bus, branches.to_bus]).astype(np.int32)
        shape, free = (len(each), len(security.slack)), np.flatnonzero(~security.slack)
        self._incidence = coo_array((np.repeat([1.0, -1.0], len(each)), entries), shape).tocsr()[:, free]
        self._flows = coo_array((np.concatenate([susceptance, -susceptance]), entries), shape).tocsr()[:, free]
        try:
            self._factors = splu((self._incidence.T @ self._flows).tocsc(), "MMD_AT_PLUS_A") if len(free) else None
        except RuntimeError:
            self._factors = None

    def violated(self, flows: Vector, rating: Vector, watched: Watched) -> Watched:
        """For each branch, the worst of the limits that are not watched. An outage without factors needs a copy."""
        known, copies = defaultdict(list), []
        for limit in watched.limits:
            known[limit.outage].append(limit.branch)
        worst, found = np.full(len(flows), _TOLERANCE), {}
        for outage, shares in self._distributions(set(watched.outages)):
            if shares is None:
                copies.append(outage)
                continue
            lost = self._lost[outage]
            excess = np.abs(flows + shares @ flows[lost]) - rating
            excess[lost] = excess[known[outage]] = 0.0
            for branch in np.flatnonzero(excess > worst).tolist():
                worst[branch], found[branch] = excess[branch], Limit(outage, branch, lost, shares[branch].copy())
        return Watched(tuple(copies), tuple(found.values()))

    def _distributions(self, copied: set[int]) -> Iterator[tuple[int, Vector | None]]:
        """For each outage, the share of each lost branch's flow that goes to each branch."""
        outages = [outage for outage in self._lost if outage not in copied]
        if self._factors is None:
            yield from ((outage, None) for outage in outages)
            return
        for first in range(0, len(outages), _OUTAGES_AT_ONCE):
            some = outages[first : first + _OUTAGES_AT_ONCE]
            columns = np.unique(np.concatenate([self._lost[outage] for outage in some]))
            transfers = np.asfortranarray(self._flows @ self._factors.solve(self._incidence[columns].toarray().T))
            for outage in some:
                lost = self._lost[outage]
                own = transfers[:, np.searchsorted(columns, lost)]
                rest = np.eye(len(lost)) - own[lost]
                is_regular = np.all(np.linalg.svd(rest, compute_uv=False) > _SINGULAR)
                yield outage, own @ np.linalg.inv(rest) if is_regular else None
