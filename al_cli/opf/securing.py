"""A secure dispatch, solved round by round: only what the last dispatch violated is added to the model."""

from collections.abc import Callable, Iterator

from al_cli.opf.coupled import coupled_point, remedy_line, remedy_point
from al_cli.opf.infeasibility import explanation
from al_cli.opf.solution import single_point
from nl_io.arrays import Vector
from nl_io.opf import remedies
from nl_io.opf.screening.equations import Balance
from nl_io.opf.secure import remedies as secure_remedies
from nl_io.opf.secure.ac_check import AcCheck, Root
from nl_io.opf.secure.dc_check import DcCheck
from nl_io.opf.secure.model import SecureFlow, Watched
from nl_io.opf.secure.remedies import DcRemedy
from nl_io.opf.secure.security import Security
from nl_io.opf.solved import Solved
from nl_io.text import listed
from solvers.options import Options
from solvers.strategy.roots import Roots

_POWER_FLOW_TOLERANCE, _MOST_NEWTON_STEPS = 1e-8, 10
_MOST_NAMED = 10


class Rounds:
    def __init__(self, security: Security) -> None:
        self._security, self._watched = security, Watched()
        self._injections: dict[frozenset[int], str | None] = {}
        self._dc = DcCheck(security) if security.is_dc else None
        self._ac = None if self._dc else AcCheck(security, _roots_near)

    def solution(self) -> Solved:
        """The last round finds nothing violated, so its answer is that of the whole model."""
        security = self._security
        solved = security.intact.solved(*single_point(security.intact))
        while any(more := self._violated(solved)):
            self._watched = self._watched.joined(more)
            flow = SecureFlow(security, self._watched)
            solved = flow.solved(*coupled_point(flow, security.form, self._must_give, "no secure dispatch was found"))
        return solved

    def explanation(self) -> Iterator[str]:
        """After a round that had no solution."""
        security, watched = self._security, self._watched
        if not any(watched):
            yield "that is so before any outage"
            yield from explanation(security.intact, Options())
        elif not watched.outages:
            for make in secure_remedies.overload, secure_remedies.shedding:
                if line := self._dc_remedy(make):
                    yield f"it is secure with {line}"
        else:
            at_fault = {*watched.outages, *(limit.outage for limit in watched.limits)}
            self._watched = watched = Watched(tuple(sorted(at_fault)))
            labels = [f"'{security.outages[outage].label}'" for outage in watched.outages]
            yield f"no dispatch was found that survives even these outages alone: {listed(labels, _MOST_NAMED)}"
            helped = False
            for ease in remedies.overload, remedies.voltage:
                if line := remedy_line(secure_remedies.after_each_outage(security, watched, ease), brief=True):
                    helped = True
                    yield f"it survives them with {line}"
            if not helped and (line := self._must_give()):
                yield f"it survives them with {line}"

    def _must_give(self) -> str | None:
        """The power to add or take at the buses after the outages that have copies."""
        if (outages := frozenset(self._watched.outages)) not in self._injections:
            remedy = secure_remedies.after_each_outage(self._security, self._watched, remedies.injection)
            self._injections[outages] = remedy_line(remedy)
        return self._injections[outages]

    def _violated(self, solved: Solved) -> Watched:
        security, watched = self._security, self._watched
        if self._dc:
            flows = solved.formulation.real.branches.at_from.value(solved.solution.x)
            return self._dc.violated(flows, security.rating, watched)
        if self._ac and security.form != "approx":
            return self._ac.violated(solved, watched)
        return Watched(tuple(sorted(security.outages.keys() - set(watched.outages))))  # no power flow is of that form

    def _dc_remedy(self, make: Callable[[Security, Watched], DcRemedy | None]) -> str | None:
        """This too goes on until no limit is violated."""
        while self._dc and (eased := make(self._security, self._watched)):
            if (x := remedy_point(eased.remedy)) is None:
                break
            more = self._dc.violated(eased.intact.real.branches.at_from.value(x), eased.rating(x), self._watched)
            if not more.limits:
                return eased.remedy.describe(x)
            self._watched = self._watched.joined(Watched(limits=more.limits))
        return None


def _roots_near(intact: Balance, x: Vector) -> Root:
    roots = Roots(_POWER_FLOW_TOLERANCE, _MOST_NEWTON_STEPS)
    inverse = roots.inverse(intact, x)
    return lambda system: roots.nearby(system, x, inverse, system.rows_unlike(intact)).root
