"""The three models of alsolve-opf behind one face. Imports are late, since start-up is most of a small run."""

import os
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

from al_cli import STDIO
from al_cli.console import note
from nl_io.contents import file_bytes
from nl_io.opf.case import Case, read_case
from nl_io.opf.csv_tables import TABLES, csv_by_period, csv_text
from nl_io.opf.power_flow import ModelFile, PowerFlow
from nl_io.opf.solved import Solved

if TYPE_CHECKING:
    from al_cli.opf.coupled import PeriodsSolve
    from al_cli.opf.securing import Rounds

Contents = dict[str, Iterable[bytes]]
"""For each path, what to write there."""

_VERY_MANY_VARIABLES = 2_000_000


class Outputs(NamedTuple):
    """What to make of a solution."""

    table: str | None
    out: str
    solved: str | None
    plot: str | None


class Job(Protocol):
    """Bad input raises a ValueError whose message is one line."""

    def model(self) -> ModelFile:
        """The whole of it."""

    def answer(self, sol: str | None, outputs: Outputs) -> Contents:
        """From a solve, or from the .sol file. It may raise NoSolution."""

    def explanation(self) -> Iterator[str]:
        """What would make the model feasible."""


class Single:
    def __init__(self, case: Case, form: str, objective: str) -> None:
        self._flow = PowerFlow(case, form, objective)
        _warn(*self._flow.warnings())

    def model(self) -> ModelFile:
        return self._flow

    def answer(self, sol: str | None, outputs: Outputs) -> Contents:
        from al_cli.opf.solution import saved_point, single_point

        flow = self._flow
        return _contents(flow.solved(*(single_point(flow) if sol is None else saved_point(flow, sol))), outputs)

    def explanation(self) -> Iterator[str]:
        from al_cli.opf.infeasibility import explanation
        from solvers.options import Options

        return explanation(self._flow, Options())


class Secure:
    def __init__(self, case: Case, form: str, objective: str, outages: str, rating: str) -> None:
        from nl_io.opf.changes.outages import read_outages
        from nl_io.opf.secure.security import Security

        intact = PowerFlow(case, form, objective)
        listed = None if outages == "branches" else read_outages(outages, case, _warn)
        self._security = Security(intact, rating, listed, outages)
        self._rounds: Rounds | None = None
        _warn(*intact.warnings(), *self._security.warnings)

    def model(self) -> ModelFile:
        from nl_io.opf.secure.model import SecureFlow

        if (size := self._security.intact.nl.n * (len(self._security.outages) + 1)) > _VERY_MANY_VARIABLES:
            _warn(f"the whole model has about {size / 1e6:.0f} million variables; --csv and --solved need far fewer")
        return SecureFlow(self._security)

    def answer(self, sol: str | None, outputs: Outputs) -> Contents:
        from al_cli.opf.securing import Rounds
        from al_cli.opf.solution import saved_point
        from nl_io.opf.secure.model import SecureFlow

        if sol is not None:
            flow = SecureFlow(self._security)
            return _contents(flow.solved(*saved_point(flow, sol, "this --form, --secure and --rating")), outputs)
        self._rounds = Rounds(self._security)
        return _contents(self._rounds.solution(), outputs)

    def explanation(self) -> Iterator[str]:
        """A .sol file does not tell which outages are at fault."""
        if self._rounds:
            yield from self._rounds.explanation()
        else:
            yield "to learn what must give way, leave out --sol"


class Periods:
    def __init__(
        self, case: Case, form: str, objective: str, series: str, hours: float | None, keeps_energy: bool
    ) -> None:
        from nl_io.opf.changes.series import read_series
        from nl_io.opf.periods.horizon import horizon_of
        from nl_io.opf.periods.model import PeriodsFlow

        horizon = horizon_of(case, read_series(series, case, _warn), form, objective, hours, keeps_energy)
        self._flow = PeriodsFlow(horizon)
        _warn(*horizon.warnings())

    def model(self) -> ModelFile:
        return self._flow

    def answer(self, sol: str | None, outputs: Outputs) -> Contents:
        from al_cli.opf.solution import saved_point

        flow, flags = self._flow, "this --form, --periods and --hours"
        solved = flow.solved(*(self._solve.point() if sol is None else saved_point(flow, sol, flags)))
        _warn(*solved.warnings())
        contents: Contents = {}
        if outputs.plot is not None:
            from al_cli.opf.periods_plot import picture

            contents[outputs.plot] = [picture(solved, outputs.plot)]
        if outputs.table:
            contents[outputs.out] = (text.encode() for text in csv_by_period(solved.tables(outputs.table)))
        return contents

    def explanation(self) -> Iterator[str]:
        return self._solve.explanation()

    @cached_property
    def _solve(self) -> "PeriodsSolve":
        from al_cli.opf.coupled import PeriodsSolve

        return PeriodsSolve(self._flow)


def case_at(path: str) -> Case:
    name = "standard input" if path == STDIO else path
    return read_case(sys.stdin.buffer.read() if path == STDIO else file_bytes(path, name), name)


def _contents(solved: Solved, outputs: Outputs) -> Contents:
    from nl_io.opf.solved_case import solved_case

    contents: Contents = {}
    if (path := outputs.solved) is not None:
        contents[path] = [
            solved_case(solved, "solved" if path == STDIO else os.path.splitext(os.path.basename(path))[0])
        ]
    if outputs.table:
        contents[outputs.out] = [csv_text(TABLES[outputs.table](solved)).encode()]
    return contents


def _warn(*warnings: str) -> None:
    for warning in warnings:
        note(f"warning: {warning}")
